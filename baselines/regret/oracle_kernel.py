"""One epoch of lookahead from a value function, by the pieces that the policies themselves decide with.

For a source j, censoring is worth `censored` and sending `censored + Q·x - μ`. The exact solution has these from
`dp/bellman.py`, and a bound from the bids of `bid-price`.
"""

from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import Record, compiled, inlined, record

from ..dp.bellman import Tables, choices_at, is_connected, message_terms, successor
from ..dp.optimal_policy import Layers, layer_of
from ..fluid_model.tails import surplus
from ..policies.bid_price.bids import bid, value_at, value_lost
from ..policies.bid_price.filters import find_connected, know_regime
from ..policies.bid_price.plan import Beliefs, BidPlan

# `step` is that of the tables' clock, and `position` that of the clouds among their states.
STATE = record(epoch="i8", regime="i8", traffic="i8", step="i8", position="f8", source="i8")
TERMS = record(
    censored="f8",  # These three are for the state's own source.
    delivery="f8",
    price="f8",
    held="f8",  # A bound's own value of the state, times γ
    expected="f8",  # The better action's worth, averaged over the epoch's message
    live="?",  # Whether any source can reach a sink
)


class ExactValues(NamedTuple):
    tables: Tables
    layers: Layers


class BoundValues(NamedTuple):
    plan: BidPlan  # Its values are times γ.
    offsets: FloatArray  # What to add to the tables' sum in each of their layers, times γ too
    beliefs: Beliefs  # Scratch, of one row


class Arrivals(NamedTuple):
    rates: FloatArray  # (traffics, N)
    distributions: RecordArray  # (traffics, N + 1)
    atoms: RecordArray


@inlined
def _summed(bound: BoundValues, energy: IntArray, state: Record, played: int) -> float:
    """The tables' sum in a state, or after its epoch if one silent epoch is `played`. It interpolates as a bid does."""
    plan, total = bound.plan, 0.0
    steps, regimes, clouds = len(plan.edges) - 1, plan.regime_chain.shape[1], len(plan.clearness)
    first, end, cloudier = plan.edges[state.step], plan.edges[state.step + 1], int(state.position)
    elapsed = min((state.epoch + played - first) / (end - first), 1.0)
    for moment in range(2):
        for cloud in range(cloudier, min(cloudier + 2, clouds)):
            layer = ((moment * steps + state.step) * regimes + state.regime) * clouds + cloud
            weight = (elapsed if moment else 1 - elapsed) * (1 - abs(cloud - state.position))
            total += weight * bound.offsets[layer]
            for node in range(len(energy) * (weight > 0.0)):
                if plan.tables[node].levels:
                    left = float(energy[node] - played * plan.nodes[node].idle)
                    total += weight * value_at(plan, plan.tables[node], layer, left)
    return total


@inlined
def _bound_terms(bound: BoundValues, energy: IntArray, source: int, silent: float) -> tuple[float, float, float, bool]:
    """What censoring is worth, Q, μ, and whether the source is connected."""
    plan, beliefs, censored = bound.plan, bound.beliefs, silent
    if not beliefs.routes[0, source].connected:
        return silent, 0.0, 0.0, False
    by_matrices = plan.columns.shape[1] > 0
    for node in range(0 if by_matrices else source, len(energy) if by_matrices else source + 1):
        idle = plan.nodes[node].idle
        sensing = plan.columns[0, source, node] - idle if by_matrices else plan.nodes[node].sense
        if plan.tables[node].levels:
            censored -= value_lost(plan, beliefs, 0, node, float(energy[node] - idle), float(sensing))
    delivery, price = bid(plan, beliefs, 0, energy, source)
    return censored, delivery, price, True


@inlined
def _exact_terms(tables: Tables, energy: IntArray, source: int, silent: float) -> tuple[float, float, float, bool]:
    choices, living = choices_at(tables, energy)
    if not is_connected(choices[source], living):
        return silent, 0.0, 0.0, False
    delivery, price = message_terms(tables, energy, source)
    censored = tables.values[successor(tables, energy, choices[source].first, np.uint64(0), False)[0]]
    return tables.discount * censored, delivery, price, True


@compiled
def look_ahead(
    exact: ExactValues | None,
    bound: BoundValues | None,
    messages: Arrivals,
    energies: IntArray,
    states: RecordArray,
    every_source: bool,
    found: RecordArray,
) -> None:
    """Fill a TERMS record for each STATE. Only with `every_source` are `held`, `expected` and `live` found."""
    nodes = energies.shape[1]
    for row in range(len(states)):
        energy, state, terms = energies[row], states[row], found[row]
        silent = 0.0
        if exact is not None:
            tables = layer_of(exact.tables, exact.layers, state.epoch, state.regime)
            silent = tables.discount * tables.values[successor(tables, energy, 0, np.uint64(0), False)[0]]
        if bound is not None:
            memory = bound.beliefs.memory[0]
            memory.epoch, memory.step, memory.clearness = state.epoch, state.step, state.position
            know_regime(bound.beliefs, 0, state.regime)
            find_connected(bound.plan, bound.beliefs, 0, energy)
            terms.held = _summed(bound, energy, state, 0) if every_source else 0.0
            silent = _summed(bound, energy, state, 1)
        terms.censored = terms.expected = silent
        for source in range(
            0 if every_source else state.source, nodes if every_source else min(state.source + 1, nodes)
        ):
            censored, delivery, price, connected = silent, 0.0, 0.0, False
            if exact is not None:
                censored, delivery, price, connected = _exact_terms(tables, energy, source, silent)
            if bound is not None:
                censored, delivery, price, connected = _bound_terms(bound, energy, source, silent)
            if source == state.source:
                terms.censored, terms.delivery, terms.price = censored, delivery, price
            rate = messages.rates[state.traffic, source] * connected
            if every_source and rate > 0.0:
                gain = surplus(messages.distributions[state.traffic, source], messages.atoms, delivery, price, 0.0)[1]
                terms.expected += rate * (censored - silent + gain)
                terms.live = True
