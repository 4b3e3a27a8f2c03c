"""The network as PettingZoo environments, in which every node is an agent."""

from collections.abc import Mapping
from typing import SupportsInt, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from .arrays import Float32Array, FloatArray
from .constructors import ScenarioLike
from .envs.clipping import MaxImportance
from .envs.decisions import CensoringEnv
from .envs.harvest_view import WeatherView
from .envs.interface import Observer, read_action
from .errors import InputError
from .pickling import OwnsItsArrays
from .simulator.layout import RECEIVED, Outcome
from .simulator.steps import step_hop

try:
    from pettingzoo import AECEnv, ParallelEnv
    from pettingzoo.utils import OrderEnforcingWrapper
except ImportError as error:
    raise ImportError("censor_env.multiagent needs PettingZoo: install the extra, censor-env[multiagent]") from error

__all__ = ["env", "parallel_env"]

Observations: TypeAlias = dict[str, NDArray]
Infos: TypeAlias = dict[str, dict[str, int]]
Flags: TypeAlias = dict[str, bool]

_METADATA = {**CensoringEnv.metadata, "name": "cooperative_censoring_v0"}


def env(
    scenario: ScenarioLike = "line10",
    render_mode: str | None = None,
    *,
    bounded: bool = False,
    max_importance: MaxImportance = None,
) -> AECEnv:
    """The node that holds a message acts: 1 forwards it by one hop, and 0 drops it.

    Agents are called `node_NAME`. An observation is local: the node's energy in units, whether it holds a message,
    whether that is its own, and its importance. A harvesting scenario appends the time of day, the epochs left and the
    node's own latest gain; a node that is off stays an agent. Observed `Regimes` append the regime, one-hot.

    `state()` is the flat observation of `CooperativeCensoring-v0`, followed by the holder one-hot.

    Every agent is rewarded with the importance of each message that arrives, and all stay until the network ends.
    Silent epochs pass without a turn. Seeds, `options={"energy": ...}`, `info` and rendering are those of
    `CooperativeCensoring-v0`.

    Args:
        scenario: A name, a path or a `Scenario`.
        render_mode: "rgb_array", "human" or "ansi".
        bounded: Observe float32 in [0, 1], as networks and SuperSuit's wrappers expect. Each value is scaled as in the
            flat observation, where the time of day takes two.
        max_importance: Keep the units, within tight bounds. The observed importance, and never the reward, is clipped
            to this number, or with "auto" to a high quantile.

    Example:
        >>> from censor_env import multiagent
        >>> nodes = multiagent.env(Scenario.line(2, energy=40))
        >>> nodes.reset(seed=0)
        >>> nodes.observe(nodes.agent_selection)[:3].tolist()
        [40.0, 1.0, 1.0]
    """
    return OrderEnforcingWrapper(_TurnsEnv(scenario, render_mode, bounded, max_importance))


def parallel_env(
    scenario: ScenarioLike = "line10",
    render_mode: str | None = None,
    *,
    bounded: bool = False,
    max_importance: MaxImportance = None,
) -> ParallelEnv:
    """`env`, with the same arguments, in PettingZoo's parallel form. A policy earns the same in both.

    A step is still one hop, so only the holder's action counts.

    Example:
        >>> from censor_env import multiagent
        >>> observations, infos = multiagent.parallel_env(Scenario.line(2, energy=40)).reset(seed=0)
        >>> list(observations)
        ['node_0', 'node_1']
    """
    return _ParallelEnv(scenario, render_mode, bounded, max_importance)


class _Nodes(OwnsItsArrays):
    """What both forms share: a network that is stepped one hop at a time, and what each node sees of it."""

    _regimes, _max_importance = 0, float(np.finfo(np.float64).max)

    def __init__(
        self, scenario: ScenarioLike, render_mode: str | None, bounded: bool, max_importance: MaxImportance
    ) -> None:
        self._network = CensoringEnv(scenario, flat=True, render_mode=render_mode)
        self.batch, self.scenario = self._network.batch, self._network.scenario
        self.render_mode, self.bounded = render_mode, bounded
        self.possible_agents = [f"node_{name}" for name in self.scenario.names]
        self._node_of = {agent: node for node, agent in enumerate(self.possible_agents)}
        observer = Observer(self.scenario, bounded, max_importance)
        self._capacity, self._mean_importance, self._regimes = observer.capacity, observer.scale, observer.regimes
        self._max_importance = observer.max_importance or self._max_importance
        self._holder = self._nobody = self.scenario.num_nodes
        self._outcome = int(Outcome.SILENT)
        harvest, clipped = self.scenario.harvest, max_importance is not None
        self._weather_view = None if harvest is None else WeatherView(harvest, self.scenario.num_nodes, clipped)
        self._context = self._context_by_node()
        self.observation_spaces = {agent: self._local_space() for agent in self.possible_agents}
        self.action_spaces = {agent: Discrete(2) for agent in self.possible_agents}
        self.state_space = Box(0, 1, self.state().shape, np.float32)

    def _local_space(self) -> Box:
        if self.bounded:
            return Box(0, 1, (4 + self._context.shape[1],), np.float32)
        highs = [self._capacity.max(), 1, 1, self._max_importance]
        if self._weather_view is not None:
            highs += [space.high.max() for space in self._weather_view.spaces().values()]
        return Box(0, np.array(highs + [1] * self._regimes), dtype=np.float64)

    def _context_by_node(self) -> FloatArray:
        """For each node: with harvest the clock and its own gain, and then the observed regime, one-hot."""
        nodes, view = self.scenario.num_nodes, self._weather_view
        context = np.empty((nodes, 0))
        if view is not None:
            if self.bounded:
                columns = np.empty((1, view.width), np.float32)
                view.fill(columns, self.batch.weather())
            else:
                columns = np.hstack(list(view.by_key(self.batch.weather()).values()))
            clock, gains = columns[0, :-nodes], columns[0, -nodes:]
            context = np.column_stack([np.tile(clock, (nodes, 1)), gains])
        if self._regimes:
            context = np.hstack([context, np.tile(np.arange(self._regimes) == self.batch.regime, (nodes, 1))])
        return context

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Discrete:
        return self.action_spaces[agent]

    def observe(self, agent: str) -> NDArray:
        node, status = self._node_of[agent], self.batch.state.status[0]
        holds = node == self._holder
        is_own = holds and node == status["source"]
        importance = min(status["importance"], self._max_importance) if holds else 0.0
        energy = self.batch.state.energy[0, node]
        if self.bounded:
            energy, importance = energy / self._capacity[node], importance / (importance + self._mean_importance)
        return np.array([energy, holds, is_own, importance, *self._context[node]], self.observation_spaces[agent].dtype)

    def state(self) -> Float32Array:
        is_holder = np.arange(self.scenario.num_nodes) == self._holder
        return np.concatenate([np.asarray(self._network.observe()), is_holder], dtype=np.float32)

    def render(self) -> NDArray[np.uint8] | str | None:
        return self._network.render()

    def close(self) -> None:
        self._network.close()

    def _restart(self, seed: int | None, options: Mapping[str, object] | None) -> None:
        # Other options are ignored, as PettingZoo's own tests require.
        self._network.reset(seed=seed, options={"energy": (options or {}).get("energy")})
        self.agents = list(self.possible_agents)
        self._outcome = int(Outcome.SILENT)
        self._await_message()

    def _await_message(self) -> None:
        status = self.batch.state.status
        while not self.batch.ended[0] and status["source"][0] == self._nobody:
            self.batch.pass_silence()
        self._holder = int(status["source"][0])
        self._context = self._context_by_node()
        self._ended = bool(self.batch.ended[0])  # Asked only between messages: one under way finishes its journey.

    def _hop(self, action: SupportsInt | None) -> float:
        """Let the holder forward or drop its message. Returns the reward."""
        importance = float(self.batch.state.status["importance"][0])
        self._holder, outcome = self.batch.advance(step_hop, self._holder, read_action(action))
        if outcome >= 0:  # The journey is over.
            self._outcome = outcome
            self._await_message()
        if self.render_mode == "human":
            self.render()
        return importance if outcome == RECEIVED else 0.0

    def _acting_agent(self) -> str:
        return self.possible_agents[0 if self._holder == self._nobody else self._holder]

    def _terminations(self) -> Flags:
        return dict.fromkeys(self.agents, self._ended)

    def _infos(self) -> Infos:
        counts = {fate: int(column[0]) for fate, column in self.batch.counts().items()}
        return {agent: {"outcome": self._outcome, **counts} for agent in self.agents}


class _TurnsEnv(_Nodes, AECEnv):
    metadata = {**_METADATA, "is_parallelizable": False}

    def reset(self, seed: int | None = None, options: Mapping[str, object] | None = None) -> None:
        self._restart(seed, options)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.truncations = dict.fromkeys(self.agents, False)
        self._open_turn()

    def step(self, action: SupportsInt | None) -> None:
        if self.terminations[self.agent_selection]:
            self._was_dead_step(action)
            return
        self.rewards = dict.fromkeys(self.agents, self._hop(action))
        self._cumulative_rewards[self.agent_selection] = 0.0
        self._accumulate_rewards()
        self._open_turn()

    def _open_turn(self) -> None:
        self.agent_selection = self._acting_agent()
        self.terminations, self.infos = self._terminations(), self._infos()


class _ParallelEnv(_Nodes, ParallelEnv):
    metadata = _METADATA
    agents: list[str] = []  # Until the first reset

    def reset(self, seed: int | None = None, options: Mapping[str, object] | None = None) -> tuple[Observations, Infos]:
        self._restart(seed, options)
        return self._observations(), self._infos()

    def step(self, actions: Mapping[str, SupportsInt]) -> tuple[Observations, dict[str, float], Flags, Flags, Infos]:
        if not self.agents:
            raise ResetNeeded("call reset before the first step, and after the episode's end")
        rewards = dict.fromkeys(self.agents, 0.0 if self._ended else self._hop(self._holders_action(actions)))
        result = self._observations(), rewards, self._terminations(), dict.fromkeys(self.agents, False), self._infos()
        if self._ended:
            self.agents = []
        return result

    def _holders_action(self, actions: Mapping[str, SupportsInt]) -> SupportsInt:
        holder = self._acting_agent()
        if not isinstance(actions, Mapping) or holder not in actions:
            raise InputError(f"actions must be a dict by agent, with one for {holder!r}, which holds the message")
        return actions[holder]

    def _observations(self) -> Observations:
        return {agent: self.observe(agent) for agent in self.agents}
