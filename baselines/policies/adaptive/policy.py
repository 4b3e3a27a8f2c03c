"""The `adaptive` policy, as `evaluate` and `predict` play it."""

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray, RecordArray
from censor_env.core import EpisodeBatch, Weather

from ..._compat import HoldsRecordArrays
from ..harvesting import blank_history
from ..thresholds import WeatherPolicy
from . import packet_exchange
from .energy_budget import HISTORY
from .memory import MEMORY
from .packet_exchange import NEWS, NodeStates


def _blank_memory(scenario: Scenario, energy: IntArray) -> RecordArray:
    """Nodes as they are switched on: each knows its battery, its own costs and its hops from the sink."""
    memory, harvests = np.zeros(energy.shape, MEMORY), scenario.harvest is not None
    memory["address"] = np.arange(scenario.num_nodes)
    memory["capacity"] = np.maximum(scenario.energy if harvests else energy, 1)
    memory["last_battery"], memory["harvests"], memory["depth"] = energy, harvests, scenario.routing.tree.depth
    memory["receive"], memory["transmit"], memory["overhear"] = scenario.receive, scenario.transmit, scenario.overhear
    if scenario.censor is not None and scenario.send is not None:
        extra = scenario.send - scenario.censor
        relayed = scenario.routing.tree.route_matrix()
        beyond_own = np.maximum(extra - extra.diagonal()[:, None], 0) * relayed
        memory["receive"] = beyond_own.sum(axis=1) / np.maximum(relayed.sum(axis=1) - 1, 1)
        memory["transmit"] = extra.diagonal()
    for belief in ("mean_attempts", "mean_crossing", "route_delivery"):
        memory[belief] = 1.0
    return memory


def _blank_states(scenario: Scenario, energy: IntArray) -> NodeStates:
    rows, harvest = len(energy), scenario.harvest
    history = np.zeros(0, HISTORY) if harvest is None else blank_history(scenario, harvest)
    tolls = np.zeros((rows, len(scenario.routing.links.sender) if scenario.overhear.any() else 0))
    return NodeStates(_blank_memory(scenario, energy), np.tile(history, (rows, 1)), tolls, np.full((rows, 1), -1, NEWS))


def _slots_a_day(scenario: Scenario) -> int:
    return 1 if scenario.harvest is None else scenario.harvest.day


class _ShadowSimulation(HoldsRecordArrays):
    """A simulation that follows the observations, so that the nodes can exchange packets and learn under `predict`."""

    def __init__(self, scenario: Scenario, energy: IntArray) -> None:
        self._scenario, self._batch = scenario, EpisodeBatch(scenario, len(energy))
        self.known, self.energy, self.time = _blank_states(scenario, energy), energy, np.full(len(energy), -1)

    def observe(self, energy: IntArray, weather: Weather | None, starts: BoolArray) -> None:
        harvest = self._scenario.harvest
        if harvest is None or weather is None:
            fresh = starts | (energy > self.energy).any(axis=1)
            time = np.where(fresh, 0, self.time + 1)
        else:
            time = np.minimum(weather.epoch, harvest.epochs - 1)  # The last observation comes after the end.
            fresh = starts | (time < self.time) | (time == 0)
        if fresh.any():
            for rows, blank in zip(self.known, _blank_states(self._scenario, energy[fresh]), strict=True):
                rows[fresh] = blank
        self._batch.restart(energy=energy, first_gain=False)
        self._batch.state.status["epoch"] = time
        if weather is not None:
            # Observations don't show what was spilt, but a battery that is not full has stored it all.
            risen = np.clip(energy - self.energy, 0, weather.gains)
            stored = np.where(energy < self._scenario.energy, weather.gains, risen)
            panels = self._batch.state.panels
            panels["gain"], panels["gained"] = weather.gains, self.known.memory["stored"] + stored
        self.energy, self.time = energy, time

    def decide(self, sources: IntArray, importance: FloatArray) -> IntArray:
        batch, actions = self._batch, np.empty(len(sources), np.int64)
        batch.state.status["source"], batch.state.status["importance"] = sources, importance
        day = _slots_a_day(self._scenario)
        packet_exchange.play_current_messages(batch.model, batch.state, self.known, day, actions)
        return actions


class AdaptivePolicy(WeatherPolicy):
    """Each node learns a price for its own energy, and hears the prices of its route and its neighbours.

    `predict` remembers what the nodes have learnt, for each row of a batch, so show it every observation of an episode
    in order. It starts afresh at `episode_start`, or when a battery rises; with harvest, when time runs backwards. The
    two-action environment has no relay drops, so it sends only what every hop would pass; and observations don't show
    link losses, so it draws its own.
    """

    drops_at_relays = True
    _shadow: _ShadowSimulation | None = None

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """What the nodes would ask for now, after the calls of `predict` so far (in a batch, its first row)."""
        levels, thresholds = self._levels(energy).copy(), np.empty(self.scenario.num_nodes)
        if self._shadow is None:
            memory, time = _blank_memory(self.scenario, levels), 0.0
        else:
            memory, time = self._shadow.known.memory[0], float(self._shadow.time[0])
        packet_exchange.current_thresholds(memory, levels, time, thresholds)
        return thresholds

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        if self._shadow is None or self._shadow.energy.shape != energy.shape:
            self._shadow = _ShadowSimulation(self.scenario, energy)
        self._shadow.observe(energy, self._weather, starts)
        return self._shadow.decide(sources, importance)

    def play(self, lanes: EpisodeBatch) -> None:
        known = _blank_states(lanes.scenario, lanes.state.energy)
        lanes.run(packet_exchange.play_adaptively, known, _slots_a_day(lanes.scenario))
