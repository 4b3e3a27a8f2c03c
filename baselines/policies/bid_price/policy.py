"""The `bid-price` policy, for observations and for compiled rollouts."""

import numpy as np
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import EpisodeBatch, Observation, once_per_scenario

from ...dp.exogenous import EpochTracker, require_same_regimes
from ..thresholds import WeatherPolicy
from . import bids, rollout
from .martingale import blank_noise
from .plan import Beliefs, BidPlan, bid_price_plan, blank_beliefs

_HIDDEN = -1
_NODES_A_BATCH = 2**16


class BidPricePolicy(WeatherPolicy):
    """Prices each message by the value tables of the scarce batteries, and infers the clouds and the regime.

    `predict` remembers what it has seen, for each row of a batch, so show it every observation of an episode in order.
    It starts afresh at `episode_start`, or when a battery rises; with a harvest, when time runs backwards.
    """

    reads_units = True
    _is_told_regime = False

    def __init__(self, scenario: Scenario, plan: BidPlan | None = None, is_told_regime: bool = False) -> None:
        """The oracle gives a `plan` of its own, and plays as if hidden regimes were observed."""
        super().__init__(scenario)
        self._plan, self._is_told_regime = plan or bid_price_plan(scenario), is_told_regime
        self._beliefs, self._tracker = blank_beliefs(self._plan, 1), EpochTracker()
        self._regimes: IntArray | None = None

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        self._regimes = self._observer.read_regime(observation)
        return super().predict(observation, state, episode_start, deterministic)

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """(N,): what it would ask for at these levels, after the calls of `predict` so far (in a batch, row 0)."""
        beliefs, levels = Beliefs._make(rows[:1].copy() for rows in self._beliefs), self._levels(energy)[None].copy()
        if beliefs.memory["epoch"][0] < 0:
            beliefs.memory[["epoch", "slot"]] = 0
        epoch = beliefs.memory["epoch"][0]  # An epoch that has been seen already teaches nothing.
        seen = [np.array([[epoch, source, 0, _HIDDEN]]) for source in range(self.scenario.num_nodes)]
        return np.concatenate([self._thresholds_after(beliefs, each, levels, np.zeros(1)) for each in seen])

    def _thresholds_after(
        self, beliefs: Beliefs, seen: IntArray, energy: IntArray, importance: FloatArray
    ) -> FloatArray:
        thresholds = np.empty(len(energy))
        bids.thresholds_after(self._plan, beliefs, seen, energy, importance, thresholds)
        return thresholds

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        if len(self._beliefs.memory) != len(energy):
            self._beliefs = blank_beliefs(self._plan, len(energy))
        seen = np.zeros((len(energy), 4), np.int64)
        seen[:, 0], fresh = self._tracker.observe(energy, self._weather, starts)
        seen[:, 2] = 0 if self._weather is None else self._weather.gains.sum(axis=1)
        seen[:, 1], seen[:, 3] = sources, _HIDDEN if self._regimes is None else self._regimes
        if fresh.any():
            for rows, blank in zip(self._beliefs, blank_beliefs(self._plan, 1), strict=True):
                rows[fresh] = blank
        return (importance >= self._thresholds_after(self._beliefs, seen, energy, importance)).astype(np.int64)

    def play(self, batch: EpisodeBatch) -> None:
        planned, played = self.scenario.harvest, batch.scenario.harvest
        if (planned and (planned.slot, planned.slots)) != (played and (played.slot, played.slots)):
            raise InputError(f"bid-price was made for other harvest slots than those of {batch.scenario.name!r}")
        require_same_regimes(self.scenario, batch.scenario)
        self._play(batch, self._sees_regime or self._is_told_regime)

    @property
    def _sees_regime(self) -> bool:
        return self.scenario.regimes is not None and self.scenario.regimes.observed

    def _play(self, batch: EpisodeBatch, sees_regime: bool) -> None:
        beliefs = blank_beliefs(self._plan, batch.count)
        batch.run(rollout.play, self._plan, beliefs, sees_regime, blank_noise(self._plan, 0))


def martingale(scenario: Scenario, seeds: range) -> FloatArray:
    """The control variate of martingale.py, for the episode of each seed."""
    plan, known = bid_price_plan(scenario), _martingales(scenario)
    if seeds not in known:
        size = max(_NODES_A_BATCH // scenario.num_nodes, 1)
        known[seeds] = np.concatenate(
            [_sum_noise(scenario, plan, seeds[first:][:size]) for first in range(0, len(seeds), size)]
        )
    return known[seeds]


@once_per_scenario
def _martingales(scenario: Scenario) -> dict[range, FloatArray]:
    return {}


def _sum_noise(scenario: Scenario, plan: BidPlan, seeds: range) -> FloatArray:
    batch, noise = EpisodeBatch(scenario, len(seeds)), blank_noise(plan, len(seeds))
    batch.counter = None
    batch.restart(seeds)
    batch.run(rollout.play, plan, blank_beliefs(plan, len(seeds)), True, noise)
    return noise.sums["total"]
