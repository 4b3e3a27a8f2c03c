"""Two policies that show what information is worth: `bid-price` without memory, and without the relays' batteries.

Each bids by the same tables. What stands in for the missing knowledge is fitted on episodes that no score uses.
"""

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import EpisodeBatch, longest_life, once_per_scenario

from ..constant import FIRST_TRIAL_SEED
from ..fixed import largest, pattern_search
from . import restricted_kernel
from .plan import Beliefs, bid_price_plan, blank_beliefs
from .policy import BidPricePolicy
from .restricted_kernel import Restriction

_EPOCHS_A_TRIAL, _MOST_EPISODES = 60_000, 1_000
_MOST_RECORDED = 2**22  # Battery levels
_MOST_POSITIONS = 16  # In a slot, with a prior each
_FITS = 3  # The prior changes the policy, and so the levels that it should have been fitted to.


class RestrictedPolicy(BidPricePolicy):
    """`bid-price` under a `Restriction`."""

    def __init__(self, scenario: Scenario, restriction: Restriction) -> None:
        super().__init__(scenario)
        self._restriction = restriction

    def _thresholds_after(
        self, beliefs: Beliefs, seen: IntArray, energy: IntArray, importance: FloatArray
    ) -> FloatArray:
        if len(self._restriction.prior):
            beliefs = blank_beliefs(self._plan, len(energy))
        rows = enumerate(zip(seen, energy.copy(), importance, strict=True))
        threshold = restricted_kernel.restricted_threshold
        return np.array([threshold(self._plan, beliefs, row, *shown, self._restriction) for row, shown in rows])

    def _play(self, batch: EpisodeBatch, sees_regime: bool, visits: IntArray | None = None) -> None:
        beliefs, room = blank_beliefs(self._plan, batch.count), np.zeros(4 + self.scenario.num_nodes, np.int64)
        visits = np.zeros((0, 0, 0), np.int64) if visits is None else visits
        batch.run(restricted_kernel.play, self._plan, beliefs, sees_regime, self._restriction, room, visits)

    def trial(self, visits: IntArray | None = None) -> float:
        """The mean return over the trial episodes."""
        batch = EpisodeBatch(self.scenario, _trial_episodes(self.scenario))
        batch.restart(range(FIRST_TRIAL_SEED, FIRST_TRIAL_SEED + batch.count))
        self._play(batch, self._sees_regime, visits)
        return float(batch.state.status["total"].mean())


def _trial_episodes(scenario: Scenario) -> int:
    return int(np.clip(_EPOCHS_A_TRIAL / longest_life(scenario), 1, _MOST_EPISODES))


def _regression(visits: IntArray, regimes: int) -> FloatArray:
    """(R, N + 1): the multinomial logistic regression of the regime on the levels, with a slight ridge."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    levels, occurred = visits[:, :-1], np.eye(regimes)[visits[:, -1]]
    mean, spread = levels.mean(axis=0), levels.std(axis=0) + 1
    features = np.column_stack([(levels - mean) / spread, np.ones(len(levels))])

    def loss(weights: FloatArray) -> tuple[float, FloatArray]:
        logs = log_softmax(features @ weights.reshape(regimes, -1).T, axis=1)
        gradient = (np.exp(logs) - occurred).T @ features
        return weights @ weights / 2 - (logs * occurred).sum(), weights + gradient.ravel()

    fitted = minimize(loss, np.zeros(regimes * features.shape[1]), jac=True, method="L-BFGS-B").x.reshape(regimes, -1)
    slopes = fitted[:, :-1] / spread
    return np.column_stack([slopes, fitted[:, -1] - slopes @ mean])


@once_per_scenario
def without_memory(scenario: Scenario) -> Restriction:
    """Fit the regime's prior to the levels of all the batteries; then tune its odds, and the scale of the prices."""
    nodes, regimes = scenario.num_nodes, bid_price_plan(scenario).regime_chain.shape[1]
    positions = min(scenario.regimes.slot, _MOST_POSITIONS) if scenario.regimes and scenario.harvest else 1
    best = Restriction(np.zeros((positions, regimes, nodes + 1)), np.full(nodes, -1), np.ones(nodes))
    episodes = _trial_episodes(scenario)
    epochs = int(min(longest_life(scenario), _MOST_RECORDED / (episodes * nodes)))
    for _ in range(_FITS * (regimes > 1)):
        visits = np.full((episodes, max(epochs, positions), nodes + 1), -1)
        RestrictedPolicy(scenario, best).trial(visits)
        for position in range(positions):
            played = visits[:, position::positions]
            if (met := played[..., -1] >= 0).any():
                best.prior[position] = _regression(played[met], regimes)

    def tuned(factors: FloatArray) -> Restriction:
        prior = best.prior * factors[1]
        prior[..., -1] += np.log(factors[2:] ** 4)
        return best._replace(prior=prior, scales=best.scales * factors[0])

    def earned(factors: FloatArray) -> float:
        return RestrictedPolicy(scenario, tuned(factors)).trial()

    directions = list(np.eye(2 + regimes)[: 1 if regimes == 1 else None])
    return tuned(pattern_search(earned, np.ones(2 + regimes), directions, 1.2))


@once_per_scenario
def watching_gateways(scenario: Scenario) -> Restriction:
    """Tune the level that each other scarce battery is taken to have, and the scale of the prices behind it."""
    tables, nodes = bid_price_plan(scenario).tables, np.arange(scenario.num_nodes)
    is_relay = scenario.parents >= 0
    scarce = largest((is_relay & (tables["levels"] > 0)).astype(float))

    def tuned(factors: FloatArray) -> Restriction:
        fills, scales = factors.reshape(2, -1)
        assumed = np.where(is_relay, scenario.energy * np.minimum(fills, 1), -1).astype(np.int64)
        return Restriction(np.zeros((0, 0, 0)), assumed, scales)

    def earned(factors: FloatArray) -> float:
        return RestrictedPolicy(scenario, tuned(factors)).trial()

    factors, none = np.append(np.where(tables["levels"] > 0, 0.5, 1.0), np.ones(len(nodes))), np.zeros(len(nodes))
    levels: list[FloatArray] = [np.append(nodes == node, none) for node in scarce]
    subtrees: list[FloatArray] = [np.append(none, scenario.routing.tree.relays_for(node, nodes)) for node in scarce]
    own: list[FloatArray] = [np.append(none, nodes == node) for node in scarce]
    for directions, factor in ((levels, 1.5), (subtrees, 1.3), (own, 1.3), (levels + subtrees, 1.1)):
        factors = pattern_search(earned, factors, directions, factor)
    return tuned(factors)
