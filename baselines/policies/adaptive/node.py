"""What one node of the `adaptive` policy does when it receives, transmits, overhears or recharges.

Each function gets the node's own memory, its own gauges and what came over the air, and nothing else.
"""

import math

from censor_env.simulator.api import Record, compiled, inlined

from .memory import Gauges, Packet, Quote
from .prices import (
    WINDOW,
    budgets_due,
    clipped,
    energy_price,
    life_left,
    next_weight,
    onward_price,
    priced_threshold,
    urgency,
)
from .source import PATIENCE

_CRITICAL_URGENCY = 0.5  # From here on, a node tells its children when it expects to die.
_PACKETS_REMEMBERED = 16.0
_MOST_SPARE_PARENTS = 3


@compiled
def receive(me: Record, now: Gauges, packet: Packet) -> bool:
    """Whether to pass on a packet, whose sender may have gone by an old price."""
    me.bills += packet.bill
    me.received += 1.0
    remembered = min(me.received, _PACKETS_REMEMBERED)
    me.mean_life_behind += (packet.deadline - now.time - me.mean_life_behind) / remembered
    me.mean_new_origin += ((packet.origin != me.last_origin) - me.mean_new_origin) / remembered
    me.last_origin = packet.origin
    me.dropped_in_a_row = 0.0 if packet.importance >= priced_threshold(me, now) else me.dropped_in_a_row + 1.0
    return me.dropped_in_a_row % PATIENCE == 0.0  # After so many in a row, this node's price may be the old one.


@compiled
def quote(me: Record, now: Gauges) -> Quote:
    price, deadline = energy_price(me, now), me.route_deadline
    if urgency(me, now) >= _CRITICAL_URGENCY:
        deadline = min(deadline, now.time + life_left(me, now))
    experience = me.transmitted if me.route_experience == math.inf else me.route_experience
    return Quote(
        price * me.receive + onward_price(me, price), me.mean_crossing * me.route_delivery, deadline, experience
    )


@inlined
def hear_parent(me: Record, heard: Quote) -> None:
    me.route_price, me.route_delivery, me.route_deadline, me.route_experience = heard


@compiled
def overhear(me: Record, now: Gauges, serial: int, attempts: int, heard: Quote) -> None:
    """Take the toll for a transmission to another node.

    A stranger's toll is no reason to stay alive, since the node's death would spare the stranger as well. So it counts
    as a gain only as far as the node will last as long as the stranger's route.
    """
    paid = attempts * me.toll
    if paid == 0.0:
        return
    if serial != me.overheard_serial:
        me.overheard_serial, me.tolls_withheld = serial, 0.0
    relative_life = life_left(me, now) / max(heard.deadline - now.time, 1.0)
    share = 1.0 if serial == me.last_serial else clipped(2.5 * relative_life - 1.0, 0.0, 1.0)
    me.tolls_earned += paid
    me.tolls_credited += share * paid
    me.tolls_withheld += (1.0 - share) * paid


@inlined
def _learn(me: Record, now: Gauges, packet: Packet, gain: float, attempts: int, crossed: bool) -> None:
    weight = next_weight(me)
    if me.route_experience > 0.0 or me.harvests:
        me.last_urgency = urgency(me, now)
    me.transmitted += 1.0
    me.mean_gain += weight * (gain - me.mean_gain)
    me.mean_energy += weight * (me.last_battery - now.battery - me.mean_energy)
    me.mean_interval += weight * (now.time - me.last_time - me.mean_interval)
    me.mean_persistence += (packet.persistence - me.mean_persistence) / min(me.transmitted, 2 * _PACKETS_REMEMBERED)
    me.mean_attempts += (attempts - me.mean_attempts) / min(me.transmitted + 1.0, WINDOW)
    me.mean_crossing += (crossed - me.mean_crossing) / min(me.transmitted + 1.0, WINDOW)
    me.last_battery, me.last_time, me.last_serial = now.battery, now.time, packet.serial
    me.bills = me.tolls_earned = me.tolls_credited = me.earlier_budgets = 0.0


@compiled
def transmit(me: Record, now: Gauges, packet: Packet, attempts: int, crossed: bool) -> Packet:
    """Learn from a message that the node has just transmitted. Returns the packet as it left."""
    if packet.serial == me.overheard_serial:
        me.tolls_credited += me.tolls_withheld
    outlay = me.bills + attempts * me.neighbours_tolls
    own_bill = energy_price(me, now) * (me.last_battery - now.battery) - me.tolls_earned
    bill = (outlay + own_bill) / me.mean_crossing  # Bills on lost packets never arrive; the others stand in for them.
    worth_ahead = me.mean_crossing * (packet.importance * me.route_delivery - me.route_price)
    _learn(me, now, packet, worth_ahead + me.tolls_credited - outlay, attempts, crossed)
    me.toll = me.overhear * energy_price(me, now) if me.overhear else 0.0

    life = packet.deadline - now.time
    if me.sensed:
        life = min(life, life_left(me, now))
    life /= 1 + min(me.spare_parents, _MOST_SPARE_PARENTS)  # The parent need only last for its share of that.
    return Packet(packet.serial, packet.origin, packet.importance, packet.persistence, bill, now.time + life)


@inlined
def recharge(me: Record, now: Gauges, stored_so_far: float, budget: float) -> None:
    """Begin a slot, with a new budget an epoch."""
    me.earlier_budgets = budgets_due(me, now)
    me.last_battery += stored_so_far - me.stored
    if me.budget > 0.0 and budget > 0.0:  # The price moves at once, without waiting to overspend.
        me.last_urgency -= clipped(math.log(budget / me.budget), -1.0, 1.0) / 4
    me.stored, me.budget, me.budget_time = stored_so_far, budget, now.time
