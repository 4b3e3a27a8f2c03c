"""A control variate from the value tables: the sum of what chance added to the value, along `bid-price`'s own episode.

Each term is an outcome less its expectation given the past, so the sum is a martingale with mean 0 whatever the tables:

- a message adds Q·(x - threshold)⁺, less the value of the energy that sensing it takes;
- a new slot adds V(z', min(e + gain(z'), capacity)), for the regime and the clouds z' that it brings.

It depends on the seed alone, so one serves every policy that is scored on that seed. The method is that of Henderson
and Glynn, "Approximating Martingales for Variance Reduction in Markov Process Simulation" (2002).
"""

from typing import NamedTuple

import numpy as np

from censor_env.arrays import IntArray, RecordArray
from censor_env.simulator.api import Record, compiled, inlined, record

from ...fluid_model.tails import tail
from .bids import bid, value_at, value_lost
from .filters import find_connected
from .plan import Beliefs, BidPlan

# `regime` and the clouds' `position` are the true ones before this epoch. Bids stand until `stale`, or a death.
SUM = record(total="f8", expected="f8", regime="i8", position="f8", stale="i8", deaths="i8")
BID = record(delivery="f8", threshold="f8", sensing="f8", energy="i8")  # The last is the battery an epoch ago.
_UNITS_AN_EPOCH = 100  # A battery of so many units keeps its bids for one epoch: they move as slowly as its fraction.


class Noise(NamedTuple):
    sums: RecordArray  # (episodes,) SUM
    bids: RecordArray  # (episodes, N + 1) BID; the last is silence
    epochs_a_bid: int


def blank_noise(plan: BidPlan, episodes: int) -> Noise:
    sums, bids = np.zeros(episodes, SUM), np.zeros((episodes, len(plan.nodes) + 1), BID)
    sums["regime"] = len(plan.regime_chain) - 1
    bids["energy"][:, :-1] = plan.tables["capacity"]
    smallest = plan.tables["capacity"][plan.tables["levels"] > 0].min(initial=2**40)
    return Noise(sums, bids, int(max(len(plan.nodes) // 2, smallest // _UNITS_AN_EPOCH, 1)))


@compiled
def _slot_value(plan: BidPlan, bids: RecordArray, step: int, regime: int, state: int, slot: int) -> float:
    """Σ V after the gains of `slot`, or of none if that is negative."""
    layer, value = (step * plan.regime_chain.shape[1] + regime) * len(plan.clearness) + state, 0.0
    for node in range(len(plan.tables)):
        table = plan.tables[node]
        if table.levels:
            gain = plan.expected[slot, node % plan.expected.shape[1]] * plan.clearness[state] * table.scale
            value += value_at(plan, table, layer, bids[node].energy + gain * (slot >= 0))
    return value


@inlined
def _value_between(plan: BidPlan, bids: RecordArray, step: int, regime: int, position: float, slot: int) -> float:
    """Linear within the bin of the clouds' position, so that its mean over the bin is the bin's value."""
    state = min(max(int(position + 0.5), 0), len(plan.clearness) - 1)
    below, above = max(state - 1, 0), min(state + 1, len(plan.clearness) - 1)
    value = _slot_value(plan, bids, step, regime, state, slot)
    if position != state:
        rise = _slot_value(plan, bids, step, regime, above, slot) - _slot_value(plan, bids, step, regime, below, slot)
        value += (position - state) * rise / (above - below)
    return value


@compiled
def _slot_noise(plan: BidPlan, beliefs: Beliefs, row: int, noise: Noise, status: Record, panels: RecordArray) -> float:
    settings, own, bids, step = plan.settings[0], noise.sums[row], noise.bids[row], beliefs.memory[row].step
    regimes, states, clearness = plan.regime_chain.shape[1], len(plan.clearness), plan.clearness
    slot = status.epoch // settings.harvest_slot if status.epoch % settings.harvest_slot == 0 else -1
    renewal = plan.renewal[slot] if settings.cloudy and slot >= 0 else 0.0
    regime, before = status.phase % regimes, own.position if settings.cloudy else beliefs.memory[row].clearness
    position = (panels[0].clearness - clearness[0]) / (clearness[1] - clearness[0]) if renewal > 0.0 else before
    total = _value_between(plan, bids, step, regime, position, slot)
    for later in range(regimes):
        chance = plan.regime_chain[own.regime, later] if status.epoch % settings.regime_slot == 0 else later == regime
        for outcome in range((1 + states * (renewal > 0.0)) * (chance > 0.0)):  # The clouds stay, or are drawn afresh.
            weight, drawn = (renewal / states, outcome - 1.0) if outcome else (1 - renewal, before)
            total -= chance * weight * _value_between(plan, bids, step, later, drawn, slot)
    for node in range(len(panels) * (settings.geometric and slot > 0)):
        mean, before = plan.expected[slot, 0] * plan.tables[node].scale, bids[node].energy
        room = max(plan.tables[node].capacity - before, 1)
        usual = mean * (1 - (mean / (1 + mean)) ** room)  # E[min(gain, room)]
        if usual > 0.0:
            slope = value_lost(plan, beliefs, row, node, before + 2 * usual, 2 * usual) / (2 * usual)
            total += slope * (min(panels[node].gain, room) - usual)
    own.regime, own.position = regime, position
    return total


@compiled
def _renew_bids(plan: BidPlan, beliefs: Beliefs, row: int, bids: RecordArray, traffic: int, energy: IntArray) -> float:
    """Returns what the epochs' messages are expected to add, at these bids."""
    expected = 0.0
    find_connected(plan, beliefs, row, energy)
    for node in range(len(energy)):
        own, connected = bids[node], beliefs.routes[row, node].connected
        own.delivery, price = bid(plan, beliefs, row, energy, node) if connected else (0.0, 0.0)
        own.threshold = price / own.delivery if own.delivery > 0.0 else 0.0
        own.sensing = connected * value_lost(
            plan, beliefs, row, node, float(energy[node]), float(plan.nodes[node].sense)
        )
        excess = tail(plan.sources[traffic, node], plan.atoms, own.threshold)[1]
        expected += plan.rates[traffic, node] * (own.delivery * excess - own.sensing)
    return expected


@compiled
def add_noise(
    plan: BidPlan, beliefs: Beliefs, row: int, noise: Noise, status: Record, energy: IntArray, panels: RecordArray
) -> None:
    """Add this epoch's terms. The beliefs must know the true regime."""
    settings, own, bids, epoch = plan.settings[0], noise.sums[row], noise.bids[row], status.epoch
    if epoch >= own.stale or status.deaths != own.deaths:
        if epoch % settings.harvest_slot == 0 or epoch % settings.regime_slot == 0:
            own.total += _slot_noise(plan, beliefs, row, noise, status, panels)
        own.expected = _renew_bids(plan, beliefs, row, bids, status.phase, energy)
        own.stale, own.deaths = min(epoch + noise.epochs_a_bid, status.phase_end), status.deaths
    message = bids[status.source]
    own.total += message.delivery * max(status.importance - message.threshold, 0.0) - message.sensing - own.expected
    if epoch + 1 >= status.phase_end:
        for node in range(len(energy)):
            bids[node].energy = energy[node]
