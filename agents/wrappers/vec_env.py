"""Stable-Baselines3's `VecEnv` over the native vector environments."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from censor_env import InputError, Scenario
from censor_env.arrays import IntArray
from censor_env.core import TASK_IDS, ScenarioLike
from censor_env.files import check_known
from censor_env.simulator.api import State

ENV_IDS = {"original": "CooperativeCensoring-v0", "threshold": "CooperativeCensoringThreshold-v0"}
_FLAT_ID = "CooperativeCensoringFlat-v0"


class CensoringVecEnv(VecEnv):
    """Behaves as the `DummyVecEnv` that `make_vec_env` builds, but steps every environment in one compiled call.

    Args:
        scenario: A name, a path or a `Scenario`.
        num_envs: How many episodes run side by side.
        env_id: "CooperativeCensoring-v0", "CooperativeCensoringFlat-v0" or "CooperativeCensoringThreshold-v0",
            with or without the namespace "censor_env/".
        monitor: Report `info["episode"]`, as `Monitor` does. Turn it off under a `VecMonitor`.
        counts: Put `outcome` and the counts of messages in every step's `info`. Without it only an episode's last
            step has them. Stable-Baselines3 reads none of them, and writing them is most of a step's time.
        options: What `gym.make` takes: `flat`, `max_importance`, `stretches`, `max_episode_steps`, `render_mode`.

    Example:
        >>> agents.CensoringVecEnv(Scenario.line(2, energy=40), num_envs=3, flat=True).reset().shape
        (3, 6)
    """

    def __init__(
        self,
        scenario: ScenarioLike = "line10",
        num_envs: int = 1,
        env_id: str = ENV_IDS["original"],
        *,
        monitor: bool = True,
        counts: bool = True,
        **options: Any,
    ) -> None:
        env_id = str(env_id).removeprefix("censor_env:").removeprefix("censor_env/")
        if task := next((task for task, name in TASK_IDS.items() if name == env_id), None):
            raise InputError(f"give the task as the scenario: CensoringVecEnv({task!r}, num_envs, flat=True)")
        check_known([env_id], [*ENV_IDS.values(), _FLAT_ID], "environment")
        scenario = Scenario.load(scenario)
        self.native: Any = gym.make_vec(
            env_id, num_envs, scenario=scenario, autoreset_mode=AutoresetMode.DISABLED, **options
        )
        # Stands in for any sub-environment, so that attributes and methods are those of a real single environment.
        self._single: Any = gym.make(env_id, scenario=scenario, disable_env_checker=True, **options)
        self._assigned: list[dict[str, Any]] = [{} for _ in range(self.native.num_envs)]
        self._monitor, self._counts, self._began = monitor, counts, time.time()
        super().__init__(self.native.num_envs, self._single.observation_space, self._single.action_space)
        self.metadata = self._single.metadata

    def reset(self) -> VecEnvObs:
        energy = np.tile(self.native.scenario.energy, (self.num_envs, 1))
        for index, options in enumerate(self._options):
            check_known(options, ["energy"], "reset option")
            if options.get("energy") is not None:
                energy[index] = self.native.batch.starting_energy(options["energy"])[0]
        observations, _ = self.native.reset(seed=self._seeds, options={"energy": energy})
        self.reset_infos = [dict.fromkeys(self.native.info_keys, 0) for _ in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, columns = self.native.step(self._actions)
        infos = self._infos(columns)
        dones = terminated | truncated
        if dones.any():
            for index in np.flatnonzero(dones).tolist():
                infos[index].update({key: int(columns[key][index]) for key in self.native.info_keys})
                infos[index]["TimeLimit.truncated"] = not terminated[index]
                infos[index].update(self._ending(observations, index))
            observations, _ = self.native.reset(options={"reset_mask": dones, "energy": self._next_energy()})
        return observations, rewards.astype(np.float32), dones, infos

    def _infos(self, columns: dict[str, IntArray]) -> list[dict[str, Any]]:
        """Each sub-environment's `info`, as if none had ended. Copying a dictionary is quicker than building it."""
        keys = self.native.info_keys if self._counts else ()
        blank = {**dict.fromkeys(keys, 0), "TimeLimit.truncated": False}
        infos = list(map(dict.copy, [blank] * self.num_envs))
        for key in keys:
            if columns[key].any():
                for info, value in zip(infos, columns[key].tolist(), strict=True):
                    info[key] = value
        return infos

    def _ending(self, observations: Any, index: int) -> dict[str, Any]:
        if isinstance(observations, dict):
            last: Any = {key: rows[index].copy() for key, rows in observations.items()}
        else:
            last = observations[index].copy()
        if not self._monitor:
            return {"terminal_observation": last}
        total, length = float(self.native.batch.state.status["total"][index]), int(self.native.steps[index])
        episode = {"r": round(total, 6), "l": length, "t": round(time.time() - self._began, 6)}
        return {"terminal_observation": last, "episode": episode}

    def _next_energy(self) -> IntArray | None:
        """The batteries with which finished sub-environments begin again; None is full."""
        return None

    def close(self) -> None:
        self.native.close()
        self._single.close()

    def get_images(self) -> Sequence[NDArray[np.uint8] | None]:
        return self.native.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        assigned = [self._assigned[index] for index in self._get_indices(indices)]
        return [own[attr_name] if attr_name in own else self._single.get_wrapper_attr(attr_name) for own in assigned]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        for index in self._get_indices(indices):
            self._assigned[index][attr_name] = value

    def env_method(
        self, method_name: str, *arguments: object, indices: VecEnvIndices = None, **keywords: object
    ) -> list[Any]:
        if method_name == "step":
            raise InputError("the environments step together: call step on the VecEnv")
        single, answers = self._single.unwrapped, []
        for index in self._get_indices(indices):
            single.batch.state = State(*(array[index, None] for array in self.native.batch.state))
            single.started = self.native.started
            # The wrappers of `gym.make` would refuse to render before a reset of their own.
            method = single.render if method_name == "render" else self.get_attr(method_name, index)[0]
            answers.append(method(*arguments, **keywords))
            if method_name == "reset":
                self.native.steps[index] = 0
        return answers

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        limited = wrapper_class is gym.wrappers.TimeLimit and self._single.spec.max_episode_steps is not None
        return [limited or (wrapper_class is Monitor and self._monitor) for _ in self._get_indices(indices)]
