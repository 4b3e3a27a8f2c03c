"""`Wrapped`: a policy together with the environment that it was trained in."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from ..arrays import BoolArray
from ..constructors import Scenario
from ..episodes.batch import EpisodeBatch
from ..errors import InputError
from ..simulator.layout import NEVER
from .actor import Actor
from .isolation import isolated
from .protocols import PolicyFunction, Predictor
from .stable_baselines import is_stable_baselines, layers_of
from .user_env import Agent, cores_of, is_pettingzoo, offered, turns

_OnePolicy: TypeAlias = Predictor | PolicyFunction
_Policies: TypeAlias = _OnePolicy | Mapping[str, _OnePolicy] | Sequence[_OnePolicy]


class Wrapped:
    """Plays a policy in an environment of its own, whatever the wrappers. The score is the true, unwrapped reward.

    The policy gets what it takes beyond the observation: `action_masks`, `info`, or any required parameter, from the
    environment's method, attribute or `info` key of that name. The wrappers' statistics are frozen while it plays.

    Args:
        policy: Anything with a `predict`, or a function of an observation. For a PettingZoo environment, one for all
            nodes, or one for each: a mapping from the agents' names, or a list in their order.
        make_env: Builds the environment, from the scenario if it takes an argument. That is a Gymnasium or PettingZoo
            environment, whose episodes are played in turn; or, much faster, a vector environment of Gymnasium or
            Stable-Baselines3 that runs in this process. It may return one that is in use, which is left as it was.

    Example:
        >>> def make_env(scenario):
        ...     env = gym.make("CooperativeCensoringFlat-v0", scenario=scenario)
        ...     return gym.wrappers.FrameStackObservation(env, 4)
        >>> policy = Wrapped(lambda frames: frames[-1, -1] > 0.5, make_env)
        >>> evaluate(policy, Scenario.line(2, energy=40), episodes=3).returns.shape
        (3,)
    """

    def __init__(self, policy: _Policies, make_env: Callable[..., object]) -> None:
        if not callable(make_env):
            raise InputError(f"Wrapped needs a function that builds the environment, such as lambda: env: {make_env}")
        self.policy, self.make_env = policy, make_env

    def prepare(self, scenario: Scenario) -> bool:
        """Refuse a scenario that `make_env` does not build. Returns whether relays can drop messages in it."""
        return is_pettingzoo(build_env(self.make_env, scenario))

    def play_seeds(self, lanes: EpisodeBatch, first_seed: int) -> None:
        """Play a batch of episodes, the first of which has `first_seed`, to their end."""
        env = build_env(self.make_env, lanes.scenario)
        with isolated(self.policy, env):
            play_in_env(self.policy, env, lanes, first_seed)


def build_env(make_env: Callable[..., object], scenario: Scenario) -> object:
    with isolated():  # It may seed the global generators.
        env = make_env(scenario) if _takes_scenario(make_env) else make_env()
    for built in (core.batch.scenario for core in cores_of(env)):
        if built is not scenario and built.replace(name=scenario.name) != scenario:
            raise InputError(
                f"make_env builds another scenario ({built.name!r}) than the {scenario.name!r} being "
                "scored, whatever their names; let it take the scenario as its argument, and build that"
            )
    return env


def _takes_scenario(make_env: Callable[..., object]) -> bool:
    """A parameter with a default is the scenario's only if it is called so, and not if it is a `seed`, say."""
    first = next(iter(inspect.signature(make_env).parameters.values()), None)
    if first is None or first.kind not in (first.POSITIONAL_ONLY, first.POSITIONAL_OR_KEYWORD):
        return False
    return first.default is first.empty or first.name == "scenario"


def play_in_env(policies: _Policies, env: Any, record: EpisodeBatch, first_seed: int) -> None:
    """Play the episodes of `record` in the environment, and leave their endings in it. Call it under `isolated`."""
    batches = [core.batch for core in cores_of(env)]
    num_envs = sum(batch.count for batch in batches)
    for first in range(0, record.count, num_envs):
        actors = {agent: _actor(policy, env, num_envs) for agent, policy in _by_agent(policies, env).items()}
        episodes, steps = _Episodes(batches, record, first), turns(env, first_seed + first)
        turn = next(steps)
        episodes.check_start()
        while not episodes.are_over(turn.done):
            actions = {
                agent: actors[agent](observation, functools.partial(offered, env, agent, observation, info))
                for agent, (observation, info) in turn.views.items()
            }
            turn = steps.send(actions)


def _by_agent(policies: _Policies, env: Any) -> dict[Agent, _OnePolicy]:
    agents: list[Any] = env.possible_agents if is_pettingzoo(env) else [None]
    if isinstance(policies, Predictor) or callable(policies):
        return dict.fromkeys(agents, policies)
    if not is_pettingzoo(env) or isinstance(policies, str) or not isinstance(policies, Mapping | Sequence):
        raise InputError(f"this environment needs one policy, with a `predict` or as a function: {policies}")
    if isinstance(policies, Mapping):
        if missing := [agent for agent in agents if agent not in policies]:
            raise InputError(f"there is no policy for the agent {missing[0]!r}")
        return {agent: policies[agent] for agent in agents}
    if len(policies) != len(agents):
        raise InputError(f"there are {len(policies)} policies for {len(agents)} nodes")
    return dict(zip(agents, policies, strict=True))


def _actor(policy: _OnePolicy, env: Any, rows: int) -> Actor:
    normalises_itself = any(hasattr(type(layer), "normalize_obs") for layer in layers_of(env))
    expected = getattr(policy, "observation_space", None)
    shown = getattr(env, "single_observation_space", env.observation_space)
    if is_stable_baselines(policy) and isinstance(shown, gym.Space) and not _same_kind(expected, shown):
        raise InputError(f"the model was trained on {expected!s:.80}, but make_env's shows {shown!s:.80}")
    continuous = isinstance(env.action_space, gym.spaces.Box)
    return Actor(policy, rows, normalise=not normalises_itself, has_env=True, continuous=continuous)


def _same_kind(expected: object, shown: gym.Space[Any]) -> bool:
    if isinstance(expected, gym.spaces.Box) and isinstance(shown, gym.spaces.Box):
        return expected.shape == shown.shape and np.array_equal(expected.low, shown.low)
    if isinstance(expected, gym.spaces.Dict) and isinstance(shown, gym.spaces.Dict):
        return expected.keys() == shown.keys()
    return type(expected) is type(shown)


class _Episodes:
    """One episode in each sub-environment. Each is copied to `record` as it ends, before an autoreset wipes it."""

    def __init__(self, batches: list[EpisodeBatch], record: EpisodeBatch, first: int) -> None:
        self._batches, self._record, self._first = batches, record, first
        self._places = [(batch, episode) for batch in batches for episode in range(batch.count)]
        self._unfinished = np.arange(len(self._places)) < record.count - first
        for batch in batches:
            batch.before_restart = None
            if room := record.state.journal.shape[1]:
                batch.keep_journal(room - 1)

    def check_start(self) -> None:
        """After the reset: refuse it unless it began the seeds' own episodes."""
        for index in np.flatnonzero(self._unfinished):
            (batch, episode), expected = self._places[index], self._record.state
            if batch.state.status["key"][episode] != expected.status["key"][self._first + index]:
                raise InputError("a wrapper changes the seed of a reset; build the environment without it")
            is_unplayed = batch.state.status["epoch"][episode] == 0
            if is_unplayed and not np.array_equal(batch.state.energy[episode], expected.energy[self._first + index]):
                raise InputError("a wrapper changes the starting batteries; build the environment without it")
        for batch in self._batches:
            batch.before_restart = self._finish_before_restart

    def are_over(self, done: BoolArray | bool) -> bool:
        """After a step, in which these sub-environments finished."""
        if (limit := self._record.max_epochs) < NEVER:
            done = done | np.concatenate([batch.state.status["epoch"] >= limit for batch in self._batches])
        if done is not False:
            self._finish(done)
        return not self._unfinished.any()

    def _finish_before_restart(self, restarted: EpisodeBatch, chosen: BoolArray) -> None:
        self._finish(np.array([batch is restarted and chosen[episode] for batch, episode in self._places]))

    def _finish(self, done: BoolArray | bool) -> None:
        for index in np.flatnonzero(self._unfinished & done):
            batch, episode = self._places[index]
            for kept, played in zip(self._record.state, batch.state, strict=True):
                if kept.size:
                    kept[self._first + index] = played[episode]
            self._unfinished[index] = False
