"""`algo="prices"`: it meets the original environment only through `reset` and `step`, and needs no torch."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import IntArray

from ..pricing.prices import LearntPrices
from ..settings import TrainingSettings
from ..weights import Weights
from ..wrappers.meter import EnergyMeter
from .base import Learner


class PriceLearner(Learner):
    """ε-greedy at its prices. The random actions, a falling share, show what each action costs."""

    def __init__(self, scenario: Scenario, settings: TrainingSettings) -> None:
        super().__init__(scenario, settings)
        self._envs: Any = gym.make_vec(
            "CooperativeCensoring-v0", settings.lanes, scenario=scenario, autoreset_mode="Disabled"
        )
        self._observations, _ = self._envs.reset(seed=self.first_seeds())  # type: ignore[arg-type]
        self._prices = LearntPrices(scenario)
        self._meter = EnergyMeter(
            scenario, self._envs.single_observation_space, self._envs.single_action_space, self._prices
        )

    def _actions(self) -> IntArray:
        sources, importance = self._observations["source"], self._observations["importance"][:, 0]
        thresholds = self._prices.plan.thresholds.take(sources, mode="clip")  # In silence, either action will do.
        draws, noise = self.generator.random(len(sources)), self.noise
        return np.where(draws < noise, draws < noise / 2, importance >= thresholds).astype(np.int64)

    def learn(self, until: int, on_step: Callable[[], object]) -> dict[str, float]:
        self._meter.show(self._observations)
        while self.steps < until:
            actions = self._actions()
            self._observations, rewards, ended, _, _ = self._envs.step(actions)
            self._meter.charge(actions, rewards, self._observations)
            if ended.any():
                self._observations, _ = self._envs.reset(options={"reset_mask": ended})
                self._meter.show(self._observations)
            self.steps += len(actions)
            on_step()
        self._prices.update()
        return {"prices/worth_of_full_batteries": float(self._prices.values @ self.scenario.energy)}

    def weights(self) -> Weights:
        return {**self._prices.experience.arrays(), **self._prices.plan._asdict()}

    def _arrays(self) -> list[NDArray[Any]]:
        return [*self._envs.unwrapped.batch.checkpoint_arrays(), *self._prices.arrays()]

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._observations = self._envs.unwrapped.observe()
