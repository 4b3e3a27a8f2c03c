"""The wrapper that charges for energy, for Stable-Baselines3's `VecEnv`."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, unwrap_vec_normalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from censor_env import InputError
from censor_env.arrays import IntArray

from ..pricing.experience import INNERMOST
from ..pricing.prices import PricesLike
from .meter import TRUE_REWARD, EnergyMeter
from .monitors import KeepsLogsTrue
from .priced import KINDS, shared_scenario


class PricedVecEnv(VecEnvWrapper, KeepsLogsTrue):
    """`PricedEnv` for `CensoringVecEnv` or any other `VecEnv`. `info["episode"]` keeps the true return.

    Example:
        >>> envs = agents.PricedVecEnv(agents.CensoringVecEnv(Scenario.line(2, energy=40), 3), [0.5, 0.5])
        >>> _ = envs.reset()
        >>> envs.step(np.zeros(3, int))[1]
        array([-0.5, -0.5, -0.5], dtype=float32)
    """

    def __init__(self, venv: VecEnv, prices: PricesLike | None = None) -> None:
        if not isinstance(venv, VecEnv):
            raise InputError(KINDS)
        if unwrap_vec_normalize(venv) is not None:
            raise InputError(f"{INNERMOST}: VecNormalize(PricedVecEnv(...))")
        super().__init__(venv)
        scenario = shared_scenario(venv.get_attr("scenario") if venv.has_attr("scenario") else [None])
        self._meter = EnergyMeter(scenario, venv.observation_space, venv.action_space, prices)
        self.prices = self._meter.prices

    def reset(self) -> VecEnvObs:
        self._check_monitors()
        observations = self.venv.reset()
        self._meter.show(observations)
        return observations

    def step_async(self, actions: IntArray) -> None:
        self._actions = actions
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        last_observations = {index: infos[index]["terminal_observation"] for index in np.flatnonzero(dones).tolist()}
        charges = self._meter.charge(self._actions, rewards, observations, last_observations)
        for info, reward in zip(infos, rewards.tolist(), strict=True):
            info[TRUE_REWARD] = reward
        return observations, (rewards - charges).astype(rewards.dtype), dones, infos
