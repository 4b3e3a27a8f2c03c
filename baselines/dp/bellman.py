"""Theorem 1, one energy vector at a time.

μ(e, j) = γ·(λ(e - c0) - E[λ(e - c1)])        λ(e) = γ·E[λ(e - c0)] + E[(Q·x - μ)^+]
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env.simulator.api import (
    Array,
    Model,
    Record,
    State,
    compiled,
    episode_of,
    expanded,
    inlined,
    pay_for_hop,
    record,
    sense,
    skip_silence,
    transition,
)

from ..fluid_model.tails import break_even, surplus

# A source's outcomes are first:end. The first is censoring; the others are the ways in which sending can go.
CHOICE = record(route="i8", first="i8", end="i8", rate="f8")
OUTCOME = record(chance="f8", arrives="?")


class Tables(NamedTuple):
    choices: Array  # (1 or 2^N sets of living nodes, N) CHOICE. `route` has a bit a node, and is -1 if there is none.
    outcomes: Array  # OUTCOME; number 0 is a silent epoch
    costs: Array  # (outcomes, N)
    strides: Array  # Of the energy vector in `values`
    offsets: Array  # (outcomes,): costs · strides
    dearest: Array  # (N,): the most that any outcome costs each node
    values: Array  # λ
    discount: float


@compiled
def charge(model: Model, lanes: State, source: int, node: int, attempts: int, crossed: bool) -> None:
    """Let the simulator charge lane 0 for one hop, or with no attempts for the start of the epoch."""
    state = episode_of(lanes, 0)
    state.status.source = source
    if attempts:
        pay_for_hop(model, state, node, attempts, crossed)
    else:
        sense(model, state)


@inlined
def _living(energy: Array) -> int:
    bits = 0
    for node in range(len(energy)):
        bits |= (energy[node] > 0) << node
    return bits


@expanded
def choices_at(tables: Tables, energy: Array) -> tuple[Array, int]:
    """Each source's CHOICE at these levels, and a bit for each living node."""
    living = _living(energy)
    return tables.choices[living if len(tables.choices) > 1 else 0], living


@inlined
def is_connected(choice: Record, living: int) -> bool:
    return choice.route & living == choice.route


@inlined
def count_up(energy: Array, capacity: Array) -> None:
    """Move on to the next energy vector of the table."""
    node = len(energy) - 1
    while node > 0 and energy[node] == capacity[node]:
        energy[node] = 0
        node -= 1
    energy[node] += 1


@inlined
def successor(tables: Tables, energy: Array, outcome: int, here: np.uint64, ample: bool) -> tuple[np.uint64, int]:
    """Where the outcome leads, and a bit for each node that cannot pay for it. With `ample` energy, all can."""
    if ample:
        return here - np.uint64(tables.offsets[np.uint64(outcome)]), 0
    index, short, costs = 0, 0, tables.costs[np.uint64(outcome)]
    for node in range(len(energy)):
        index += max(energy[node] - costs[node], 0) * tables.strides[node]
        short |= (energy[node] < costs[node]) << node
    return np.uint64(index), short


@inlined
def weigh(
    tables: Tables, energy: Array, choice: Record, here: np.uint64, ample: bool
) -> tuple[np.uint64, float, float, float]:
    """Where censoring leads, Q, μ with the values as they stand, and how fast μ grows with λ(here)."""
    censored = successor(tables, energy, choice.first, here, ample)[0]
    delivery, price, feedback = 0.0, tables.values[censored], 1.0 * (censored == here)
    for outcome in range(choice.first + 1, choice.end):
        index, short = successor(tables, energy, outcome, here, ample)
        chance = tables.outcomes[np.uint64(outcome)].chance
        delivery += chance * (tables.outcomes[np.uint64(outcome)].arrives and not short & choice.route)
        price -= chance * tables.values[index]
        feedback -= chance * (index == here)
    return censored, delivery, tables.discount * price, tables.discount * feedback


@inlined
def _value(
    tables: Tables, laws: Array, atoms: Array, energy: Array, here: np.uint64, ample: bool, terms: Array
) -> float:
    """λ(here), which is still 0 in the table. A state can lead to itself, so λ is the root of an equation."""
    living = (1 << len(energy)) - 1 if ample else _living(energy)
    choices = tables.choices[living if len(tables.choices) > 1 else 0]
    silence, carried, moving, gain, implicit, live = 1.0, 0.0, 0.0, 0.0, False, False
    for source in range(len(energy)):
        choice = choices[source]
        terms[0, source] = rate = choice.rate if is_connected(choice, living) else 0.0
        if rate > 0.0:
            censored, delivery, price, feedback = weigh(tables, energy, choice, here, ample)
            terms[1, source], terms[2, source], terms[3, source] = delivery, feedback, price
            silence -= rate
            carried += rate * tables.values[censored]
            moving += rate * (censored != here)
            gain += rate * surplus(laws[source], atoms, delivery, price, 0.0)[1]
            implicit, live = implicit or feedback > 0.0, True
    if not live:
        return 0.0
    idled = successor(tables, energy, 0, here, ample)[0]
    carried = tables.discount * (carried + silence * tables.values[idled])
    leaving = 1.0 - tables.discount + tables.discount * (moving + silence * (idled != here))
    if implicit:
        return break_even(
            leaving, -carried, laws, atoms, terms[0, : len(energy)], terms[1], terms[2], terms[3], terms[4]
        )
    return (carried + gain) / leaving


@inlined
def _fill_run(tables: Tables, laws: Array, atoms: Array, first: int, prices: Array) -> None:
    """`_value` for a run of states with ample energy, none of which leads to another, so that their work overlaps."""
    count, silence = len(prices), 1.0
    run, choices = tables.values[first : first + count], tables.choices[len(tables.choices) - 1]
    for source in range(len(choices)):
        choice, delivery = choices[source], 0.0
        if choice.route < 0 or choice.rate == 0.0:
            continue
        silence -= choice.rate
        later = tables.values[first - tables.offsets[choice.first] :]
        for state in range(count):
            prices[state] = tables.discount * later[state]
            run[state] += choice.rate * prices[state]
        for outcome in range(choice.first + 1, choice.end):
            chance, later = tables.outcomes[outcome].chance, tables.values[first - tables.offsets[outcome] :]
            delivery += chance * tables.outcomes[outcome].arrives
            for state in range(count):
                prices[state] -= tables.discount * chance * later[state]
        for state in range(count):
            run[state] += choice.rate * surplus(laws[source], atoms, delivery, prices[state], 0.0)[1]
    later = tables.values[first - tables.offsets[0] :]
    for state in range(count):
        run[state] += tables.discount * silence * later[state]


@compiled
def fill(
    tables: Tables, laws: Array, atoms: Array, capacity: Array, energy: Array, span: tuple[int, int], terms: Array
) -> None:
    """Solve the states from span[0] to span[1], of which `energy` is the first, and leave it at the next."""
    index, last, longest_run = span[0], len(energy) - 1, terms.shape[1]
    for offset in tables.offsets:
        longest_run = min(longest_run, offset)
    while index < span[1]:
        here, ample = np.uint64(index), True
        for node in range(len(energy)):
            if energy[node] <= tables.dearest[node]:
                ample = False
                break
        count = max(min(longest_run * ample, capacity[last] - energy[last] + 1, span[1] - index), 1)
        if count > 1:
            _fill_run(tables, laws, atoms, index, terms[0, :count])
        elif ample:  # Most states are. With a constant, the compiler leaves the other case out of this copy.
            tables.values[here] = _value(tables, laws, atoms, energy, here, True, terms)
        else:
            tables.values[here] = _value(tables, laws, atoms, energy, here, False, terms)
        index += count
        energy[last] += count - 1
        count_up(energy, capacity)


@inlined
def weigh_message(tables: Tables, energy: Array, source: int) -> tuple[float, float]:
    """Q and μ for a message from `source`: sending it gains Q·x - μ over censoring. Both are 0 if it is cut off."""
    choices, living = choices_at(tables, energy)
    choice = choices[source]
    if not is_connected(choice, living):
        return 0.0, 0.0
    censored, delivery, price, _ = weigh(tables, energy, choice, np.uint64(0), False)
    only_rounding = delivery == 0.0 and abs(price) <= 1e-12 * tables.values[censored]
    return delivery, 0.0 if only_rounding else price


@inlined
def threshold_of(tables: Tables, energy: Array, source: int) -> float:
    """μ / Q. If the message cannot arrive it is infinite, and negative where spending the energy helps."""
    delivery, price = weigh_message(tables, energy, source)
    if delivery > 0.0:
        return price / delivery
    return -math.inf if price < 0.0 else math.inf


@compiled
def thresholds_at(tables: Tables, energy: Array, sources: Array, thresholds: Array) -> None:
    for row in range(len(sources)):
        silent = sources[row] == energy.shape[1]
        thresholds[row] = math.inf if silent else threshold_of(tables, energy[row], sources[row])


@compiled
def play_optimally(model: Model, lanes: State, lane: int, budget: int, max_epochs: int, tables: Tables) -> int:
    """Play one lane for at most `budget` epochs. Returns the lane to carry on from."""
    state = episode_of(lanes, lane)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        if status.source < len(model.nodes):
            transition(model, state, status.importance >= threshold_of(tables, state.energy, status.source), None)
        else:
            skip_silence(model, state, last)
    return lane + (status.live_sources == 0 or status.epoch >= max_epochs)
