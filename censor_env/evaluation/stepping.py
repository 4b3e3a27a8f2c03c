"""Rollouts of policies that run in Python, one epoch at a time."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..envs.interface import Observer, read_action, read_actions
from ..episodes.batch import EpisodeBatch
from ..simulator.layout import Array
from ..simulator.steps import step_one
from .actor import Actor, NotBatchedError, is_memoryless, takes_batches
from .batched import sparing_threads
from .protocols import Model, PolicyFunction
from .recognition import Form

_EPISODES_TO_CONFIRM, _EPOCHS_TO_CONFIRM = 2, 5_000  # At least


def play_batch(model: Model, form: Form, lanes: EpisodeBatch) -> None:
    """One call of `predict` decides for every lane.

    A model that may remember sees every epoch of every lane, always in the same row, as it did in training.
    """
    observer, actor = Observer(lanes.scenario, flat=form == "flat"), Actor(model, lanes.count)
    memoryless, is_first = is_memoryless(model), True
    actions, rows = np.zeros(lanes.count, np.int64), np.arange(lanes.count)
    playing = lanes.playing
    with sparing_threads(model):
        while playing.any():
            observations = observer.many(lanes, rows)
            if form == "flattened":
                observations = _flattened(observations, observer)
            if is_first:
                chosen = actor.first_batch(observations, [(len(rows),), (len(rows), 1)], takes_batches(model))
            else:
                chosen = actor(observations)
            actions[rows], is_first = read_actions(chosen, len(rows)), False
            lanes.step(actions, ~playing)
            if memoryless:
                lanes.pass_silence()
            playing = lanes.playing
            if memoryless:
                rows = np.flatnonzero(playing)


def play_batch_and_confirm(model: Model, form: Form, lanes: EpisodeBatch, first_seed: int) -> None:
    """A `predict` written for one observation may take a batch and mix up its rows, as by `obs["energy"].min()`.

    So some episodes are played again alone, unless it takes batches only.
    """
    play_batch(model, form, lanes)
    together, alone = lanes.state.status, EpisodeBatch(lanes.scenario, 1)
    alone.max_epochs = lanes.max_epochs
    enough = int(np.searchsorted(together["epoch"].cumsum(), _EPOCHS_TO_CONFIRM)) + 1
    for lane in range(min(max(enough, _EPISODES_TO_CONFIRM), lanes.count)):
        alone.restart([first_seed + lane])
        try:
            play_singly(model, form, alone)
        except Exception:  # In whatever way a single observation fails it
            return
        if any(alone.state.status[field][0] != together[field][lane] for field in ("total", "epoch")):
            warnings.warn(
                f"{type(model).__name__}.predict answers a batch otherwise than single observations, so it is played "
                "one step at a time. If it only draws at random, Batched is much faster",
                stacklevel=1,
            )
            raise NotBatchedError


def play_singly(policy: Model | PolicyFunction, form: Form, lanes: EpisodeBatch) -> None:
    """Show the policy every observation of the one lane, exactly as the environment would."""
    observer, actor = Observer(lanes.scenario, flat=form == "flat"), Actor(policy)
    status, energy = lanes.state.status[0], lanes.state.energy[0]
    ended, source, importance = lanes.ended[0], int(status["source"]), float(status["importance"])
    for _ in range(lanes.max_epochs):
        if ended:
            break
        observation = observer.one(energy, source, importance, lanes.weather())
        if form == "flattened":
            observation = _flattened(observation, observer)
        send = read_action(actor(observation))
        ended, source, importance = step_one(lanes.model, lanes.state, send)[2:5]


def _flattened(observations: Mapping[str, Any], observer: Observer) -> Array:
    """What `FlattenObservation` makes of one observation or a batch."""
    one_hot = np.asarray(observations["source"])[..., None] == np.arange(observer.nodes + 1)
    parts = [one_hot if key == "source" else part for key, part in observations.items()]
    return np.concatenate(parts, axis=-1, dtype=np.float64)
