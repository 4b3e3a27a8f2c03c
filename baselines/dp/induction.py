"""Backward induction over time, the exogenous state and all the batteries at once.

An epoch goes back by Theorem 1 (finite_horizon.py, or dropping.py), and a slot's start as exogenous.py says. Without a
harvest there is no last epoch. But after the last change the problem repeats with the regimes' slot, so that period is
iterated until its values settle (value iteration).
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import longest_life, model_of
from censor_env.simulator.api import Kernel

from .bellman import Tables
from .exogenous import Clock, WeatherChain, before_geometric_gain, is_cloudy, regime_chain, weather_chain
from .memory import TooLargeError

_SETTLED = 1e-13  # The change in a period, as a share of the highest value
_LIVES_TO_SETTLE, _MOST_LIVES = 5, 30
_SPARE_WORK, _EPOCH_WORK = 1e8, 1_500  # In successor states: what may be spent beyond those lives, and Python's part


def period_of(scenario: Scenario) -> int:
    """The last epochs of `layered_epochs`, which repeat for ever."""
    return 1 if scenario.harvest is not None or scenario.regimes is None else scenario.regimes.slot


def layered_epochs(scenario: Scenario) -> int:
    """How many epochs have values of their own."""
    if scenario.harvest is not None:
        return scenario.harvest.epochs
    period = period_of(scenario)
    return (math.ceil(scenario.phases[-1].epoch / period) + 1) * period


def visited_epochs(scenario: Scenario) -> float:
    """About how many epochs the induction goes through."""
    return layered_epochs(scenario) + (0 if scenario.harvest else _LIVES_TO_SETTLE * longest_life(scenario))


class Induction(NamedTuple):
    first_values: FloatArray  # (Z, energy vectors): at epoch 0, before its regime is known
    energy_never_harms: bool


class _Inductor:
    """Values are (R, Z, energy vectors)."""

    def __init__(self, scenario: Scenario, tables: Tables, step_back: Kernel, bins: int, keep: bool) -> None:
        self.scenario, self.tables, self._step_back = scenario, tables, step_back
        self.clock = Clock.of(scenario, layered_epochs(scenario))
        self.weather = weather_chain(self.clock, bins, bounding=True)
        self._shape = tuple(scenario.energy + 1)
        self.shape = len(regime_chain(scenario)[0]), len(self.weather.clearness), math.prod(self._shape)
        self._layers = tables.values.reshape(-1, *self.shape) if keep else None
        self._choices = [tables.choices.copy() for _ in scenario.traffics]
        for choices, traffic in zip(self._choices, scenario.traffics, strict=True):
            choices["rate"] = traffic.source_probability
        self._gains = np.stack([self.weather.gains(node) for node in range(scenario.num_nodes)], axis=-1)
        self._rounds_up = is_cloudy(scenario.harvest) or _has_fractions(self.weather, self._gains)
        self.energy_never_harms = True

    def through_step(self, step: int, values: FloatArray) -> FloatArray:
        """From the values at the step's end to those at its start."""
        scenario, model, (regimes, states, _) = self.scenario, model_of(self.scenario), self.shape
        energy = np.zeros(scenario.num_nodes, np.int64)
        for epoch in range(self.clock.edges[step + 1] - 1, self.clock.edges[step] - 1, -1):
            later, values = np.ascontiguousarray(values), np.empty(self.shape)
            if self._layers is not None:
                self._layers[epoch] = later
            for regime, state in np.ndindex(regimes, states):
                traffic = self.clock.phases[step] * regimes + regime
                tables = self.tables._replace(choices=self._choices[traffic], values=later[regime, state])
                self._step_back(
                    tables, model.sources[traffic], model.atoms, scenario.energy, energy, values[regime, state]
                )
            self.energy_never_harms = self.energy_never_harms and is_monotone(values, self._shape)
        return values

    def before_step(self, step: int, values: FloatArray) -> FloatArray:
        """From the values at the step's start to those before its gains and draws. Gains go battery by battery."""
        by_level = values.reshape(*self.shape[:2], *self._shape).copy()
        for axis in range(2, by_level.ndim) if self._rounds_up else ():
            # More energy can harm, by keeping a costly source alive. To stay a bound, the surplus may be thrown away.
            np.maximum.accumulate(by_level, axis, out=by_level)
        for state, node in np.argwhere(self._gains[step]):
            gain, top = self._gains[step, state, node], self._shape[node] - 1
            if self.weather.geometric:
                by_level[:, state] = before_geometric_gain(by_level[:, state], gain, 1 + node)
            else:
                levels = np.minimum(np.arange(top + 1) + math.ceil(gain), top)
                by_level[:, state] = by_level[:, state].take(levels, 1 + node)
        return self.weather.before_draws(self.clock, step, by_level.reshape(self.shape))

    def settled(self) -> FloatArray:
        """The values at the end of the last step, if that step repeats for ever."""
        last, values = len(self.clock.lengths) - 1, np.zeros(self.shape)
        transitions = regime_chain(self.scenario)[1]
        # A quiet regime that seldom ends makes some episodes far longer than the usual life.
        epoch_work = self.shape[0] * (self.shape[2] * len(self.tables.costs) + _EPOCH_WORK)
        most_epochs = _MOST_LIVES * longest_life(self.scenario) + _SPARE_WORK / epoch_work
        for _ in range(_MOST_LIVES + int(most_epochs / period_of(self.scenario))):
            before, values = values, np.tensordot(transitions, self.through_step(last, values), axes=1)
            if (values - before).max() <= _SETTLED * values.max():
                return values
        raise TooLargeError(self.scenario, "its episodes can last too long for the values to settle")


def _has_fractions(weather: WeatherChain, gains: FloatArray) -> bool:
    return not weather.geometric and bool((gains % 1).any())


def is_monotone(values: FloatArray, shape: tuple[int, ...]) -> bool:
    """Whether no value falls as a battery rises. The last axis of `values` runs over energy vectors of that shape."""
    by_level, rounding = values.reshape(-1, *shape), 1e-12 * values.max()
    return all(np.diff(by_level, axis=axis).min(initial=0) >= -rounding for axis in range(1, by_level.ndim))


def backward_induction(
    scenario: Scenario, tables: Tables, step_back: Kernel, *, bins: int = 1, keep: bool = False
) -> Induction:
    """The optimum of a policy that sees the regime; with clouds or several recorded days, an upper bound on it.

    With `keep`, `tables.values` gets the values just after each of the `layered_epochs`, by epoch and regime.
    """
    inductor = _Inductor(scenario, tables, step_back, bins, keep)
    values = np.zeros(inductor.shape) if scenario.harvest else inductor.settled()
    for step in range(len(inductor.clock.lengths) - 1, 0, -1):
        values = inductor.before_step(step, inductor.through_step(step, values))
    first_values = np.tensordot(regime_chain(scenario)[0], inductor.through_step(0, values), axes=1)
    return Induction(first_values, inductor.energy_never_harms)
