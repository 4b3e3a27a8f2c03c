"""The Lagrangian subproblem of a *stage*: a time in which some nodes are known to be connected, and some to be cut off.

A connected node pays its fixed drain, and for all that it overhears. A node that is cut off is on no route. The plain
fluid program may assume neither, which is why it is loose with overhearing or rerouting.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from censor_env.arrays import BoolArray, FloatArray
from censor_env.core import is_lossy

from ...fluid_model.network import Matrix, Network, matrix_of
from ...fluid_model.program import FluidProgram, max_sending_cost, usable_links
from ..lagrangian import subproblem
from ..lagrangian.sources import FixedCosts, Sources
from ..lagrangian.subproblem import apply_to_rows

_PROHIBITIVE = 1e100


class Stages(NamedTuple):
    """A row for each stage, and a column for each node."""

    connected: BoolArray  # Known to be connected
    cut_off: BoolArray  # Known to be cut off


class Profits(NamedTuple):
    """Expected profits an epoch, in each stage."""

    of_connected: FloatArray  # (stages,): of the nodes known to be connected
    subtrees: FloatArray  # (stages, nodes): G of the others, as in `FluidProgram.subtree_profits`
    roots: FloatArray  # Its columns for the roots of the dominator tree

    @property
    def best(self) -> FloatArray:
        """Each stage's profit, if a node that is free to choose stays connected only where that pays."""
        return self.of_connected + np.maximum(self.roots, 0.0).sum(axis=1)


class Spending(NamedTuple):
    """Energy, by stage and node."""

    always: FloatArray
    if_connected: FloatArray  # On top of that, if the node is known to be connected
    loads: FloatArray  # The messages on each flow


def _overheard_on_links(network: Network) -> Matrix:
    """[payer, link]: what a crossing costs those who overhear it."""
    sender, receiver, probability = usable_links(network)
    count, links = len(network.nodes), np.arange(len(sender))
    sending, receiving = (matrix_of(1 / probability, end, links, (count + 1, len(links))) for end in (sender, receiver))
    hears = matrix_of(np.ones(len(links)), receiver, sender, (count + 1,) * 2)
    return (hears @ sending - receiving)[:count] * network.scenario.overhear[network.nodes, None]


def _overhearing_slack(network: Network) -> FloatArray:
    """An overhearing node's last payment can be clipped though the message arrives. With losses, `budget` has that."""
    scenario, nodes = network.scenario, network.nodes
    if scenario.send is not None:
        return scenario.send[nodes].max(axis=1)
    return (max_sending_cost(network) - (scenario.receive + scenario.transmit)[nodes]) * (not is_lossy(scenario))


class StagedProgram:
    """A fluid program, with the costs that count only for nodes known to be connected."""

    def __init__(self, program: FluidProgram) -> None:
        self.program, network = program, program.network
        self.sources = Sources(network.scenario, network.distributions[None], network.rates[None], program.delivery)
        self.price_units, self._fixed_costs = subproblem.price_units(program, self.sources), FixedCosts.of(network)
        extra_hop = _overheard_on_links(network) if network.scenario.reroute else network.hop - program.hop
        extra_sensing = self._fixed_costs.sensing - self._fixed_costs.on_route
        self._slack = _overhearing_slack(network) * (abs(extra_hop).sum(axis=1) + extra_sensing.sum(axis=1) > 0)
        # [payer, flow or source], with a second row for each payer: what it pays on top while known to be connected
        self._hop = sparse.csr_array(sparse.vstack([program.hop, extra_hop]))
        self._sensing = sparse.csr_array(sparse.vstack([self._fixed_costs.on_route, extra_sensing]))
        self._hop.eliminate_zeros()
        self._hop_by_flow, self._sensing_by_source = self._hop.T.tocsr(), self._sensing.T.tocsr()

    @property
    def work(self) -> float:
        """Of one stage at one set of prices, in evaluations of an exponential's H."""
        entries = self._hop.nnz + self._sensing.nnz
        return self.sources.work + len(self.price_units) + self._hop.shape[1] / 4 + entries / 40

    def budget(self, ever_connected: BoolArray) -> FloatArray:
        """A node that is charged for overhearing needs more slack for its last payment."""
        return self.program.budget + self._slack * ever_connected

    def dual_costs(self, stages: Stages, prices: FloatArray) -> tuple[subproblem.Routes, FloatArray]:
        """The cheapest routes, and the priced cost of having a message at all."""
        charged = np.hstack([prices, prices * stages.connected])
        costs = np.maximum(apply_to_rows(charged, self._hop_by_flow), 0.0)
        costs[stages.cut_off[:, self.program.flows.sender]] = _PROHIBITIVE
        return subproblem.cheapest_routes(self.program, costs), apply_to_rows(charged, self._sensing_by_source)

    def profits(self, stages: Stages, prices: FloatArray, by_source: FloatArray) -> Profits:
        """From each source's profit on its messages, before the cost of waiting."""
        own = by_source - self._fixed_costs.waiting * prices
        subtrees = subproblem.subtree_profits(self.program, np.where(stages.connected | stages.cut_off, 0.0, own))
        return Profits((own * stages.connected).sum(axis=1), subtrees, subtrees[:, self.program.dominators.gateways])

    def spending(self, routes: subproblem.Routes, sent: FloatArray, epochs: FloatArray) -> Spending:
        """If each source is connected for so many epochs, and sends so many messages in each."""
        loads = subproblem.flow_loads(self.program, routes, epochs * sent)
        paid = apply_to_rows(loads, self._hop) + apply_to_rows(epochs * self.sources.rates, self._sensing)
        always, if_connected = np.hsplit(paid, 2)
        return Spending(always + self._fixed_costs.waiting * epochs, if_connected, loads)

    @property
    def own_fixed_drain(self) -> FloatArray:
        """What each node pays an epoch for being connected."""
        return self._fixed_costs.waiting + self._fixed_costs.on_route.diagonal() * self.program.network.rates
