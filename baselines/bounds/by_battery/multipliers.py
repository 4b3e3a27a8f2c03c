"""The shares of a message's importance that the batteries on its route are offered, and the search for good ones.

Battery i gets cost·w_i / Σ cost·w, where w is a reference price for each battery, period, regime and weather. At the
best shares, the batteries on a route accept its messages equally often. So each round solves the subproblems, plays
them on sampled weather, and moves each reference price towards the price at which the battery would ask for as much
energy as it really took.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from censor_env.arrays import FloatArray, IntArray

from ...dp.exogenous import Clock, WeatherChain, regime_chain
from ...progress import Advance
from . import kernel
from .batteries import Battery, SourceGroups
from .subproblem import Subproblem

_PATHS = 400
_FIRST_STRIDE, _LAST_STRIDE = 1.5, 0.7
_LARGEST_FACTOR = 3.0  # By which a price moves in one round
_NEGLIGIBLE = 0.004  # A battery's mean share


@dataclasses.dataclass(frozen=True)
class Multipliers:
    """The shares of some batteries."""

    sources: SourceGroups
    batteries: list[Battery]
    period_starts: IntArray  # In epochs. Every change of the traffic is among them.
    prices: FloatArray  # (batteries, periods, R, groups of weather states)

    @classmethod
    def guessed(
        cls, sources: SourceGroups, batteries: list[Battery], period_starts: IntArray, regimes: int, groups: int
    ) -> "Multipliers":
        """From the batteries' first prices, raised so that each has a share to grow from."""
        guesses = np.array([battery.first_price for battery in batteries])
        guesses += 0.05 * guesses.max(initial=0.0) + 1e-100
        prices = np.tile(guesses[:, None, None, None], (1, len(period_starts), regimes, groups))
        return cls(sources, batteries, period_starts, prices)

    @functools.cached_property
    def _totals(self) -> FloatArray:
        totals = np.zeros((*self.prices.shape[1:], len(self.sources.delivery)))
        for battery, prices in zip(self.batteries, self.prices, strict=True):
            totals[..., battery.groups] += prices[..., None] * battery.mean_costs
        return totals

    def shares(self, index: int) -> FloatArray:
        """A battery's, as (periods, R, groups of weather states, its groups of sources)."""
        battery = self.batteries[index]
        return self.prices[index, ..., None] * battery.mean_costs / self._totals[..., battery.groups]

    def others_charges(self, index: int) -> FloatArray:
        """What the other batteries would charge for each of this one's messages, shaped like its shares."""
        return (1 - self.shares(index)) * self._totals[..., self.batteries[index].groups]

    def without_negligible(self, kept: Callable[[Battery], bool]) -> "Multipliers":
        """Without the batteries that hardly matter to any message, unless they are to be `kept`."""
        matters = [
            kept(battery) or self.shares(index).mean(axis=(0, 1, 2)).max() > _NEGLIGIBLE
            for index, battery in enumerate(self.batteries)
        ]
        batteries = [battery for battery, stays in zip(self.batteries, matters, strict=True) if stays]
        return dataclasses.replace(self, batteries=batteries, prices=self.prices[matters])


def _sample_paths(clock: Clock, weather: WeatherChain) -> tuple[kernel.Paths, FloatArray]:
    """The same paths serve every round, as common random numbers. The second array is for geometric gains."""
    generator, steps = np.random.default_rng(0), len(clock.lengths)
    regimes, states = np.zeros((2, steps, _PATHS), np.int64)
    first_regimes = regime_chain(clock.scenario)[0]
    regimes[0], states[0] = generator.choice(len(first_regimes), _PATHS, p=first_regimes), np.arange(_PATHS)
    states[0] %= len(weather.clearness)
    for step in range(1, steps):
        cumulative = clock.regime_transitions(step).cumsum(axis=1)[regimes[step - 1], :-1]
        regimes[step] = (cumulative < generator.random((_PATHS, 1))).sum(axis=1)
        renewed = generator.random(_PATHS) < weather.renewal[step]
        states[step] = np.where(renewed, generator.integers(len(weather.clearness), size=_PATHS), states[step - 1])
    factors = generator.exponential(size=states.shape) if weather.geometric else np.ones(states.shape)
    return kernel.Paths(regimes, states, generator.normal(size=states.shape)), factors


def _prices_met(subproblem: Subproblem, paths: kernel.Paths, factors: FloatArray) -> tuple[float, FloatArray]:
    """The subproblem's value; and by period and state the price that matches what it took, or NaN if unvisited."""
    battery, clock, curves, levels = subproblem.battery, subproblem.clock, subproblem.curves, subproblem.levels
    (values, table), energy = subproblem.tabulate(), np.full(_PATHS, levels[-1])
    gains = np.take_along_axis(subproblem.weather.gains(battery.node), paths.states, axis=1) * factors
    demands = np.zeros(curves.prices.shape[:3])
    visited = np.ravel_multi_index((subproblem.periods[:, None], paths.regimes, paths.states), demands.shape)
    epochs = np.bincount(visited.ravel(), clock.lengths.repeat(_PATHS), demands.size).reshape(demands.shape)
    firsts, noise = np.searchsorted(subproblem.periods, np.arange(len(demands) + 1)), float(not subproblem.fluid_cells)
    for period, steps in enumerate(map(slice, firsts, firsts[1:])):
        own_paths = kernel.Paths(paths.regimes[steps], paths.states[steps], paths.normals[steps])
        taken = clock.lengths[steps], gains[steps], own_paths, noise, energy
        kernel.follow_paths(
            table[0, steps], levels[1], battery.costs, curves.of_period(period), *taken, demands[period]
        )
    wanted = np.einsum("...ck,c->...k", curves.chords[..., 1], battery.costs.mean_sending)
    mean_demands = np.divide(demands, epochs, out=np.full(epochs.shape, np.nan), where=epochs > 0)
    # Each chord's demand holds at its middle. Between two middles, the price goes by the demand.
    more, less = wanted[..., :-2], wanted[..., 1:-1]
    passed = np.clip((more - mean_demands[..., None]) / np.maximum(more - less, 1e-9 * wanted[..., :1] + 1e-300), 0, 1)
    middles = (curves.prices[..., :-1] + curves.prices[..., 1:]) / 2
    middles[..., 0] = 0
    return float(values.mean()), (passed * np.diff(middles)).sum(axis=-1)


def search(
    first: Multipliers,
    subproblem_of: Callable[[Multipliers, int], Subproblem],
    rounds: int,
    kept: Callable[[Battery], bool],
    advance: Advance,
) -> Multipliers:
    """The multipliers with the least sum of values that so many rounds meet. Each round calls `advance`."""
    example = subproblem_of(first, 0)
    paths, factors = _sample_paths(example.clock, example.weather)
    current, best, least = first, first, np.inf
    for stride in np.linspace(_FIRST_STRIDE, _LAST_STRIDE, rounds):
        solved = [_prices_met(subproblem_of(current, index), paths, factors) for index in range(len(current.batteries))]
        if (total := sum(value for value, _ in solved)) < least:
            best, least = current, total
        ratios = np.nan_to_num(np.array([prices for _, prices in solved]) / current.prices, nan=1.0)
        moves = np.clip(np.maximum(ratios, 1e-9) ** stride, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
        current = dataclasses.replace(current, prices=current.prices * moves).without_negligible(kept)
        advance(1)
    return best
