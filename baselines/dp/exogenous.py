"""What the actions do not move: the clock, the weather and the traffic's regime.

Weather and regime are both a Markov state z that changes only between slots. Over time, z and the batteries e, the
value is Theorem 1 within a slot, and from one slot back to the one before

    V(z, e) ← Σ P(z, z') · V(z', min(e + gain(z'), capacity))

Arrays of values have the axes (regime, weather, ...). The exact solver and the one-battery subproblems share this.
"""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Harvest, InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import Weather, episode_gains

_LEAST_PERSISTENCE, _MOST_PERSISTENCE = 0.01, 0.98  # Of a fitted clearness, from one day to the next
_MOST_WHOLE_GAINS = 5_000_000  # Slots times nodes. Beyond it, a plan does not round the gains as the simulator does.


def regime_chain(scenario: Scenario) -> tuple[FloatArray, FloatArray]:
    """The first regime's distribution, (R,), and the transitions, (R, R). Without regimes there is one."""
    regimes = scenario.regimes
    return (np.ones(1), np.ones((1, 1))) if regimes is None else (regimes.initial, regimes.matrix)


def require_same_regimes(planned: Scenario, played: Scenario) -> None:
    """A policy that was made to see the regime must be shown it."""
    if planned.regimes is not None and planned.regimes.observed:
        shown = played.regimes.count if played.regimes is not None and played.regimes.observed else 0
        if shown != planned.regimes.count:
            raise InputError(f"the policy observes {planned.regimes.count} regimes, but {played.name!r} shows {shown}")


class EpochTracker:
    """The epoch of each row of a stream of observations. Without a harvest they do not show it, so it is counted."""

    def __init__(self) -> None:
        self._epochs, self._energy = np.zeros(0, np.int64), np.zeros((0, 0), np.int64)

    def observe(
        self, energy: IntArray, weather: Weather | None, starts: ArrayLike | None
    ) -> tuple[IntArray, BoolArray]:
        """The epochs, and the rows that begin anew: at `starts`, or when time runs backwards or a battery rises."""
        fresh = np.full(len(energy), True)
        if energy.shape == self._energy.shape:
            went_back = (energy > self._energy).any(axis=1) if weather is None else weather.epoch < self._epochs
            fresh = went_back | np.asarray(starts, bool)
        if weather is None:
            self._epochs = np.where(fresh, 0, np.resize(self._epochs, len(energy)) + 1)
        else:
            self._epochs = weather.epoch
        self._energy = energy
        return self._epochs, fresh | (self._epochs == 0)


def slot_lengths(scenario: Scenario) -> list[int]:
    """The epochs between two gains and between two steps of the regime, where there are any."""
    return [process.slot for process in (scenario.harvest, scenario.regimes) if process is not None]


def has_slots(scenario: Scenario) -> bool:
    """Whether there is an exogenous state at all."""
    return bool(slot_lengths(scenario))


def count_steps(scenario: Scenario, horizon: int) -> int:
    """At most how many steps it takes for none to span a gain, a step of the regime or a change."""
    slots = slot_lengths(scenario)
    if slots and max(slots) % min(slots) == 0:
        slots = [min(slots)]
    return sum(-(-horizon // slot) for slot in slots) + len(scenario.phases)


@dataclasses.dataclass(frozen=True)
class Clock:
    """The epochs up to a horizon, cut into S steps."""

    scenario: Scenario
    edges: IntArray  # (S + 1,): step s has the epochs from edges[s] up to edges[s + 1].

    @classmethod
    def of(cls, scenario: Scenario, horizon: int, longest_step: int | None = None, block: int = 1) -> "Clock":
        """Cut at every change, and at every slot; or only after as many whole slots as fit in `block` epochs."""
        slots = slot_lengths(scenario)
        strides = [slot * max(block // slot, 1) for slot in slots]
        if strides and block > max(slots):
            strides = strides[:1]
        changes = [phase.epoch for phase in scenario.phases if phase.epoch < horizon]
        edges = np.unique(np.concatenate([changes, [horizon], *(np.arange(0, horizon, stride) for stride in strides)]))
        parts = -(-np.diff(edges) // (longest_step or horizon))
        positions = np.append(0, parts.cumsum())
        return cls(scenario, np.rint(np.interp(np.arange(positions[-1] + 1), positions, edges)).astype(np.int64))

    @functools.cached_property
    def lengths(self) -> IntArray:
        """(S,): the epochs of each step."""
        return np.diff(self.edges)

    @functools.cached_property
    def phases(self) -> IntArray:
        """(S,): how many changes of the traffic have come before each step."""
        return np.searchsorted([change.epoch for change in self.scenario.changes], self.edges[:-1], side="right")

    @functools.cached_property
    def regime_steps(self) -> IntArray:
        """(S,): how often the regime has stepped since the start of the step before."""
        if self.scenario.regimes is None:
            return np.zeros(len(self.lengths), np.int64)
        return np.diff(self.edges[:-1] // self.scenario.regimes.slot, prepend=0)

    @functools.cached_property
    def _regime_powers(self) -> dict[int, FloatArray]:
        transitions = regime_chain(self.scenario)[1]
        return {count: np.linalg.matrix_power(transitions, count) for count in np.unique(self.regime_steps).tolist()}

    def regime_transitions(self, step: int) -> FloatArray:
        """(R, R): from the regime of the step before to that of `step`."""
        return self._regime_powers[self.regime_steps[step]]

    def occupancy(self) -> FloatArray:
        """(R, R): the share of a usual step that each regime has, by the regime in which the step begins."""
        regimes, slots = self.scenario.regimes, max(int(np.median(self.regime_steps)), 1)
        if regimes is None:
            return np.ones((1, 1))
        return np.array([dataclasses.replace(regimes, start=first).occupancy(slots) for first in range(regimes.count)])

    def regime_chances(self) -> FloatArray:
        """(S, R): the distribution of the regime in each step."""
        chances = [regime_chain(self.scenario)[0]]
        for step in range(1, len(self.lengths)):
            chances.append(chances[-1] @ self.regime_transitions(step))
        return np.array(chances)


@dataclasses.dataclass(frozen=True)
class WeatherChain:
    """Z equally likely states of the weather. At each step the state stays, or is drawn afresh.

    The gain at the start of a step is `expected` times the state's `clearness` times the node's `scale`.
    """

    expected: FloatArray  # (S, 1 or Z, 1 or N)
    clearness: FloatArray  # (Z,)
    scale: FloatArray  # (N,)
    renewal: FloatArray  # (S,): the chance of a fresh draw
    geometric: bool = False  # Whether gains are drawn around that mean, independently
    noise: float = 0.0  # The variance of a slot's clearness around the state's

    def gains(self, node: int) -> FloatArray:
        """(S, Z), in units of energy."""
        return self.expected[:, :, node % self.expected.shape[2]] * self.clearness * self.scale[node]

    def before_draws(self, clock: Clock, step: int, values: FloatArray) -> FloatArray:
        """The expectation of `values`, (R, Z, ...), before the weather and the regime of `step` are known."""
        if renewal := self.renewal[step]:
            values = (1 - renewal) * values + renewal * values.mean(axis=1, keepdims=True)
        if clock.regime_steps[step]:
            values = np.tensordot(clock.regime_transitions(step), values, axes=1)
        return values


def is_cloudy(harvest: Harvest | None) -> bool:
    """Whether the weather is a continuous Markov state."""
    return harvest is not None and harvest.kind == "solar" and harvest.cloud > 0


def recorded_days(harvest: Harvest | None) -> int:
    """On how many days of a trace an episode may begin; 1 for any other harvest."""
    return 1 if harvest is None else len(harvest.first_rows)


def weather_chain(clock: Clock, bins: int, *, bounding: bool, node: int | None = None) -> WeatherChain:
    """The scenario's weather, with clouds in `bins` states.

    For a bound each bin has its top clearness, so no episode gains less than it really does, and the states of a
    recording are its starting days. For a plan each bin has its middle, and a recording is fitted with such bins.
    With `node`, only that node's gains may be asked for, which saves memory.
    """
    scenario, harvest, steps = clock.scenario, clock.scenario.harvest, len(clock.lengths)
    still, one = np.zeros(steps), np.ones(1)
    if harvest is None:
        return WeatherChain(np.zeros((steps, 1, 1)), one, np.zeros(scenario.num_nodes), still)
    first_slots, scale = -(-clock.edges // harvest.slot), harvest.scale * np.ones(scenario.num_nodes)
    if recorded_days(harvest) > 1 and bounding:
        rows = harvest.profile if node is None else harvest.profile.take([node], axis=1, mode="clip")
        by_day = [_step_sums(rows, first_slots + first_row) for first_row in harvest.first_rows]
        return WeatherChain(np.stack(by_day, axis=1), np.ones(len(by_day)), scale, still)
    if recorded_days(harvest) > 1:
        return _fitted_chain(harvest, first_slots, scale, bins)
    expected = _step_sums(harvest.profile, first_slots)[:, None]
    if harvest.kind == "random":
        return WeatherChain(expected, one, scale, still, geometric=np.diff(first_slots).max() == 1)
    if not is_cloudy(harvest):
        if not bounding and harvest.slots * scenario.num_nodes > _MOST_WHOLE_GAINS:
            return WeatherChain(expected, one, scale, still)
        whole_gains = _step_sums(episode_gains(scenario, 0), first_slots)[:, None]
        return WeatherChain(whole_gains, one, np.ones(scenario.num_nodes), still)
    light = (np.arange(bins) + (1 if bounding else 0.5)) / bins
    clearness = (1 - harvest.cloud * (1 - light)) / (1 - harvest.cloud / 2)
    return WeatherChain(expected, clearness, scale, _renewal(expected, first_slots, harvest.spell * harvest.day))


def _step_sums(rows: FloatArray | IntArray, first_rows: IntArray) -> FloatArray:
    """The sum from each of `first_rows` up to the next, reading on in a circle."""
    if np.diff(first_rows).max() == 1:  # Without the rounding of a running sum
        return rows[first_rows[:-1] % len(rows)] * np.diff(first_rows)[:, None].astype(float)
    before_row = np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])
    laps, last_rows = np.divmod(first_rows, len(rows))
    return np.maximum(np.diff(laps[:, None] * before_row[-1] + before_row[last_rows], axis=0), 0.0)


def _renewal(expected: FloatArray, first_slots: IntArray, spell_slots: float) -> FloatArray:
    """The night hides the clouds. So the state is the clearness last seen; at dawn the night's changes show."""
    lit, renewal = np.flatnonzero(expected.any(axis=(1, 2))), np.zeros(len(expected))
    renewal[lit] = -np.expm1(-np.diff(first_slots[lit], prepend=-np.inf) / spell_slots)
    return renewal


def _fitted_chain(harvest: Harvest, first_slots: IntArray, scale: FloatArray, bins: int) -> WeatherChain:
    """By the method of moments, from the days that the harvest's episodes may meet and from no others.

    A day's clearness is its gain over the mean day's. The states are its quantiles, and its correlation from one day
    to the next gives the length of a spell.
    """
    met = np.zeros(-(-len(harvest.profile) // harvest.day) * harvest.day, bool)
    for first_row in harvest.first_rows:
        met[first_row : first_row + harvest.slots] = True
    rows = np.resize(harvest.profile, (len(met), harvest.profile.shape[1])) * met[:, None]
    by_day, met_by_day = rows.reshape(-1, harvest.day, rows.shape[1]), met.reshape(-1, harvest.day)
    mean_day = by_day.sum(axis=0) / np.maximum(met_by_day.sum(axis=0), 1)[:, None]

    totals, usual = by_day.sum(axis=2), met_by_day * mean_day.sum(axis=1)
    days = np.flatnonzero(usual.any(axis=1))
    expected = _step_sums(mean_day, first_slots)[:, None]
    if not len(days):
        return WeatherChain(expected, np.ones(1), scale, np.zeros(len(expected)))
    daily = totals[days].sum(axis=1) / usual[days].sum(axis=1)
    noise = np.square(totals[days] - daily[:, None] * usual[days]).sum() / np.square(usual[days]).sum()
    products = ((daily[1:] - 1) * (daily[:-1] - 1))[np.diff(days) == 1]
    correlation = products.sum() / max(len(products) * daily.var(), 1e-12)
    spell_days = -1 / math.log(np.clip(correlation, _LEAST_PERSISTENCE, _MOST_PERSISTENCE))
    clearness = np.sort(daily).repeat(bins).reshape(bins, -1).mean(axis=1)
    renewal = _renewal(expected, first_slots, spell_days * harvest.day)
    return WeatherChain(expected, clearness, scale, renewal, noise=float(noise))


def before_geometric_gain(values: FloatArray, mean: float, axis: int = -1) -> FloatArray:
    """E[values(min(level + G, top))] along an axis of levels, for a geometric G with this mean.

    G is memoryless: with the chance mean / (1 + mean) there is one more level, and then it is all the same again.
    """
    from scipy.signal import lfilter

    full = values.take([-1], axis)
    return full + np.flip(lfilter([1 / (1 + mean)], [1, -mean / (1 + mean)], np.flip(values - full, axis), axis), axis)
