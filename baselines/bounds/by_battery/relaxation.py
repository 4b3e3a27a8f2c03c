"""The bound and the tables of values, at a resolution that is affordable. Budgets count work, never seconds."""

import dataclasses
import enum
import functools
import math
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import Float32Array, FloatArray
from censor_env.core import longest_life, once_per_scenario

from ...dp.exogenous import (
    Clock,
    WeatherChain,
    count_steps,
    is_cloudy,
    recorded_days,
    regime_chain,
    slot_lengths,
    weather_chain,
)
from ...progress import progress_bar
from .batteries import Battery, has_bystanders, scarce_batteries
from .multipliers import Multipliers, search
from .subproblem import Subproblem, lasting_price, offer_curves

# The unit of work is one level, one kind of message and one epoch: a few nanoseconds.
_WORK, _WORK_A_BATTERY = 7e8, 1.2e8  # For all the batteries of a bound; but at least this for each
_FLUID_WORK, _STEP_WORK = 6, 8_000  # A level in a fluid step, and what a step takes in Python
_MOST_BATTERIES = 100  # In a bound
_MOST_STORED = 6e7  # Values in a plan's tables, of 4 bytes each
_STORED_IF_EASY = 1e7
_MOST_STEPS, _STEPS_WITHOUT_SLOTS = 20_000, 300
_FEWEST_BINS, _MOST_BINS, _PLAN_BINS, _SEARCH_BINS = 32, 192, 12, 4  # Of the clouds
_FEWEST_CELLS, _MOST_CELLS = 64, 4_000
_BOUND_CELLS_A_STEP, _PLAN_CELLS_A_STEP, _SEARCH_CELLS_A_STEP = 32, 12, 5  # Of the grid, in what a step spends
_PERIODS = 60
_MOST_ROUNDS, _FEWEST_ROUNDS, _SEARCH_WORK = 20, 4, 3e9
_ROUNDING = 1 + 1e-9


class _Purpose(enum.Enum):
    """The value is the number of prices on an offer curve."""

    SEARCH = 32
    PLAN = 128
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


class Relaxation:
    """A scenario's scarce batteries, with the horizon and the grids to solve them on."""

    def __init__(self, scenario: Scenario, on_route_only: bool) -> None:
        self.scenario, self.regimes = scenario, len(regime_chain(scenario)[0])
        self.sources, self.batteries = scarce_batteries(scenario, bounding=on_route_only)
        self.horizon = _horizon(scenario)
        self._work_a_battery = max(_WORK / max(len(self.batteries), 1), _WORK_A_BATTERY)
        self._has_bins = is_cloudy(scenario.harvest) or recorded_days(scenario.harvest) > 1
        self._longest_step = None if slot_lengths(scenario) else -(-self.horizon // _STEPS_WITHOUT_SLOTS)

    def _epoch_work(self, battery: Battery) -> float:
        """Of going epoch by epoch, in one state of the weather."""
        kinds, attempts = battery.costs.sending.shape
        levels = self.scenario.energy[battery.node] + 20.0
        return self.horizon * self.regimes * levels * kinds * (3 + attempts) / 4

    def _cells(self, battery: Battery, clock: Clock, cells_a_step: int) -> int:
        spent = max(battery.budget * self.horizon / len(clock.lengths), 1e-9)
        return max(math.ceil(cells_a_step * self.scenario.energy[battery.node] / spent), _FEWEST_CELLS)

    def _goes_by_epoch(self, battery: Battery, states: int) -> bool:
        return self._epoch_work(battery) * states <= self._work_a_battery

    @functools.cached_property
    def _plan_bins(self) -> int:
        return _PLAN_BINS if self._has_bins else 1

    @functools.cached_property
    def _block(self) -> int:
        """How many epochs a plan lumps into one step, where the slots are too many or too short for a fluid grid."""
        fluid = [battery for battery in self.batteries if not self._goes_by_epoch(battery, self._plan_bins)]
        lives = [self.scenario.energy[battery.node] / battery.budget for battery in fluid if battery.first_price > 0]
        stored_a_step = 2 * self.regimes * self._plan_bins * _FEWEST_CELLS * max(len(self.batteries), 1)
        fitting = self.horizon / min(_MOST_STEPS, _MOST_STORED / stored_a_step)
        resolved = float(np.median(lives)) * _PLAN_CELLS_A_STEP / _MOST_CELLS if lives else 0.0
        return math.ceil(max(fitting, min(resolved, self.horizon / _STEPS_WITHOUT_SLOTS)))

    @functools.cached_property
    def _search_clock(self) -> Clock:
        return Clock.of(self.scenario, self.horizon, self._longest_step, self._block)

    def shares_routes(self) -> bool:
        groups = np.concatenate([np.zeros(0, np.int64), *(battery.groups for battery in self.batteries)])
        return len(np.unique(groups)) < len(groups)

    @functools.cached_property
    def rounds(self) -> int:
        """Of the search for multipliers."""
        if not self.shares_routes():
            return 0
        return int(np.clip(_SEARCH_WORK / self._round_work, _FEWEST_ROUNDS, _MOST_ROUNDS))

    @functools.cached_property
    def _round_work(self) -> float:
        states, steps = _SEARCH_BINS if self._has_bins else 1, len(self._search_clock.lengths)
        work = 2.0 * _STEP_WORK * steps * len(self.batteries)
        for battery in self.batteries:
            cells = self._search_cells(battery)
            work += states * (_FLUID_WORK * steps * self.regimes * cells if cells else self._epoch_work(battery))
        return work

    def _search_cells(self, battery: Battery) -> int | None:
        if self._goes_by_epoch(battery, 10 * (_SEARCH_BINS if self._has_bins else 1)):
            return None
        return min(self._cells(battery, self._search_clock, _SEARCH_CELLS_A_STEP), _MOST_CELLS // 4)

    @functools.cached_property
    def multipliers(self) -> Multipliers:
        """Where no two scarce batteries share a route, each has all of its messages, and there is no search."""
        clock, weather = self._search_clock, weather_chain(self._search_clock, _SEARCH_BINS, bounding=False)
        starts, groups = clock.edges[np.flatnonzero(np.diff(clock.phases, prepend=-1))], 1
        if self.rounds:
            starts, groups = (
                np.union1d(starts, clock.edges[: -1 : -(-len(clock.lengths) // _PERIODS)]),
                len(weather.clearness),
            )
        guesses = np.array([battery.first_price for battery in self.batteries])
        guesses = guesses + 0.05 * guesses.max(initial=0.0) + 1e-100
        prices = np.tile(guesses[:, None, None, None], (1, len(starts), self.regimes, groups))
        first = Multipliers(self.sources, self.batteries, starts, prices)
        if not self.rounds:
            return first

        def subproblem_of(multipliers: Multipliers, index: int) -> Subproblem:
            cells = self._search_cells(multipliers.batteries[index])
            return self._subproblem(multipliers, index, clock, weather, cells, _Purpose.SEARCH)

        with progress_bar("Searching for multipliers", self.rounds) as advance:
            return search(first, subproblem_of, self.rounds, self._outlasts_the_horizon, advance)

    def _outlasts_the_horizon(self, battery: Battery) -> bool:
        """Without a harvest an episode can go on past the horizon. From there, the gateways have all the importance."""
        return self.scenario.harvest is None and bool(self.scenario.parents[battery.node] < 0)

    def _subproblem(
        self,
        multipliers: Multipliers,
        index: int,
        clock: Clock,
        weather: WeatherChain,
        cells: int | None,
        purpose: _Purpose,
    ) -> Subproblem:
        battery, starts, regimes = multipliers.batteries[index], multipliers.period_starts, np.arange(self.regimes)
        phases = np.searchsorted([change.epoch for change in self.scenario.changes], starts, side="right")
        bounding = purpose is _Purpose.BOUND
        if bounding and recorded_days(self.scenario.harvest) > 1:  # The states are days, not the search's clearness.
            multipliers = dataclasses.replace(multipliers, prices=multipliers.prices.mean(axis=-1, keepdims=True))
        shares = multipliers.shares(index)
        charges = np.zeros(shares.shape)
        if purpose is _Purpose.PLAN:
            # A battery that is offered a small share thinks that a small rise in its price deters many messages. A
            # policy does better if each is offered the whole importance, less the others' reference prices.
            shares, charges = np.ones(shares.shape), multipliers.others_charges(index)
        traffics = phases[:, None] * self.regimes + regimes
        curves = offer_curves(battery, self.sources, shares, charges, traffics, _occupancy(clock), purpose.value)
        final_price = self._final_price(battery) if self._outlasts_the_horizon(battery) else 0.0
        periods = np.searchsorted(starts, clock.edges[:-1], side="right") - 1
        final_price = final_price if bounding or math.isfinite(final_price) else battery.first_price
        return Subproblem(battery, clock, weather, curves, periods, final_price, cells, bounding)

    def _final_price(self, battery: Battery) -> float:
        last_phase = sum(change.epoch <= self.horizon for change in self.scenario.changes)
        to_come = np.arange(last_phase * self.regimes, len(self.scenario.traffics))
        return lasting_price(battery, self.sources, np.ones(len(battery.groups)), to_come)

    @functools.cached_property
    def _bound_clock(self) -> Clock:
        return Clock.of(self.scenario, self.horizon)

    def _bound_grid(self, battery: Battery) -> tuple[int, int | None] | None:
        """The bins of the clouds and the fluid cells; None if no grid is both affordable and fine enough."""
        cloudy = is_cloudy(self.scenario.harvest)
        fewest_states = _FEWEST_BINS if cloudy else recorded_days(self.scenario.harvest)
        if self._goes_by_epoch(battery, fewest_states):
            return min(int(self._work_a_battery / self._epoch_work(battery)), _MOST_BINS), None
        cells = self._cells(battery, self._bound_clock, _BOUND_CELLS_A_STEP)
        if self.scenario.harvest is None or cells > 4 * _MOST_CELLS:
            return None
        cells = min(cells, _MOST_CELLS)
        states = self._work_a_battery / (_FLUID_WORK * len(self._bound_clock.lengths) * self.regimes * cells)
        if 8 * states < fewest_states:
            return None
        return int(np.clip(states, _FEWEST_BINS, _MOST_BINS)), cells

    def can_bound(self) -> bool:
        """Whether the relaxation holds, and can be solved finely enough."""
        scenario = self.scenario
        if scenario.reroute or scenario.replays or len(self.batteries) > _MOST_BATTERIES:
            return False
        if count_steps(scenario, self.horizon) > 5 * _MOST_STEPS:
            return False
        if scenario.harvest is None:
            gateways = [battery for battery in self.batteries if self._outlasts_the_horizon(battery)]
            if self._uncharged(gateways).any() or any(math.isinf(self._final_price(one)) for one in gateways):
                return False
        return all(self._bound_grid(battery) for battery in self.batteries)

    def _uncharged(self, batteries: list[Battery]) -> FloatArray:
        """(traffics,): what an epoch earns from the sources that cost none of these batteries anything."""
        worths = self.sources.rates * self.sources.means * self.sources.delivery
        for battery in batteries:
            worths[:, battery.groups] = 0
        return worths.sum(axis=1)

    @functools.cached_property
    def bounds(self) -> FloatArray:
        """What no policy's expected return exceeds: one value, or one for each recorded starting day."""
        multipliers, clock = self.multipliers, self._bound_clock
        uncharged = self._uncharged(multipliers.batteries).reshape(-1, self.regimes)[clock.phases]
        totals = np.full(
            recorded_days(self.scenario.harvest), clock.lengths @ (clock.regime_chances() * uncharged).sum(1)
        )
        with progress_bar("Bounding battery by battery", len(multipliers.batteries)) as advance:
            for index, battery in enumerate(multipliers.batteries):
                bins, cells = self._bound_grid(battery) or (0, 0)
                weather = weather_chain(clock, bins, bounding=True)
                values = self._subproblem(multipliers, index, clock, weather, cells, _Purpose.BOUND).solve()
                totals += values.reshape(len(totals), -1).mean(axis=1)
                advance(1)
        return totals * _ROUNDING

    def tables(self) -> ValueTables:
        """Each scarce battery's values, for a policy to bid by."""
        multipliers, clock = self.multipliers, self._search_clock
        by_epoch = [self._goes_by_epoch(battery, self._plan_bins) for battery in multipliers.batteries]
        levels = [
            int(self.scenario.energy[battery.node]) if exact else self._cells(battery, clock, _PLAN_CELLS_A_STEP)
            for battery, exact in zip(multipliers.batteries, by_epoch, strict=True)
        ]
        levels = [count if exact else min(count, _MOST_CELLS) for count, exact in zip(levels, by_epoch, strict=True)]
        stored_a_step = 2.0 * self.regimes * self._plan_bins * max(sum(levels), 1)
        thinning = min(_MOST_STORED / (stored_a_step * len(clock.lengths)), 1.0)
        if all(by_epoch):  # Then steps shorter than a slot cost nothing but memory.
            steps = min(_STORED_IF_EASY / stored_a_step, _MOST_STEPS / 10)
            longest_step = min(math.ceil(self.horizon / steps), self._longest_step or self.horizon)
            clock = Clock.of(self.scenario, self.horizon, longest_step, self._block)
        weather, tables = weather_chain(clock, _PLAN_BINS, bounding=False), []
        with progress_bar("Tabulating bid prices", len(levels)) as advance:
            for index, (count, exact) in enumerate(zip(levels, by_epoch, strict=True)):
                cells = None if exact and thinning == 1 else max(int(count * thinning), min(count, _FEWEST_CELLS))
                subproblem = self._subproblem(multipliers, index, clock, weather, cells, _Purpose.PLAN)
                grid = subproblem.levels
                values = np.empty((2, len(clock.lengths), self.regimes, len(weather.clearness), len(grid)), np.float32)
                subproblem.solve(values)
                tables.append(ValueTable(subproblem.battery.node, float(grid[1]), values))
                advance(1)
        return ValueTables(clock, weather, tables)


def _horizon(scenario: Scenario) -> int:
    """Without a harvest, an epoch that few episodes reach. What is left then has its lasting price."""
    if scenario.harvest is not None:
        return scenario.harvest.epochs
    life, spread = longest_life(scenario), 4 / math.sqrt(max(scenario.energy.max(), 1))
    return math.ceil(min(life * (1.1 + spread), 2.0**50)) + max(slot_lengths(scenario), default=1)


def _occupancy(clock: Clock) -> FloatArray:
    """(R, R): the share of a usual step that each regime has, by the regime in which the step begins."""
    transitions, slots = regime_chain(clock.scenario)[1], max(int(np.median(clock.regime_steps)), 1)
    identity = np.eye(len(transitions))
    summing = np.block([[transitions, identity], [0 * identity, identity]])
    return np.linalg.matrix_power(summing, slots)[: len(identity), len(identity) :] / slots


@once_per_scenario
def relaxation_to_bound(scenario: Scenario) -> Relaxation:
    return Relaxation(scenario, on_route_only=True)


@once_per_scenario
def relaxation_to_plan(scenario: Scenario) -> Relaxation:
    """The bound's own, unless bystanders pay."""
    return Relaxation(scenario, on_route_only=False) if has_bystanders(scenario) else relaxation_to_bound(scenario)
