"""The price of one `adaptive` node's energy: w = urgency × break-even price.

The break-even price is its mean net gain over its mean energy a message: a stochastic approximation of the paper's
equation for a critical node's slope. Urgency, from 0 to 1, integrates the node's overspending, as dual ascent does.
"""

import math

from censor_env.simulator.api import Record, inlined

from .memory import Gauges

# Counts of messages and ratios, so that no constant depends on the scale of importance, energy or time.
WINDOW = 100.0  # The most messages that a running mean remembers, unless importance comes in runs
OVERDRAFT = 20.0  # A node charges in full once it has overspent by this many messages.
HARVESTING_OVERDRAFT = 40.0
RELAYS_MARGIN = 0.6  # Several sources live longer than they expect, since each death lightens the load of the others.
LEAST_URGENCY, MOST_URGENCY = -0.2, 1.1  # A little beyond 0 and 1, so that chance doesn't move a settled price


@inlined
def clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def next_weight(me: Record) -> float:
    """Of the next message in a running mean.

    The first few, sent at a poor threshold, are soon forgotten. But where importance comes in runs, the latest messages
    say little of the future, and all count alike.
    """
    in_runs = min(2.0 * me.mean_persistence, 1.0)
    recency = 2.0 - in_runs
    return max(recency / (me.transmitted + recency), (1.0 - in_runs) / WINDOW)


@inlined
def _energy_a_message(me: Record, now: Gauges) -> float:
    return me.mean_energy + next_weight(me) * (me.last_battery - now.battery)


@inlined
def life_left(me: Record, now: Gauges) -> float:
    interval = me.mean_interval + next_weight(me) * (now.time - me.last_time + 1.0)
    return now.battery * interval / max(_energy_a_message(me, now), 1e-9)


@inlined
def budgets_due(me: Record, now: Gauges) -> float:
    """What a harvesting node was allowed to spend since its last transmission."""
    return me.earlier_budgets + me.budget * (now.time - max(me.budget_time, me.last_time))


@inlined
def urgency(me: Record, now: Gauges) -> float:
    """It rises while the node spends faster than it may, and falls while it spends more slowly.

    A harvesting node may spend its budget. Any other may spend what lets it last as long as its route; a pure relay,
    no longer than its sources.
    """
    used, a_message = me.last_battery - now.battery, max(me.mean_energy, me.transmit, 1.0)
    if me.harvests:
        return clipped(me.last_urgency + (used - budgets_due(me, now)) / (HARVESTING_OVERDRAFT * a_message), 0.0, 1.0)
    needed_for = me.route_deadline - me.last_time
    if me.sensed == 0.0:
        margin = 1.0 + RELAYS_MARGIN * me.mean_new_origin
        needed_for = min(needed_for, margin * me.mean_life_behind)
    if needed_for == math.inf:
        return MOST_URGENCY
    elapsed = now.time - me.last_time
    allowed = me.last_battery * elapsed / max(needed_for, elapsed, 1.0)
    most_overdraft = 0.2 if me.sensed else 0.03  # A pure relay has no other price to begin with.
    overdraft = min(OVERDRAFT * a_message, most_overdraft * me.capacity)
    return clipped(me.last_urgency + (used - allowed) / overdraft, LEAST_URGENCY, MOST_URGENCY)


@inlined
def energy_price(me: Record, now: Gauges) -> float:
    """The worth of one unit of the node's energy.

    A node that cannot save enough charges what it gains a unit, which is the paper's equation for the critical node's
    slope. At any higher price, it would be better to spend and die.
    """
    share = min(urgency(me, now), 1.0)
    if share <= 0.0:
        return 0.0
    gain = me.mean_gain + next_weight(me) * me.tolls_credited
    break_even = max(gain, 0.0) / max(_energy_a_message(me, now), 1.0)
    bias_correction = 1.0 + 2.0 / (me.transmitted + 8.0)  # A young estimate errs low.
    return share * bias_correction * break_even


@inlined
def onward_price(me: Record, own_price: float) -> float:
    """Of taking a message that the node holds to the sink."""
    an_attempt = own_price * me.transmit + max(me.neighbours_tolls, 0.0)
    return me.mean_attempts * an_attempt + me.mean_crossing * me.route_price


@inlined
def priced_threshold(me: Record, now: Gauges) -> float:
    """The paper's μ / Q."""
    return onward_price(me, energy_price(me, now)) / max(me.mean_crossing * me.route_delivery, 1e-9)
