"""The transition model: each outcome of an epoch, with its probability and its cost as the simulator charges it."""

import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import model_of
from censor_env.simulator.api import State

from ..fluid_model.network import state_at
from .bellman import CHOICE, OUTCOME, Tables, charge
from .dropping import STAGE
from .memory import TooLargeError

MAX_OUTCOMES = 200_000
_UNLIMITED_ENERGY = 2**56
_Costs = tuple[int, ...]


class _HopOutcome(NamedTuple):
    """How one hop ends, after its retries."""

    chance: float
    costs: IntArray
    crossed: bool


class _MessagePath(NamedTuple):
    """One source's route and the outcomes of its hops, for one set of living nodes."""

    row: int  # That set's row of `Tables.choices`
    source: int
    route: int  # A bit a node
    sensed: IntArray  # The cost of censoring
    hops: list[list[_HopOutcome]]


def _charged(
    scenario: Scenario, state: State, source: int, node: int = 0, attempts: int = 0, crossed: bool = False
) -> IntArray:
    state.energy[:] = _UNLIMITED_ENERGY
    charge(model_of(scenario), state, source, node, attempts, crossed)
    return _UNLIMITED_ENERGY - state.energy[0]


def _hop_outcomes(scenario: Scenario, state: State, source: int, node: int) -> list[_HopOutcome]:
    limit = scenario.retries + 1
    probability = scenario.routing.links.probability[state.ledger["link"][0, node]]
    miss = 1 - probability
    endings = [(probability * miss ** (attempts - 1), attempts, True) for attempts in range(1, limit + 1)]
    return [
        _HopOutcome(chance, _charged(scenario, state, source, node, attempts, crossed), crossed)
        for chance, attempts, crossed in [*endings, (miss**limit, limit, False)]
        if chance > 0
    ]


def _message_paths(scenario: Scenario) -> Iterator[_MessagePath]:
    """With rerouting, each set of living nodes has routes of its own."""
    count = scenario.num_nodes
    for row, living in enumerate(range(2**count) if scenario.reroute else [2**count - 1]):
        state = state_at(scenario, living >> np.arange(count) & 1)
        for source in np.flatnonzero(state.routes["connected"][0]).tolist():
            node, route, hops = source, 0, []
            while node >= 0:
                route |= 1 << node
                hops.append(_hop_outcomes(scenario, state, source, node))
                node = int(state.routes["parent"][0, node])
            yield _MessagePath(row, source, route, _charged(scenario, state, source), hops)


def _require_few(scenario: Scenario, outcomes: int) -> None:
    if outcomes > MAX_OUTCOMES:
        raise TooLargeError(scenario, f"its retries give an epoch over {MAX_OUTCOMES:,} outcomes")


def _sending(scenario: Scenario, path: _MessagePath) -> dict[tuple[_Costs, bool], float]:
    """The chance of each (costs, arrival)."""
    travelling: dict[_Costs, float] = {tuple(path.sensed): 1.0}
    finished: dict[tuple[_Costs, bool], float] = collections.defaultdict(float)
    for hop in path.hops:
        onward: dict[_Costs, float] = collections.defaultdict(float)
        for outcome in hop:
            for costs, so_far in travelling.items():
                total = tuple(np.minimum(costs + outcome.costs, scenario.energy + 1))  # Any more is the same.
                if outcome.crossed:
                    onward[total] += so_far * outcome.chance
                else:
                    finished[total, False] += so_far * outcome.chance
            _require_few(scenario, len(onward) + len(finished))
        travelling = onward
    return {**finished, **{(costs, True): chance for costs, chance in travelling.items()}}


class _TableBuilder:
    """Collects `Tables`. The first outcome is a silent epoch."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, count = scenario, scenario.num_nodes
        self.choices = np.zeros((2**count if scenario.reroute else 1, count), CHOICE)
        self.choices["route"] = -1
        self.costs = [_charged(scenario, state_at(scenario, np.ones(count)), count)]

    def close(self, path: _MessagePath, first: int) -> None:
        rate = self.scenario.source_probability[path.source]
        self.choices[path.row, path.source] = path.route, first, len(self.costs), rate

    def tables(self, outcomes: RecordArray, values: FloatArray, discount: float) -> Tables:
        costs, strides = np.array(self.costs, np.int64), np.array(values.strides[1:]) // values.itemsize
        max_cost, flat_values = costs.max(axis=0), values.reshape(-1)
        return Tables(self.choices, outcomes, costs, strides, costs @ strides, max_cost, flat_values, float(discount))


def two_action_tables(scenario: Scenario, values: FloatArray, discount: float) -> Tables:
    """For a `value_table`. Each source's outcomes are censoring, and then every result of sending."""
    builder, outcomes = _TableBuilder(scenario), [(1.0, False)]
    for path in _message_paths(scenario):
        first, endings = len(outcomes), _sending(scenario, path)
        outcomes += [(1.0, False), *((chance, arrives) for (_, arrives), chance in endings.items())]
        builder.costs += [path.sensed, *(np.array(paid) for paid, _ in endings)]
        builder.close(path, first)
        _require_few(scenario, len(outcomes))
    return builder.tables(np.array(outcomes, OUTCOME), values, discount)


def dropping_tables(scenario: Scenario, values: FloatArray) -> Tables:
    """For a `value_table`. Each source's outcomes are the STAGEs of its decision tree, in depth-first order."""
    builder, stages = _TableBuilder(scenario), [(1.0, 0, 1, False, 0.0, 0.0, 0.0)]

    def add(hops: list[list[_HopOutcome]], parent: int, chance: float, costs: IntArray, crossed: bool) -> None:
        index = len(stages)
        _require_few(scenario, index)
        stages.append(stages[0])
        builder.costs.append(costs)
        for outcome in hops[0] if crossed and hops else []:
            add(hops[1:], index, chance * outcome.chance, costs + outcome.costs, outcome.crossed)
        stages[index] = chance, parent, len(stages), crossed and not hops, 0.0, 0.0, 0.0

    for path in _message_paths(scenario):
        first = len(stages)
        add(path.hops, 0, 1.0, path.sensed, True)
        builder.close(path, first)
    return builder.tables(np.array(stages, STAGE), values, 1.0)
