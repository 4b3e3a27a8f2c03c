"""Gymnasium wrappers that charge for energy. They need no torch.

The reward becomes r + Φ(e') − Φ(e), with the potential Φ(e) = w·e. With frozen prices w and no harvest, that is
potential-based reward shaping (Ng, Harada and Russell, 1999, "Policy invariance under reward transformations"). As Φ
approximates the optimal value, the shaped reward approximates the advantage, and an agent need not look ahead.

It departs from their theorem in two ways. Φ is not set to 0 at the end of an episode, so energy that is left over keeps
its price. And with harvest, what is spent is charged but what is gained is not paid for.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.core import ActType, ObsType
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray
from censor_env.core import Observation

from ..pricing.prices import PricesLike
from .meter import TRUE_REWARD, EnergyMeter
from .monitors import KeepsLogsTrue

KINDS = "PricedEnv wraps one Gymnasium environment, PricedVectorEnv a vector one, and PricedVecEnv a VecEnv"
_OF_SINGLE_ENVS = (gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv)


def shared_scenario(found: Sequence[object]) -> Scenario:
    """The one scenario of all sub-environments, given each one's `scenario` attribute or None."""
    first = found[0]
    if not isinstance(first, Scenario):
        raise InputError("prices are for CooperativeCensoring-v0, and this is another environment")
    if any(other is not first and other != first for other in found):
        raise InputError("one set of prices needs one scenario; give each environment a PricedEnv of its own")
    return first


class PricedEnv(gym.Wrapper[ObsType, ActType, ObsType, ActType], gym.utils.RecordConstructorArgs, KeepsLogsTrue):
    """Reward shaping: pays `reward - prices · energy spent`, so that a message's cost shows at once.

    Each decision then stands alone, so train with `gamma=0`. The prices are learnt from the steps that pass through,
    whatever agent takes them. Until it sends most of what is worth its price, only `prices.share_charged` is charged.

    `info["true_reward"]` keeps the environment's reward, and scores always use that. Monitors inside the wrapper log
    the true return, as does the one that Stable-Baselines3 adds by itself. Any other gets a warning.

    Args:
        env: `CooperativeCensoring-v0`, Dict or flat, under no wrapper that changes observations or rewards.
        prices: A file of saved prices, or (N,) values, which stay frozen; or another wrapper's `prices`, to share.

    Attributes:
        prices: The `Prices` that it charges.

    Example:
        >>> env = agents.PricedEnv(gym.make("CooperativeCensoring-v0", scenario=Scenario.line(2, energy=40)), [0.5, 2])
        >>> before, _ = env.reset(seed=0)
        >>> after, reward, _, _, info = env.step(0)
        >>> before["energy"] - after["energy"], reward, info["true_reward"]
        (array([1, 0]), -0.5, 0.0)
    """

    _last_info: dict[str, Any] | None = None
    _true_return = 0.0

    def __init__(self, env: gym.Env[ObsType, ActType], prices: PricesLike | None = None) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(KINDS)
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        scenario = shared_scenario([getattr(env.unwrapped, "scenario", None)])
        self._meter = EnergyMeter(scenario, env.observation_space, env.action_space, prices)
        self.prices = self._meter.prices

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """It holds the present prices as plain numbers, or None while the wrapper learns its own."""
        self._saved_kwargs, self._cached_spec = {"prices": self._meter.prices_for_spec()}, None
        return super().spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ObsType, dict[str, Any]]:
        """As in Gymnasium, with a `true_reward` of 0 in the info."""
        self._check_monitors(self._last_info, self._true_return)
        self._last_info, self._true_return = None, 0.0
        observation, info = self.env.reset(seed=seed, options=options)
        self._meter.show(observation)
        return observation, {**info, TRUE_REWARD: 0.0}

    def step(self, action: ActType) -> tuple[ObsType, float, bool, bool, dict[str, Any]]:
        """As in Gymnasium, with the priced reward."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        true_reward = float(reward)
        (charge,) = self._meter.charge(np.asarray(action), true_reward, observation).tolist()
        self._true_return += true_reward
        self._last_info = {**info, TRUE_REWARD: true_reward}
        return observation, true_reward - charge, terminated, truncated, self._last_info


class PricedVectorEnv(gym.vector.VectorWrapper, KeepsLogsTrue):
    """`PricedEnv` for a Gymnasium vector environment, in any autoreset mode. Its sub-environments share the prices.

    Example:
        >>> envs = gym.make_vec("CooperativeCensoring-v0", 3, scenario=Scenario.line(2, energy=40))
        >>> envs = agents.PricedVectorEnv(envs, [0.5, 0.5])
        >>> _ = envs.reset(seed=0)
        >>> envs.step([0, 0, 0])[1]
        array([-0.5, -0.5, -0.5])
    """

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], prices: PricesLike | None = None) -> None:
        if not isinstance(env, gym.vector.VectorEnv):
            raise InputError(KINDS)
        super().__init__(env)
        self._meter = EnergyMeter(_scenario_of(env), env.single_observation_space, env.single_action_space, prices)
        self.prices = self._meter.prices
        self._finished = np.zeros(env.num_envs, bool)  # And not yet restarted

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """`gym.make_vec(spec)` charges the same prices, although Gymnasium's own specs leave vector wrappers out."""
        spec, prices = self.env.spec, self._meter.prices_for_spec()
        if spec is None:
            return None
        if isinstance(self.unwrapped, _OF_SINGLE_ENVS):
            wrappers = (*spec.additional_wrappers, PricedEnv.wrapper_spec(prices=prices))
            return dataclasses.replace(spec, additional_wrappers=wrappers)
        entry_point = f"{__name__}:{make_priced_vector_env.__name__}"
        return dataclasses.replace(spec, vector_entry_point=entry_point, kwargs={**spec.kwargs, "prices": prices})

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """As in Gymnasium, with a `true_reward` of 0 in the info."""
        self._check_monitors()
        chosen = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))  # Gymnasium removes the key.
        observations, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        self._finished[chosen] = False
        self._meter.show(observations)
        return observations, self._with_true_rewards(info, np.zeros(self.num_envs))

    def step(self, actions: ArrayLike) -> tuple[Observation, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        """As in Gymnasium, with the priced rewards, (num_envs,)."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        replaced = info.get("_final_obs", np.zeros(self.num_envs, bool))
        last_observations = {index: info["final_obs"][index] for index in np.flatnonzero(replaced).tolist()}
        charges = self._meter.charge(actions, rewards, observations, last_observations, self._finished)
        self._finished = (terminated | truncated) & ~replaced
        return observations, rewards - charges, terminated, truncated, self._with_true_rewards(info, rewards)

    def _with_true_rewards(self, info: dict[str, Any], rewards: FloatArray) -> dict[str, Any]:
        return {**info, TRUE_REWARD: rewards.copy(), f"_{TRUE_REWARD}": np.ones(self.num_envs, bool)}


def make_priced_vector_env(num_envs: int, prices: PricesLike | None, **options: Any) -> PricedVectorEnv:
    """The entry point that a `PricedVectorEnv`'s spec names, so stored specs hold this path."""
    return PricedVectorEnv(gym.make_vec("CooperativeCensoring-v0", num_envs, **options), prices)


def _scenario_of(env: gym.vector.VectorEnv[Any, Any, Any]) -> Scenario:
    inner = env.unwrapped
    if isinstance(inner, _OF_SINGLE_ENVS) and all(inner.call("has_wrapper_attr", "scenario")):
        return shared_scenario(inner.get_attr("scenario"))
    return shared_scenario([getattr(inner, "scenario", None)])
