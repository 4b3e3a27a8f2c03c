"""Playing the optimal policy: send if x >= μ / Q."""

import math
from typing import NamedTuple

from censor_env.arrays import FloatArray, IntArray
from censor_env.simulator.api import Model, State, compiled, episode_of, expanded, skip_silence, transition

from .bellman import Tables, threshold_of


class Layers(NamedTuple):
    """Where the problem varies with time, `Tables.values` has a layer of `states` values for each epoch and regime."""

    states: int  # 0 if there is only one layer
    regimes: int
    epochs: int
    period: int  # So many of the last epochs repeat.


@expanded
def layer_of(tables: Tables, layers: Layers, epoch: int, regime: int) -> Tables:
    """The tables with λ just after `epoch`, before any gain."""
    choices, outcomes, costs, strides, offsets, max_cost, values, discount = tables
    first = 0
    if layers.states:
        layered = epoch if epoch < layers.epochs else layers.epochs - layers.period + epoch % layers.period
        first = (layered * layers.regimes + regime % layers.regimes) * layers.states
    return Tables(choices, outcomes, costs, strides, offsets, max_cost, values[first:], discount)


@compiled
def thresholds_at(
    tables: Tables,
    layers: Layers,
    energy: IntArray,
    sources: IntArray,
    epochs: IntArray,
    regimes: IntArray,
    thresholds: FloatArray,
) -> None:
    for row in range(len(sources)):
        silent = sources[row] == energy.shape[1]
        layer = layer_of(tables, layers, epochs[row], regimes[row])
        thresholds[row] = math.inf if silent else threshold_of(layer, energy[row], sources[row])


@compiled
def play_optimally(
    model: Model, batch: State, episode: int, budget: int, max_epochs: int, tables: Tables, layers: Layers
) -> int:
    """Play one episode for at most `budget` epochs. Returns the episode to carry on from."""
    state = episode_of(batch, episode)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        if status.source < len(model.nodes):
            threshold = threshold_of(layer_of(tables, layers, status.epoch, status.phase), state.energy, status.source)
            transition(model, state, status.importance >= threshold, None)
        else:
            skip_silence(model, state, last)
    return episode + (status.live_sources == 0 or status.epoch >= max_epochs)
