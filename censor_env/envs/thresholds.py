"""`CooperativeCensoringThreshold-v0`: one threshold a source, held for a stretch of the episode."""

import math
from typing import Unpack

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from .._compat import released_names
from ..constructors import Scenario, ScenarioLike
from ..episodes.batch import COUNTS, EpisodeBatch
from ..episodes.gains import Weather
from ..errors import InputError
from ..scenario import checks
from ..scenario.distributions import grouped
from ..scenario.harvest import Harvest
from ..simulator.layout import NEVER, Array
from .base import Info, NativeVectorEnv, SingleEnv, VectorOptions
from .harvest_view import WeatherView
from .labels import labelled

__getattr__ = released_names(__name__)

MACRO_STEPS = 20


def _stretch_epochs(harvest: Harvest, stretches_a_day: int) -> int:
    """Whole slots, unless the stretches asked for are at most half a slot."""
    slots = harvest.day / stretches_a_day
    return round(slots) * harvest.slot or math.ceil(slots * harvest.slot)


class MacroStepping:
    """What the threshold environment's actions and observations mean, and when a stretch is over."""

    def __init__(self, scenario: Scenario, stretches: int) -> None:
        self.scenario, self.stretches = scenario, checks.whole_number("stretches", stretches, 1)
        self.capacity = np.maximum(scenario.energy, 1)
        self.gateways = scenario.parents < 0
        joint_capacity = int(self.capacity[self.gateways].sum())
        self.stride = -(-joint_capacity // self.stretches)  # Rounded up
        self.laws = grouped(scenario.importance)
        harvest = scenario.harvest
        self._weather_view = None if harvest is None else WeatherView(harvest, scenario.num_nodes)
        self._epochs = NEVER if harvest is None else _stretch_epochs(harvest, self.stretches)
        self.width = scenario.num_nodes + (self._weather_view.width if self._weather_view else 0)

    def spaces(self) -> tuple[gym.spaces.Box, gym.spaces.Box]:
        """Of the observations and of the actions."""
        observations = gym.spaces.Box(0, 1, (self.width,), np.float32)
        actions = gym.spaces.Box(-1, 1, self.capacity.shape, np.float32)
        for space in (observations, actions):
            labelled(space, self.scenario, "threshold", stretches=self.stretches)
        return observations, actions

    def observe(self, energy: Array, connected: Array, weather: Weather | None = None) -> Array:
        if self._weather_view is None:
            return (energy * connected / self.capacity).astype(np.float32)
        observations = np.empty((len(energy), self.width), np.float32)
        observations[:, : len(self.capacity)] = energy / self.capacity
        self._weather_view.fill(observations, weather)
        return observations

    def observe_lanes(self, lanes: EpisodeBatch) -> Array:
        return self.observe(lanes.state.energy, lanes.connected, lanes.weather())

    def until(self, epoch: Array) -> Array:
        """The epoch at which the current stretch is over; never, without harvest."""
        return (epoch // self._epochs + 1) * self._epochs

    def floor(self, energy: Array) -> Array:
        """The gateways' energy at which the current stretch is over; -1 with harvest."""
        if self._weather_view:
            return np.full(len(energy), -1)
        gateway_energy = energy[:, self.gateways].sum(axis=1)
        return (gateway_energy - 1) // self.stride * self.stride

    def thresholds(self, actions: ArrayLike) -> Array:
        levels = np.clip(checks.finite("action", actions), -1, 1)
        if levels.shape[-1:] != self.capacity.shape:
            raise InputError(f"an action has one value for each of the {len(self.capacity)} nodes, not {levels.shape}")
        thresholds = np.empty_like(levels)
        for law, nodes in self.laws:
            share_sent = np.exp(-5 * (levels[..., nodes] + 1))
            thresholds[..., nodes] = law.level(share_sent)
        return np.select([levels == -1, levels == 1], [0.0, np.inf], thresholds)

    def advance(self, lanes: EpisodeBatch, actions: ArrayLike, resting: Array) -> Array:
        """Play one stretch in each lane that is not resting. Returns the importance delivered."""
        thresholds = self.thresholds(actions)
        if thresholds.size != lanes.state.energy.size:
            raise InputError(f"expected actions of shape {lanes.state.energy.shape}, not {thresholds.shape}")
        before = lanes.state.status["total"].copy()
        floor = np.where(resting, NEVER, self.floor(lanes.state.energy))
        lanes.play(
            thresholds.reshape(lanes.count, -1), gateway_floor=floor, until=self.until(lanes.state.status["epoch"])
        )
        return lanes.state.status["total"] - before


class ThresholdEnv(SingleEnv[Array]):
    """The dynamics of `CooperativeCensoring-v0`, tens of steps long.

    ## Action

    One value `a` in [-1, 1] for each node. It sets the node's threshold to the importance that the top `exp(-5(a + 1))`
    of its messages reach: -1 sends everything, and 1 nothing. For exponential importance that is `5(a + 1)` times the
    mean. `env.unwrapped.thresholds(action)` gives the thresholds. Values outside the range are clipped.

    ## Observation

    Each battery's fraction, or 0 for a node that can no longer reach a sink. With a `Harvest`, such a node will be
    back and keeps its fraction, and the N + 3 values of the flat form follow: the time of day and left, and the gains.

    ## Reward

    The importance delivered during the stretch. A stretch lasts until the sink's neighbours have spent the next
    `1 / stretches` of their joint capacity. With a `Harvest` it is `1 / stretches` of a day, rounded to whole slots:
    by default one slot, if a day has 24.

    Start, end, the counts in `info` and the other arguments are those of `CooperativeCensoring-v0`.
    """

    info_keys = COUNTS

    def __init__(
        self, scenario: ScenarioLike = "line10", stretches: int = MACRO_STEPS, render_mode: str | None = None
    ) -> None:
        super().__init__(scenario, render_mode)
        self._stretching = MacroStepping(self.scenario, stretches)
        self.stretches = self._stretching.stretches
        self.observation_space, self.action_space = self._stretching.spaces()

    def thresholds(self, action: ArrayLike) -> Array:
        """The thresholds that an action stands for, in units of importance."""
        return self._stretching.thresholds(action)

    def observe(self) -> Array:
        return self._stretching.observe_lanes(self.batch)[0]

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, Info]:
        if not self.started:
            raise gym.error.ResetNeeded("call reset before step")
        reward = self._stretching.advance(self.batch, action, np.zeros(1, bool))
        if self.render_mode == "human":
            self.render()
        info = {key: int(column[0]) for key, column in self.batch.counts().items()}
        return self.observe(), float(reward[0]), bool(self.batch.ended[0]), False, info


class ThresholdVectorEnv(NativeVectorEnv):
    """Many `ThresholdEnv`s in one compiled call. Also takes `max_episode_steps` and `autoreset_mode`."""

    info_keys = COUNTS

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "line10",
        stretches: int = MACRO_STEPS,
        **options: Unpack[VectorOptions],
    ) -> None:
        super().__init__(num_envs, scenario, **options)
        self._stretching = MacroStepping(self.scenario, stretches)
        self.stretches = self._stretching.stretches
        self._set_spaces(*self._stretching.spaces())

    def observe(self) -> Array:
        return self._stretching.observe_lanes(self.batch)

    def _advance(self, actions: ArrayLike, resting: Array) -> tuple[Array, Array, Array, Array]:
        rewards = self._stretching.advance(self.batch, actions, resting)
        self.batch.restart(chosen=resting)
        return self.observe(), rewards, self.batch.ended & ~resting, np.array([*self.batch.counts().values()])
