"""Theorem 1 for a harvesting network, whose λ depends on the epoch too. `Tables.values` has a layer an epoch."""

import math

import numpy as np

from censor_env.simulator.api import Array, Model, State, compiled, episode_of, expanded, transition

from ..fluid_model.tails import surplus
from .bellman import Tables, choices_at, count_up, is_connected, successor, threshold_of, weigh


@expanded
def _layer(tables: Tables, states: int, epoch: int) -> Tables:
    """The tables with λ just after `epoch`, before any gain."""
    choices, outcomes, costs, strides, offsets, dearest, values, discount = tables
    return Tables(choices, outcomes, costs, strides, offsets, dearest, values[epoch * states :], discount)


@compiled
def step_back(tables: Tables, laws: Array, atoms: Array, capacity: Array, energy: Array, earlier: Array) -> None:
    """Fill `earlier` with λ one epoch before the table's."""
    energy[:] = 0
    for index in range(len(earlier)):
        here, silence, total = np.uint64(index), 1.0, 0.0
        choices, living = choices_at(tables, energy)
        for source in range(len(energy)):
            choice = choices[source]
            if choice.rate > 0.0 and is_connected(choice, living):
                censored, delivery, price, _ = weigh(tables, energy, choice, here, False)
                gain = surplus(laws[source], atoms, delivery, price, 0.0)[1]
                total += choice.rate * (tables.discount * tables.values[censored] + gain)
                silence -= choice.rate
        idled = successor(tables, energy, 0, here, False)[0]
        earlier[index] = total + silence * tables.discount * tables.values[idled]
        count_up(energy, capacity)


@compiled
def thresholds_at(tables: Tables, states: int, energy: Array, sources: Array, epochs: Array, thresholds: Array) -> None:
    for row in range(len(sources)):
        silent = sources[row] == energy.shape[1]
        layer = _layer(tables, states, epochs[row])
        thresholds[row] = math.inf if silent else threshold_of(layer, energy[row], sources[row])


@compiled
def play_optimally(
    model: Model, lanes: State, lane: int, budget: int, max_epochs: int, tables: Tables, states: int
) -> int:
    """Play one lane for at most `budget` epochs. Returns the lane to carry on from."""
    state = episode_of(lanes, lane)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        send = False
        if status.source < len(model.nodes):
            send = status.importance >= threshold_of(_layer(tables, states, status.epoch), state.energy, status.source)
        transition(model, state, send, None)
    return lane + (status.live_sources == 0 or status.epoch >= max_epochs)
