"""The fluid program for a stage of an episode, in which some nodes are known to be connected and some not to be.

One that is connected pays for all that it overhears, and for its own fixed drain.
One that is cut off is on no route. The
plain program may assume neither.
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

_PROHIBITIVE = 1e100


class Stages(NamedTuple):
    """A row for each stage, and a column for each node."""

    sure: BoolArray  # Known to be connected
    gone: BoolArray  # Known to be cut off


class Profits(NamedTuple):
    """An epoch's, in each stage."""

    of_sure: FloatArray  # (stages,)
    totals: FloatArray  # G of the other nodes
    gateways: FloatArray  # Its columns for the nodes without a dominator

    @property
    def best(self) -> FloatArray:
        return self.of_sure + np.maximum(self.gateways, 0.0).sum(axis=1)


class Spending(NamedTuple):
    """Energy, by stage and node."""

    anyway: FloatArray
    if_sure: FloatArray  # On top of that
    loads: FloatArray  # The messages on each flow


def _overheard_on_links(network: Network) -> Matrix:
    """[payer, link]: what a crossing costs those who overhear it."""
    sender, receiver, probability = usable_links(network)
    count, links = len(network.nodes), np.arange(len(sender))
    sending, receiving = (matrix_of(1 / probability, end, links, (count + 1, len(links))) for end in (sender, receiver))
    hears = matrix_of(np.ones(len(links)), receiver, sender, (count + 1,) * 2)
    return (hears @ sending - receiving)[:count] * network.scenario.overhear[network.nodes, None]


def _bystanders_slack(network: Network) -> FloatArray:
    """A bystander's last payment can be clipped though the message arrives. With losses the budget allows for that."""
    scenario, nodes = network.scenario, network.nodes
    if scenario.send is not None:
        return scenario.send[nodes].max(axis=1)
    return (max_sending_cost(network) - (scenario.receive + scenario.transmit)[nodes]) * (not is_lossy(scenario))


class StagedProgram:
    def __init__(self, program: FluidProgram) -> None:
        self.program, network = program, program.network
        self.sources = Sources(network.scenario, network.distributions[None], network.rates[None], program.delivery)
        self.units, self._fixed_costs = subproblem.price_units(program, self.sources), FixedCosts.of(network)
        sure_hop = _overheard_on_links(network) if network.scenario.reroute else network.hop - program.hop
        sure_sensing = self._fixed_costs.sensing - self._fixed_costs.on_route
        self._slack = _bystanders_slack(network) * (abs(sure_hop).sum(axis=1) + sure_sensing.sum(axis=1) > 0)
        # [payer, flow or source], with a second row for each payer: what it pays on top while it is sure
        self._hop = sparse.csr_array(sparse.vstack([program.hop, sure_hop]))
        self._sensing = sparse.csr_array(sparse.vstack([self._fixed_costs.on_route, sure_sensing]))
        self._hop.eliminate_zeros()
        self._hop_by_flow, self._sensing_by_source = self._hop.T.tocsr(), self._sensing.T.tocsr()

    @property
    def work(self) -> float:
        """Of one stage at one set of prices, in evaluations of an exponential's H."""
        entries = self._hop.nnz + self._sensing.nnz
        return self.sources.work + len(self.units) + self._hop.shape[1] / 4 + entries / 40

    def budget(self, ever_sure: BoolArray) -> FloatArray:
        return self.program.budget + self._slack * ever_sure

    def dual_costs(self, stages: Stages, prices: FloatArray) -> tuple[subproblem.Routes, FloatArray]:
        """The cheapest routes, and the priced cost of having a message at all."""
        charged = np.hstack([prices, prices * stages.sure])
        costs = np.maximum(subproblem.times(charged, self._hop_by_flow), 0.0)
        costs[stages.gone[:, self.program.flows.sender]] = _PROHIBITIVE
        return subproblem.cheapest_routes(self.program, costs), subproblem.times(charged, self._sensing_by_source)

    def profits(self, stages: Stages, prices: FloatArray, of_sources: FloatArray) -> Profits:
        own = of_sources - self._fixed_costs.waiting * prices
        totals = subproblem.subtree_profits(self.program, np.where(stages.sure | stages.gone, 0.0, own))
        return Profits((own * stages.sure).sum(axis=1), totals, totals[:, self.program.dominators.gateways])

    def spending(self, routes: subproblem.Routes, sent: FloatArray, epochs: FloatArray) -> Spending:
        """If each source is connected for so many epochs, and sends so many messages in each."""
        loads = subproblem.flow_loads(self.program, routes, epochs * sent)
        paid = subproblem.times(loads, self._hop) + subproblem.times(epochs * self.sources.rates, self._sensing)
        anyway, if_sure = np.hsplit(paid, 2)
        return Spending(anyway + self._fixed_costs.waiting * epochs, if_sure, loads)

    @property
    def own_fixed_drain(self) -> FloatArray:
        """What each node pays an epoch for being connected."""
        return self._fixed_costs.waiting + self._fixed_costs.on_route.diagonal() * self.program.network.rates
