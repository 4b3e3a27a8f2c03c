"""Thresholds that never move, and the base of the policies that read the weather."""

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import CompiledPolicy, Observation, ThresholdPolicy, Weather


class WeatherPolicy(CompiledPolicy):
    """Lets `_decide` see the observation's time and gains, if it has any."""

    _weather: Weather | None = None

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        self._weather = self._observer.read_weather(observation)
        return super().predict(observation, state, episode_start, deterministic)


class FixedPolicy(ThresholdPolicy):
    """Thresholds that are set once, with the chance of sending a message that is exactly at them."""

    def __init__(self, scenario: Scenario, thresholds: FloatArray | float, ties: FloatArray | float = 1.0) -> None:
        super().__init__(scenario)
        self._thresholds, self._ties = np.full(scenario.num_nodes, thresholds, float), ties

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
        return np.full(energy.shape, self._thresholds), np.full(energy.shape, self._ties)
