"""The bound, and the tables of values that `bid-price` bids by."""

import dataclasses
import enum
import functools
import math
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import Float32Array, FloatArray
from censor_env.core import once_per_scenario

from ...dp.exogenous import Clock, WeatherChain, recorded_days, weather_chain
from ...fluid_model.program import ROUNDING
from ...progress import progress_bar
from ..known_weather import knows_weather
from .batteries import Battery, has_bystanders, scarce_batteries
from .multipliers import Multipliers, search
from .resolution import PLAN_BINS, SEARCH_BINS, Resolution
from .subproblem import Subproblem, lasting_price, offer_curves

_MOST_BATTERIES = 100  # In a bound
_MOST_PERIODS, _MOST_TRAFFICS = 60, 240  # That have multipliers of their own; the latter are periods times regimes


class _Purpose(enum.Enum):
    """The value is the number of prices on an offer curve."""

    SEARCH = 32
    PLAN = 128
    VALUES = 192  # As a plan, but by the bound's shares
    BOUND = 256


class ValueTable(NamedTuple):
    """A battery's values, at levels that are `cell` units apart."""

    node: int
    cell: float
    values: Float32Array  # (2, S, R, Z, levels): at the start and at the end of each step


class ValueTables(NamedTuple):
    clock: Clock
    weather: WeatherChain
    tables: list[ValueTable]
    empty: FloatArray  # (2, S, R, Z): the sum of the batteries' values when all are empty, which no price depends on


class BatteryRelaxation:
    """A scenario, split by its scarce batteries."""

    def __init__(self, scenario: Scenario, on_route_only: bool, discount: float = 1.0) -> None:
        self._discount = discount
        self.scenario, self._regimes = scenario, len(scenario.regime_shares)
        self.sources, self.batteries = scarce_batteries(scenario, bounding=on_route_only)
        self._resolution = Resolution(scenario, self.batteries)

    def shares_routes(self) -> bool:
        """Whether any message costs two scarce batteries."""
        groups = [group for battery in self.batteries for group in battery.groups.tolist()]
        return len(set(groups)) < len(groups)

    @functools.cached_property
    def multipliers(self) -> Multipliers:
        """Without shared routes, each battery has the whole of its messages, and there is nothing to search for."""
        clock = self._resolution.search_clock
        phase_starts = clock.edges[np.flatnonzero(np.diff(clock.phases, prepend=-1))]
        if not self.shares_routes():
            return Multipliers.guessed(self.sources, self.batteries, phase_starts, self._regimes, 1)
        weather, rounds = weather_chain(clock, SEARCH_BINS, bounding=False), self._resolution.search_rounds()
        steps_a_period = math.ceil(len(clock.lengths) / min(_MOST_PERIODS, _MOST_TRAFFICS / self._regimes))
        starts = np.union1d(phase_starts, clock.edges[:-1:steps_a_period])
        first = Multipliers.guessed(self.sources, self.batteries, starts, self._regimes, len(weather.clearness))

        def subproblem_of(multipliers: Multipliers, index: int) -> Subproblem:
            cells = self._resolution.search_cells(multipliers.batteries[index])
            return self._subproblem(multipliers, index, clock, weather, cells, _Purpose.SEARCH)

        with progress_bar("Searching for multipliers", rounds) as advance:
            return search(first, subproblem_of, rounds, self._outlasts_the_horizon, advance)

    def _subproblem(
        self,
        multipliers: Multipliers,
        index: int,
        clock: Clock,
        weather: WeatherChain,
        cells: int | None,
        purpose: _Purpose,
    ) -> Subproblem:
        battery, starts, bounding = multipliers.batteries[index], multipliers.period_starts, purpose is _Purpose.BOUND
        shares = multipliers.shares(index)
        phases = np.searchsorted([change.epoch for change in self.scenario.changes], starts, side="right")
        traffics = phases[:, None] * self._regimes + np.arange(self._regimes)
        charges, others_profits = np.zeros(shares.shape), None
        if purpose is _Purpose.PLAN:
            # A battery with a small share expects a small rise in its price to deter many messages. A policy does
            # better if each is offered the whole importance, less the others' reference prices.
            charges = multipliers.others_charges(index)
            others = offer_curves(battery, self.sources, 1 - shares, charges, traffics, clock.occupancy(), points=2)
            shares, others_profits = np.ones(shares.shape), others.gains[..., 0].sum(axis=-1)
        curves = offer_curves(battery, self.sources, shares, charges, traffics, clock.occupancy(), purpose.value)
        final_prices = np.zeros(self._regimes)
        if bounding and self._outlasts_the_horizon(battery):
            final_prices[:] = self._lasting_prices(battery).max()
        elif purpose is not _Purpose.SEARCH and self._outlasts_the_horizon(battery):
            # As if the regime then were to last
            final_prices = np.nan_to_num(self._lasting_prices(battery)[0], posinf=0.0)
        periods = np.searchsorted(starts, clock.edges[:-1], side="right") - 1
        solving = final_prices, cells, bounding, others_profits, self._discount
        return Subproblem(battery, clock, weather, curves, periods, *solving)

    def _outlasts_the_horizon(self, battery: Battery) -> bool:
        """Without a harvest an episode can go on past the horizon. From there, the gateways have all the importance."""
        return self.scenario.harvest is None and bool(self.scenario.parents[battery.node] < 0)

    def _lasting_prices(self, battery: Battery) -> FloatArray:
        """(phases from the horizon on, R)"""
        last_phase = sum(change.epoch <= self._resolution.horizon for change in self.scenario.changes)
        traffics = range(last_phase * self._regimes, len(self.scenario.traffics))
        return np.reshape([lasting_price(battery, self.sources, traffic) for traffic in traffics], (-1, self._regimes))

    def uncharged(self, batteries: list[Battery]) -> FloatArray:
        """(traffics,): what an epoch earns from the sources that cost none of these batteries anything."""
        worths = self.sources.rates * self.sources.means * self.sources.delivery
        for battery in batteries:
            worths[:, battery.groups] = 0
        return worths.sum(axis=1)

    def can_bound(self) -> bool:
        """Whether the relaxation holds, and can be solved finely enough."""
        scenario = self.scenario
        if scenario.reroute or scenario.replays or len(self.batteries) > _MOST_BATTERIES:
            return False
        if not self._resolution.has_few_steps() or not all(map(self._resolution.bound_grid, self.batteries)):
            return False
        if scenario.harvest is not None:
            return knows_weather(scenario)
        gateways = [battery for battery in self.batteries if self._outlasts_the_horizon(battery)]
        has_prices = all(np.isfinite(self._lasting_prices(gateway)).all() for gateway in gateways)
        return has_prices and not self.uncharged(gateways).any()

    @functools.cached_property
    def bounds(self) -> FloatArray:
        """What no policy's expected return exceeds: one value, or one for each recorded starting day."""
        multipliers, clock, days = self.multipliers, self._resolution.bound_clock, recorded_days(self.scenario.harvest)
        if days > 1:  # The bound's states are days, and not the search's clearnesses.
            multipliers = dataclasses.replace(multipliers, prices=multipliers.prices.mean(axis=-1, keepdims=True))
        uncharged = self.uncharged(multipliers.batteries).reshape(-1, self._regimes)[clock.phases]
        totals = np.full(days, clock.lengths @ (clock.regime_chances() * uncharged).sum(axis=1))
        with progress_bar("Bounding battery by battery", len(multipliers.batteries)) as advance:
            for index, battery in enumerate(multipliers.batteries):
                grid = self._resolution.bound_grid(battery)
                assert grid is not None, "see can_bound"
                weather = weather_chain(clock, grid.bins, bounding=True, node=battery.node)
                values = self._subproblem(multipliers, index, clock, weather, grid.fluid_cells, _Purpose.BOUND).solve()
                totals += values.reshape(days, -1).mean(axis=1)
                advance(1)
        return totals * ROUNDING

    def tables(self, by_shares: bool = False) -> ValueTables:
        """Each scarce battery's values: those that bid best, or `by_shares` those that add up to a bound."""
        multipliers, tables, purpose = self.multipliers, [], _Purpose.VALUES if by_shares else _Purpose.PLAN
        clock, cells_by_battery = self._resolution.plan_grids(multipliers.batteries)
        weather = weather_chain(clock, PLAN_BINS, bounding=False)
        empty = np.zeros((2, len(clock.lengths), self._regimes, len(weather.clearness)))
        with progress_bar("Tabulating bid prices", len(cells_by_battery)) as advance:
            for index, cells in enumerate(cells_by_battery):
                subproblem = self._subproblem(multipliers, index, clock, weather, cells, purpose)
                _, values = subproblem.tabulate(empty)
                tables.append(ValueTable(subproblem.battery.node, float(subproblem.levels[1]), values))
                advance(1)
        return ValueTables(clock, weather, tables, empty)


@once_per_scenario
def relaxation_to_bound(scenario: Scenario) -> BatteryRelaxation:
    return BatteryRelaxation(scenario, on_route_only=True)


@once_per_scenario
def relaxation_to_plan(scenario: Scenario) -> BatteryRelaxation:
    """The bound's own, unless bystanders pay."""
    return (
        BatteryRelaxation(scenario, on_route_only=False) if has_bystanders(scenario) else relaxation_to_bound(scenario)
    )
