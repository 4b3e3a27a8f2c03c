"""Prices that follow the batteries, the hour and the weather, and the policy that plays by them."""

import numpy as np
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.arrays import BoolArray, Float32Array, FloatArray, IntArray
from censor_env.core import EpisodeBatch, MacroStepping, Observation, Weather

from ..weights import Weights, require_shapes
from .policy import PricePolicy
from .program import TILT, PricePlan

SHARED_COEFFICIENTS = 11  # Then comes one for each node.


def prices_now(plan: PricePlan, coefficients: FloatArray, observations: Float32Array) -> FloatArray:
    """For rows of the threshold environment's observations, and a row of coefficients for each or for all.

    The logarithm of a price is linear in features of the battery, the hour and the gains, and `search` fits the
    coefficients. With coefficients of 0 these are the plan's prices, tilted as in `Prices.at`.
    """
    nodes = len(plan.prices)
    fraction, clock, sunshine, _regime = np.split(observations.astype(float), [nodes, nodes + 3, 2 * nodes + 3], axis=1)
    sine, cosine, time_left = 2 * clock[:, :1] - 1, 2 * clock[:, 1:2] - 1, clock[:, 2:]
    harvested = plan.tilts / TILT  # The share of a node's energy that comes from its panel
    room = 1 - 2 * fraction
    closing = np.exp(-time_left * harvested / (1.001 - harvested))  # Less is still to come than a battery holds.
    features = 1, room, room**2, sine, cosine, room * sine, room * cosine, 2 * sunshine - 1, closing
    *of_features, of_pace, of_reserve = coefficients[:, :SHARED_COEFFICIENTS].T[:, :, None]
    weather = sum(coefficient * feature for coefficient, feature in zip(of_features, features, strict=True))
    pace = 4 * of_pace * (time_left - fraction)  # Without a panel, a battery has to last the time that is left.
    change = harvested * (room + weather) + (1 - harvested) * pace + coefficients[:, SHARED_COEFFICIENTS:]
    # A node that has energy to spare on the average day can still run low.
    reserve = np.maximum(of_reserve, 0) * plan.prices.max() * harvested * (1 - fraction) ** 8
    return plan.prices * np.exp(change) + reserve


class HarvestPricePolicy(PricePolicy):
    """Sets its prices afresh at the start of each macro-step."""

    def __init__(self, scenario: Scenario, weights: Weights, stretches: int) -> None:
        super().__init__(scenario, weights)
        self._coefficients = weights.get("coefficients", np.zeros(SHARED_COEFFICIENTS + scenario.num_nodes))
        require_shapes(
            {"coefficients": self._coefficients}, {"coefficients": (SHARED_COEFFICIENTS + scenario.num_nodes,)}
        )
        self._stepping = MacroStepping(scenario, stretches)
        self._weather = self._first_weather(1)  # As `predict` last saw it
        self._epochs_before = self._weather.epoch

    def _first_weather(self, rows: int) -> Weather:
        return Weather(np.zeros(rows, np.int64), np.zeros((rows, self.scenario.num_nodes), np.int64))

    def _observed(self, energy: IntArray, weather: Weather) -> Float32Array:
        any_regime = np.zeros(len(energy), np.int64)  # The prices do not follow it.
        return self._stepping.observe(energy, energy > 0, weather, any_regime)

    def prices(self, energy: ArrayLike | None = None) -> FloatArray:
        """What a unit of each node's energy is worth at these levels, at the start of an episode and with no sun."""
        observations = self._observed(self._levels(energy)[None], self._first_weather(1))
        return prices_now(self._own_plan, self._coefficients[None], observations)[0]

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
        observations = self._observed(energy, self._first_weather(len(energy)))
        return self._thresholds_for(observations, self._coefficients[None]), np.ones(energy.shape)

    def _thresholds_for(self, observations: Float32Array, coefficients: FloatArray) -> FloatArray:
        return self._program.thresholds_at(prices_now(self._own_plan, coefficients, observations))

    def play(self, batch: EpisodeBatch) -> None:
        self.play_with(batch, self._coefficients[None])

    def play_with(self, batch: EpisodeBatch, coefficients: FloatArray) -> int:
        """Play with a row of coefficients for each episode, or one for all. Returns the number of macro-steps."""
        if batch.scenario.harvest is None:
            raise InputError(f"the policy is for a network with harvest, unlike {batch.scenario.name!r}")
        stepping, macro_steps = MacroStepping(batch.scenario, self._stepping.stretches), 0
        while batch.playing.any():
            thresholds = self._thresholds_for(stepping.observe_lanes(batch), coefficients)
            batch.play(thresholds, until=stepping.until(batch.state.status["epoch"]))
            macro_steps += 1
        return macro_steps

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        """The action for one observation or a batch. Show it every observation of an episode, in order."""
        if (weather := self._observer.read_weather(observation)) is not None:
            self._epochs_before, self._weather = self._weather.epoch, weather
        return super().predict(observation, state, episode_start, deterministic)

    def _turning_points(self, energy: IntArray, before: IntArray, starts: BoolArray) -> tuple[BoolArray, BoolArray]:
        epochs = self._weather.epoch
        earlier = self._epochs_before if self._epochs_before.shape == epochs.shape else epochs
        starts = starts | (epochs <= earlier)
        return starts, starts | (self._stepping.until(epochs) != self._stepping.until(earlier))

    def _renew(self, energy: IntArray, stale: BoolArray, starts: BoolArray) -> tuple[FloatArray, FloatArray]:
        thresholds = self._thresholds_for(self._observed(energy, self._weather)[stale], self._coefficients[None])
        return thresholds, np.ones(thresholds.shape)
