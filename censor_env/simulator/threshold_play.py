"""Entry points that play many epochs under fixed thresholds."""

import numpy as np

from .._numba.jit import compiled, inlined
from ..arrays import FloatArray, IntArray
from .layout import Model, State
from .messages import bits_at, uniform_at
from .shortcuts import skip_censored, skip_silence
from .transition import episode_of, transition


@inlined
def passes(
    model: Model, energy: IntArray, source: int, importance: float, thresholds: FloatArray, ties: FloatArray
) -> bool:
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
    model: Model,
    energy: IntArray,
    sources: IntArray,
    importance: FloatArray,
    thresholds: FloatArray,
    ties: FloatArray,
    actions: IntArray,
) -> None:
    """The actions for a batch of observations. `thresholds` may have one row for all."""
    for row in range(len(sources)):
        actions[row] = sources[row] < len(model.nodes) and passes(
            model, energy[row], sources[row], importance[row], thresholds[row % len(thresholds)], ties[row]
        )


@compiled
def play_thresholds(
    model: Model,
    batch: State,
    episode: int,
    budget: int,
    max_epochs: int,
    thresholds: FloatArray,
    ties: FloatArray,
    relay_thresholds: FloatArray,
    gateway_floor: IntArray,
    max_deaths: IntArray,
    until: IntArray,
) -> int:
    """Play those from `episode` on to their end, their epoch in `until`, their gateways' floor or one death too many.

    Returns the episode to carry on from once `budget` epochs are spent.
    """
    while episode < len(batch.status):
        state = episode_of(batch, episode)
        status, rule = state.status, episode % len(thresholds)
        own_thresholds, own_ties = thresholds[rule], ties[rule]
        floor, deaths = gateway_floor[episode], max_deaths[episode]
        pause = status.epoch + budget
        last = min(pause, max_epochs, until[episode])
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
        episode += 1
    return episode
