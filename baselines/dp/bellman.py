"""Theorem 1 of the paper (section "Optimal transmission policies"): the Bellman equation of the censoring problem.

With battery levels e and discount γ, it is optimal to send a message of importance x from source j if Q·x >= μ, where

    μ(e, j) = γ·(λ(e - c0) - E[λ(e - c1)])
    λ(e)    = γ·E[λ(e - c0)] + E[(Q·x - μ)⁺]

λ(e) is the optimal value, c0 and c1 are the costs of censoring and of sending, and Q is the chance that the message
arrives. Batteries only drain, so one sweep from empty batteries upwards solves it, with no value iteration. The
expectation over x is in closed form (`fluid_model/tails.py`).
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import (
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
)

from ..fluid_model.tails import break_even, surplus

# `route` has a bit for each node on the source's route, and is -1 if it has none.
# A source's outcomes are first:end. The first is censoring; the others are the possible results of sending.
CHOICE = record(route="i8", first="i8", end="i8", rate="f8")
OUTCOME = record(chance="f8", arrives="?")


class Tables(NamedTuple):
    """The transition model, and λ as a flat array over the energy vectors."""

    choices: RecordArray  # (1 or 2^N sets of living nodes, N) CHOICE
    outcomes: RecordArray  # OUTCOME; number 0 is a silent epoch
    costs: IntArray  # (outcomes, N)
    strides: IntArray  # Of the energy vector in `values`
    offsets: IntArray  # (outcomes,): costs · strides
    max_cost: IntArray  # (N,): the most that any outcome costs each node
    values: FloatArray  # λ
    discount: float


@compiled
def charge(model: Model, batch: State, source: int, node: int, attempts: int, crossed: bool) -> None:
    """Let the simulator charge the batch's first episode for one hop, or with no attempts for sensing."""
    state = episode_of(batch, 0)
    state.status.source = source
    if attempts:
        pay_for_hop(model, state, node, attempts, crossed)
    else:
        sense(model, state)


@inlined
def _living(energy: IntArray) -> int:
    bits = 0
    for node in range(len(energy)):
        bits |= (energy[node] > 0) << node
    return bits


@expanded
def choices_at(tables: Tables, energy: IntArray) -> tuple[RecordArray, int]:
    """Each source's CHOICE at these levels, and a bit for each living node."""
    living = _living(energy)
    return tables.choices[living if len(tables.choices) > 1 else 0], living


@inlined
def is_connected(choice: Record, living: int) -> bool:
    return choice.route & living == choice.route


@inlined
def next_energy_vector(energy: IntArray, capacity: IntArray) -> None:
    """Move on to the next energy vector of the table."""
    node = len(energy) - 1
    while node > 0 and energy[node] == capacity[node]:
        energy[node] = 0
        node -= 1
    energy[node] += 1


@inlined
def successor(tables: Tables, energy: IntArray, outcome: int, here: np.uint64, ample: bool) -> tuple[np.uint64, int]:
    """The next state's index, and a bit for each node that cannot pay for the outcome. With `ample` energy, all can."""
    if ample:
        return here - np.uint64(tables.offsets[np.uint64(outcome)]), 0
    index, short, costs = 0, 0, tables.costs[np.uint64(outcome)]
    for node in range(len(energy)):
        index += max(energy[node] - costs[node], 0) * tables.strides[node]
        short |= (energy[node] < costs[node]) << node
    return np.uint64(index), short


@inlined
def sending_terms(
    tables: Tables, energy: IntArray, choice: Record, here: np.uint64, ample: bool
) -> tuple[np.uint64, float, float, float]:
    """The next state's index after censoring; Q; μ from the current table; and dμ / dλ(here)."""
    censored = successor(tables, energy, choice.first, here, ample)[0]
    delivery, price, self_slope = 0.0, tables.values[censored], 1.0 * (censored == here)
    for outcome in range(choice.first + 1, choice.end):
        index, short = successor(tables, energy, outcome, here, ample)
        chance = tables.outcomes[np.uint64(outcome)].chance
        delivery += chance * (tables.outcomes[np.uint64(outcome)].arrives and not short & choice.route)
        price -= chance * tables.values[index]
        self_slope -= chance * (index == here)
    return censored, delivery, tables.discount * price, tables.discount * self_slope


@inlined
def _value(
    tables: Tables,
    distributions: RecordArray,
    atoms: RecordArray,
    energy: IntArray,
    here: np.uint64,
    ample: bool,
    terms: FloatArray,
) -> float:
    """λ(here), which is still 0 in the table. Where a state can lead to itself, it is found by Newton's method."""
    living = (1 << len(energy)) - 1 if ample else _living(energy)
    choices = tables.choices[living if len(tables.choices) > 1 else 0]
    silence, continuation, moving, gain, loops_back, live = 1.0, 0.0, 0.0, 0.0, False, False
    for source in range(len(energy)):
        choice = choices[source]
        terms[0, source] = rate = choice.rate if is_connected(choice, living) else 0.0
        if rate > 0.0:
            censored, delivery, price, self_slope = sending_terms(tables, energy, choice, here, ample)
            terms[1, source], terms[2, source], terms[3, source] = delivery, self_slope, price
            silence -= rate
            continuation += rate * tables.values[censored]
            moving += rate * (censored != here)
            gain += rate * surplus(distributions[source], atoms, delivery, price, 0.0)[1]
            loops_back, live = loops_back or self_slope > 0.0, True
    if not live:
        return 0.0
    idled = successor(tables, energy, 0, here, ample)[0]
    continuation = tables.discount * (continuation + silence * tables.values[idled])
    leaving = 1.0 - tables.discount + tables.discount * (moving + silence * (idled != here))
    if loops_back:
        return break_even(
            leaving,
            -continuation,
            distributions,
            atoms,
            terms[0, : len(energy)],
            terms[1],
            terms[2],
            terms[3],
            terms[4],
        )
    return (continuation + gain) / leaving


@inlined
def _fill_run(tables: Tables, distributions: RecordArray, atoms: RecordArray, first: int, prices: FloatArray) -> None:
    """`_value` for consecutive states with ample energy. None leads to another, so the loops vectorise."""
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
            run[state] += choice.rate * surplus(distributions[source], atoms, delivery, prices[state], 0.0)[1]
    later = tables.values[first - tables.offsets[0] :]
    for state in range(count):
        run[state] += tables.discount * silence * later[state]


@compiled
def fill(
    tables: Tables,
    distributions: RecordArray,
    atoms: RecordArray,
    capacity: IntArray,
    energy: IntArray,
    span: tuple[int, int],
    terms: FloatArray,
) -> None:
    """Solve the states from span[0] to span[1]. `energy` is the first one's vector, and is left at the next one's."""
    index, last, longest_run = span[0], len(energy) - 1, terms.shape[1]
    for offset in tables.offsets:
        longest_run = min(longest_run, offset)
    while index < span[1]:
        here, ample = np.uint64(index), True
        for node in range(len(energy)):
            if energy[node] <= tables.max_cost[node]:
                ample = False
                break
        count = max(min(longest_run * ample, capacity[last] - energy[last] + 1, span[1] - index), 1)
        if count > 1:
            _fill_run(tables, distributions, atoms, index, terms[0, :count])
        elif ample:  # Most states are. With a constant, the compiler leaves the other case out of this copy.
            tables.values[here] = _value(tables, distributions, atoms, energy, here, True, terms)
        else:
            tables.values[here] = _value(tables, distributions, atoms, energy, here, False, terms)
        index += count
        energy[last] += count - 1
        next_energy_vector(energy, capacity)


@inlined
def message_terms(tables: Tables, energy: IntArray, source: int) -> tuple[float, float]:
    """Q and μ for a message from `source`: sending it gains Q·x - μ over censoring. Both are 0 if it is cut off."""
    choices, living = choices_at(tables, energy)
    choice = choices[source]
    if not is_connected(choice, living):
        return 0.0, 0.0
    censored, delivery, price, _ = sending_terms(tables, energy, choice, np.uint64(0), False)
    only_rounding = delivery == 0.0 and abs(price) <= 1e-12 * tables.values[censored]
    return delivery, 0.0 if only_rounding else price


@inlined
def threshold_of(tables: Tables, energy: IntArray, source: int) -> float:
    """μ / Q. If the message cannot arrive it is infinite, and negative where spending the energy helps."""
    delivery, price = message_terms(tables, energy, source)
    if delivery > 0.0:
        return price / delivery
    return -math.inf if price < 0.0 else math.inf
