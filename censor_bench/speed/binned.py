"""A line with cost matrices as a generic finite MDP, for QuantEcon's `DiscreteDP` to solve."""

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from censor_env import Scenario
from censor_env.arrays import FloatArray

BINS = 32
_DISCOUNT = 1 - 1e-9  # Policy iteration needs one below 1.


class BinnedProblem:
    """States are energy × (source and importance bin, or silence). Bins are equally likely, each at its mean."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.censor is not None and scenario.send is not None
        nodes, shape = scenario.num_nodes, (scenario.energy + 1).tolist()
        energy, on_route = np.indices(shape).reshape(nodes, -1).T, scenario.routing.tree.route_matrix()
        source = np.append(np.repeat(np.arange(nodes), BINS), nodes)
        shares = (np.arange(BINS * 1_000) + 0.5) / (BINS * 1_000)
        quantiles = np.array([distribution.level(shares) for distribution in scenario.importance])
        importance = np.append(quantiles.reshape(nodes, BINS, -1).mean(axis=2), 0)

        connected = ~((energy == 0) @ on_route)
        chances = np.repeat(connected * scenario.source_probability / BINS, BINS, axis=1)
        chances = np.column_stack([chances, 1 - chances.sum(axis=1)]).ravel()
        kept = np.flatnonzero(chances)
        self.arrivals = sparse.csr_array(
            (chances[kept], (kept // len(source), kept)), shape=(len(energy), len(chances))
        )

        costs = np.array([np.column_stack([matrix, scenario.idle]).T for matrix in (scenario.censor, scenario.send)])
        left = energy[:, None, None] - costs.transpose(1, 0, 2)[source]  # [energy, message, action, node]
        needed = np.vstack([on_route.T, np.ones(nodes, bool)])[source, None]
        rewards = (importance[:, None] * [0, 1] * ((left >= 0) | ~needed).all(axis=-1)).ravel()
        successors = np.ravel_multi_index(np.maximum(left, 0).reshape(-1, nodes).T, shape)
        pairs = np.arange(len(rewards))
        self.problem = DiscreteDP(
            rewards, sparse.csr_matrix(self.arrivals[successors]), _DISCOUNT, pairs // 2, pairs % 2
        )

    def solve(self) -> FloatArray:
        """λ for each energy vector, by the fastest of QuantEcon's three methods on this problem."""
        solution = self.problem.solve("value_iteration", epsilon=1e3)  # Stops at steps under epsilon·(1 - discount) / 2
        return self.arrivals @ solution.v
