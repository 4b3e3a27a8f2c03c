"""The states of the tabular export, and the transitions between them.

A state is a *situation* (the epoch, the regime and the energy vector) with a message (its source and the bin of its
importance, or silence). The transition matrix is a product of three sparse ones:

    spending   the action's costs, from outcomes.py
    advance    to the next epoch: the regime's step, and the harvest
    arrivals   the next message, or the terminal state once the episode is over
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from censor_env import InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import Observation, Observer, checks, episode_gains, mean_gains, model_of

from .bellman import Tables
from .binning import Bins
from .exogenous import before_geometric_gain, regime_chain
from .induction import layered_epochs, period_of

_ROUNDING = 1e-12  # Of a sum of probabilities


class StateSpace:
    """Numbers the states. Of M kinds of message, kind j·B + b is bin b of source j, and the last is silence."""

    def __init__(self, scenario: Scenario, tables: Tables, bins: list[list[Bins]]) -> None:
        self.scenario, self.bins, self.observer = scenario, bins, Observer(scenario)
        nodes, self.width = scenario.num_nodes, max(len(each.means) for by_source in bins for each in by_source)
        self.epochs, self.regimes = layered_epochs(scenario), len(regime_chain(scenario)[0])
        self.shape = self.epochs + (scenario.harvest is not None), self.regimes, *(scenario.energy + 1).tolist()
        self.epoch, self.regime, *levels = np.indices(self.shape).reshape(len(self.shape), -1)
        self.energy = np.column_stack(levels)
        phase = np.searchsorted([change.epoch for change in scenario.changes], self.epoch, side="right")
        self.traffic = phase * self.regimes + self.regime

        living = (self.energy > 0) @ (1 << np.arange(nodes))
        self.routing = living if scenario.reroute else np.zeros_like(living)  # The row of `tables.choices`
        routes = tables.choices["route"][self.routing]
        connected = routes & living[:, None] == routes
        has_future = model_of(scenario).sources["has_future"][self.traffic, :nodes]
        self.ended: BoolArray = self.epoch == self.epochs if scenario.harvest else ~(connected & has_future).any(axis=1)

        chances, means = np.zeros((2, len(bins), nodes, self.width))
        for traffic, source in np.ndindex(len(bins), nodes):
            own, rate = bins[traffic][source], scenario.traffics[traffic].source_probability[source]
            chances[traffic, source, : len(own.means)] = rate * own.chances
            means[traffic, source, : len(own.means)] = own.means
        chances = (chances[self.traffic] * connected[:, :, None]).reshape(len(living), -1)
        silence = 1 - chances.sum(axis=1)
        chances = np.column_stack([chances, silence * (silence > _ROUNDING)]) * ~self.ended[:, None]

        self.situation, kind = np.nonzero(chances)  # Of each state but the terminal one
        self.chance, self.terminal = chances[self.situation, kind], len(kind)
        self.source = kind // self.width
        self.importance = np.pad(means.reshape(len(bins), -1), [(0, 0), (0, 1)])[self.traffic[self.situation], kind]
        self.numbers = np.full(chances.shape, -1)
        self.numbers[self.situation, kind], self.numbers[self.ended] = np.arange(self.terminal), self.terminal

    def find(self, observation: Observation, epoch: ArrayLike | None) -> IntArray:
        energy, source, importance, batched = self.observer.read(observation)
        checks.require("energy", energy, energy <= self.scenario.energy, "within the scenario's batteries")
        regime = self.observer.read_regime(observation)
        place = self._layer(observation, epoch, len(source)), 0 if regime is None else regime, *energy.T
        situation, kind = np.ravel_multi_index(place, self.shape), source * self.width
        for row in np.flatnonzero(source < self.scenario.num_nodes):
            edges = self.bins[self.traffic[situation[row]]][source[row]].edges
            kind[row] += np.searchsorted(edges, importance[row], side="right") - 1
        states = self.numbers[situation, kind]
        checks.require("source", source, states >= 0, "one that can occur at these batteries and this time")
        return states if batched else states[0]

    def _layer(self, observation: Observation, epoch: ArrayLike | None, rows: int) -> IntArray:
        if weather := self.observer.read_weather(observation):
            return weather.epoch
        if epoch is None and self.epochs > 1:
            raise InputError("this scenario's observations do not show the time: give epoch=, the steps since reset")
        epochs = checks.units("epoch", 0 if epoch is None else epoch)
        if epochs.shape not in ((), (rows,)):
            raise InputError(f"epoch must be one number, or one for each of the {rows} observations")
        return _wrapped(self.scenario, epochs)

    def arrivals(self) -> sparse.csr_array:
        """[situation, state]."""
        ended = np.flatnonzero(self.ended)
        rows = np.append(self.situation, ended)
        columns = np.append(np.arange(self.terminal), np.full(len(ended), self.terminal))
        chances = np.append(self.chance, np.ones(len(ended)))
        return sparse.csr_array((chances, (rows, columns)), shape=(len(self.ended), self.terminal + 1))


def _wrapped(scenario: Scenario, epochs: IntArray) -> IntArray:
    """Without a harvest, the last period repeats for ever."""
    period = period_of(scenario)
    return np.minimum(epochs, layered_epochs(scenario) - period + epochs % period)


def _outcomes(space: StateSpace, tables: Tables) -> Iterator[tuple[int, IntArray, int, int]]:
    """Each action and outcome, with the states in which it can happen and their route."""
    silent = np.flatnonzero(space.source == space.scenario.num_nodes)
    yield from ((action, silent, 0, 0) for action in (0, 1))
    routing = space.routing[space.situation]
    for row, source in np.argwhere(tables.choices["route"] >= 0):
        route, first, end, _ = tables.choices[row, source]
        states = np.flatnonzero((routing == row) & (space.source == source))
        yield from ((int(outcome > first), states, outcome, route) for outcome in range(first, end))


def spending(space: StateSpace, tables: Tables) -> tuple[sparse.csr_array, FloatArray]:
    """[pair, situation once the costs are paid], and each pair's expected reward."""
    rewards, entries = np.zeros(2 * space.terminal + 2), []
    for action, states, outcome, route in _outcomes(space, tables):
        (chance, arrives), costs = tables.outcomes[outcome], tables.costs[outcome]
        situations, pairs = space.situation[states], 2 * states + action
        energy, on_route = space.energy[situations], route >> np.arange(len(costs)) & 1
        rewards[pairs] += chance * arrives * (energy >= costs * on_route).all(axis=1) * space.importance[states]
        entries.append((np.full(len(pairs), chance), pairs, situations - np.minimum(costs, energy) @ tables.strides))
    chances, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    shape = len(rewards), space.epochs * math.prod(space.shape[1:])
    return sparse.csr_array((chances, (rows, columns)), shape=shape), rewards


def _recharge(capacity: int, gain: float, geometric: bool) -> sparse.csr_array:
    """[level, level after a slot's gain], for one battery."""
    if geometric and gain:
        return sparse.csr_array(before_geometric_gain(np.eye(capacity + 1), gain, axis=0).clip(0))
    return sparse.eye_array(capacity + 1, format="csr")[np.minimum(np.arange(capacity + 1) + int(gain), capacity)]


def advance(space: StateSpace) -> sparse.csr_array:
    """[situation once the costs are paid, the next epoch's]. Regime and batteries move independently."""
    scenario, harvest, regimes = space.scenario, space.scenario.harvest, space.scenario.regimes
    later, gains = np.arange(1, space.epochs + 1), np.zeros((space.epochs, scenario.num_nodes))
    geometric = harvest is not None and harvest.kind == "random"
    if harvest is not None:
        gains[harvest.slot - 1 : -1 : harvest.slot] = (
            mean_gains(scenario) if geometric else episode_gains(scenario, 0)[1:]
        )

    @functools.cache
    def block(regime_steps: bool, *gains: float) -> sparse.coo_array:
        moves = sparse.coo_array(regime_chain(scenario)[1] if regime_steps else np.eye(space.regimes))
        for capacity, gain in zip(scenario.energy, gains, strict=True):
            moves = sparse.kron(moves, _recharge(capacity, gain, geometric), format="coo")
        return moves

    blocks = [block(regimes is not None and epoch % regimes.slot == 0, *gains[epoch - 1]) for epoch in later]
    clock = sparse.eye_array(space.shape[0], format="csr")[later if harvest else _wrapped(scenario, later)]
    return sparse.block_diag(blocks, "csr") @ sparse.kron(clock, sparse.eye_array(blocks[0].shape[0]), "csr")
