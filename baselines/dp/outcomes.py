"""Everything that can happen in an epoch, with its chance and its cost as the simulator charges it."""

import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.core import Array, model_of
from censor_env.simulator.api import State

from ..fluid_model.network import state_at
from .bellman import CHOICE, OUTCOME, Tables, charge
from .dropping import STAGE
from .memory import TooLargeError

MAX_OUTCOMES = 200_000
_PLENTY = 2**56
_Costs = tuple[int, ...]


class _Way(NamedTuple):
    """One way that a hop can go."""

    chance: float
    costs: Array
    crossed: bool


class _Journey(NamedTuple):
    """What may befall one source's message, while one set of nodes lives."""

    row: int  # That set's row of `Tables.choices`
    source: int
    route: int  # A bit a node
    sensed: Array  # The cost of censoring
    hops: list[list[_Way]]


def _charged(
    scenario: Scenario, state: State, source: int, node: int = 0, attempts: int = 0, crossed: bool = False
) -> Array:
    state.energy[:] = _PLENTY
    charge(model_of(scenario), state, source, node, attempts, crossed)
    return _PLENTY - state.energy[0]


def _ways(scenario: Scenario, state: State, source: int, node: int) -> list[_Way]:
    limit = scenario.retries + 1
    probability = scenario.routing.links.probability[state.ledger["link"][0, node]]
    miss = 1 - probability
    endings = [(probability * miss ** (attempts - 1), attempts, True) for attempts in range(1, limit + 1)]
    return [
        _Way(chance, _charged(scenario, state, source, node, attempts, crossed), crossed)
        for chance, attempts, crossed in [*endings, (miss**limit, limit, False)]
        if chance > 0
    ]


def _journeys(scenario: Scenario) -> Iterator[_Journey]:
    """With rerouting, each set of living nodes has routes of its own."""
    count = scenario.num_nodes
    for row, living in enumerate(range(2**count) if scenario.reroute else [2**count - 1]):
        state = state_at(scenario, living >> np.arange(count) & 1)
        for source in np.flatnonzero(state.routes["connected"][0]).tolist():
            node, route, hops = source, 0, []
            while node >= 0:
                route |= 1 << node
                hops.append(_ways(scenario, state, source, node))
                node = int(state.routes["parent"][0, node])
            yield _Journey(row, source, route, _charged(scenario, state, source), hops)


def _require_few(scenario: Scenario, outcomes: int) -> None:
    if outcomes > MAX_OUTCOMES:
        raise TooLargeError(scenario, f"its retries give an epoch over {MAX_OUTCOMES:,} outcomes")


def _sending(scenario: Scenario, journey: _Journey) -> dict[tuple[_Costs, bool], float]:
    """The chance of each (costs, arrival)."""
    travelling: dict[_Costs, float] = {tuple(journey.sensed): 1.0}
    finished: dict[tuple[_Costs, bool], float] = collections.defaultdict(float)
    for ways in journey.hops:
        onward: dict[_Costs, float] = collections.defaultdict(float)
        for way in ways:
            for costs, so_far in travelling.items():
                total = tuple(np.minimum(costs + way.costs, scenario.energy + 1))  # Whatever passes a battery is alike.
                if way.crossed:
                    onward[total] += so_far * way.chance
                else:
                    finished[total, False] += so_far * way.chance
            _require_few(scenario, len(onward) + len(finished))
        travelling = onward
    return {**finished, **{(costs, True): chance for costs, chance in travelling.items()}}


class _Listing:
    """`Tables` in the making. Its first outcome is a silent epoch."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, count = scenario, scenario.num_nodes
        self.choices = np.zeros((2**count if scenario.reroute else 1, count), CHOICE)
        self.choices["route"] = -1
        self.costs = [_charged(scenario, state_at(scenario, np.ones(count)), count)]

    def close(self, journey: _Journey, first: int) -> None:
        rate = self.scenario.source_probability[journey.source]
        self.choices[journey.row, journey.source] = journey.route, first, len(self.costs), rate

    def tables(self, outcomes: Array, values: Array, discount: float) -> Tables:
        costs, strides = np.array(self.costs, np.int64), np.array(values.strides[1:]) // values.itemsize
        dearest, flat_values = costs.max(axis=0), values.reshape(-1)
        return Tables(self.choices, outcomes, costs, strides, costs @ strides, dearest, flat_values, float(discount))


def two_action_tables(scenario: Scenario, values: Array, discount: float) -> Tables:
    """For a `value_table`. Each source's outcomes are censoring, and then the ways that sending can end."""
    listing, outcomes = _Listing(scenario), [(1.0, False)]
    for journey in _journeys(scenario):
        first, endings = len(outcomes), _sending(scenario, journey)
        outcomes += [(1.0, False), *((chance, arrives) for (_, arrives), chance in endings.items())]
        listing.costs += [journey.sensed, *(np.array(paid) for paid, _ in endings)]
        listing.close(journey, first)
        _require_few(scenario, len(outcomes))
    return listing.tables(np.array(outcomes, OUTCOME), values, discount)


def dropping_tables(scenario: Scenario, values: Array) -> Tables:
    """For a `value_table`. Each source's outcomes are the STAGEs of its message's way, in depth-first order."""
    listing, stages = _Listing(scenario), [(1.0, 0, 1, False, 0.0, 0.0, 0.0)]

    def add(hops: list[list[_Way]], parent: int, chance: float, costs: Array, crossed: bool) -> None:
        index = len(stages)
        _require_few(scenario, index)
        stages.append(stages[0])
        listing.costs.append(costs)
        for way in hops[0] if crossed and hops else []:
            add(hops[1:], index, chance * way.chance, costs + way.costs, way.crossed)
        stages[index] = chance, parent, len(stages), crossed and not hops, 0.0, 0.0, 0.0

    for journey in _journeys(scenario):
        first = len(stages)
        add(journey.hops, 0, 1.0, journey.sensed, True)
        listing.close(journey, first)
    return listing.tables(np.array(stages, STAGE), values, 1.0)
