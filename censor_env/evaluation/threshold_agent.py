"""An agent of the threshold environment, as a policy of the original one."""

import threading

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, Float32Array, FloatArray, IntArray
from ..constructors import ScenarioLike
from ..envs.thresholds import MACRO_STEPS, MacroStepping
from ..episodes.batch import EpisodeBatch
from ..episodes.gains import Weather
from ..errors import InputError
from .actor import Actor, is_memoryless
from .batched import Batched
from .batching import is_known_to_batch, what_it_takes
from .isolation import is_torch_module
from .policy import ThresholdPolicy
from .protocols import Memory, Observation, PolicyFunction, Predictor
from .recognition import known_macro_steps, require_threshold_spaces

_ONE_AT_A_TIME = threading.Lock()  # A user's model need not be safe for threads.


class _Default(int):
    """Tells a default from the same number given on purpose."""


_UNSAID = _Default(MACRO_STEPS)


class HeldThresholds(ThresholdPolicy):
    """Asks `agent` for an action at the start of each macro-step, and holds its thresholds until the next.

    Args:
        agent: A policy of `CooperativeCensoringThreshold-v0`: a Stable-Baselines3 model, anything else with a
            `predict`, or a function of one observation. It sees batteries as fractions, so `evaluate` can play it on
            the same network with larger or smaller ones.
        scenario: A name, a path or a `Scenario`.
        stretches: The number of macro-steps that it was trained with. A Stable-Baselines3 model says so itself.

    Example:
        >>> policy = HeldThresholds(lambda fractions: np.array([-0.8, -0.6]), Scenario.line(2, energy=40))
        >>> policy.thresholds().round(3)
        array([1., 2.])
    """

    _asks_in_batches: bool | None = None  # Until the agent has been tried
    _regime: IntArray | None = None  # In the latest observation, if regimes are observed
    _row_actors: dict[int, Actor] | None = None  # For `predict`, if it is asked one row at a time

    def __init__(self, agent: Predictor | PolicyFunction, scenario: ScenarioLike, stretches: int = _UNSAID) -> None:
        super().__init__(scenario)
        if not (isinstance(agent, Predictor) or callable(agent)):
            raise InputError(f"an agent has a `predict` method or is a function, unlike {agent!r:.60}")
        require_threshold_spaces(agent, self.scenario)
        if stretches is _UNSAID:
            stretches = known_macro_steps(agent) or MACRO_STEPS
        self.agent, self._macro_steps = agent, MacroStepping(self.scenario, stretches)
        may_draw_at_random = isinstance(agent, Batched) and not is_torch_module(agent.function)
        self.thread_safe = is_memoryless(agent) and not may_draw_at_random
        self._stepped_actor: Actor | None = None  # Remembers the episodes that `predict` is being shown
        # With harvest: the weather in the latest observation, and the epochs of the one before
        self._weather: Weather | None = None
        self._epochs_before = np.zeros(0, np.int64)

    def play(self, lanes: EpisodeBatch) -> None:
        """Play a batch of episodes to their end, in place."""
        batch, macro_steps = lanes, self._macro_steps
        if batch.scenario is not self.scenario:
            supplied = self.scenario.replace(energy=batch.scenario.energy, harvest=batch.scenario.harvest)
            macro_steps = MacroStepping(supplied, macro_steps.stretches)
        if self._takes_batches_only(macro_steps.observe_lanes(batch)):
            actor = self._actor(batch.count)
            while (playing := batch.playing).any():
                observations = macro_steps.observe_lanes(batch)
                with _ONE_AT_A_TIME:
                    actions = actor(observations)
                macro_steps.advance(batch, actions, ~playing)
            return
        for episode in range(batch.count):
            actor, others = self._actor(), np.arange(batch.count) != episode
            while batch.playing[episode]:
                action = actor(macro_steps.observe_lanes(batch)[episode])
                macro_steps.advance(batch, np.tile(action, (batch.count, 1)), others)

    def _actor(self, rows: int = 1) -> Actor:
        return Actor(self.agent, rows, continuous=True)

    def _takes_batches_only(self, observations: Float32Array) -> bool:
        """Or is known to take them. Any other `predict` is given none, since it might mix up their rows."""
        if is_known_to_batch(self.agent) or not isinstance(self.agent, Predictor):
            return isinstance(self.agent, Predictor)
        if self._asks_in_batches is None:
            takes = what_it_takes(self.agent, observations, len(observations), [(self.scenario.num_nodes,)])
            self._asks_in_batches = takes.batch and not takes.one
        return self._asks_in_batches

    def predict(
        self,
        observation: Observation,
        state: Memory = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        """The action in the original environment. Show it every observation of an episode, in order."""
        self._weather = self._observer.read_weather(observation)
        self._regime = self._observer.read_regime(observation)
        return super().predict(observation, state, episode_start, deterministic)

    def _turning_points(self, energy: IntArray, before: IntArray, starts: BoolArray) -> tuple[BoolArray, BoolArray]:
        if self._weather is None:
            return super()._turning_points(energy, before, starts)
        epochs, earlier = self._weather.epoch, self._epochs_before
        self._epochs_before = epochs
        if epochs.shape != earlier.shape:
            return np.ones(len(epochs), bool), np.ones(len(epochs), bool)
        starts = starts | (epochs <= earlier)
        return starts, starts | (self._macro_steps.until(epochs) != self._macro_steps.until(earlier))

    def _gateway_floor(self, energy: IntArray) -> IntArray:
        return self._macro_steps.floor(energy)

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
        """For (rows, N) battery levels: what the agent asks for at the start of an episode, and ties of 1."""
        observations = self._observe(energy)
        if self._takes_batches_only(observations):
            return self._plans(self._actor(len(energy))(observations))
        return self._plans([self._actor()(observation) for observation in observations])

    def _renew(self, energy: IntArray, stale: BoolArray, starts: BoolArray) -> tuple[FloatArray, FloatArray]:
        observations = self._observe(energy, self._weather, self._regime)
        if not self._takes_batches_only(observations):
            actors = self._row_actors = self._row_actors or {}
            rows = np.flatnonzero(stale).tolist()
            actors.update({row: self._actor() for row in rows if starts[row] or row not in actors})
            return self._plans([actors[row](observations[row]) for row in rows])
        if self._stepped_actor is None or starts.all():
            self._stepped_actor = self._actor(len(energy))
        if stale.all() and starts.all() == starts.any():
            return self._plans(self._stepped_actor(observations))
        if self._stepped_actor.memory is not None:
            raise InputError(
                "a recurrent agent's macro-steps end at different times: step one environment, or evaluate"
            )
        return self._plans(self._actor(int(stale.sum()))(observations[stale]))

    def _observe(
        self, energy: IntArray, weather: Weather | None = None, regime: IntArray | None = None
    ) -> Float32Array:
        """Without `weather` or `regime`, they are as at the start of an episode."""
        batch = EpisodeBatch(self.scenario, len(energy))
        batch.restart(energy=np.minimum(energy, self.scenario.energy), first_gain=False)
        regime = batch.regime if regime is None else regime
        return self._macro_steps.observe(batch.state.energy, batch.connected, weather or batch.weather(), regime)

    def _plans(self, actions: ArrayLike) -> tuple[FloatArray, FloatArray]:
        thresholds = self._macro_steps.thresholds(actions)
        return thresholds, np.ones(thresholds.shape)
