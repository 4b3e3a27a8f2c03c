"""Value tables for a fitted model (certainty equivalence), one battery at a time.

Rollouts of the model show which batteries are scarce, and what the others charge on the messages that each one carries.
Backward induction then gives that battery's table, and so on in turn. The tables whose rollouts earned most are kept.
This decomposition is that of network revenue management, with batteries for flight legs and messages for itineraries.
"""

import functools
from typing import NamedTuple

import numpy as np

from censor_env.arrays import Float32Array, FloatArray, IntArray
from censor_env.simulator.api import compiled

from .traffic import BINS, TrafficModel
from .values import BatteryValues, CostModel, back_up, can_pay, price
from .weather import OUTCOMES, WeatherModel

_MOST_LEVELS, _MOST_LEVELS_IN_WEATHER, _SURPLUS_POINTS = 201, 101, 1_024
_MOST_STEPS, _MOST_BACKUPS, _MOST_STORED = 4_000, 1_300_000, 1_000_000  # The last two in values of one battery
_ROLLOUT_WORK, _TIME_BINS = 2_000_000, 60  # The former in steps times nodes
_SWEEPS, _MOST_TABLES = 4, 12
_SCARCE, _PROGRESS = 2e-3, 1e-3  # Shares of the return: lost for want of a battery, and gained in a sweep


class _ModelEpisodes(NamedTuple):
    """Draws from the model, as [episode][step]."""

    regimes: IntArray
    weather: IntArray
    sources: IntArray
    worth: FloatArray  # Q·x
    gains: Float32Array  # [episode][slot][node]


@compiled
def _roll_out(
    costs: CostModel,
    tables: BatteryValues,
    capacity: IntArray,
    steps: IntArray,
    slot: int,
    drawn: _ModelEpisodes,
    energy: FloatArray,
    prices: Float32Array,
) -> float:
    """The mean return. Notes each battery's price in `prices`, which is infinite where it cannot pay."""
    nodes, total = len(capacity), 0.0
    for episode in range(len(prices)):
        period = 0
        for node in range(nodes):
            energy[node] = capacity[node]
        for step in range(len(steps) - 1):
            epoch, epochs, source = steps[step], steps[step + 1] - steps[step], drawn.sources[episode, step]
            period += epoch >= tables.periods[period + 1]
            if epoch % slot == 0:
                for node in range(nodes):
                    energy[node] = min(energy[node] + drawn.gains[episode, epoch // slot, node], capacity[node])
            asked, count, connected = 0.0, float(epochs), True
            for node in range(nodes):
                prices[episode, step, node] = 0.0 if can_pay(costs, source, node, energy[node]) else np.inf
                if costs.needs[source, node]:
                    connected &= energy[node] > 0
                    cost = costs.censoring[source, node] + costs.extra[source, node]
                    count = min(count, energy[node] / max(cost, 1e-9))
            for node in range(nodes):
                energy[node] = max(energy[node] - epochs * costs.censoring[source if connected else nodes, node], 0.0)
            for index, node in enumerate(tables.scarce):
                values = tables.values[index, period, drawn.regimes[episode, step], drawn.weather[episode, step]]
                extra = costs.extra[source, node]
                prices[episode, step, node] += price(values, tables.spacing[node], energy[node], extra)
            for node in range(nodes):
                asked += prices[episode, step, node]
            if drawn.worth[episode, step] > asked:
                total += count * drawn.worth[episode, step]
                for node in range(nodes):
                    energy[node] = max(energy[node] - count * costs.extra[source, node], 0.0)
    return total / len(prices)


def _draw(distributions: FloatArray, generator: np.random.Generator) -> IntArray:
    """An index from each row."""
    return (distributions.cumsum(axis=1)[:, :-1] < generator.random((len(distributions), 1))).sum(axis=1)


class Planner:
    """Plans up to the `horizon`, in steps of one epoch, or of several where there would be too many.

    The rollouts have at most twice as many steps as the `experience` has epochs, since the model is no surer.
    """

    def __init__(
        self,
        costs: CostModel,
        traffic: TrafficModel,
        weather: WeatherModel,
        capacity: IntArray,
        horizon: int,
        experience: int,
    ) -> None:
        self._costs, self._traffic, self._weather, self._capacity = costs, traffic, weather, capacity
        levels = int(
            np.clip(capacity.max() + 1, 2, _MOST_LEVELS_IN_WEATHER if weather.informative.any() else _MOST_LEVELS)
        )
        self._spacing = np.maximum(capacity / (levels - 1), 1)
        self._shape = len(traffic.first_regime), weather.weather_chain.shape[1], levels
        size = horizon * int(np.prod(self._shape))
        stride = max(-(-size // _MOST_BACKUPS), -(-horizon // _MOST_STEPS))
        slots = np.append(np.arange(0, horizon, weather.harvest_slot), horizon)
        self._steps = np.union1d(np.arange(0, horizon, stride), slots)
        self._periods = np.union1d(np.arange(0, horizon, stride * -(-size // (stride * _MOST_STORED))), slots)
        over_slots = functools.cache(functools.partial(np.linalg.matrix_power, traffic.regime_chain))
        self._regime_moves = [over_slots(int(count)) for count in np.diff(self._steps // traffic.regime_slot)]
        self._time_bins = self._steps[:-1] * _TIME_BINS // horizon
        self._worth = costs.arrival[:, None] * traffic.bin_means
        draws = min(2 * experience, _ROLLOUT_WORK // len(capacity))
        self._drawn = self._draw_episodes(int(np.clip(draws // len(self._steps), 32, 4_096)))

    def plan(self) -> tuple[BatteryValues, float]:
        """The best tables found, and the mean return that the model expects of them."""
        scarce: list[int] = []
        values = np.zeros((0, len(self._periods) - 1, *self._shape), np.float32)
        best = tables = BatteryValues(np.array(scarce, np.int64), self._spacing, self._periods, values)
        most, prices = self._roll_out(tables)
        for _ in range(_MOST_TABLES + _SWEEPS):
            before, added = most, self._scarcest(prices, scarce, most)
            scarce += added
            for node in added or scarce:
                kept = tables.scarce != node
                values = np.concatenate([tables.values[kept], self._solve(node, prices)[None]])
                tables = tables._replace(scarce=np.append(tables.scarce[kept], node), values=values)
                earned, prices = self._roll_out(tables)
                if earned > most:
                    best, most = tables, earned
            if not added and most <= before * (1 + _PROGRESS):
                break
        return best, most

    def _draw_episodes(self, count: int) -> _ModelEpisodes:
        traffic, weather, generator = self._traffic, self._weather, np.random.default_rng(0)
        regimes = [_draw(np.tile(traffic.first_regime, (count, 1)), generator)]
        for moves in self._regime_moves[:-1]:
            regimes.append(_draw(moves[regimes[-1]], generator))
        by_step = np.stack(regimes, axis=1)
        symbols = np.zeros_like(by_step)
        for regime, emission in enumerate(traffic.emission):
            symbols[by_step == regime] = generator.choice(emission.size, (by_step == regime).sum(), p=emission.ravel())

        slots, nodes = self._steps[:-1] // weather.harvest_slot, np.arange(len(self._capacity))
        states, gains = [np.zeros(count, np.int64)], []
        for hour in np.arange(slots[-1] + 1) % len(weather.gains):
            states.append(_draw(weather.weather_chain[hour, states[-1]], generator))
            outcomes = generator.integers(OUTCOMES, size=(count, len(nodes)))
            gains.append(weather.gains[hour, states[-1][:, None], outcomes, nodes])
        by_slot = np.stack(states[1:], axis=1)
        all_gains = np.stack(gains, axis=1, dtype=np.float32)
        return _ModelEpisodes(
            by_step, by_slot.take(slots, axis=1), symbols // BINS, self._worth.ravel()[symbols], all_gains
        )

    def _roll_out(self, tables: BatteryValues) -> tuple[float, Float32Array]:
        nodes, slot = len(self._capacity), self._weather.harvest_slot
        prices = np.empty((*self._drawn.sources.shape, nodes), np.float32)
        earned = _roll_out(self._costs, tables, self._capacity, self._steps, slot, self._drawn, np.empty(nodes), prices)
        return earned, prices

    def _scarcest(self, prices: Float32Array, scarce: list[int], earned: float) -> list[int]:
        """The battery without a table, if any, for want of which the most is lost."""
        unable = np.isinf(prices)
        missed = np.maximum(self._drawn.worth - prices[..., scarce].sum(axis=2), 0) * np.diff(self._steps)
        losses = np.einsum("es,esn->n", missed, unable) / len(prices)
        is_scarce = losses.max() > _SCARCE * earned and len(scarce) < _MOST_TABLES
        return [int(losses.argmax())] if is_scarce else []

    def _others(self, node: int, prices: Float32Array) -> FloatArray:
        """(time bins, Z, W, N + 1, 2): the `others` of `back_up`, over the messages that this battery could afford."""
        drawn, shape = self._drawn, (_TIME_BINS, *self._shape[:2], len(self._capacity) + 1)
        carried = np.isfinite(prices[..., node]) & (self._costs.extra[:, node] > 0)[drawn.sources]
        cells = np.ravel_multi_index((self._time_bins, drawn.regimes, drawn.weather, drawn.sources), shape)[carried]
        rest = np.delete(prices[carried], node, axis=1).sum(axis=1)
        able = np.isfinite(rest)

        def mean(cells: IntArray, samples: FloatArray) -> FloatArray:
            """In each cell, drawn by one sample's weight towards the source's overall mean."""
            sums, counts = (np.bincount(cells, weights, np.prod(shape)).reshape(shape) for weights in (samples, None))
            return (sums + sums.sum(axis=(0, 1, 2)) / np.maximum(counts.sum(axis=(0, 1, 2)), 1)) / (counts + 1)

        return np.stack([mean(cells, able), mean(cells[able], rest[able])], axis=-1)

    def _solve(self, node: int, prices: Float32Array) -> Float32Array:
        """(P, Z, W, L), by backward induction. A period has the values of its middle step."""
        costs, emission, slot = self._costs, self._traffic.emission, self._weather.harvest_slot
        carried, rates = costs.extra[:, node] > 0, emission.sum(axis=2)
        sources = np.append(np.flatnonzero(carried), -1)  # Silence stands for all that the battery does not carry.
        payments = np.column_stack([part[sources, node] for part in (costs.censoring, costs.extra, costs.needs)])
        payments[-1, 0] = np.average(costs.censoring[~carried, node], weights=rates[:, ~carried].sum(axis=0))
        rates = np.column_stack([rates[:, carried], rates[:, ~carried].sum(axis=1)]).copy()
        points, gap = np.linspace(0, self._worth.max() or 1, _SURPLUS_POINTS, retstep=True)
        excess = np.maximum(self._worth[sources, :, None] - points, 0)
        surplus = np.einsum("zjb,jbp->zjp", emission[:, sources], excess).copy()
        others = self._others(node, prices).take(sources, axis=3)

        middles = np.searchsorted(self._steps, (self._periods[:-1] + self._periods[1:] - 1) // 2, "right") - 1
        period_of = {step: period for period, step in enumerate(middles.tolist())}
        table, values = np.empty((len(middles), *self._shape), np.float32), np.zeros(self._shape)
        for step in reversed(range(len(self._steps) - 1)):
            first, end = self._steps[step : step + 2].tolist()
            if end % slot == 0:
                values = self._before_gains(node, values, end // slot)
            later = (self._regime_moves[step] @ values.reshape(len(values), -1)).reshape(self._shape)
            if step in period_of:
                table[period_of[step]] = later - later[..., :1]
            charged = others[self._time_bins[step]]
            back_up(later, values, end - first, self._spacing[node], payments, rates, charged, surplus, gap)
        return table

    def _before_gains(self, node: int, values: FloatArray, slot: int) -> FloatArray:
        """V(w, e) ← Σ P(w, w')·E V(w', min(e + gain(w'), capacity))"""
        weather, (_, states, levels), spacing = self._weather, self._shape, self._spacing[node]
        hour = slot % len(weather.gains)
        reached = np.arange(levels) + weather.gains[hour, :, :, node, None] / spacing
        positions = np.minimum(reached, self._capacity[node] / spacing) + levels * np.arange(states)[:, None, None]
        grid = np.arange(states * levels)
        after = np.array([np.interp(positions, grid, part.ravel()).mean(axis=1) for part in values])
        return weather.weather_chain[hour] @ after
