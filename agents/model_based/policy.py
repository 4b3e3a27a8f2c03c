"""The policy of `algo="model-based"`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import CompiledPolicy, EpisodeBatch, Observation, Observer
from censor_env.simulator.api import Model, State, compiled, episode_of, inlined, record, transition

from ..weights import Weights, require_shapes
from .traffic import BINS, TrafficModel
from .values import BatteryValues, CostModel, can_pay, price
from .weather import OUTCOMES, WeatherModel

_SEEN = record(epoch="i8", source="i8", importance="f8", total_gain="i8", regime="i8")  # A hidden regime is -1.
_CLOCK = record(epochs_seen="i8", period="i8", weather="i8")


class LearntModel(NamedTuple):
    """All that the agent has learnt. Its parts' fields are the arrays of `policy.npz`."""

    costs: CostModel
    traffic: TrafficModel
    weather: WeatherModel
    tables: BatteryValues

    def weights(self) -> Weights:
        return {name: np.asarray(value) for part in self for name, value in part._asdict().items()}

    @staticmethod
    def from_weights(weights: Weights, nodes: int) -> "LearntModel":
        """Checks all that the kernels rely on."""
        if np.ndim(weights.get("values", 0)) != 5:
            raise InputError("it has no array 'values' with five axes")
        scarce, periods, regimes, states, levels = weights["values"].shape
        hours, pairs = np.size(weights.get("informative", 0)), (nodes + 1, nodes)
        layout: dict[str, tuple[tuple[int, ...], type]] = {
            "censoring": (pairs, float), "extra": (pairs, float), "needs": (pairs, bool),
            "arrival": ((nodes + 1,), float), "regime_slot": ((), int), "first_regime": ((regimes,), float),
            "regime_chain": ((regimes, regimes), float), "emission": ((regimes, nodes + 1, BINS), float),
            "bin_edges": ((BINS - 1,), float), "bin_means": ((nodes + 1, BINS), float), "harvest_slot": ((), int),
            "informative": ((hours,), bool), "gain_edges": ((hours, states - 1), float),
            "weather_chain": ((hours, states, states), float), "gains": ((hours, states, OUTCOMES, nodes), float),
            "scarce": ((scarce,), int), "spacing": ((nodes,), float), "periods": ((periods + 1,), int),
            "values": (weights["values"].shape, np.float32),
        }  # fmt: skip
        require_shapes(weights, {name: shape for name, (shape, _) in layout.items()})
        arrays: Weights = {name: np.array(weights[name], kind, order="C")[()] for name, (_, kind) in layout.items()}
        sizes = periods, regimes, hours, levels - 1, arrays["regime_slot"], arrays["harvest_slot"], *arrays["spacing"]
        if min(sizes) < 1 or not np.isin(arrays["scarce"], range(nodes)).all():
            raise InputError("its slots, levels or nodes are out of range")
        parts = CostModel, TrafficModel, WeatherModel, BatteryValues
        return LearntModel._make(part._make(arrays[name] for name in part._fields) for part in parts)


class _Memory(NamedTuple):
    """A row an episode."""

    seen: RecordArray  # The latest observation
    clocks: RecordArray
    beliefs: FloatArray  # (rows, 2, Z): the chance of each regime, and scratch


@inlined
def _bin_of(edges: FloatArray, value: float) -> int:
    index = 0
    while index < len(edges) and value > edges[index]:
        index += 1
    return index


@inlined
def _observe(learnt: LearntModel, memory: _Memory, row: int, energy: IntArray) -> None:
    """Bring the clock, the weather and the belief up to date; the last by the forward algorithm."""
    traffic, weather, periods = learnt.traffic, learnt.weather, learnt.tables.periods
    seen, clock, belief, moved = memory.seen[row], memory.clocks[row], memory.beliefs[row, 0], memory.beliefs[row, 1]
    regimes = len(belief)
    if clock.epochs_seen == 0:
        clock.period = clock.weather = 0
        for regime in range(regimes):
            belief[regime] = traffic.first_regime[regime]
    while clock.period + 2 < len(periods) and seen.epoch >= periods[clock.period + 1]:
        clock.period += 1
    hour = seen.epoch // weather.harvest_slot % len(weather.informative)
    if weather.informative[hour]:
        clock.weather = _bin_of(weather.gain_edges[hour], seen.total_gain)
    if regimes > 1 and seen.epoch >= clock.epochs_seen:
        for _ in range(seen.epoch // traffic.regime_slot - max(clock.epochs_seen - 1, 0) // traffic.regime_slot):
            for regime in range(regimes):
                moved[regime] = 0.0
                for earlier in range(regimes):
                    moved[regime] += belief[earlier] * traffic.regime_chain[earlier, regime]
            for regime in range(regimes):
                belief[regime] = moved[regime]
        may_be_hidden, total = False, 0.0  # An empty battery turns messages into silence.
        for level in energy:
            may_be_hidden |= level == 0 and seen.source == len(energy)
        column = _bin_of(traffic.bin_edges, seen.importance)
        for regime in range(regimes):
            likelihood = 1.0 if may_be_hidden else traffic.emission[regime, seen.source, column]
            belief[regime] = belief[regime] * likelihood if seen.regime < 0 else regime == seen.regime
            total += belief[regime]
        for regime in range(regimes):
            belief[regime] /= total
    clock.epochs_seen = seen.epoch + 1


@compiled
def _sends(learnt: LearntModel, memory: _Memory, row: int, energy: IntArray) -> bool:
    """Take in the row's latest observation, and decide."""
    _observe(learnt, memory, row, energy)
    costs, tables, seen, clock = learnt.costs, learnt.tables, memory.seen[row], memory.clocks[row]
    for node in range(len(energy)):
        if not can_pay(costs, seen.source, node, energy[node]):
            return False
    asked = 0.0
    for index, node in enumerate(tables.scarce):
        left, extra = energy[node] - costs.censoring[seen.source, node], costs.extra[seen.source, node]
        for regime, chance in enumerate(memory.beliefs[row, 0]):
            values = tables.values[index, clock.period, regime, clock.weather]
            asked += chance * price(values, tables.spacing[node], left, extra)
    return costs.arrival[seen.source] * seen.importance > max(asked, 0.0)


@compiled
def _decide(learnt: LearntModel, memory: _Memory, energy: IntArray, actions: IntArray) -> None:
    for row in range(len(energy)):
        actions[row] = _sends(learnt, memory, row, energy[row])


@compiled
def _play(
    model: Model,
    batch: State,
    episode: int,
    budget: int,
    max_epochs: int,
    learnt: LearntModel,
    memory: _Memory,
    head_start: int,
    shown_regimes: int,
) -> int:
    """A kernel for `EpisodeBatch.run`. The agent is given only what an observation would show."""
    while episode < len(batch.status):
        state, seen = episode_of(batch, episode), memory.seen[episode]
        status = state.status
        while status.live_sources and status.epoch < max_epochs:
            if budget == 0:
                return episode
            budget -= 1
            seen.epoch, seen.source, seen.importance = head_start + status.epoch, status.source, status.importance
            seen.regime = status.phase % shown_regimes if shown_regimes else -1
            seen.total_gain = 0
            for panel in state.panels:
                seen.total_gain += panel.gain
            transition(model, state, _sends(learnt, memory, episode, state.energy), None)
        episode += 1
    return episode


class ModelBasedPolicy(CompiledPolicy):
    """Sends a message whose importance, times its chance of arriving, beats the value of the energy that it takes.

    That value depends on the batteries, the time, the latest gains and the belief in each regime, over which it is
    averaged (the QMDP rule). So it has a memory: show `predict` every observation of an episode, once and in order.

    Args:
        scenario: The one that it was trained on, which serves only to decode observations.
        weights: The arrays of a run folder's `policy.npz`. `agents.load` reads them for you.

    Example:
        >>> line = Scenario.line(2, energy=40)
        >>> policy = agents.train(line, "run", algo="model-based", epochs=4_000, progress=False)
        >>> policy.model.costs.extra[0]  # What sending a message of the far node costs each battery
        array([ 5., 10.])
    """

    reads_units = True

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        super().__init__(scenario)
        self.model = LearntModel.from_weights(weights, scenario.num_nodes)
        self._memory, self._energy_before = self._blank_memory(0), scenario.energy

    def _blank_memory(self, rows: int) -> _Memory:
        beliefs = np.zeros((rows, 2, len(self.model.traffic.first_regime)))
        return _Memory(np.zeros(rows, _SEEN), np.zeros(rows, _CLOCK), beliefs)

    def _first_prices(self, energy: IntArray, costs: FloatArray) -> FloatArray:
        """What each node asks for its column of `costs`, as an episode begins and before anything is seen."""
        tables, asked = self.model.tables, np.zeros(costs.shape)
        for node, values in zip(tables.scarce, tables.values, strict=True):
            curve = self.model.traffic.first_regime @ values[0, :, 0]
            levels = np.arange(len(curve)) * tables.spacing[node]
            after = np.interp(energy[node] - costs[..., node], levels, curve)
            asked[..., node] = np.interp(energy[node], levels, curve) - after
        return asked

    def prices(self, energy: ArrayLike | None = None) -> FloatArray:
        """(N,) importance per unit of energy, as an episode begins from these (N,) levels; by default, full ones.

        Example:
            >>> policy = agents.train(Scenario.line(2, energy=100), "run", epochs=4_000, progress=False)
            >>> (policy.prices() > 0.1).tolist()  # Only the sink's neighbour is short of energy.
            [False, True]
        """
        largest = np.maximum(self.model.costs.extra.max(axis=0), 1)  # The value rises in steps of about a payment.
        return self._first_prices(self._levels(energy), largest) / largest

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """(N,): about the least importance that each source sends then; infinite where nothing would arrive.

        Example:
            >>> policy = agents.train(Scenario.line(2, energy=40), "run", epochs=4_000, progress=False)
            >>> np.isinf(policy.thresholds([40, 8])).tolist()  # 8 units pay for sending, but not for relaying.
            [True, False]
        """
        costs, levels = self.model.costs, self._levels(energy)
        arrival = costs.arrival * ~(costs.needs & (levels < costs.censoring + costs.extra)).any(axis=1)
        asked = self._first_prices(levels, costs.extra).sum(axis=1)
        return np.divide(asked, arrival, out=np.full(len(asked), np.inf), where=arrival > 0)[:-1]

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        """The action for one observation or a batch, Dict or flat, and no state.

        An episode begins where `episode_start` says so, or the time left rises; without harvest, where a battery does.

        Example:
            >>> policy = agents.train(Scenario.line(2, energy=40), "run", epochs=4_000, progress=False)
            >>> policy.predict({"energy": [40, 40], "source": 0, "importance": [9.0]})
            (np.int64(1), None)
        """
        energy, sources, importance, batched = self._observer.read(observation)
        weather, regime = self._observer.read_weather(observation), self._observer.read_regime(observation)
        if len(self._memory.seen) != len(energy):
            self._memory, self._energy_before = self._blank_memory(len(energy)), energy
        seen, epochs_seen = self._memory.seen, self._memory.clocks["epochs_seen"]
        went_back = (energy > self._energy_before).any(axis=1) if weather is None else weather.epoch < seen["epoch"]
        epochs_seen[went_back | np.asarray(episode_start, bool)] = 0
        seen["epoch"] = epochs_seen if weather is None else weather.epoch
        seen["total_gain"] = 0 if weather is None else weather.gains.sum(axis=1)
        seen["source"], seen["importance"], seen["regime"] = sources, importance, -1 if regime is None else regime
        self._energy_before, actions = energy, np.empty(len(energy), np.int64)
        _decide(self.model, self._memory, energy, actions)
        return actions if batched else actions[0], None

    def play(self, lanes: EpisodeBatch) -> None:
        own, played, regimes = self.scenario.harvest, lanes.scenario.harvest, self._observer.regimes
        if (own is None) != (played is None) or Observer(lanes.scenario).regimes != regimes:
            raise InputError(f"the policy observes other harvests or regimes than {lanes.scenario.name!r} shows")
        head_start = own.epochs - played.epochs if own and played else 0  # It goes by the time that is left.
        if own and head_start < 0:
            raise InputError(f"the policy is for episodes of {own.epochs:,} epochs, but these are longer")
        lanes.run(_play, self.model, self._blank_memory(lanes.count), head_start, regimes)
