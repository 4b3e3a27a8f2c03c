"""Warnings about wrappers under which a score is true, but most likely not the one that the user wants."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from ..constructors import Scenario
from ..envs.thresholds import ThresholdEnv, ThresholdVectorEnv
from ..episodes.batch import EpisodeBatch
from .batched import from_tensor
from .isolation import isolated
from .stable_baselines import layers_of
from .user_env import Agent, cores_of, is_vec_env, turns

_QUANTILES = np.array([0.95, 0.05, 0.5, 0.001])  # As shares of the messages that are more important
_LONGEST_DELAY = 8  # Steps that a wrapper may hold an observation back
_RESOLUTION = 1e-6  # Of float32, which networks compute in


def wrapper_warnings(env: object, scenario: Scenario) -> Iterator[str]:
    for layer in layers_of(env):
        statistics = vars(layer).get("obs_rms")
        parts = statistics.values() if isinstance(statistics, Mapping) else [statistics]
        if any(getattr(part, "count", 1) < 1 for part in parts):
            yield (
                f"make_env's {type(layer).__name__} starts without the statistics of training, and scoring learns "
                "none; give it the training environment's obs_rms"
            )
    if _hides_importance(env, scenario):
        yield (
            "make_env's wrappers leave the policy a constant importance, so it cannot tell messages apart. If one "
            "scales by the Dict's huge bounds, as RescaleObservation does, train and score with "
            'gym.make(..., max_importance="auto"), or with flat=True'
        )


def _hides_importance(env: object, scenario: Scenario) -> bool:
    """Whether episodes that differ only in their first message's importance look the same."""
    if isinstance(cores_of(env)[0], ThresholdEnv | ThresholdVectorEnv):
        return False
    source = int(scenario.mean_traffic.source_probability.argmax())
    first, *others = levels = scenario.mean_traffic.importance[source].level(_QUANTILES)
    if (tolerance := _RESOLUTION * min(np.ptp(levels), 1)) == 0:
        return False
    for steps in (0, _LONGEST_DELAY):
        seen = _observations(env, source, first, steps)
        if not all(_alike(seen, _observations(env, source, other, steps), tolerance) for other in others):
            return False
    return True


def _observations(env: Any, source: int, importance: float, steps: int) -> list[object]:
    """The first observations of an episode that begins with this message."""
    with isolated(env):
        for core in cores_of(env):
            _begin_with(core.batch, source, importance)
        episode = turns(env, seed=0)
        turn, seen = next(episode), []
        while True:
            seen.append([deepcopy(observation) for observation, _ in turn.views.values()])
            if len(seen) > steps or np.any(turn.done):
                return [*seen]
            turn = episode.send({agent: _any_action(env, agent) for agent in turn.views})


def _begin_with(batch: EpisodeBatch, source: int, importance: float) -> None:
    restart = batch.restart

    def restart_with_message(*arguments: Any, **options: Any) -> None:
        restart(*arguments, **options)
        batch.state.status["source"], batch.state.status["importance"] = source, importance

    vars(batch)["restart"] = restart_with_message


def _any_action(env: Any, agent: Agent) -> object:
    if is_vec_env(env):
        return np.stack([env.action_space.sample()] * env.num_envs)
    return env.action_space.sample() if agent is None else env.action_space(agent).sample()


def _alike(one: Any, other: Any, tolerance: float) -> bool:
    if isinstance(one, Mapping):
        one, other = list(one.values()), list(other.values())
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(_alike(*pair, tolerance) for pair in zip(one, other, strict=True))
    one, other = np.asarray(from_tensor(one)), np.asarray(from_tensor(other))
    if one.dtype.kind == "f" and one.shape == other.shape:
        return np.allclose(one, other, rtol=0, atol=tolerance, equal_nan=True)
    return np.array_equal(one, other)
