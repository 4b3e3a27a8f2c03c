"""`CooperativeCensoringThreshold-v0`: one threshold a source, held for a macro-step of many epochs."""

import math
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from .._compat import released_names
from ..arrays import BoolArray, Float32Array, FloatArray, IntArray
from ..constructors import Scenario, ScenarioLike
from ..episodes.batch import COUNTS, EpisodeBatch
from ..episodes.gains import Weather
from ..errors import InputError
from ..scenario import checks
from ..scenario.distributions import grouped
from ..scenario.harvest import Harvest
from ..simulator.layout import NEVER
from .base import Info, NativeVectorEnv, SingleEnv, VectorOptions
from .harvest_view import WeatherView
from .labels import labelled
from .regime_view import fill_regime, observed_regimes

__getattr__ = released_names(__name__)

MACRO_STEPS = 20


def _macro_step_epochs(harvest: Harvest, macro_steps_a_day: int) -> int:
    """Whole slots, unless the macro-steps asked for are at most half a slot."""
    slots = harvest.day / macro_steps_a_day
    return round(slots) * harvest.slot or math.ceil(slots * harvest.slot)


class MacroStepping:
    """What the threshold environment's actions and observations mean, and when a macro-step is over."""

    def __init__(self, scenario: Scenario, stretches: int) -> None:
        self.scenario, self.stretches = scenario, checks.whole_number("stretches", stretches, 1)
        self.capacity = np.maximum(scenario.energy, 1)
        self.gateways = scenario.parents < 0
        joint_capacity = int(self.capacity[self.gateways].sum())
        self.stride = -(-joint_capacity // self.stretches)  # Rounded up
        self._distributions = grouped(scenario.mean_traffic.importance)
        harvest = scenario.harvest
        self._weather_view = None if harvest is None else WeatherView(harvest, scenario.num_nodes)
        self._epochs = NEVER if harvest is None else _macro_step_epochs(harvest, self.stretches)
        self.regimes = observed_regimes(scenario)
        self.width = scenario.num_nodes + (self._weather_view.width if self._weather_view else 0) + self.regimes

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Derives everything anew, so that the pickles of every release load."""
        if "scenario" not in state:  # The first release kept only what it needs of one.
            capacity, gateways = state["capacity"], state["gateways"]
            by_node = {node: distribution for distribution, nodes in state["laws"] for node in nodes}
            importance = [by_node[node] for node in range(len(capacity))]
            state["scenario"] = Scenario(
                np.where(gateways, -1, gateways.argmax()), energy=capacity, importance=importance
            )
            state["stretches"] = -(-capacity[gateways].sum() // state["stride"])
        MacroStepping.__init__(self, state["scenario"], state["stretches"])

    def spaces(self) -> tuple[gym.Space, gym.Space]:
        """Of the observations and of the actions."""
        observations = gym.spaces.Box(0, 1, (self.width,), np.float32)
        actions = gym.spaces.Box(-1, 1, self.capacity.shape, np.float32)
        for space in (observations, actions):
            labelled(space, self.scenario, "threshold", stretches=self.stretches)
        return observations, actions

    def observe(
        self, energy: IntArray, connected: BoolArray, weather: Weather | None = None, regime: IntArray | None = None
    ) -> Float32Array:
        """An observation a row. `regime` is needed, and shown, only where the regimes are observed."""
        observations = np.empty((len(energy), self.width), np.float32)
        observations[:, : len(self.capacity)] = (energy if self._weather_view else energy * connected) / self.capacity
        if self._weather_view:
            self._weather_view.fill(observations[:, : self.width - self.regimes], weather)
        if self.regimes:
            fill_regime(observations, regime, self.regimes)
        return observations

    def observe_lanes(self, batch: EpisodeBatch) -> Float32Array:
        """The observations of all the episodes."""
        regime = batch.regime if self.regimes else None
        return self.observe(batch.state.energy, batch.connected, batch.weather(), regime)

    def until(self, epoch: IntArray) -> IntArray:
        """The epoch at which the current macro-step is over; never, without harvest."""
        return (epoch // self._epochs + 1) * self._epochs

    def floor(self, energy: IntArray) -> IntArray:
        """The gateways' energy at which the current macro-step is over; -1 with harvest."""
        if self._weather_view:
            return np.full(len(energy), -1)
        gateway_energy = energy[:, self.gateways].sum(axis=1)
        return (gateway_energy - 1) // self.stride * self.stride

    def thresholds(self, actions: ArrayLike) -> FloatArray:
        """For each action a: the importance that the top exp(-5(a + 1)) of its node's messages reach."""
        levels = np.clip(checks.finite("action", actions), -1, 1)
        if levels.shape[-1:] != self.capacity.shape:
            raise InputError(f"an action has one value for each of the {len(self.capacity)} nodes, not {levels.shape}")
        thresholds = np.empty_like(levels)
        for distribution, nodes in self._distributions:
            share_sent = np.exp(-5 * (levels[..., nodes] + 1))
            thresholds[..., nodes] = distribution.level(share_sent)
        return np.select([levels == -1, levels == 1], [0.0, np.inf], thresholds)

    def advance(self, batch: EpisodeBatch, actions: ArrayLike, resting: BoolArray) -> FloatArray:
        """Play one macro-step in each episode that is not resting. Returns the importance delivered."""
        thresholds, energy, status = self.thresholds(actions), batch.state.energy, batch.state.status
        if thresholds.size != energy.size:
            raise InputError(f"expected actions of shape {energy.shape}, not {thresholds.shape}")
        before = status["total"].copy()
        floor = np.where(resting, NEVER, self.floor(energy))
        batch.play(thresholds.reshape(batch.count, -1), gateway_floor=floor, until=self.until(status["epoch"]))
        return status["total"] - before


class ThresholdEnv(SingleEnv[Float32Array]):
    """The dynamics of `CooperativeCensoring-v0`, tens of steps long.

    ## Action

    One value `a` in [-1, 1] for each node. It sets the node's threshold to the importance that the top `exp(-5(a + 1))`
    of its messages reach: -1 sends everything, and 1 nothing. For exponential importance that is `5(a + 1)` times the
    mean. `env.unwrapped.thresholds(action)` gives the thresholds. Values outside the range are clipped.
    With `Regimes` the shares are of the node's messages over all of them, so an action means the same in each.

    ## Observation

    Each battery's fraction, or 0 for a node that can no longer reach a sink. With a `Harvest`, such a node will be
    back and keeps its fraction, and the N + 3 values of the flat form follow: the time of day and left, and the gains.
    Observed `Regimes` come last: the one in force as the step begins, one-hot.

    ## Reward

    The importance delivered during the step. That is a macro-step, which lasts until the sink's neighbours have spent
    the next `1 / stretches` of their joint capacity. With a `Harvest` it is `1 / stretches` of a day, rounded to whole
    slots: by default one slot, if a day has 24.

    Start, end, the counts in `info` and the other arguments are those of `CooperativeCensoring-v0`.

    Example:
        >>> env = gym.make("CooperativeCensoringThreshold-v0", scenario=Scenario.line(2, energy=40))
        >>> env.reset(seed=0)[0].tolist()
        [1.0, 1.0]
        >>> env.unwrapped.thresholds([-1, 0]).tolist()
        [0.0, 5.0]
    """

    info_keys = COUNTS

    def __init__(
        self, scenario: ScenarioLike = "line10", stretches: int = MACRO_STEPS, render_mode: str | None = None
    ) -> None:
        super().__init__(scenario, render_mode)
        self._stepping = MacroStepping(self.scenario, stretches)
        self.stretches = self._stepping.stretches
        self.observation_space, self.action_space = self._stepping.spaces()

    def thresholds(self, action: ArrayLike) -> FloatArray:
        """(N,): the thresholds that an action stands for, in units of importance."""
        return self._stepping.thresholds(action)

    def observe(self) -> Float32Array:
        return self._stepping.observe_lanes(self.batch)[0]

    def step(self, action: ArrayLike) -> tuple[Float32Array, float, bool, bool, Info]:
        if not self.started:
            raise gym.error.ResetNeeded("call reset before step")
        reward = self._stepping.advance(self.batch, action, np.zeros(1, bool))
        if self.render_mode == "human":
            self.render()
        info = {key: int(column[0]) for key, column in self.batch.counts().items()}
        return self.observe(), float(reward[0]), bool(self.batch.ended[0]), False, info


class ThresholdVectorEnv(NativeVectorEnv):
    """Many `ThresholdEnv`s in one compiled call. Also takes `max_episode_steps` and `autoreset_mode`.

    Example:
        >>> envs = gym.make_vec("CooperativeCensoringThreshold-v0", 3, scenario=Scenario.line(2, energy=40))
        >>> envs.action_space.shape
        (3, 2)
    """

    info_keys = COUNTS

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "line10",
        stretches: int = MACRO_STEPS,
        **options: Unpack[VectorOptions],
    ) -> None:
        super().__init__(num_envs, scenario, **options)
        self._stepping = MacroStepping(self.scenario, stretches)
        self.stretches = self._stepping.stretches
        self._set_spaces(*self._stepping.spaces())

    def observe(self) -> Float32Array:
        return self._stepping.observe_lanes(self.batch)

    def _advance(self, actions: ArrayLike, resting: BoolArray) -> tuple[Float32Array, FloatArray, BoolArray, IntArray]:
        rewards = self._stepping.advance(self.batch, actions, resting)
        self.batch.restart(chosen=resting)
        return self.observe(), rewards, self.batch.ended & ~resting, np.array([*self.batch.counts().values()])
