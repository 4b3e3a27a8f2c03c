"""The baselines for nodes that harvest. Both give each node an energy budget, which `slot_prices` prices.

`balanced` budgets the mean harvest, once (energy-neutral operation). `planner` is model predictive control: it budgets
again in each slot, from the battery and a forecast.
"""

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Harvest, InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray, RecordArray
from censor_env.core import EpisodeBatch, Weather, largest_payments, mean_gains, model_of
from censor_env.simulator.api import decide

from .._compat import HoldsRecordArrays
from ..fluid_model import slot_prices
from ..fluid_model.network import Network, as_planned
from ..fluid_model.simulation import Plan, means_of
from . import planner_kernel
from .adaptive.energy_budget import HISTORY
from .planner_kernel import PlannerState
from .thresholds import WeatherPolicy

_ROUNDS_FROM_SCRATCH = 500
_GUESSED_SHARE_SENT = 0.1


def _price_search(scenario: Scenario) -> RecordArray:
    search = np.zeros(scenario.num_nodes, slot_prices.PRICE_SEARCH)
    attempts = np.minimum(1 / scenario.delivery, scenario.retries + 1)
    search["max_cost"] = attempts * largest_payments(scenario) + scenario.overhear
    return search


def plan_for_budgets(scenario: Scenario, budgets: FloatArray) -> Plan:
    """The thresholds that collect the most while no node drains more than its budget an epoch."""
    known, count = as_planned(scenario), scenario.num_nodes
    plan = Plan(np.full(count, np.inf), np.ones(count), np.zeros(count))
    scratch, results = (_price_search(known), np.zeros(count)), (plan.prices, plan.thresholds, plan.ties)
    slot_prices.solve_prices(means_of(known), known.energy.copy(), budgets, _ROUNDS_FROM_SCRATCH, *scratch, *results)
    return plan


def balanced_budgets(scenario: Scenario, harvest: Harvest) -> FloatArray:
    """Each node's mean harvest an epoch; or its battery spread over the episode, if that is more."""
    return np.maximum(mean_gains(scenario) / harvest.slot, scenario.energy / harvest.epochs)


def blank_history(scenario: Scenario, harvest: Harvest) -> RecordArray:
    """Before its first day is over, a node guesses that its panel and battery were sized for its work."""
    network = Network.connected(as_planned(scenario), scenario.energy)
    work = network.spread(network.drain(network.rates, np.full(len(network.nodes), _GUESSED_SHARE_SENT)), 0.0)
    history = np.zeros(scenario.num_nodes, HISTORY)
    history["guess"] = np.minimum(work * harvest.slot, scenario.energy / harvest.day) * (harvest.scale > 0)
    return history


class PlannerPolicy(WeatherPolicy, HoldsRecordArrays):
    """Solves the fluid program again at the start of each slot, for a forecast made from the gains so far.

    `predict` remembers the gains, for each row of a batch, so show it an episode's observations in order. It starts
    afresh at `episode_start`, or when time runs backwards.
    """

    def __init__(self, scenario: Scenario, harvest: Harvest) -> None:
        super().__init__(scenario)
        self._planned = as_planned(scenario)
        self._timing = planner_kernel.SlotTiming(harvest.slot, harvest.slots, harvest.day)
        self._blank_history, self._price_search = blank_history(scenario, harvest), _price_search(scenario)
        self._known, self._epoch = self._blank(1), np.full(1, -1)

    def _blank(self, rows: int) -> PlannerState:
        shape = rows, self.scenario.num_nodes
        return PlannerState(
            np.tile(self._blank_history, (rows, 1)), np.zeros(shape), np.full(shape, np.inf), np.ones(shape)
        )

    def _plan(self, known: PlannerState, rows: IntArray, epoch: IntArray, energy: IntArray) -> None:
        scratch = means_of(self._planned), self._price_search.copy(), np.zeros((2, self.scenario.num_nodes))
        planner_kernel.plan_slots(self._timing, rows, epoch, energy, known, self.scenario.energy.copy(), *scratch)

    def _begin_slot(self, known: PlannerState, beginning: BoolArray, weather: Weather, energy: IntArray) -> None:
        rows = np.flatnonzero(beginning)
        planner_kernel.note_gains(self._timing, rows, weather.epoch, weather.gains, known)
        self._plan(known, rows, weather.epoch, energy)

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """What it would ask for at these levels, after the calls of `predict` so far (in a batch, its first row)."""
        known = PlannerState._make(rows[:1].copy() for rows in self._known)
        self._plan(known, np.zeros(1, np.int64), np.maximum(self._epoch[:1], 0), self._levels(energy)[None].copy())
        return known.thresholds[0]

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        weather, slot = self._require_weather(self._weather), self._timing.slot
        if len(self._epoch) != len(energy):
            self._known, self._epoch = self._blank(len(energy)), np.full(len(energy), -1)
        epoch = np.minimum(weather.epoch, slot * self._timing.slots - 1)  # The last observation comes after the end.
        fresh = starts | (epoch < self._epoch) | (epoch == 0)
        if fresh.any():
            for rows, blank in zip(self._known, self._blank(1), strict=True):
                rows[fresh] = blank
        beginning, self._epoch = fresh | (epoch // slot != self._epoch // slot), epoch
        if beginning.any():
            self._begin_slot(self._known, beginning, Weather(epoch, weather.gains), energy)
        actions = np.empty(len(sources), np.int64)
        decide(model_of(self.scenario), energy, sources, importance, self._known.thresholds, self._known.ties, actions)
        return actions

    def play(self, lanes: EpisodeBatch) -> None:
        self._require_same_timing(lanes.scenario)
        known = self._blank(lanes.count)
        while (playing := lanes.playing).any():
            self._begin_slot(known, playing, self._require_weather(lanes.weather()), lanes.state.energy)
            lanes.play(known.thresholds, known.ties, until=lanes.next_slot())

    def _require_same_timing(self, played: Scenario) -> None:
        harvest = played.harvest
        if harvest is None or (harvest.slot, harvest.slots, harvest.day) != self._timing:
            raise InputError(
                f"the planner was made for {self._timing.slots:,} slots of {self._timing.slot:,} epochs, "
                f"{self._timing.day} a day, which {played.name!r} does not have; make one for it"
            )

    def _require_weather(self, weather: Weather | None) -> Weather:
        assert weather is not None, "a harvesting scenario always has weather"
        return weather
