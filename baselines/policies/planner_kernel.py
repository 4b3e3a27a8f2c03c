"""What the `planner` does at the start of a slot."""

from typing import NamedTuple

from censor_env.simulator.api import Array, compiled

from ..fluid_model.simulation_kernel import Means
from ..fluid_model.slot_prices import settle
from .adaptive.energy_budget import Calendar, note_gain, ration

_ROUNDS = 30


class Knowledge(NamedTuple):
    """What the planner holds: a row an episode, a column a node."""

    history: Array  # HISTORY
    prices: Array
    thresholds: Array
    ties: Array


class Clock(NamedTuple):
    slot: int  # In epochs
    slots: int
    day: int


@compiled
def note_gains(clock: Clock, rows: Array, epoch: Array, gains: Array, known: Knowledge) -> None:
    for row in rows:
        now = Calendar(epoch[row] // clock.slot, clock.slots, clock.day)
        for node in range(gains.shape[1]):
            note_gain(known.history[row, node], now, float(gains[row, node]))


@compiled
def plan_slots(
    clock: Clock,
    rows: Array,
    epoch: Array,
    energy: Array,
    known: Knowledge,
    capacity: Array,
    means: Means,
    market: Array,
    room: Array,
) -> None:
    """Ration each battery, and price the rations."""
    rations, drain = room[0], room[1]
    for row in rows:
        now = Calendar(epoch[row] // clock.slot, clock.slots, clock.day)
        for node in range(len(capacity)):
            a_slot = ration(known.history[row, node], now, float(energy[row, node]), float(capacity[node]))
            rations[node] = a_slot / clock.slot
        prices, thresholds, ties = known.prices[row], known.thresholds[row], known.ties[row]
        settle(means, energy[row], rations, _ROUNDS, market, drain, prices, thresholds, ties)
