"""What the `planner` does at the start of a slot."""

from typing import NamedTuple

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import compiled

from ..fluid_model.simulation_kernel import Means
from ..fluid_model.slot_prices import solve_prices
from .adaptive.energy_budget import Calendar, note_gain, slot_budget

_ROUNDS = 30


class PlannerState(NamedTuple):
    """What the planner holds: a row an episode, a column a node."""

    history: RecordArray  # HISTORY
    prices: FloatArray
    thresholds: FloatArray
    ties: FloatArray


class SlotTiming(NamedTuple):
    slot: int  # In epochs
    slots: int
    day: int


@compiled
def note_gains(timing: SlotTiming, rows: IntArray, epoch: IntArray, gains: IntArray, known: PlannerState) -> None:
    for row in rows:
        now = Calendar(epoch[row] // timing.slot, timing.slots, timing.day)
        for node in range(gains.shape[1]):
            note_gain(known.history[row, node], now, float(gains[row, node]))


@compiled
def plan_slots(
    timing: SlotTiming,
    rows: IntArray,
    epoch: IntArray,
    energy: IntArray,
    known: PlannerState,
    capacity: IntArray,
    means: Means,
    search: RecordArray,
    scratch: FloatArray,
) -> None:
    """Give each node an energy budget for the slot, and find the prices that keep to those budgets."""
    budgets, drain = scratch[0], scratch[1]
    for row in rows:
        now = Calendar(epoch[row] // timing.slot, timing.slots, timing.day)
        for node in range(len(capacity)):
            a_slot = slot_budget(known.history[row, node], now, float(energy[row, node]), float(capacity[node]))
            budgets[node] = a_slot / timing.slot
        prices, thresholds, ties = known.prices[row], known.thresholds[row], known.ties[row]
        solve_prices(means, energy[row], budgets, _ROUNDS, search, drain, prices, thresholds, ties)
