"""The fluid programme for a stage of an episode, in which some nodes are known to be connected and some not to be.

One that is connected pays for all that it overhears, and for its own upkeep. One that is cut off is on no route. The
plain programme may assume neither.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from censor_env.core import Array, is_lossy

from ..fluid_model.network import Matrix, Network, matrix_of
from ..fluid_model.program import Program, dearest_sending, usable_links
from .lagrangian import subproblem
from .lagrangian.accounts import Sources, Upkeep

_PROHIBITIVE = 1e100


class Stages(NamedTuple):
    """A row for each stage, and a column for each node."""

    sure: Array  # Known to be connected
    gone: Array  # Known to be cut off


class Profits(NamedTuple):
    """An epoch's, in each stage."""

    of_sure: Array  # (stages,)
    totals: Array  # G of the other nodes
    gateways: Array  # Its columns for the nodes without a guardian

    @property
    def best(self) -> Array:
        return self.of_sure + np.maximum(self.gateways, 0.0).sum(axis=1)


class Spending(NamedTuple):
    """Energy, by stage and node."""

    anyway: Array
    if_sure: Array  # On top of that
    loads: Array  # The messages on each flow


def _overheard_on_links(network: Network) -> Matrix:
    """[payer, link]: what a crossing costs those who overhear it."""
    sender, receiver, probability = usable_links(network)
    count, links = len(network.nodes), np.arange(len(sender))
    sending, receiving = (matrix_of(1 / probability, end, links, (count + 1, len(links))) for end in (sender, receiver))
    hears = matrix_of(np.ones(len(links)), receiver, sender, (count + 1,) * 2)
    return (hears @ sending - receiving)[:count] * network.scenario.overhear[network.nodes, None]


def _bystanders_slack(network: Network) -> Array:
    """A bystander's last payment can be clipped though the message arrives. With losses the budget allows for that."""
    scenario, nodes = network.scenario, network.nodes
    if scenario.send is not None:
        return scenario.send[nodes].max(axis=1)
    return (dearest_sending(network) - (scenario.receive + scenario.transmit)[nodes]) * (not is_lossy(scenario))


class StagedProgramme:
    def __init__(self, programme: Program) -> None:
        self.programme, network = programme, programme.network
        self.sources = Sources(network.scenario, network.laws[None], network.rates[None], programme.delivery)
        self.units, self._upkeep = subproblem.price_units(programme, self.sources), Upkeep.of(network)
        sure_hop = _overheard_on_links(network) if network.scenario.reroute else network.hop - programme.hop
        sure_sensing = self._upkeep.sensing - self._upkeep.on_route
        self._slack = _bystanders_slack(network) * (abs(sure_hop).sum(axis=1) + sure_sensing.sum(axis=1) > 0)
        # [payer, flow or source], with a second row for each payer: what it pays on top while it is sure
        self._hop = sparse.csr_array(sparse.vstack([programme.hop, sure_hop]))
        self._sensing = sparse.csr_array(sparse.vstack([self._upkeep.on_route, sure_sensing]))
        self._hop.eliminate_zeros()
        self._hop_by_flow, self._sensing_by_source = self._hop.T.tocsr(), self._sensing.T.tocsr()

    @property
    def work(self) -> float:
        """Of one stage at one set of prices, in evaluations of an exponential's H."""
        entries = self._hop.nnz + self._sensing.nnz
        return self.sources.work + len(self.units) + self._hop.shape[1] / 4 + entries / 40

    def budget(self, ever_sure: Array) -> Array:
        return self.programme.budget + self._slack * ever_sure

    def tariff(self, stages: Stages, prices: Array) -> tuple[subproblem.Routes, Array]:
        """The cheapest routes, and the priced cost of having a message at all."""
        charged = np.hstack([prices, prices * stages.sure])
        costs = np.maximum(subproblem.times(charged, self._hop_by_flow), 0.0)
        costs[stages.gone[:, self.programme.flows.sender]] = _PROHIBITIVE
        return subproblem.cheapest_routes(self.programme, costs), subproblem.times(charged, self._sensing_by_source)

    def profits(self, stages: Stages, prices: Array, of_sources: Array) -> Profits:
        own = of_sources - self._upkeep.waiting * prices
        totals = subproblem.subtree_profits(self.programme, np.where(stages.sure | stages.gone, 0.0, own))
        return Profits((own * stages.sure).sum(axis=1), totals, totals[:, self.programme.guardians.gateways])

    def spending(self, routes: subproblem.Routes, sent: Array, epochs: Array) -> Spending:
        """If each source is connected for so many epochs, and sends so many messages in each."""
        loads = subproblem.flow_loads(self.programme, routes, epochs * sent)
        paid = subproblem.times(loads, self._hop) + subproblem.times(epochs * self.sources.rates, self._sensing)
        anyway, if_sure = np.hsplit(paid, 2)
        return Spending(anyway + self._upkeep.waiting * epochs, if_sure, loads)

    @property
    def own_upkeep(self) -> Array:
        """What each node pays an epoch for being connected."""
        return self._upkeep.waiting + self._upkeep.on_route.diagonal() * self.programme.network.rates
