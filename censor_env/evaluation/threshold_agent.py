"""An agent of the threshold environment, as a policy of the original one."""

import threading

import numpy as np
from numpy.typing import ArrayLike

from ..constructors import ScenarioLike
from ..envs.thresholds import MACRO_STEPS, MacroStepping
from ..episodes.batch import EpisodeBatch
from ..episodes.gains import Weather
from ..errors import InputError
from ..simulator.layout import Array
from .actor import Actor, NotBatchedError, is_memoryless, takes_batches
from .policy import ThresholdPolicy
from .protocols import Memory, Model, Observation, PolicyFunction
from .recognition import known_stretches, require_threshold_spaces

_ONE_AT_A_TIME = threading.Lock()  # A user's model need not be safe for threads.


class _Default(int):
    """Tells a default from the same number given on purpose."""


_UNSAID = _Default(MACRO_STEPS)


class HeldThresholds(ThresholdPolicy):
    """Asks `agent` for an action at the start of each stretch, and holds its thresholds until the next.

    Args:
        agent: A policy of `CooperativeCensoringThreshold-v0`: a Stable-Baselines3 model, anything else with a
            `predict`, or a function of one observation. It sees batteries as fractions, so `evaluate` can play it on
            the same network with larger or smaller ones.
        stretches: What it was trained with. A Stable-Baselines3 model says so itself.
    """

    def __init__(self, agent: Model | PolicyFunction, scenario: ScenarioLike, stretches: int = _UNSAID) -> None:
        super().__init__(scenario)
        if not (isinstance(agent, Model) or callable(agent)):
            raise InputError(f"an agent has a `predict` method or is a function, unlike {agent!r:.60}")
        require_threshold_spaces(agent, self.scenario)
        if stretches is _UNSAID:
            stretches = known_stretches(agent) or MACRO_STEPS
        self.agent, self._stretching = agent, MacroStepping(self.scenario, stretches)
        self.thread_safe = is_memoryless(agent)
        self._takes_batches = isinstance(agent, Model)  # Until it shows otherwise
        self._stepped_actor: Actor | None = None  # Remembers the episodes that `predict` is being shown
        # With harvest: the weather in the latest observation, and the epochs of the one before
        self._weather: Weather | None = None
        self._epochs_before = np.zeros(0, np.int64)

    def play(self, lanes: EpisodeBatch) -> None:
        stretching = self._stretching
        if lanes.scenario is not self.scenario:
            supplied = self.scenario.replace(energy=lanes.scenario.energy, harvest=lanes.scenario.harvest)
            stretching = MacroStepping(supplied, stretching.stretches)
        if self._takes_batches and (takes_batches(self.agent) or not self._takes_one(stretching, lanes)):
            try:
                self._play_together(stretching, lanes)
                return
            except NotBatchedError:
                self._takes_batches = False
        for lane in range(lanes.count):
            self._play_alone(stretching, lanes, lane)

    def _takes_one(self, stretching: MacroStepping, lanes: EpisodeBatch) -> bool:
        """A `predict` that does is given no batches, since it might mix up their rows."""
        try:
            action = Actor(self.agent)(stretching.observe_lanes(lanes)[0])
        except Exception:  # In whatever way a single observation fails it
            return False
        return np.shape(action) == (self.scenario.num_nodes,)

    def _play_together(self, stretching: MacroStepping, lanes: EpisodeBatch) -> None:
        actor, is_first = Actor(self.agent, lanes.count), True
        while (playing := lanes.playing).any():
            observations = stretching.observe_lanes(lanes)
            with _ONE_AT_A_TIME:
                if is_first:
                    actions = actor.first_batch(observations, [lanes.state.energy.shape], takes_batches(self.agent))
                else:
                    actions = actor(observations)
            is_first = False
            stretching.advance(lanes, actions, ~playing)

    def _play_alone(self, stretching: MacroStepping, lanes: EpisodeBatch, lane: int) -> None:
        actor, others = Actor(self.agent), np.arange(lanes.count) != lane
        while lanes.playing[lane]:
            action = actor(stretching.observe_lanes(lanes)[lane])
            stretching.advance(lanes, np.tile(action, (lanes.count, 1)), others)

    def predict(
        self,
        observation: Observation,
        state: Memory = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action in the original environment. Show it every observation of an episode, in order."""
        self._weather = self._observer.read_weather(observation)
        return super().predict(observation, state, episode_start, deterministic)

    def _turning_points(self, energy: Array, before: Array, starts: Array) -> tuple[Array, Array]:
        if self._weather is None:
            return super()._turning_points(energy, before, starts)
        epochs, earlier = self._weather.epoch, self._epochs_before
        self._epochs_before = epochs
        if epochs.shape != earlier.shape:
            return np.ones(len(epochs), bool), np.ones(len(epochs), bool)
        starts = starts | (epochs <= earlier)
        return starts, starts | (self._stretching.until(epochs) != self._stretching.until(earlier))

    def _gateway_floor(self, energy: Array) -> Array:
        return self._stretching.floor(energy)

    def thresholds_and_ties(self, energy: Array) -> tuple[Array, Array]:
        return self._ask(Actor(self.agent, len(energy)), energy)

    def _renew(self, energy: Array, stale: Array, starts: Array) -> tuple[Array, Array]:
        if self._stepped_actor is None or starts.all():
            self._stepped_actor = Actor(self.agent, len(energy))
        weather = self._weather and Weather(self._weather.epoch[stale], self._weather.gains[stale])
        if stale.all() and starts.all() == starts.any():
            return self._ask(self._stepped_actor, energy, weather)
        if self._stepped_actor.memory is not None:
            raise InputError("a recurrent agent's stretches end at different times: step one environment, or evaluate")
        return self._ask(Actor(self.agent, stale.sum()), energy[stale], weather)

    def _ask(self, actor: Actor, energy: Array, weather: Weather | None = None) -> tuple[Array, Array]:
        """With harvest and no `weather`, as at the start of an episode."""
        lanes = EpisodeBatch(self.scenario, len(energy))
        lanes.restart(energy=np.minimum(energy, self.scenario.energy), first_gain=False)
        observations = self._stretching.observe(lanes.state.energy, lanes.connected, weather or lanes.weather())
        if self._takes_batches:
            try:
                actions = actor.first_batch(observations, [energy.shape], takes_batches(self.agent))
            except NotBatchedError:
                self._takes_batches = False
        if not self._takes_batches:
            actions = np.array([actor(observation) for observation in observations])
        return self._stretching.thresholds(actions), np.ones(energy.shape)
