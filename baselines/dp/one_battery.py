"""Theorem 1 over the levels of one battery, the *bottleneck*, with all other energy charged at fixed prices.

This is a partial Lagrangian relaxation. λ is the least nondecreasing function of the bottleneck's level with

    drift(level) = max E[reward - priced energy of the other nodes + λ(next level) - λ(level)] - allowance <= 0

where the maximum is over what to send, and over which parts of its subtree stay connected. `bounds/bottleneck.py` makes
a bound of it. The second half of this file plays the `bottleneck` policy.
"""

import math
from typing import NamedTuple

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import (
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
BOTTLENECK = record(silent="i8", transmit="i8", attempts="i8", probability="f8", allowance="f8", price="f8")
# A node of the bottleneck's subtree, in depth-first order. `censoring` and `sending` are what its message costs the
# bottleneck, at one attempt. `offset` and `fixed_drain` are the other batteries' priced costs of sending, and an epoch.
MEMBER = record(
    parent="i8",
    rate="f8",
    delivery="f8",
    reach="f8",  # The chance that a sent message gets as far as the bottleneck
    censoring="i8",
    sending="i8",
    offset="f8",
    fixed_drain="f8",
    gain="f8",  # Scratch: its subtree's profit, and the derivative of that by λ(level)
    growth="f8",
)
# A node as the policy sees it. Its table of λ is values[first_value:][:levels], if it has one.
ROUTE_NODE = record(
    parent="i8",
    next_bottleneck="i8",  # The nearest node on its route that has a table, itself included; or -1
    position="i8",  # In depth-first order
    first_member="i8",
    first_value="i8",
    levels="i8",
    own_cost="i8",  # The least that sending a message of its own costs it
    price="f8",  # The fluid plan's μ
    delivery="f8",
    least_correction="f8",  # Under this, the fluid plan stands: it alone knows what share of ties to send.
)
_MAX_NEWTON_STEPS = 200


class CorrectedPlan(NamedTuple):
    """The fluid plan, with the bottlenecks' tables that correct it."""

    route_nodes: RecordArray  # (N,) ROUTE_NODE
    bottlenecks: RecordArray  # (N,) BOTTLENECK
    members: RecordArray  # MEMBER, of all bottlenecks in a row
    values: FloatArray  # λ, likewise
    thresholds: FloatArray  # (N,): the fluid plan's
    ties: FloatArray
    relay_costs: IntArray  # (1 or a row a source, N): the least that passing a message on costs each node


@inlined
def _sending_terms(
    bottleneck: Record, member: Record, values: FloatArray, level: int
) -> tuple[float, float, float, float]:
    """For a sent message: the share of Q that the bottleneck can pay for, its μ, dμ / dλ(level), and its mean cost."""
    censored, staying = values[max(level - member.censoring, 0)], member.censoring == 0
    trying, crossing, paid, price, self_slope, mean_cost = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for retries in range(bottleneck.attempts):
        cost = member.sending + retries * bottleneck.transmit
        crosses = trying * bottleneck.probability
        ends = member.reach * (crosses if retries < bottleneck.attempts - 1 else trying)
        crossing += crosses
        paid += crosses * (cost <= level)
        price += ends * (censored - values[max(level - cost, 0)])
        self_slope += ends * (staying and cost > 0)
        mean_cost += ends * (cost - member.censoring)
        trying -= crosses
    return paid / crossing, price, self_slope, mean_cost


@compiled
def drift(
    bottlenecks: RecordArray,
    members: RecordArray,
    distributions: RecordArray,
    atoms: RecordArray,
    values: FloatArray,
    level: int,
) -> tuple[float, float]:
    """The module's drift at one level, and its derivative by λ(level)."""
    bottleneck = bottlenecks[0]
    idled = values[max(level - bottleneck.silent, 0)]
    for member in members:
        member.gain, member.growth = -member.fixed_drain, 0.0
    for position in range(len(members) - 1, -1, -1):
        member = members[position]
        if member.rate > 0.0:
            paid, price, self_slope, _ = _sending_terms(bottleneck, member, values, level)
            delivery = paid * member.delivery
            sent, gain = surplus(distributions[position], atoms, delivery, price + paid * member.offset, 0.0)
            member.gain += member.rate * (values[max(level - member.censoring, 0)] - idled + gain)
            staying = 1.0 * (member.censoring == 0) - (bottleneck.silent == 0)
            member.growth += member.rate * (staying - sent * self_slope)
        if position and member.gain > 0.0:  # A subtree that makes a loss is better cut off.
            members[member.parent].gain += member.gain
            members[member.parent].growth += member.growth
    return idled - values[level] + members[0].gain - bottleneck.allowance, members[0].growth - (bottleneck.silent > 0)


@compiled
def fill_levels(
    bottlenecks: RecordArray,
    members: RecordArray,
    distributions: RecordArray,
    atoms: RecordArray,
    values: FloatArray,
    discount: float,
) -> bool:
    """Solve for λ, level by level. Returns whether there is a solution.

    The drift is convex and decreasing in λ(level), so Newton's method reaches the root from below without overshooting.
    With a discount γ, `values` gets γ·λ, whose drift must make up for the rest of λ.
    """
    decay = 1 / discount - 1
    for level in range(1, len(values)):
        values[level], settled = values[level - 1], False
        for _ in range(_MAX_NEWTON_STEPS):
            excess, growth = drift(bottlenecks, members, distributions, atoms, values, level)
            excess, growth = excess - decay * values[level], growth - decay
            settled = excess <= -1e-14 * growth * values[level]
            if settled or growth >= 0.0:
                break
            values[level] -= excess / growth
        if not settled:
            return False
    return True


@inlined
def _can_pay(plan: CorrectedPlan, energy: IntArray, source: int) -> bool:
    node, relaying = source, plan.relay_costs[source % len(plan.relay_costs)]
    while node >= 0:
        if energy[node] < (plan.route_nodes[node].own_cost if node == source else relaying[node]):
            return False
        node = plan.route_nodes[node].parent
    return True


@inlined
def _corrected(plan: CorrectedPlan, energy: IntArray, source: int) -> float:
    """The source's threshold, for the levels of the batteries on its route; NaN where the fluid plan's stands."""
    route_node, correction, payable = plan.route_nodes[source], 0.0, 1.0
    node = route_node.next_bottleneck
    while node >= 0:
        kept, bottleneck = plan.route_nodes[node], plan.bottlenecks[node]
        if energy[node] < kept.levels:
            member = plan.members[kept.first_member + route_node.position - kept.position]
            values = plan.values[kept.first_value :]
            paid, price, _, mean_cost = _sending_terms(bottleneck, member, values, energy[node])
            correction += price - bottleneck.price * mean_cost
            payable *= paid
        node = plan.route_nodes[kept.parent].next_bottleneck if kept.parent >= 0 else -1
    if payable == 1.0 and abs(correction) <= route_node.least_correction:
        return math.nan
    return max(route_node.price + correction, 0.0) / (payable * route_node.delivery) if payable > 0.0 else math.inf


@inlined
def _sends(model: Model, plan: CorrectedPlan, energy: IntArray, source: int, importance: float) -> bool:
    threshold = _corrected(plan, energy, source)
    if math.isnan(threshold):
        worth_it = passes(model, energy, source, importance, plan.thresholds, plan.ties)
    else:
        worth_it = importance >= threshold
    return worth_it and _can_pay(plan, energy, source)


@compiled
def corrected_thresholds(plan: CorrectedPlan, energy: IntArray, thresholds: FloatArray) -> None:
    for source in range(len(energy)):
        threshold = _corrected(plan, energy, source) if _can_pay(plan, energy, source) else math.inf
        thresholds[source] = plan.thresholds[source] if math.isnan(threshold) else threshold


@compiled
def corrected_actions(
    model: Model, plan: CorrectedPlan, energy: IntArray, sources: IntArray, importance: FloatArray, actions: IntArray
) -> None:
    for row in range(len(sources)):
        silent = sources[row] == energy.shape[1]
        actions[row] = not silent and _sends(model, plan, energy[row], sources[row], importance[row])


@compiled
def play_corrected(model: Model, batch: State, episode: int, budget: int, max_epochs: int, plan: CorrectedPlan) -> int:
    """Play one episode for at most `budget` epochs. Returns the episode to carry on from."""
    state = episode_of(batch, episode)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        if status.source < len(model.nodes):
            transition(model, state, _sends(model, plan, state.energy, status.source, status.importance), None)
        else:
            skip_silence(model, state, last)
    return episode + (status.live_sources == 0 or status.epoch >= max_epochs)
