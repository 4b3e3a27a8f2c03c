"""The optimum where every relay may drop a message, knowing all that has happened to it.

Passing a message on gains more the more important it is, and dropping it doesn't. So each holder has a threshold, and
the worth of holding a message is a constant plus Σ chance·(x - floor)^+ over the ways for it to arrive.
"""

import numpy as np

from censor_env.simulator.api import Array, Record, compiled, inlined, record

from ..fluid_model.tails import tail
from .bellman import Tables, choices_at, count_up, is_connected, successor

# A point on a message's way: held by a node, lost, or at the sink. What can follow it is listed up to `end`.
STAGE = record(
    chance="f8",  # Of getting here, if nobody drops the message
    parent="i8",
    end="i8",
    arrives="?",
    worthless="f8",  # Scratch: chance × the change in λ from here on, for a message of no importance
    weight="f8",  # The chance, if this stage pays the reward
    floor="f8",  # The highest threshold on the way to it
)
_MAX_SECANT_STEPS = 200


@inlined
def _impose_threshold(stages: Array, first: int, end: int, deficit: float) -> None:
    """Raise these stages' floors to the importance at which their rewards make up for `deficit`."""
    threshold = np.inf
    while True:  # Newton's method from the right, on a convex and piecewise linear function
        slope, intercept = 0.0, deficit
        for stage in stages[first:end]:
            if stage.weight > 0.0 and stage.floor <= threshold:
                slope += stage.weight
                intercept += stage.weight * stage.floor
        if slope == 0.0 or not intercept / slope < threshold:
            break
        threshold = intercept / slope
    for stage in stages[first:end]:
        stage.floor = max(stage.floor, threshold)


@inlined
def _message_gain(tables: Tables, law: Record, atoms: Array, energy: Array, choice: Record, now: float) -> float:
    """The expected reward plus λ afterwards, less `now`, if every holder does its best."""
    stages, gain = tables.outcomes, 0.0
    for stage in stages[choice.first : choice.end]:
        stage.worthless = stage.floor = 0.0
    for index in range(choice.end - 1, choice.first - 1, -1):
        stage = stages[index]
        ending_here, short = successor(tables, energy, index, np.uint64(0), False)
        stopping = stage.chance * (tables.values[ending_here] - now)
        stage.weight = stage.chance * (stage.arrives and not short & choice.route)
        if stage.end == index + 1 or stopping > stage.worthless:
            _impose_threshold(stages, index + 1, stage.end, stopping - stage.worthless)
            stage.worthless = stopping
        if index > choice.first:
            stages[stage.parent].worthless += stage.worthless
    for stage in stages[choice.first : choice.end]:
        if stage.weight > 0.0:
            gain += stage.weight * tail(law, atoms, stage.floor)[1]
    return stages[choice.first].worthless + gain


@compiled
def _drift(tables: Tables, laws: Array, atoms: Array, energy: Array, here: int) -> tuple[float, float]:
    """An epoch's expected reward plus change in λ; and the chance of a message, or of a silence that costs."""
    now, total, messages = tables.values[here], 0.0, 0.0
    choices, living = choices_at(tables, energy)
    for source in range(len(energy)):
        choice = choices[source]
        if choice.rate > 0.0 and is_connected(choice, living):
            total += choice.rate * _message_gain(tables, laws[source], atoms, energy, choice, now)
            messages += choice.rate
    idled = successor(tables, energy, 0, np.uint64(0), False)[0]
    costly_silence = (1.0 - messages) * (idled != here)
    return total + costly_silence * (tables.values[idled] - now), messages + costly_silence


@compiled
def fill(tables: Tables, laws: Array, atoms: Array, capacity: Array, energy: Array, span: tuple[int, int]) -> None:
    """Solve the states from span[0] to span[1], of which `energy` is the first, and leave it at the next.

    The drift is convex and falls with λ(here), so secants climb to its root without overshooting.
    """
    for here in range(span[0], span[1]):
        drift, steepness = _drift(tables, laws, atoms, energy, here)
        for _ in range(_MAX_SECANT_STEPS):
            if steepness <= 0.0 or drift <= 1e-14 * steepness * tables.values[here]:
                break
            step, drift_before = drift / steepness, drift
            tables.values[here] += step
            drift = _drift(tables, laws, atoms, energy, here)[0]
            steepness = (drift_before - drift) / step
        count_up(energy, capacity)


@compiled
def step_back(tables: Tables, laws: Array, atoms: Array, capacity: Array, energy: Array, earlier: Array) -> None:
    """Fill `earlier` with λ one epoch before the table's."""
    energy[:] = 0
    for here in range(len(earlier)):
        earlier[here] = tables.values[here] + _drift(tables, laws, atoms, energy, here)[0]
        count_up(energy, capacity)
