"""Reading from observations what each step spent, and charging for it, for the wrappers and the `prices` agent."""

import os
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import Observer, OwnsItsArrays

from ..pricing.experience import INNERMOST, Epochs
from ..pricing.prices import LearntPrices, LenientPrices, Prices, PricesLike

TRUE_REWARD = "true_reward"  # The key in `info`
_FINEST_FRACTION = 2**24  # Of float32


def _observer_for(scenario: Scenario, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> Observer:
    if not isinstance(action_space, gym.spaces.Discrete):
        raise InputError("prices are for CooperativeCensoring-v0, whose actions are 0 and 1, not the threshold one")
    flat = isinstance(observation_space, gym.spaces.Box)
    label = getattr(observation_space, "censor_env", {})
    observer = Observer(scenario, flat, None if flat else label.get("max_importance"))
    if observation_space != observer.space():
        raise InputError(f"these are not the environment's own observations, Dict or flat=True; {INNERMOST}")
    if observer.flat and scenario.energy.max() > _FINEST_FRACTION:
        raise InputError(
            f"flat observations cannot show what one step costs a battery of over {_FINEST_FRACTION:,} units; "
            "use the Dict, or train on scenario.shrunk(factor), whose prices are the same"
        )
    return observer


def _prices_for(scenario: Scenario, given: PricesLike | None) -> Prices:
    if given is None:
        return LenientPrices(scenario)
    if isinstance(given, str | os.PathLike):
        given = Prices.load(given)
    elif isinstance(given, Mapping):
        given = Prices.from_record(given)
    prices = given if isinstance(given, Prices) else Prices(given)
    if len(prices.values) != scenario.num_nodes:
        raise InputError(
            f"the prices are for {len(prices.values)} nodes, but {scenario.name!r} has {scenario.num_nodes}"
        )
    return prices


class EnergyMeter(OwnsItsArrays):
    """Follows one environment or many. The scenario serves only to decode observations: no cost or route is read."""

    _owns_prices = False

    def __init__(
        self,
        scenario: Scenario,
        observation_space: gym.Space[Any],
        action_space: gym.Space[Any],
        prices: PricesLike | None = None,
    ) -> None:
        self._observer = _observer_for(scenario, observation_space, action_space)
        self.prices, self._harvest = _prices_for(scenario, prices), scenario.harvest
        self._owns_prices = prices is None
        bound = self._observer.max_importance
        if bound and not self.prices.frozen and bound < (Observer(scenario, max_importance="auto").max_importance or 0):
            raise InputError(
                f"prices cannot be learnt from importances that are clipped at {bound:g}; "
                "use max_importance='auto', or give the prices"
            )
        self._shown: tuple[IntArray, IntArray, FloatArray] | None = None  # The energy, sources and importance to act on

    def prices_for_spec(self) -> list[float] | dict[str, Any] | None:
        """An argument that JSON can hold, and that gives a new wrapper these prices."""
        if self._owns_prices and not self.prices.frozen:
            return None
        return self.prices.record() if self.prices.tilts.any() else self.prices.values.tolist()

    def show(self, observations: Any) -> None:
        """Take note of observations that no step led to, as after a reset."""
        self._shown = self._observer.read(observations)[:3]

    def charge(
        self,
        actions: ArrayLike,
        rewards: ArrayLike,
        observations: Any,
        last_observations: Mapping[int, Any] | None = None,
        restarted: BoolArray | None = None,
    ) -> FloatArray:
        """The price of the energy that each sub-environment spent in a step, (num_envs,).

        Args:
            last_observations: By sub-environment, those of episodes that ended and were replaced within the step.
            restarted: The sub-environments that did not act in this step, but began an episode.
        """
        if self._shown is None:
            raise gym.error.ResetNeeded("call reset on the price wrapper before step")
        energy, sources, importance = self._shown
        self.show(observations)
        after = self._shown[0].copy()
        gains = self._fresh_gains(observations, len(energy))
        for index, last in (last_observations or {}).items():
            after[index], gains[index] = self._observer.read(last)[0][0], self._fresh_gains(last, 1)[0]
        if gains.size:
            after, charges = self._charge_with_harvest(energy, after, gains)
        else:
            charges = (energy - after) @ self.prices.values
        actions, rewards = np.array(actions, np.int64).reshape(-1), np.array(rewards, float).reshape(-1)
        epochs = Epochs(energy, sources, importance, actions, rewards, after, gains)
        if restarted is not None and restarted.any():
            epochs = Epochs._make(column[~restarted] for column in epochs)
            charges[restarted] = 0
        charges *= self.prices.share_charged
        if isinstance(self.prices, LearntPrices):
            self.prices.learn_from(epochs)
        return charges

    def _fresh_gains(self, observations: Any, rows: int) -> IntArray:
        """What the batteries were offered at the end of the step, if a slot began then."""
        weather, harvest = self._observer.read_weather(observations), self._harvest
        if weather is None or harvest is None:
            return np.zeros((rows, 0), np.int64)
        begins_a_slot = (weather.epoch % harvest.slot == 0) & (weather.epoch > 0) & (weather.epoch < harvest.epochs)
        return weather.gains * begins_a_slot[:, None]

    def _charge_with_harvest(self, energy: IntArray, after: IntArray, gains: IntArray) -> tuple[IntArray, FloatArray]:
        """The levels before the gains, and the charges. A gain that fills a battery hides what was spent."""
        capacity = self._observer.capacity
        is_known = (gains == 0) | (after < capacity)
        before_gains = np.clip(after - gains, 0, energy) * is_known
        spent = (energy - before_gains) * is_known
        return before_gains, (spent * self.prices.at(energy / capacity)).sum(axis=1)
