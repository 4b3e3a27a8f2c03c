"""How finely time, the clouds and a battery's levels are cut. Budgets count work and never seconds, so that every
machine gets the same numbers. The unit of work is one level, one kind of message and one epoch: a few nanoseconds.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from censor_env import Scenario

from ...dp.exogenous import Clock, count_steps, is_cloudy, recorded_days, slot_lengths
from ...fluid_model.network import Network
from ..lagrangian.sources import FixedCosts
from .batteries import Battery

PLAN_BINS, SEARCH_BINS = 12, 4  # Of the clouds
_FEWEST_BINS, _MOST_BINS = 32, 192  # In a bound

_WORK, _WORK_A_BATTERY = 7e8, 1.2e8  # For all the batteries of a bound; but at least this for each
_SEARCH_WORK, _FEWEST_ROUNDS, _MOST_ROUNDS = 2e9, 4, 16
_FLUID_WORK, _STEP_WORK = 6, 16_000  # Of a level in a fluid step, and of a step in Python
_MOST_STORED, _STORED_IF_EASY = 6e7, 1e7  # Values in a plan's tables, of 4 bytes each

_MOST_STEPS, _FEWEST_STEPS, _FEWEST_HARVEST_STEPS = 20_000, 300, 48
_FEWEST_CELLS, _MOST_CELLS = 64, 4_000
_BOUND_CELLS, _PLAN_CELLS, _SEARCH_CELLS = 32, 12, 5  # How many of a fluid grid's cells a step should spend


class Grid(NamedTuple):
    bins: int
    fluid_cells: int | None  # None to go epoch by epoch, over every level


def _nested_bins(affordable: float) -> int:
    """No bin may straddle two of the search's, or batteries would disagree on the shares, which must sum to 1."""
    return int(np.clip(affordable, _FEWEST_BINS, _MOST_BINS)) // SEARCH_BINS * SEARCH_BINS


def horizon_of(scenario: Scenario) -> int:
    """Without a harvest, an epoch that few episodes reach even if nothing is sent."""
    if scenario.harvest is not None:
        return scenario.harvest.epochs
    network = Network.connected(scenario, scenario.energy)
    by_phase = network.rates_by_phase()
    ends = [*(change.epoch for change in scenario.changes), math.inf]
    margin = 1.1 + 4 / math.sqrt(scenario.energy.max() + 1)
    for phase, end, own_rates in zip(scenario.phases, ends, by_phase, strict=True):
        lifetimes = FixedCosts.of(network).lifetimes(network, own_rates)[own_rates > 0]
        horizon = phase.epoch + margin * lifetimes[np.isfinite(lifetimes)].max(initial=1.0)
        every_source_speaks = (own_rates > 0)[by_phase.any(axis=0)].all()
        if horizon < end and every_source_speaks:
            break
    # The rates were means over the regimes. So add a slot, but stop where even the quietest regime ends the episode.
    least_rates = np.min([traffic.source_probability[network.nodes] for traffic in scenario.traffics], axis=0)
    longest = margin * FixedCosts.of(network).lifetimes(network, least_rates)[by_phase.any(axis=0)].max(initial=1.0)
    return math.ceil(min(horizon + max(slot_lengths(scenario), default=1), phase.epoch + longest + 1, 2.0**50))


class Resolution:
    """The clocks and grids for a scenario's scarce batteries: in the search for multipliers, the bound and the plan."""

    def __init__(self, scenario: Scenario, batteries: list[Battery]) -> None:
        self._scenario, self._batteries, self.horizon = scenario, batteries, horizon_of(scenario)
        self._regimes = len(scenario.regime_shares)
        self._work_a_battery = max(_WORK / max(len(batteries), 1), _WORK_A_BATTERY)
        has_bins = is_cloudy(scenario.harvest) or recorded_days(scenario.harvest) > 1
        self._plan_states, self._search_states = (PLAN_BINS, SEARCH_BINS) if has_bins else (1, 1)
        self._longest_step = -(-self.horizon // (_FEWEST_HARVEST_STEPS if scenario.harvest else _FEWEST_STEPS))

    def _epoch_work(self, battery: Battery) -> float:
        """Of going epoch by epoch, in one state of the weather."""
        kinds, attempts = battery.costs.sending.shape
        levels = self._scenario.energy[battery.node] + 20.0  # Each epoch has some overhead.
        return self.horizon * self._regimes * levels * kinds * (3 + attempts) / 4

    def _goes_by_epoch(self, battery: Battery, states: int) -> bool:
        return self._epoch_work(battery) * states <= self._work_a_battery

    def _epochs_to_empty(self, battery: Battery) -> float:
        return self._scenario.energy[battery.node] / max(battery.budget, 1e-9)

    def _cells(self, battery: Battery, clock: Clock, cells_a_step: int) -> int:
        steps_to_empty = self._epochs_to_empty(battery) * len(clock.lengths) / self.horizon
        cells = max(math.ceil(cells_a_step * steps_to_empty), _FEWEST_CELLS)
        return cells if self._scenario.harvest else min(cells, _MOST_CELLS // 4)  # Those steps take far longer.

    @functools.cached_property
    def _block(self) -> int:
        """How many epochs a plan lumps into a step, where slots are too many to store or too short for a fluid grid."""
        fluid = [battery for battery in self._batteries if not self._goes_by_epoch(battery, self._plan_states)]
        longest = self.horizon / _FEWEST_STEPS
        if fluid and self._scenario.harvest is None:
            return math.ceil(longest)
        stored_a_level = 2 * self._regimes * self._plan_states * self.horizon  # If every epoch were a step
        coarsest = stored_a_level * _FEWEST_CELLS * len(self._batteries)
        fitting = max(self.horizon / _MOST_STEPS, coarsest / _MOST_STORED)
        # With steps of m epochs, a grid needs 1/m of these cells, and the tables 1/m² of the memory.
        cells = [_PLAN_CELLS * self._epochs_to_empty(battery) for battery in fluid] or [0.0]
        resolved = max(np.median(cells) / _MOST_CELLS, math.sqrt(stored_a_level * sum(cells) / _MOST_STORED))
        return math.ceil(max(fitting, min(resolved, longest)))

    @functools.cached_property
    def search_clock(self) -> Clock:
        return Clock.of(self._scenario, self.horizon, self._longest_step, self._block)

    def search_cells(self, battery: Battery) -> int | None:
        if self._goes_by_epoch(battery, 10 * self._search_states):
            return None
        return min(self._cells(battery, self.search_clock, _SEARCH_CELLS), _MOST_CELLS // 4)

    def search_rounds(self) -> int:
        steps, work = len(self.search_clock.lengths), 1.0
        for battery in self._batteries:
            cells = self.search_cells(battery)
            a_state = _FLUID_WORK * steps * self._regimes * cells if cells else self._epoch_work(battery)
            work += _STEP_WORK * steps + self._search_states * a_state
        return int(np.clip(_SEARCH_WORK / work, _FEWEST_ROUNDS, _MOST_ROUNDS))

    @functools.cached_property
    def bound_clock(self) -> Clock:
        return Clock.of(self._scenario, self.horizon)

    def has_few_steps(self) -> bool:
        """Whether `bound_clock` is affordable."""
        return count_steps(self._scenario, self.horizon) <= 5 * _MOST_STEPS

    def bound_grid(self, battery: Battery) -> Grid | None:
        """None if no grid is both affordable and fine enough."""
        harvest = self._scenario.harvest
        fewest_states = _FEWEST_BINS if is_cloudy(harvest) else recorded_days(harvest)
        if self._goes_by_epoch(battery, fewest_states):
            return Grid(_nested_bins(self._work_a_battery / self._epoch_work(battery)), None)
        wanted = self._cells(battery, self.bound_clock, _BOUND_CELLS)
        cells = min(wanted, _MOST_CELLS)
        states = self._work_a_battery / (_FLUID_WORK * len(self.bound_clock.lengths) * self._regimes * cells)
        if harvest is None or wanted > 4 * cells or fewest_states > 8 * states:
            return None
        return Grid(_nested_bins(states), cells)

    def plan_grids(self, batteries: list[Battery]) -> tuple[Clock, list[int | None]]:
        """The clock, and each battery's fluid cells. All are thinned alike if the tables would be too large."""
        clock, levels = self.search_clock, []
        by_epoch = [self._goes_by_epoch(battery, self._plan_states) for battery in batteries]
        for battery, exact in zip(batteries, by_epoch, strict=True):
            fluid_cells = min(self._cells(battery, clock, _PLAN_CELLS), _MOST_CELLS)
            levels.append(int(self._scenario.energy[battery.node]) if exact else fluid_cells)
        stored_a_step = 2.0 * self._regimes * self._plan_states * max(sum(levels), 1)
        thinning = _MOST_STORED / (stored_a_step * len(clock.lengths))
        if thinning < 1:
            return clock, [max(int(count * thinning), min(count, _FEWEST_CELLS)) for count in levels]
        if all(by_epoch):  # Then steps shorter than a slot cost nothing but memory.
            steps = min(_STORED_IF_EASY / stored_a_step, _MOST_STEPS / 10)
            longest_step = min(math.ceil(self.horizon / steps), self._longest_step)
            clock = Clock.of(self._scenario, self.horizon, longest_step, self._block)
        return clock, [None if exact else count for count, exact in zip(levels, by_epoch, strict=True)]
