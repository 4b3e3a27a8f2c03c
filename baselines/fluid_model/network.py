"""The connected part of a network in terms of means: the paper's p, Q, C0 and Δ, without any N × N matrix."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import Tree, grouped, model_of, once_per_scenario
from censor_env.importance import Empirical, Importance, Replay
from censor_env.simulator.api import State, allocate, restart

from .route_sums import add_ancestors, add_descendants
from .tails import break_even, tails

Matrix: TypeAlias = sparse.csr_array


def _unordered(distributions: Sequence[Importance]) -> list[Importance]:
    """With each `Replay` turned into the empirical distribution of its values."""
    known = list(distributions)
    for distribution, nodes in grouped(distributions):
        independent = Empirical(distribution.values) if isinstance(distribution, Replay) else distribution
        for node in nodes:
            known[node] = independent
    return known


@once_per_scenario
def as_planned(scenario: Scenario) -> Scenario:
    """The scenario that planners solve: its first phase, averaged over regimes, with recordings drawn independently."""
    if scenario.steady_traffic:
        return scenario
    _, rates, importance = scenario.mean_traffic
    return scenario.replace(changes=(), regimes=None, source_probability=rates, importance=_unordered(importance))


@once_per_scenario
def as_independent(scenario: Scenario) -> Scenario:
    """With each recording's values drawn independently, in every phase and regime."""
    if not scenario.replays:
        return scenario
    changes = [
        dataclasses.replace(change, importance=change.importance and _unordered(phase.importance))
        for change, phase in zip(scenario.changes, scenario.phases[1:], strict=True)
    ]
    regimes = scenario.regimes
    if regimes is not None and regimes.importance is not None:
        by_regime = zip(regimes.importance, scenario.traffics, strict=False)
        importance = [None if own is None else _unordered(traffic.importance) for own, traffic in by_regime]
        regimes = dataclasses.replace(regimes, importance=importance)
    return scenario.replace(changes=changes, regimes=regimes, importance=_unordered(scenario.importance))


def require_steady_traffic(scenario: Scenario, what: str) -> None:
    if not scenario.steady_traffic:
        cause = "its traffic changes" if scenario.changes or scenario.regimes else "it replays recorded readings"
        raise InputError(
            f"{what} needs independent, identically distributed messages, but in {scenario.name!r} {cause}; "
            "baselines.yardstick has a bound for that"
        )


def state_at(scenario: Scenario, energy: IntArray | FloatArray) -> State:
    """A batch of one episode with exactly these battery levels, routed as the simulator would route it."""
    state = allocate(1, scenario.num_nodes)
    everyone, levels = np.ones(1, bool), np.array([energy], np.int64)
    restart(model_of(scenario), state, everyone, everyone, np.zeros(1, np.uint64), levels, False)
    return state


def crossing_chance(scenario: Scenario, probability: FloatArray) -> FloatArray:
    """The chance that a message gets across a link within the retry limit."""
    with np.errstate(divide="ignore"):
        return -np.expm1((scenario.retries + 1) * np.log1p(-probability))


def matrix_of(values: FloatArray, rows: IntArray, columns: IntArray, shape: tuple[int, int]) -> Matrix:
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=float)


def _radio_hops(scenario: Scenario, parents: IntArray, crossing: FloatArray, attempts: FloatArray) -> Matrix:
    """[payer, sender]: a hop costs its sender the attempts, the parent one reception, and others what they overhear."""
    links = scenario.routing.links
    sender, hearer = links.sender[links.receiver >= 0], links.receiver[links.receiver >= 0]
    received = crossing[sender] * scenario.receive[hearer]
    overheard = attempts[sender] * scenario.overhear[hearer]
    heard = np.where(hearer == parents[sender], received, overheard)
    return sparse.diags_array(attempts * scenario.transmit) + matrix_of(heard, hearer, sender, (len(parents),) * 2)


@dataclasses.dataclass(frozen=True)
class Network:
    """The nodes that can reach a sink, on their current routes.

    Arrays are over `nodes`, the scenario's indices of those nodes. `spread` turns one into an array over all N.
    """

    scenario: Scenario
    nodes: IntArray
    energy: FloatArray
    parents: IntArray
    crossing: FloatArray  # The chance that a message gets across the node's link
    carry: FloatArray  # How much of a node's flow its parent's `hop` column is paid for; 0 if columns hold whole routes
    hop: Matrix  # [payer, sender]: the mean cost of passing on one message
    sensing: Matrix  # [payer, source]: what a censored message costs beyond a silent epoch
    phase: int = 0  # Of the traffic

    @classmethod
    def connected(cls, scenario: Scenario, energy: IntArray) -> "Network":
        """The network at these battery levels, routed as the simulator would route it."""
        state = state_at(scenario, energy)
        parents = state.routes["parent"][0, :-1].astype(np.int64)
        probability = scenario.routing.links.probability[state.ledger["link"][0]]
        crossing = crossing_chance(scenario, probability)
        if scenario.censor is None or scenario.send is None:
            hop = _radio_hops(scenario, parents, crossing, attempts=crossing / probability)
            carry, sensing = crossing, sparse.diags_array(scenario.sense.astype(float))
        else:
            hop = scenario.send - scenario.censor
            carry, sensing = 0 * crossing, scenario.censor - scenario.idle[:, None]
        matrices = (sparse.csr_array(matrix, dtype=float) for matrix in (hop, sensing))
        whole = cls(scenario, np.arange(len(parents)), energy.astype(float), parents, crossing, carry, *matrices)
        return whole.part(np.flatnonzero(state.routes["connected"][0, :-1]))

    def part(self, kept: IntArray) -> "Network":
        """Some of the nodes, which must include their own parents."""
        if len(kept) == len(self.nodes):
            return self
        renumbered = np.full(len(self.nodes) + 1, -1)
        renumbered[kept] = np.arange(len(kept))
        parents = renumbered[np.maximum(self.parents[kept], -1)]
        arrays = self.nodes[kept], self.energy[kept], parents, self.crossing[kept], self.carry[kept]
        return Network(self.scenario, *arrays, self.hop[kept][:, kept], self.sensing[kept][:, kept], self.phase)

    @functools.cached_property
    def tree(self) -> Tree:
        return Tree(self.parents)

    @functools.cached_property
    def rates(self) -> FloatArray:
        return self.scenario.phases[self.phase].source_probability[self.nodes]

    @functools.cached_property
    def idle(self) -> FloatArray:
        return self.scenario.idle[self.nodes].astype(float)

    def rates_by_phase(self) -> FloatArray:
        """(phases, nodes): p in each phase of the traffic, averaged over the regimes."""
        shares = self.scenario.regime_shares
        rates = np.array([traffic.source_probability[self.nodes] for traffic in self.scenario.traffics])
        return shares @ rates.reshape(len(self.scenario.phases), len(shares), -1)

    @functools.cached_property
    def delivery(self) -> FloatArray:
        """Q: the chance that no link loses a source's message."""
        return np.maximum(self.tree.along_route(self.crossing, float.__mul__), 1e-300)

    @functools.cached_property
    def distributions(self) -> RecordArray:
        return model_of(self.scenario).sources[self.phase, self.nodes]

    @functools.cached_property
    def own_costs(self) -> FloatArray:
        """What each node pays for a message of its own: to censor it, and on top of that to send it."""
        return np.column_stack([self.sensing.diagonal() + self.idle, self.hop.diagonal()])

    @functools.cached_property
    def _hop_by_sender(self) -> Matrix:
        return self.hop.T.tocsr()

    def tails(self, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        """P(x >= level) and H(level) for each source."""
        shares, excesses = np.empty(len(levels)), np.empty(len(levels))
        tails(self.distributions, model_of(self.scenario).atoms, levels, shares, excesses)
        return shares, excesses

    def priced(self, slopes: FloatArray) -> FloatArray:
        """μ = Δ·w: what sending each source's message costs at these prices."""
        prices = self._hop_by_sender @ slopes
        add_ancestors(self.tree.order, self.parents, self.carry, prices)
        return prices

    def paid_by(self, node: int) -> FloatArray:
        """The node's row of C1 - C0."""
        slopes = np.zeros(len(self.nodes))
        slopes[node] = 1.0
        return self.priced(slopes)

    def fixed_drain(self, rates: FloatArray) -> FloatArray:
        """C0·p: each node's mean drain an epoch if nothing is sent."""
        return self.sensing @ rates + self.idle

    def sending_costs(self, sent: FloatArray) -> FloatArray:
        """(C1 - C0)·t: what it costs each node that each source sends so many messages."""
        flows = sent.astype(float)
        add_descendants(self.tree.order, self.parents, self.carry, flows, 0.0)
        return self.hop @ flows

    def drain(self, rates: FloatArray, sent: FloatArray) -> FloatArray:
        """Each node's mean drain an epoch if each source sends this share of its messages."""
        return self.fixed_drain(rates) + self.sending_costs(rates * sent)

    def break_even(
        self, fixed_drain: float, overhead: float, rates: FloatArray, costs: FloatArray, offsets: FloatArray
    ) -> float:
        """The slope w that solves fixed_drain·w + overhead = Σ rates·E[(Q·x - costs·w - offsets)⁺]."""
        atoms, floors = model_of(self.scenario).atoms, np.zeros(len(rates))
        terms = rates, self.delivery, costs, offsets, floors
        return break_even(fixed_drain, overhead, self.distributions, atoms, *terms)

    def spread(self, values: FloatArray | IntArray, absent: float) -> FloatArray:
        """An array over all the scenario's nodes."""
        whole = np.full(self.scenario.num_nodes, absent)
        whole[self.nodes] = values
        return whole
