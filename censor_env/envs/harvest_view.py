"""What a harvesting scenario adds to an observation: the time of day, the time left and the latest gains."""

from collections.abc import Mapping

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ..arrays import Float32Array, FloatArray, IntArray
from ..episodes.gains import Weather
from ..errors import InputError
from ..scenario.harvest import MAX_GAIN, Harvest
from .clipping import gain_bounds
from .observation_kernel import show_weather

_CLOCK_WIDTH = 3  # The sine and cosine of the time of day, and the time left
_MOST_GAIN = 100 * MAX_GAIN  # A random gain is at most 37 times its mean.


class WeatherView:
    """Turns `Weather` into its part of an observation, and back. With `clipped`, gains have tight bounds."""

    _gain_bounds: IntArray | None = None

    def __init__(self, harvest: Harvest, nodes: int, clipped: bool = False) -> None:
        self.harvest, self.nodes, self.width = harvest, nodes, _CLOCK_WIDTH + nodes
        # Over the whole trace, so that its days for training and for scoring look alike.
        typical = harvest.profile.mean(axis=0) * harvest.scale * np.ones(nodes)
        self._typical_gains = np.where(typical > 0, typical, 1.0)
        self._gain_bounds = gain_bounds(harvest, nodes) if clipped else None

    def spaces(self) -> dict[str, spaces.Box]:
        most_gains = _MOST_GAIN if self._gain_bounds is None else self._gain_bounds
        return {
            "time_of_day": spaces.Box(0, 1, (1,), np.float64),
            "time_left": spaces.Box(0, self.harvest.epochs, (1,), np.int64),
            "gains": spaces.Box(0, most_gains, (self.nodes,), np.int64),
        }

    def by_key(self, weather: Weather | None) -> dict[str, NDArray]:
        epoch, gains = self._checked(weather, None)
        return {
            "time_of_day": self.harvest.time_of_day(epoch)[:, None],
            "time_left": np.maximum(self.harvest.epochs - epoch, 0)[:, None],
            "gains": gains if self._gain_bounds is None else np.minimum(gains, self._gain_bounds),
        }

    def fill(self, observations: Float32Array, weather: Weather | None) -> None:
        """Write the last columns of flat observations."""
        harvest, columns = self.harvest, observations[:, -self.width :]
        clock = harvest.hour / 24, harvest.slot * harvest.day, harvest.epochs
        show_weather(*self._checked(weather, len(columns)), self._typical_gains, *clock, columns)

    def _checked(self, weather: Weather | None, rows: int | None) -> Weather:
        if weather is None:
            raise InputError("the observations of a harvesting scenario need the weather")
        rows = len(weather.epoch) if rows is None else rows
        if weather.epoch.shape != (rows,) or weather.gains.shape != (rows, self.nodes):
            raise InputError(f"the weather must have {rows} epochs, and as many rows of {self.nodes} gains")
        return weather

    def read_keys(self, observation: Mapping[str, ArrayLike]) -> tuple[NDArray, NDArray]:
        """The time left, in epochs, and the gains."""
        if "time_left" not in observation or "gains" not in observation:
            raise InputError("the policy is for a harvesting scenario, but the observation has no time_left and gains")
        return np.asarray(observation["time_left"]), np.asarray(observation["gains"])

    def read_columns(self, observations: FloatArray) -> tuple[FloatArray, FloatArray]:
        """As `read_keys`, from the last columns of flat observations, to the precision of float32."""
        time_left, gains = observations[..., -self.nodes - 1], observations[..., -self.nodes :]
        gains = self._typical_gains * gains / np.maximum(1 - gains, 1e-12)
        return np.rint(time_left * self.harvest.epochs), np.rint(gains)
