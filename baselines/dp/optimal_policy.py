"""Playing the optimal policy: send if x >= μ / Q.

With a harvest, `Tables.values` has a layer of `states` values for each epoch. Without, `states` is 0.
"""

import math

from censor_env.arrays import FloatArray, IntArray
from censor_env.simulator.api import Model, State, compiled, episode_of, expanded, skip_silence, transition

from .bellman import Tables, threshold_of


@expanded
def _layer(tables: Tables, states: int, epoch: int) -> Tables:
    """The tables with λ just after `epoch`, before any gain."""
    choices, outcomes, costs, strides, offsets, max_cost, values, discount = tables
    return Tables(choices, outcomes, costs, strides, offsets, max_cost, values[epoch * states :], discount)


@compiled
def thresholds_at(
    tables: Tables, states: int, energy: IntArray, sources: IntArray, epochs: IntArray, thresholds: FloatArray
) -> None:
    for row in range(len(sources)):
        silent = sources[row] == energy.shape[1]
        layer = _layer(tables, states, epochs[row])
        thresholds[row] = math.inf if silent else threshold_of(layer, energy[row], sources[row])


@compiled
def play_optimally(
    model: Model, batch: State, episode: int, budget: int, max_epochs: int, tables: Tables, states: int
) -> int:
    """Play one episode for at most `budget` epochs. Returns the episode to carry on from."""
    state = episode_of(batch, episode)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        if status.source < len(model.nodes):
            threshold = threshold_of(_layer(tables, states, status.epoch), state.energy, status.source)
            transition(model, state, status.importance >= threshold, None)
        else:
            skip_silence(model, state, last)
    return episode + (status.live_sources == 0 or status.epoch >= max_epochs)
