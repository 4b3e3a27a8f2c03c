"""Gymnasium wrappers that pay for energy. They need no torch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.core import ActType, ObsType
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.core import Array, Observation

from ..pricing.prices import PricesLike
from .meter import TRUE_REWARD, Meter

KINDS = "PricedEnv wraps one Gymnasium environment, PricedVectorEnv a vector one, and PricedVecEnv a VecEnv"


def require_scenario(found: object) -> Scenario:
    if not isinstance(found, Scenario):
        raise InputError("prices are for CooperativeCensoring-v0, and this is another environment")
    return found


class PricedEnv(gym.Wrapper[ObsType, ActType, ObsType, ActType], gym.utils.RecordConstructorArgs):
    """Pays `reward - prices · energy spent`, so that a message's cost shows at once, not at the episode's end.

    Each decision then stands alone, so train with `gamma=0`. The prices are learnt from the steps that pass through,
    whatever agent takes them. `info["true_reward"]` keeps the environment's reward, and scores always use that.
    Until the agent sends most of what is worth its price, only `prices.share_charged` of the prices is charged.

    ```python
    env = PricedEnv(gym.make("CooperativeCensoring-v0", scenario="line10", flat=True))
    ...  # Train.
    env.prices.save("prices.json")
    ```

    Args:
        env: `CooperativeCensoring-v0`, Dict or flat, under no wrapper that changes observations or rewards.
        prices: A file of saved prices or one number a node, which stay frozen; or another wrapper's `prices`, to share.
    """

    def __init__(self, env: gym.Env[ObsType, ActType], prices: PricesLike | None = None) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(KINDS)
        gym.utils.RecordConstructorArgs.__init__(self, prices=prices, _disable_deepcopy=True)
        super().__init__(env)
        scenario = require_scenario(getattr(env.unwrapped, "scenario", None))
        self._meter = Meter(scenario, env.observation_space, env.action_space, prices)
        self.prices = self._meter.prices

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ObsType, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._meter.show(observation)
        return observation, {**info, TRUE_REWARD: 0.0}

    def step(self, action: ActType) -> tuple[ObsType, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        true_reward = float(reward)
        (charge,) = self._meter.charge(np.asarray(action), true_reward, observation).tolist()
        return observation, true_reward - charge, terminated, truncated, {**info, TRUE_REWARD: true_reward}


class PricedVectorEnv(gym.vector.VectorWrapper):
    """`PricedEnv` for a Gymnasium vector environment, in any autoreset mode. All lanes learn one set of prices."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], prices: PricesLike | None = None) -> None:
        if not isinstance(env, gym.vector.VectorEnv):
            raise InputError(KINDS)
        super().__init__(env)
        self._meter = Meter(_scenario_of(env), env.single_observation_space, env.single_action_space, prices)
        self.prices = self._meter.prices
        self._finished = np.zeros(env.num_envs, bool)  # And not yet restarted

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        chosen = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))  # Gymnasium removes the key.
        observations, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        self._finished[chosen] = False
        self._meter.show(observations)
        return observations, self._with_true_rewards(info, np.zeros(self.num_envs))

    def step(self, actions: ArrayLike) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        replaced = info.get("_final_obs", np.zeros(self.num_envs, bool))
        last_observations = {lane: info["final_obs"][lane] for lane in np.flatnonzero(replaced).tolist()}
        charges = self._meter.charge(actions, rewards, observations, last_observations, self._finished)
        self._finished = (terminated | truncated) & ~replaced
        return observations, rewards - charges, terminated, truncated, self._with_true_rewards(info, rewards)

    def _with_true_rewards(self, info: dict[str, Any], rewards: Array) -> dict[str, Any]:
        return {**info, TRUE_REWARD: rewards.copy(), f"_{TRUE_REWARD}": np.ones(self.num_envs, bool)}


def _scenario_of(env: gym.vector.VectorEnv[Any, Any, Any]) -> Scenario:
    inner = env.unwrapped
    if not isinstance(inner, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        return require_scenario(getattr(inner, "scenario", None))
    return shared_scenario(inner.get_attr("scenario") if all(inner.call("has_wrapper_attr", "scenario")) else [None])


def shared_scenario(of_each_lane: Sequence[object]) -> Scenario:
    first = require_scenario(of_each_lane[0])
    if any(other is not first and other != first for other in of_each_lane):
        raise InputError("one set of prices needs one scenario; give each environment a PricedEnv of its own")
    return first
