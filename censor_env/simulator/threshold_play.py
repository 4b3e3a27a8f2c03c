"""Entry points that play many epochs under fixed thresholds."""

import numpy as np

from .._numba.jit import compiled, inlined
from .layout import Array, Model, State
from .messages import bits_at, uniform_at
from .shortcuts import skip_censored, skip_silence
from .transition import episode_of, transition


@inlined
def passes(model: Model, energy: Array, source: int, importance: float, thresholds: Array, ties: Array) -> bool:
    """Whether to send: above the threshold, or at it with the chance in `ties`."""
    threshold = thresholds[np.uint64(source)]
    if importance != threshold:
        return importance > threshold
    # The coin for a tie is a hash of what the observation shows, so that `predict` and a rollout toss alike.
    parent = model.links[model.nodes[source].home_link].receiver
    key = bits_at(bits_at(np.uint64(source), energy[source]), energy[parent] if parent >= 0 else 0)
    return uniform_at(key, 0) < ties[source]


@compiled
def decide(
    model: Model, energy: Array, sources: Array, importance: Array, thresholds: Array, ties: Array, actions: Array
) -> None:
    """The actions for a batch of observations. `thresholds` may have one row for all."""
    for row in range(len(sources)):
        actions[row] = sources[row] < len(model.nodes) and passes(
            model, energy[row], sources[row], importance[row], thresholds[row % len(thresholds)], ties[row]
        )


@compiled
def play_thresholds(
    model: Model,
    lanes: State,
    lane: int,
    budget: int,
    max_epochs: int,
    thresholds: Array,
    ties: Array,
    relay_thresholds: Array,
    gateway_floor: Array,
    max_deaths: Array,
    until: Array,
) -> int:
    """Play each lane, from `lane` on, to its end, its epoch in `until`, its gateways' floor or one death too many.

    Returns the lane to carry on from once `budget` epochs are spent.
    """
    while lane < len(lanes.status):
        state = episode_of(lanes, lane)
        status, rule = state.status, lane % len(thresholds)
        own_thresholds, own_ties = thresholds[rule], ties[rule]
        floor, deaths = gateway_floor[lane], max_deaths[lane]
        pause = status.epoch + budget
        last = min(pause, max_epochs, until[lane])
        while status.live_sources and status.epoch < last and status.gateway_energy > floor and status.deaths <= deaths:
            if status.source == len(model.nodes):
                skip_silence(model, state, last)
                continue
            send = passes(model, state.energy, status.source, status.importance, own_thresholds, own_ties)
            if send or not skip_censored(model, state, last, own_thresholds, floor):
                transition(model, state, send, relay_thresholds)
        budget = pause - status.epoch
        if budget == 0:
            break
        lane += 1
    return lane
