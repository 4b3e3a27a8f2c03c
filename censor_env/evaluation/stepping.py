"""Rollouts of policies that run in Python, one epoch at a time."""

import warnings

import numpy as np

from ..envs.interface import read_action, read_actions
from ..episodes.batch import EpisodeBatch
from ..simulator.steps import step_one
from .actor import Actor, is_memoryless
from .batched import sparing_threads
from .batching import NotBatchedError, is_known_to_batch, what_it_takes
from .forms import Form, FormObserver
from .isolation import isolated
from .protocols import PolicyFunction, Predictor

_EPISODES_TO_CONFIRM, _EPOCHS_TO_CONFIRM = 2, 5_000  # At least


def play_together(model: Predictor, form: Form, batch: EpisodeBatch, first_seed: int) -> None:
    """One call of `predict` decides for every episode.

    A `predict` written for one observation may take a batch and mix up its rows, as by `obs["energy"].min()`. So if it
    takes both, some episodes are also played alone, and must end alike.
    """
    alone = [] if is_known_to_batch(model) else _endings_alone(model, form, batch, first_seed)
    observer, actor = FormObserver(batch.scenario, form), Actor(model, batch.count)
    memoryless = is_memoryless(model)  # If not, it sees every epoch of every episode, always in the same row.
    actions, rows = np.zeros(batch.count, np.int64), np.arange(batch.count)
    with sparing_threads(model):
        while (playing := batch.playing).any():
            if memoryless:
                rows = np.flatnonzero(playing)
            actions[rows] = read_actions(actor(observer.many(batch, rows)), len(rows))
            batch.step(actions, ~playing)
            if memoryless:
                batch.pass_silence()
    if alone != _endings(batch)[: len(alone)]:
        warnings.warn(
            f"{type(model).__name__}.predict answers a batch otherwise than single observations, so it is played "
            "one step at a time. If it only draws at random, Batched is much faster",
            stacklevel=1,
        )
        raise NotBatchedError


def _endings_alone(model: Predictor, form: Form, batch: EpisodeBatch, first_seed: int) -> list[tuple[float, int]]:
    """Of the batch's first episodes, played singly; none if the model takes batches only."""
    takes = what_it_takes(model, FormObserver(batch.scenario, form).many(batch), batch.count, [(), (1,)])
    if not takes.batch:
        raise NotBatchedError
    endings: list[tuple[float, int]] = []
    single = EpisodeBatch(batch.scenario, 1)
    single.counter = None
    single.max_epochs = batch.max_epochs
    with isolated(model):
        for episode in range(batch.count if takes.one else 0):
            single.restart([first_seed + episode])
            play_singly(model, form, single)
            endings += _endings(single)
            if len(endings) >= _EPISODES_TO_CONFIRM and sum(epochs for _, epochs in endings) >= _EPOCHS_TO_CONFIRM:
                break
    return endings


def _endings(batch: EpisodeBatch) -> list[tuple[float, int]]:
    return batch.state.status[["total", "epoch"]].tolist()


def play_singly(policy: Predictor | PolicyFunction, form: Form, batch: EpisodeBatch) -> None:
    """Show the policy every observation of the one episode, exactly as the environment would."""
    observer, actor = FormObserver(batch.scenario, form), Actor(policy)
    status, energy = batch.state.status[0], batch.state.energy[0]
    ended, source, importance = batch.ended[0], int(status["source"]), float(status["importance"])
    for _ in range(batch.max_epochs):
        if ended:
            break
        send = read_action(actor(observer.one(batch, energy, source, importance)))
        ended, source, importance = batch.advance(step_one, send)[2:5]
