"""One way to step a user's environment, whichever API it has: Gymnasium's, a `VecEnv` or PettingZoo's."""

import inspect
from collections.abc import Generator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..episodes.batch import EpisodeBatch
from ..errors import InputError
from .actor import MASKS
from .stable_baselines import layers_of

Agent: TypeAlias = str | None  # None outside PettingZoo


class Turn(NamedTuple):
    views: Mapping[Agent, tuple[Any, Any]]  # The observation and `info` of each agent that is to act
    done: Any  # For all sub-environments, or for each


Turns: TypeAlias = Generator[Turn, Mapping[Agent, Any], None]


def turns(env: Any, seed: int) -> Turns:
    """Reset the environment, then step it with the actions that are sent in."""
    if hasattr(env, "agent_iter"):
        return _aec_turns(env, seed)
    if is_pettingzoo(env):
        return _parallel_turns(env, seed)
    return _vec_env_turns(env, seed) if is_vec_env(env) else _gymnasium_turns(env, seed)


def _gymnasium_turns(env: Any, seed: int) -> Turns:
    observation, info = env.reset(seed=seed)
    done = np.concatenate([core.batch.ended for core in cores_of(env)])
    while True:
        actions = yield Turn({None: (observation, info)}, done)
        observation, _, terminated, truncated, info = env.step(actions[None])
        done = terminated | truncated


def _vec_env_turns(env: Any, seed: int) -> Turns:
    env.seed(seed)
    observation, done = env.reset(), False
    infos = env.unwrapped.reset_infos
    while True:
        actions = yield Turn({None: (observation, infos)}, done)
        observation, _, done, infos = env.step(actions[None])


def _aec_turns(env: Any, seed: int) -> Turns:
    env.reset(seed=seed)
    for agent in env.agent_iter():
        observation, _, terminated, truncated, info = env.last()
        actions = yield Turn({} if terminated or truncated else {agent: (observation, info)}, False)
        env.step(actions.get(agent))
    yield Turn({}, True)


def _parallel_turns(env: Any, seed: int) -> Turns:
    observations, infos = env.reset(seed=seed)
    while env.agents:
        actions = yield Turn({agent: (observations[agent], infos.get(agent, {})) for agent in env.agents}, False)
        observations, *_, infos = env.step(actions)
    yield Turn({}, True)


def is_pettingzoo(env: object) -> bool:
    return hasattr(env, "possible_agents")


def is_vec_env(env: object) -> bool:
    return hasattr(env, "step_async") and hasattr(env, "env_method")


def cores_of(env: object) -> list[Any]:
    """Our environments inside it, in the order of its sub-environments."""
    core = getattr(env, "unwrapped", None)
    core = getattr(core, "native", core)  # Of a CensoringVecEnv
    if isinstance(getattr(core, "batch", None), EpisodeBatch):
        return [core]
    if parts := getattr(core, "envs", None):
        return [inner for part in parts for inner in cores_of(part)]
    raise InputError(
        f"make_env returned {env!r:.60}, in which no environment of censor-env can be found; "
        "a vector environment must run in this process, as DummyVecEnv does"
    )


def offered(env: Any, agent: Agent, observation: Any, info: Any, parameter: str) -> object:
    """A value for a policy's parameter, from the environment's attributes, `info` or the observation; else None."""
    if parameter == "info":
        return info
    for name in MASKS if parameter in MASKS else (parameter,):
        if (value := _attribute(env, name, agent)) is not None:
            return value
        if is_vec_env(env) and all(name in own for own in info):
            return np.stack([own[name] for own in info])
        for place in (info, observation):
            if isinstance(place, Mapping) and name in place:
                return place[name]
    return None


def _attribute(env: Any, name: str, agent: Agent) -> object:
    """From the outermost wrapper that has it, called if it is a method, and with a row for each sub-environment."""
    for layer in layers_of(env):
        if name in vars(layer) or hasattr(type(layer), name):
            value = getattr(layer, name)
            if not callable(value):
                return value.get(agent) if agent and isinstance(value, Mapping) else value
            return value(agent) if agent and inspect.signature(value).parameters else value()
        if parts := vars(layer).get("envs"):
            rows: list[Any] = [_attribute(part, name, agent) for part in parts]
            if all(row is not None for row in rows):
                return np.stack(rows)
            break
    if name in MASKS and is_vec_env(env) and env.has_attr(name):
        return np.stack(env.env_method(name))
    return None
