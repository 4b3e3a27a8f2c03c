"""`Wrapped`: a policy together with the environment that it was trained in."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from ..constructors import Scenario
from ..episodes.batch import EpisodeBatch
from ..errors import InputError
from ..simulator.layout import Array
from .actor import Actor
from .protocols import Model, PolicyFunction
from .stable_baselines import is_stable_baselines, layers_of

_Acting: TypeAlias = Model | PolicyFunction
_Seat: TypeAlias = tuple[EpisodeBatch, int]  # Where one of an environment's episodes is played: its lanes, and which


class Wrapped:
    """Plays a policy in an environment of its own, whatever the wrappers. The score is the true, unwrapped reward.

    ```python
    def make_env(scenario):
        return FrameStackObservation(gym.make("CooperativeCensoringFlat-v0", scenario=scenario), 4)

    evaluate(Wrapped(model, make_env), "line10")
    ```

    Args:
        policy: Anything with a `predict`, or a function of an observation. For a PettingZoo environment, one for all
            nodes, or one for each: a mapping from the agents' names, or a list in their order.
        make_env: Builds the environment, from the scenario if it takes an argument. That is a Gymnasium or PettingZoo
            environment, whose episodes are played in turn; or, much faster, a vector environment of Gymnasium or
            Stable-Baselines3 that runs in this process.
    """

    def __init__(
        self, policy: _Acting | Mapping[str, _Acting] | Sequence[_Acting], make_env: Callable[..., object]
    ) -> None:
        if not callable(make_env):
            raise InputError(f"Wrapped needs a function that builds the environment, such as lambda: env: {make_env}")
        self.policy, self.make_env = policy, make_env
        self._built: tuple[Scenario, Any] | None = None

    def prepare(self, scenario: Scenario) -> bool:
        """Build the environment. Returns whether relays can drop messages in it."""
        self._built = scenario, self.make_env(scenario) if _takes_scenario(self.make_env) else self.make_env()
        env = self._built[1]
        for lanes, _ in _seats_of(env):
            if lanes.scenario is not scenario and lanes.scenario.replace(name=scenario.name) != scenario:
                raise InputError(
                    f"make_env builds another scenario ({lanes.scenario.name!r}) than the {scenario.name!r} being "
                    "scored, whatever their names; let it take the scenario as its argument, and build that"
                )
        _warn_of_fresh_statistics(env)
        return _is_pettingzoo(env)

    def play_seeds(self, lanes: EpisodeBatch, first_seed: int) -> None:
        """Leave in each lane the end of its episode: that of `first_seed` in the first, and so on."""
        if self._built is None or self._built[0] is not lanes.scenario:
            self.prepare(lanes.scenario)
        assert self._built is not None
        env = self._built[1]
        seats = _seats_of(env)
        for first in range(0, lanes.count, len(seats)):
            round_ = _Round(seats, lanes, first)
            try:
                for _ in self._steps(env, first_seed + first, round_):
                    if round_.is_over():
                        break
            finally:
                round_.close()

    def _steps(self, env: Any, seed: int, round_: "_Round") -> Iterator[None]:
        """Reset and step the environment in its own way, yielding after each."""
        if _is_pettingzoo(env):
            actors = {agent: self._actor(policy, env) for agent, policy in self._by_agent(env.possible_agents).items()}
            return (_turns if hasattr(env, "agent_iter") else _parallel_steps)(env, actors, seed, round_)
        if not (isinstance(self.policy, Model) or callable(self.policy)):
            raise InputError(f"this environment needs one policy, with a `predict` or as a function: {self.policy}")
        actor = self._actor(self.policy, env, len(round_.seats))
        return (_vec_env_steps if hasattr(env, "step_async") else _gymnasium_steps)(env, actor, seed, round_)

    def _actor(self, policy: _Acting, env: Any, rows: int = 1) -> Actor:
        normalises_itself = any(hasattr(type(layer), "normalize_obs") for layer in layers_of(env))
        expected = getattr(policy, "observation_space", None)
        shown = getattr(env, "single_observation_space", env.observation_space)
        if is_stable_baselines(policy) and isinstance(shown, gym.Space) and not _same_kind(expected, shown):
            raise InputError(f"the model was trained on {expected!s:.80}, but make_env's shows {shown!s:.80}")
        return Actor(policy, rows, normalise=not normalises_itself)

    def _by_agent(self, agents: Sequence[str]) -> dict[str, _Acting]:
        if isinstance(self.policy, Mapping):
            if missing := [agent for agent in agents if agent not in self.policy]:
                raise InputError(f"there is no policy for the agent {missing[0]!r}")
            return {agent: self.policy[agent] for agent in agents}
        if isinstance(self.policy, Sequence):
            if len(self.policy) != len(agents):
                raise InputError(f"there are {len(self.policy)} policies for {len(agents)} nodes")
            return dict(zip(agents, self.policy, strict=True))
        return dict.fromkeys(agents, self.policy)


class _Round:
    """An episode in each seat. Each is copied to its lane of `record` as it ends, before a reset can wipe it."""

    def __init__(self, seats: list[_Seat], record: EpisodeBatch, first: int) -> None:
        self.seats, self._record, self._first = seats, record, first
        self._unfinished = np.arange(len(seats)) < record.count - first
        for lanes in self._distinct_lanes():
            if room := record.state.journal.shape[1]:
                lanes.keep_journal(room - 1)

    def _distinct_lanes(self) -> list[EpisodeBatch]:
        return list({id(lanes): lanes for lanes, _ in self.seats}.values())

    def begin(self) -> None:
        """After the reset: check that it began the seeds' own episodes."""
        for seat in np.flatnonzero(self._unfinished):
            (lanes, lane), expected = self.seats[seat], self._record.state
            if lanes.state.status["key"][lane] != expected.status["key"][self._first + seat]:
                raise InputError("a wrapper changes the seed of a reset; build the environment without it")
            is_unplayed = lanes.state.status["epoch"][lane] == 0
            if is_unplayed and not np.array_equal(lanes.state.energy[lane], expected.energy[self._first + seat]):
                raise InputError("a wrapper changes the starting batteries; build the environment without it")
        for lanes in self._distinct_lanes():
            lanes.before_restart = self._save_before_restart

    def _save_before_restart(self, restarted: EpisodeBatch, chosen: Array) -> None:
        self.finish(np.array([lanes is restarted and chosen[lane] for lanes, lane in self.seats]))

    def finish(self, done: Array | bool) -> None:
        for seat in np.flatnonzero(self._unfinished & done):
            lanes, lane = self.seats[seat]
            for kept, played in zip(self._record.state, lanes.state, strict=True):
                if kept.size:
                    kept[self._first + seat] = played[lane]
            self._unfinished[seat] = False

    def is_over(self) -> bool:
        if (limit := self._record.max_epochs) < np.iinfo(np.int64).max:
            self.finish(np.array([lanes.state.status["epoch"][lane] >= limit for lanes, lane in self.seats]))
        return not self._unfinished.any()

    def close(self) -> None:
        for lanes in self._distinct_lanes():
            lanes.before_restart = None


def _gymnasium_steps(env: Any, actor: Actor, seed: int, round_: _Round) -> Iterator[None]:
    observation, _ = env.reset(seed=seed)
    round_.begin()
    round_.finish(np.array([lanes.ended[lane] for lanes, lane in round_.seats]))
    while True:
        yield
        observation, _, terminated, truncated, _ = env.step(actor(observation))
        if np.any(done := terminated | truncated):
            round_.finish(done)


def _vec_env_steps(env: Any, actor: Actor, seed: int, round_: _Round) -> Iterator[None]:
    env.seed(seed)
    observation = env.reset()
    round_.begin()
    while True:
        yield
        observation, _, done, _ = env.step(actor(observation))
        round_.finish(done)


def _turns(env: Any, actors: Mapping[str, Actor], seed: int, round_: _Round) -> Iterator[None]:
    env.reset(seed=seed)
    round_.begin()
    for agent in env.agent_iter():
        yield
        observation, _, terminated, truncated, _ = env.last()
        env.step(None if terminated or truncated else actors[agent](observation))
    round_.finish(True)


def _parallel_steps(env: Any, actors: Mapping[str, Actor], seed: int, round_: _Round) -> Iterator[None]:
    observations, _ = env.reset(seed=seed)
    round_.begin()
    while env.agents:
        yield
        observations, *_ = env.step({agent: actors[agent](observations[agent]) for agent in env.agents})
    round_.finish(True)


def _seats_of(env: object) -> list[_Seat]:
    core = getattr(env, "unwrapped", None)
    core = getattr(core, "native", core)  # Of a CensoringVecEnv
    if isinstance(lanes := getattr(core, "batch", None), EpisodeBatch):
        return [(lanes, lane) for lane in range(lanes.count)]
    if parts := getattr(core, "envs", None):
        return [seat for part in parts for seat in _seats_of(part)]
    raise InputError(
        f"make_env returned {env!r:.60}, in which no environment of censor-env can be found; "
        "a vector environment must run in this process, as DummyVecEnv does"
    )


def _is_pettingzoo(env: object) -> bool:
    return hasattr(env, "possible_agents")


def _takes_scenario(make_env: Callable[..., object]) -> bool:
    """A parameter with a default is the scenario's only if it is called so, and not if it is a `seed`, say."""
    first = next(iter(inspect.signature(make_env).parameters.values()), None)
    if first is None or first.kind not in (first.POSITIONAL_ONLY, first.POSITIONAL_OR_KEYWORD):
        return False
    return first.default is first.empty or first.name == "scenario"


def _same_kind(expected: object, shown: gym.Space[Any]) -> bool:
    if isinstance(expected, gym.spaces.Box) and isinstance(shown, gym.spaces.Box):
        return expected.shape == shown.shape and np.array_equal(expected.low, shown.low)
    return type(expected) is type(shown)


def _warn_of_fresh_statistics(env: object) -> None:
    for layer in layers_of(env):
        if getattr(vars(layer).get("obs_rms"), "count", 1) < 1:
            warnings.warn(
                f"make_env's {type(layer).__name__} starts without the statistics of training, and learns them as it "
                "is scored; give it the training environment's obs_rms",
                stacklevel=2,
            )
