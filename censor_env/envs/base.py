"""Gymnasium's contract for resets, seeds, time limits and rendering, which both environments share."""

import functools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import gymnasium as gym
import numpy as np
from gymnasium.core import ObsType
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray
from ..constructors import ScenarioLike
from ..episodes.batch import EpisodeBatch
from ..errors import InputError
from ..files import check_known
from ..pickling import OwnsItsArrays
from ..rendering.viewer import RENDER_MODES, Viewer
from ..scenario import checks
from ..simulator.layout import NEVER
from ..simulator.steps import keep_time, move_counts
from .interface import Shown
from .spec import HasScenarioSpec

Info: TypeAlias = dict[str, Any]  # As Gymnasium has it
Seeds: TypeAlias = int | Sequence[int | None] | None

_METADATA = {"render_modes": RENDER_MODES, "render_fps": 10}


class VectorOptions(TypedDict, total=False):
    render_mode: str | None
    max_episode_steps: int | None
    autoreset_mode: AutoresetMode | str


def _read_options(options: Mapping[str, Any] | None, *known: str) -> list[Any]:
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict, not {options!r:.60}")
    check_known(options or {}, known, "reset option")
    return [(options or {}).get(key) for key in known]


class _Seeding:
    """Gymnasium's `np_random`, as the origin of the episodes: one seed, or one draw from it, fixes all that follow."""

    batch: EpisodeBatch
    started: bool
    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _has_new_generator = False  # Whether the user has assigned one since the last reset

    @property
    def np_random(self) -> np.random.Generator:
        if self._np_random is None:
            self._np_random, self._np_random_seed = gym.utils.seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._has_new_generator = generator, -1, True

    def _completed(self, seeds: Sequence[int | None]) -> list[int | None]:
        """The seeds of a reset, with one for each episode that is not to be the successor of its last."""
        is_assigned, self._has_new_generator = self._has_new_generator, False
        if self.started and not is_assigned:
            return list(seeds)
        if self.batch.counter is not None and not self.started:
            return [self.batch.counter.fresh_seed() if own is None else own for own in seeds]
        generator, entropy = self.np_random, self._np_random_seed
        if entropy is None or entropy < 0:
            return [int(generator.integers(2**63)) if own is None else own for own in seeds]
        return [entropy + index if own is None else own for index, own in enumerate(seeds)]


class SingleEnv(_Seeding, OwnsItsArrays, HasScenarioSpec, gym.Env[ObsType, ArrayLike]):
    """One episode at a time. A subclass gives the spaces, `observe` and `step`."""

    metadata = _METADATA
    info_keys: tuple[str, ...] = ()

    def __init__(self, scenario: ScenarioLike, render_mode: str | None) -> None:
        self.batch = EpisodeBatch(scenario, 1)
        self.scenario = self.batch.scenario
        self.render_mode = render_mode
        self._viewer = Viewer(self.scenario, render_mode)
        self.started = False

    def observe(self) -> ObsType:
        raise NotImplementedError

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[ObsType, Info]:
        (energy,) = _read_options(options, "energy")
        seed = None if seed is None else checks.whole_number("seed", seed)
        if seed is None and not self.started and self.batch.counter is not None:
            seed = self.batch.counter.fresh_seed()
        super().reset(seed=seed)
        self.batch.restart(self._completed([seed]), energy=energy)
        self.started = True
        if self.render_mode == "human":
            self.render()
        return self.observe(), dict.fromkeys(self.info_keys, 0)

    def render(self) -> Any:
        return self._viewer.render(self.batch, 0)

    def close(self) -> None:
        self._viewer.close()


class NativeVectorEnv(_Seeding, OwnsItsArrays, HasScenarioSpec, gym.vector.VectorEnv[Any, Any, Any]):
    """Sub-environments that one compiled call steps. A subclass gives the spaces, `observe` and `_advance`."""

    metadata = {**_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}
    info_keys: tuple[str, ...] = ()

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        self.batch = EpisodeBatch(scenario, num_envs)
        self.num_envs, self.scenario, self.render_mode = self.batch.count, self.batch.scenario, render_mode
        self._viewer = Viewer(self.scenario, render_mode)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_known([autoreset_mode], [mode.value for mode in AutoresetMode], "autoreset_mode")
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._resets_by_hand = self.autoreset_mode is AutoresetMode.DISABLED
        self._resets_in_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        unlimited = max_episode_steps in (None, -1)
        self._step_limit = NEVER if unlimited else checks.whole_number("max_episode_steps", max_episode_steps, 1)
        self.steps = np.zeros(self.num_envs, np.int64)
        self._finished = np.zeros(self.num_envs, bool)
        self.started = False

    @functools.cached_property
    def _info_rows(self) -> list[tuple[int, str, str]]:
        return [(row, key, "_" + key) for row, key in enumerate(self.info_keys)]

    def _set_spaces(self, observation_space: gym.Space, action_space: gym.Space) -> None:
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, self.num_envs)
        self.action_space = batch_space(action_space, self.num_envs)

    def observe(self) -> Shown:
        raise NotImplementedError

    def _advance(self, actions: ArrayLike, resting: BoolArray) -> tuple[Shown, FloatArray, BoolArray, IntArray]:
        """Restart the resting episodes and step the rest. Returns observations, rewards, endings and `info`'s rows."""
        raise NotImplementedError

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Shown, Info]:
        energy, mask = _read_options(options, "energy", "reset_mask")
        chosen = np.ones(self.num_envs, bool) if mask is None else np.array(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if not self.started and not chosen.all():
            raise gym.error.ResetNeeded("reset every environment once before resetting only some")
        self.batch.restart(self._seeds(seed), chosen, energy)
        self.steps[chosen], self._finished[chosen], self.started = 0, False, True
        if self.render_mode == "human":
            self.render()
        counts = np.zeros((len(self.info_keys), self.num_envs), np.int64)
        return self.observe(), self._info(counts, chosen) if chosen.any() else {}

    def _seeds(self, seed: Seeds) -> list[int | None] | None:
        if seed is None and self.started and not self._has_new_generator:
            return None
        if isinstance(seed, int | numbers.Number):
            first = checks.whole_number("seed", seed)
            super().reset(seed=first)
            return self._completed(range(first, first + self.num_envs))
        seeds: list[int | None] = [None] * self.num_envs if seed is None else checks.as_list("seed", seed)
        if len(seeds) != self.num_envs:
            raise InputError(f"there are {len(seeds)} seeds for {self.num_envs} environments")
        return self._completed(seeds)

    def step(self, actions: ArrayLike) -> tuple[Shown, FloatArray, BoolArray, BoolArray, Info]:
        resting = self._finished
        if not self.started or (self._resets_by_hand and resting.any()):
            raise gym.error.ResetNeeded("reset the environments that have not begun, or have finished, before a step")
        observations, rewards, terminated, counts = self._advance(actions, resting)
        everyone, truncated = np.empty(self.num_envs, bool), np.empty(self.num_envs, bool)
        any_finished = keep_time(self.steps, self._step_limit, resting, terminated, everyone, truncated)
        info = self._info(counts, everyone)
        if self._resets_in_step and any_finished:
            info |= self._reset_in_step(observations, counts)
            observations = self.observe()
        if self.render_mode == "human":
            self.render()
        return observations, rewards, terminated, truncated, info

    def _info(self, counts: IntArray, present: BoolArray) -> Info:
        """A vector `info`: a column for each key, and a mask of the sub-environments that it speaks for."""
        info = {}
        for row, key, mask_key in self._info_rows:
            info[key], info[mask_key] = counts[row], present
        return info

    def _reset_in_step(self, last: Shown, counts: IntArray) -> Info:
        """Restart the finished episodes, and move their `counts` to the `final_info` returned."""
        finished, self._finished = self._finished, np.zeros(self.num_envs, bool)
        (episodes,) = finished.nonzero()
        endings: Iterable[Shown]
        if isinstance(last, dict):
            endings = ({key: rows[episode] for key, rows in last.items()} for episode in episodes.tolist())
        else:
            endings = last.take(episodes, axis=0)
        final = np.empty(self.num_envs, object)
        final[episodes] = np.fromiter(endings, object, len(episodes))
        self.batch.restart(chosen=finished)
        self.steps[episodes] = 0
        final_counts = np.zeros(counts.shape, np.int64)
        move_counts(episodes, counts, final_counts)
        final_info = self._info(final_counts, finished)
        return {"final_obs": final, "_final_obs": finished, "final_info": final_info, "_final_info": finished}

    def render(self) -> Any:
        if self.render_mode == "human":
            return self._viewer.render(self.batch, 0)
        return tuple(self._viewer.render(self.batch, episode) for episode in range(self.num_envs))

    def close_extras(self, **_: object) -> None:
        if hasattr(self, "_viewer"):  # Gymnasium 1.1 also closes an environment whose arguments were refused.
            self._viewer.close()
