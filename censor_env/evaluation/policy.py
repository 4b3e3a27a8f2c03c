"""What the shipped policies have in common: `predict`, and the compiled rollout of those that hold thresholds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray
from ..constructors import Scenario, ScenarioLike
from ..envs.interface import Observer
from ..episodes.batch import EpisodeBatch
from ..episodes.packing import model_of
from ..errors import InputError
from ..pickling import OwnsItsArrays
from ..scenario import checks
from ..simulator.threshold_play import decide
from .protocols import Memory, Observation


class Policy(OwnsItsArrays):
    """Stable-Baselines3's `predict`, over a subclass's `_decide`."""

    drops_at_relays = False  # Whether `evaluate` lets its relays drop messages, which the two actions cannot
    reads_units = False  # Whether it goes by the batteries' levels in units, and so would misjudge shrunk ones

    def __init__(self, scenario: ScenarioLike) -> None:
        self.scenario = Scenario.load(scenario)
        self._observer = Observer(self.scenario)

    def predict(
        self,
        observation: Observation,
        state: Memory = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        """The action for one observation, or the (rows,) actions for a batch, Dict or flat. 1 sends and 0 censors.

        As in Stable-Baselines3, a state comes second; it is always None. `episode_start` marks the rows in which an
        episode begins.

        Example:
            >>> policy = Thresholds(1, Scenario.line(2, energy=40))
            >>> policy.predict({"energy": [40, 40], "source": 0, "importance": [2.5]})
            (np.int64(1), None)
        """
        energy, sources, importance, batched = self._observer.read(observation)
        starts = np.broadcast_to(np.asarray(episode_start, bool), sources.shape)
        actions = self._decide(energy, sources, importance, starts)
        return actions if batched else actions[0], None

    def __call__(self, observation: Observation) -> IntArray:
        return self.predict(observation)[0]

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        raise NotImplementedError

    def _levels(self, energy: ArrayLike | None) -> IntArray:
        return self.scenario.energy if energy is None else checks.battery_levels(energy, self.scenario.num_nodes)


class CompiledPolicy(Policy):
    """A policy that `evaluate` plays in compiled code."""

    thread_safe = True  # Whether threads may call `play` at the same time, on batches of their own

    def play(self, lanes: EpisodeBatch) -> None:
        """Play a batch of episodes to their end, in place."""
        raise NotImplementedError


class _LatestPlan(NamedTuple):
    energy: IntArray  # As `predict` last saw it
    thresholds: FloatArray
    ties: FloatArray


class ThresholdPolicy(CompiledPolicy):
    """Holds what `thresholds_and_ties` gives, until a death or the end of a macro-step asks for new ones."""

    _replans_on_death = False
    _relay_thresholds: FloatArray | None = None
    _latest: _LatestPlan | None = None

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """The least importance that each source sends, (N,), at battery levels in units; at full ones by default.

        Example:
            >>> Thresholds(2, Scenario.line(2, energy=40)).thresholds([40, 10])
            array([2., 2.])
        """
        (thresholds,), _ = self.thresholds_and_ties(self._levels(energy)[None])
        return thresholds.copy()

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
        """For (rows, N) battery levels: the thresholds, and the chance that a message exactly at one is sent."""
        raise NotImplementedError

    def _gateway_floor(self, energy: IntArray) -> IntArray:
        """For rows of energy: the gateways' energy at which to plan again."""
        return np.full(len(energy), -1)

    def _turning_points(self, energy: IntArray, before: IntArray, starts: BoolArray) -> tuple[BoolArray, BoolArray]:
        """For `predict`: the rows in which an episode begins, and those that need a new plan."""
        starts = starts | (energy > before).any(axis=1)
        stale = starts | (self._gateway_floor(energy) != self._gateway_floor(before))
        if self._replans_on_death:
            stale |= ((energy == 0) != (before == 0)).any(axis=1)
        return starts, stale

    def _renew(self, energy: IntArray, stale: BoolArray, starts: BoolArray) -> tuple[FloatArray, FloatArray]:
        """For `predict`: the plans of the `stale` rows. In those of `starts`, an episode begins."""
        return self.thresholds_and_ties(energy[stale])

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        if self._latest is None or self._latest[0].shape != energy.shape:  # Old pickles hold a plain tuple.
            before, thresholds, ties = energy, np.zeros(energy.shape), np.zeros(energy.shape)
            starts = np.ones(len(energy), bool)
        else:
            before, thresholds, ties = self._latest
        starts, stale = self._turning_points(energy, before, starts)
        if stale.any():
            thresholds, ties = thresholds.copy(), ties.copy()  # Unpickled ones may be read-only.
            thresholds[stale], ties[stale] = self._renew(energy, stale, starts)
        self._latest = _LatestPlan(energy, thresholds, ties)
        actions, end_to_end = np.empty(len(sources), np.int64), self._end_to_end(thresholds, energy)
        decide(model_of(self.scenario), energy, sources, importance, end_to_end, ties, actions)
        return actions

    def _end_to_end(self, thresholds: FloatArray, energy: IntArray) -> FloatArray:
        """The thresholds to use where relays cannot drop."""
        return thresholds

    def play(self, lanes: EpisodeBatch) -> None:
        energy = lanes.state.energy
        thresholds, ties = np.zeros(energy.shape), np.zeros(energy.shape)
        while (playing := lanes.playing).any():
            thresholds[playing], ties[playing] = self.thresholds_and_ties(energy[playing])
            deaths = lanes.state.status["deaths"].copy() if self._replans_on_death else None
            lanes.play(thresholds, ties, self._relay_thresholds, self._gateway_floor(energy), deaths)


class Thresholds(ThresholdPolicy):
    """Sends each message that reaches its source's threshold. It is played in compiled code, as the baselines are.

    Args:
        thresholds: One for all nodes, or one for each, in units of importance. Infinity sends nothing.
        scenario: A name, a path or a `Scenario`.

    Example:
        >>> line = Scenario.line(2, energy=40)
        >>> evaluate(Thresholds([np.inf, np.inf], line), line, episodes=3).mean
        0.0
    """

    def __init__(self, thresholds: ArrayLike, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        try:
            given = np.asarray(thresholds)
        except ValueError:  # Rows of different lengths
            given = np.array(None)
        if given.dtype.kind not in "iuf":
            raise InputError(f"thresholds must be a number or a list of numbers, not {thresholds!r:.60}")
        checks.require("thresholds", given, ~np.isnan(given), "a number, not NaN")
        self._thresholds = checks.per_node("thresholds", given.astype(float), self.scenario.num_nodes)

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
        return np.tile(self._thresholds, (len(energy), 1)), np.ones(energy.shape)
