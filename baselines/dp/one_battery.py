"""Theorem 1 over the levels of one battery, with all other energy charged at fixed prices; and the policy from it."""

import math
from typing import NamedTuple

from censor_env.simulator.api import (
    Array,
    Model,
    Record,
    State,
    compiled,
    episode_of,
    inlined,
    passes,
    record,
    skip_silence,
    transition,
)

from ..fluid_model.tails import surplus

# The node whose battery is kept exact. `allowance` is what its subtree may gain an epoch, to pay for the nodes above.
KEEPER = record(silent="i8", transmit="i8", attempts="i8", probability="f8", allowance="f8", price="f8")
# A node of the keeper's subtree, in depth-first order. `censoring` and `sending` are what an epoch costs the keeper,
# at one attempt. `offset` and `upkeep` are the priced costs of the other batteries: a sent message, and an epoch.
MEMBER = record(
    parent="i8",
    rate="f8",
    delivery="f8",
    reach="f8",  # The chance that a sent message gets as far as the keeper
    censoring="i8",
    sending="i8",
    offset="f8",
    upkeep="f8",
    gain="f8",  # Scratch: G, and how fast it grows with λ(level)
    growth="f8",
)
# A node as the policy sees it. Its table of λ is values[first_value:][:levels], if it has one.
STOP = record(
    parent="i8",
    next_keeper="i8",  # The nearest node on its route that has a table, itself included; or -1
    position="i8",  # In depth-first order
    first_member="i8",
    first_value="i8",
    levels="i8",
    own_cost="i8",  # The least that sending a message of its own costs it
    price="f8",  # The fluid plan's μ
    delivery="f8",
    least_correction="f8",  # Under this, the fluid plan stands: it alone knows how to ration a tie.
)
_MAX_NEWTON_STEPS = 200


class Guide(NamedTuple):
    stops: Array  # (N,) STOP
    keepers: Array  # (N,) KEEPER
    members: Array  # MEMBER, of all keepers in a row
    values: Array  # λ, likewise
    thresholds: Array  # (N,): the fluid plan's
    ties: Array
    relay_costs: Array  # (1 or a row a source, N): the least that passing a message on costs each node


@inlined
def _weigh(keeper: Record, member: Record, values: Array, level: int) -> tuple[float, float, float, float]:
    """For a sent message: the share of Q that the keeper can pay for, its μ, dμ / dλ(level), and its mean cost."""
    censored, staying = values[max(level - member.censoring, 0)], member.censoring == 0
    trying, crossing, paid, price, feedback, mean_cost = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for retries in range(keeper.attempts):
        cost = member.sending + retries * keeper.transmit
        crosses = trying * keeper.probability
        ends = member.reach * (crosses if retries < keeper.attempts - 1 else trying)
        crossing += crosses
        paid += crosses * (cost <= level)
        price += ends * (censored - values[max(level - cost, 0)])
        feedback += ends * (staying and cost > 0)
        mean_cost += ends * (cost - member.censoring)
        trying -= crosses
    return paid / crossing, price, feedback, mean_cost


@compiled
def drift(keepers: Array, members: Array, laws: Array, atoms: Array, values: Array, level: int) -> tuple[float, float]:
    """The most that reward plus λ can grow in an epoch, beyond the allowance; and its derivative by λ(level)."""
    keeper = keepers[0]
    idled = values[max(level - keeper.silent, 0)]
    for member in members:
        member.gain, member.growth = -member.upkeep, 0.0
    for position in range(len(members) - 1, -1, -1):
        member = members[position]
        if member.rate > 0.0:
            paid, price, feedback, _ = _weigh(keeper, member, values, level)
            sent, gain = surplus(laws[position], atoms, paid * member.delivery, price + paid * member.offset, 0.0)
            member.gain += member.rate * (values[max(level - member.censoring, 0)] - idled + gain)
            member.growth += member.rate * (1.0 * (member.censoring == 0) - (keeper.silent == 0) - sent * feedback)
        if position and member.gain > 0.0:  # A part that loses is as well cut off.
            members[member.parent].gain += member.gain
            members[member.parent].growth += member.growth
    return idled - values[level] + members[0].gain - keeper.allowance, members[0].growth - (keeper.silent > 0)


@compiled
def fill_levels(keepers: Array, members: Array, laws: Array, atoms: Array, values: Array) -> bool:
    """Solve for the least rising λ without drift. Returns whether there is one.

    The drift is convex and falls with λ(level), so Newton's method climbs to the root without overshooting.
    """
    for level in range(1, len(values)):
        values[level], settled = values[level - 1], False
        for _ in range(_MAX_NEWTON_STEPS):
            excess, growth = drift(keepers, members, laws, atoms, values, level)
            settled = excess <= -1e-14 * growth * values[level]
            if settled or growth >= 0.0:
                break
            values[level] -= excess / growth
        if not settled:
            return False
    return True


@inlined
def _can_pay(guide: Guide, energy: Array, source: int) -> bool:
    node, relaying = source, guide.relay_costs[source % len(guide.relay_costs)]
    while node >= 0:
        if energy[node] < (guide.stops[node].own_cost if node == source else relaying[node]):
            return False
        node = guide.stops[node].parent
    return True


@inlined
def _corrected(guide: Guide, energy: Array, source: int) -> float:
    """The source's threshold, for the levels of the batteries on its route; NaN where the fluid plan's stands."""
    stop, correction, payable = guide.stops[source], 0.0, 1.0
    node = stop.next_keeper
    while node >= 0:
        kept, keeper = guide.stops[node], guide.keepers[node]
        if energy[node] < kept.levels:
            member = guide.members[kept.first_member + stop.position - kept.position]
            paid, price, _, mean_cost = _weigh(keeper, member, guide.values[kept.first_value :], energy[node])
            correction += price - keeper.price * mean_cost
            payable *= paid
        node = guide.stops[kept.parent].next_keeper if kept.parent >= 0 else -1
    if payable == 1.0 and abs(correction) <= stop.least_correction:
        return math.nan
    return max(stop.price + correction, 0.0) / (payable * stop.delivery) if payable > 0.0 else math.inf


@inlined
def _sends(model: Model, guide: Guide, energy: Array, source: int, importance: float) -> bool:
    threshold = _corrected(guide, energy, source)
    if math.isnan(threshold):
        worth_it = passes(model, energy, source, importance, guide.thresholds, guide.ties)
    else:
        worth_it = importance >= threshold
    return worth_it and _can_pay(guide, energy, source)


@compiled
def guided_thresholds(guide: Guide, energy: Array, thresholds: Array) -> None:
    for source in range(len(energy)):
        threshold = _corrected(guide, energy, source) if _can_pay(guide, energy, source) else math.inf
        thresholds[source] = guide.thresholds[source] if math.isnan(threshold) else threshold


@compiled
def guided_actions(
    model: Model, guide: Guide, energy: Array, sources: Array, importance: Array, actions: Array
) -> None:
    for row in range(len(sources)):
        silent = sources[row] == energy.shape[1]
        actions[row] = not silent and _sends(model, guide, energy[row], sources[row], importance[row])


@compiled
def play_guided(model: Model, lanes: State, lane: int, budget: int, max_epochs: int, guide: Guide) -> int:
    """Play one lane for at most `budget` epochs. Returns the lane to carry on from."""
    state = episode_of(lanes, lane)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        if status.source < len(model.nodes):
            transition(model, state, _sends(model, guide, state.energy, status.source, status.importance), None)
        else:
            skip_silence(model, state, last)
    return lane + (status.live_sources == 0 or status.epoch >= max_epochs)
