"""The Bellman equation where every relay may drop a message, knowing all that has happened to it.

A message's trip is a decision tree, solved by backward induction. Forwarding gains more the larger the importance x,
and dropping does not, so each holder has a threshold. The value of holding a message is then

    constant + Σ chance·(x - floor)⁺

over the tree's leaves at the sink, where `floor` is the highest threshold on the path to the leaf.
"""

import numpy as np

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import Record, compiled, inlined, record

from ..fluid_model.tails import tail
from .bellman import Tables, choices_at, is_connected, next_energy_vector, successor

# A vertex of the decision tree: the message is held by a node, lost, or at the sink. Its descendants run up to `end`.
STAGE = record(
    chance="f8",  # Of getting here, if nobody drops the message
    parent="i8",
    end="i8",
    arrives="?",
    base_gain="f8",  # Scratch: chance × the change in λ from here on, for a message of no importance
    weight="f8",  # The chance, if this stage pays the reward
    floor="f8",  # The highest threshold on the path to it
)
_MAX_SECANT_STEPS = 200


@inlined
def _impose_threshold(stages: RecordArray, first: int, end: int, deficit: float) -> None:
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
def _message_gain(
    tables: Tables, distribution: Record, atoms: RecordArray, energy: IntArray, choice: Record, now: float
) -> float:
    """E[reward + λ(next state)] - `now` for one source's message, if every holder acts optimally."""
    stages, gain = tables.outcomes, 0.0
    for stage in stages[choice.first : choice.end]:
        stage.base_gain = stage.floor = 0.0
    for index in range(choice.end - 1, choice.first - 1, -1):
        stage = stages[index]
        ending_here, short = successor(tables, energy, index, np.uint64(0), False)
        stopping = stage.chance * (tables.values[ending_here] - now)
        stage.weight = stage.chance * (stage.arrives and not short & choice.route)
        if stage.end == index + 1 or stopping > stage.base_gain:
            _impose_threshold(stages, index + 1, stage.end, stopping - stage.base_gain)
            stage.base_gain = stopping
        if index > choice.first:
            stages[stage.parent].base_gain += stage.base_gain
    for stage in stages[choice.first : choice.end]:
        if stage.weight > 0.0:
            gain += stage.weight * tail(distribution, atoms, stage.floor)[1]
    return stages[choice.first].base_gain + gain


@compiled
def _drift(
    tables: Tables, distributions: RecordArray, atoms: RecordArray, energy: IntArray, here: int
) -> tuple[float, float]:
    """The Bellman residual, E[reward + change in λ]; and the chance of a message, or of a silence that costs."""
    now, total, messages = tables.values[here], 0.0, 0.0
    choices, living = choices_at(tables, energy)
    for source in range(len(energy)):
        choice = choices[source]
        if choice.rate > 0.0 and is_connected(choice, living):
            total += choice.rate * _message_gain(tables, distributions[source], atoms, energy, choice, now)
            messages += choice.rate
    idled = successor(tables, energy, 0, np.uint64(0), False)[0]
    costly_silence = (1.0 - messages) * (idled != here)
    return total + costly_silence * (tables.values[idled] - now), messages + costly_silence


@compiled
def fill(
    tables: Tables,
    distributions: RecordArray,
    atoms: RecordArray,
    capacity: IntArray,
    energy: IntArray,
    span: tuple[int, int],
) -> None:
    """Solve drift = 0 for the states from span[0] to span[1], as `bellman.fill` does.

    The drift is convex and decreasing in λ(here), so the secant method reaches its root without overshooting.
    """
    for here in range(span[0], span[1]):
        drift, slope = _drift(tables, distributions, atoms, energy, here)
        for _ in range(_MAX_SECANT_STEPS):
            if slope <= 0.0 or drift <= 1e-14 * slope * tables.values[here]:
                break
            step, drift_before = drift / slope, drift
            tables.values[here] += step
            drift = _drift(tables, distributions, atoms, energy, here)[0]
            slope = (drift_before - drift) / step
        next_energy_vector(energy, capacity)


@compiled
def step_back(
    tables: Tables,
    distributions: RecordArray,
    atoms: RecordArray,
    capacity: IntArray,
    energy: IntArray,
    earlier: FloatArray,
) -> None:
    """Fill `earlier` with λ one epoch before the table's."""
    energy[:] = 0
    for here in range(len(earlier)):
        earlier[here] = tables.values[here] + _drift(tables, distributions, atoms, energy, here)[0]
        next_energy_vector(energy, capacity)
