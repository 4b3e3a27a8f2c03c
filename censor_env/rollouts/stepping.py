"""Rollouts of policies that run in Python, one epoch at a time."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..envs.interface import Observer, read_action, read_actions
from ..kernel.steps import step_one
from ..lanes import Lanes


def predictor(model: Any) -> Callable[..., Any]:
    predict = model.predict
    if "deterministic" in inspect.signature(predict).parameters:
        predict = functools.partial(predict, deterministic=True)
    normaliser = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if normaliser is None:
        return predict
    return lambda observations, **memory: predict(normaliser.normalize_obs(observations), **memory)


def play_model(model: Any, observer: Observer, lanes: Lanes) -> None:
    """One call of `predict` decides for every lane."""
    predict, actions = predictor(model), np.zeros(lanes.count, np.int64)
    rows, memory = np.arange(lanes.count), None
    while (playing := lanes.playing).any():
        recalled: dict[str, Any] = (
            {} if memory is None else {"state": memory, "episode_start": np.zeros(lanes.count, bool)}
        )
        chosen, memory = predict(observer.many(lanes, rows), **recalled)
        actions[rows] = read_actions(chosen, len(rows))
        lanes.step(actions, ~playing)
        if memory is None:  # A model with a memory sees every lane and every epoch, as it did in training.
            lanes.pass_silence()
            rows = np.flatnonzero(lanes.playing)


def play_function(function: Callable[[Any], Any], observer: Observer, lanes: Lanes) -> None:
    """Show the function every observation of the one lane, exactly as the environment would."""
    status, energy = lanes.state.status[0], lanes.state.energy[0]
    ended, source, importance = lanes.ended[0], int(status["source"]), float(status["importance"])
    for _ in range(lanes.max_epochs):
        if ended:
            break
        send = read_action(function(observer.one(energy, source, importance)))
        ended, source, importance = step_one(lanes.model, lanes.state, send)[2:5]
