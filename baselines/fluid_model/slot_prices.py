"""The fluid programme of one slot: the prices at which no node drains faster than its ration."""

import math

from censor_env.simulator.api import Array, Record, compiled, inlined, record

from .simulation_kernel import Means, connect, find_drains, price_routes, set_thresholds, switch_on

_SETTLED = 0.003  # A change of price, as a share of a sent message's mean profit

MARKET = record(
    dearest="f8",  # The most that a message can cost the node
    profit="f8",  # Of its subtree's messages, an epoch
    surplus="f8",  # The same, less the priced upkeep
    shift="f8",  # How much dearer this round makes the route from here on
    last_step="f8",
    stride="f8",
)


@inlined
def _sum_profits(means: Means, count: int, prices: Array, market: Array) -> None:
    for node in means.order[:count]:
        me, flows = market[node], means.flows[node]
        me.profit = flows.profit
        me.surplus = flows.profit - prices[node] * flows.upkeep
    for node in means.order[:count]:
        parent = means.routes[node].parent
        if parent >= 0:
            market[parent].profit += market[node].profit
            market[parent].surplus += max(market[node].surplus, 0.0)


@inlined
def _adjust(me: Record, flows: Record, price: float, drain: float, ration: float, shift_ahead: float) -> float:
    """The node's next price, once the route ahead is dearer by `shift_ahead`.

    It is Newton's step if importance is exponential. It stops where the subtree would no longer pay its upkeep, since
    it is then better to spend at that price and go off.
    """
    traffic, allowed = drain - flows.upkeep, ration - flows.upkeep
    if traffic <= 0.0 or me.profit <= 1e-12 * flows.flow * flows.price or flows.flow <= 0.0:
        me.shift = shift_ahead
        return 0.8 * price
    cost = min(traffic / flows.flow, me.dearest)
    excess = math.log(min(max(traffic / max(allowed, 1e-300), 0.1), 10.0))
    to_keep_ration = (me.profit / flows.flow * excess - shift_ahead) / cost
    overheard = traffic - cost * flows.flow
    to_break_even = (me.surplus - price * overheard - flows.flow * shift_ahead) / drain
    step = max(min(to_keep_ration, to_break_even), -price)
    me.stride = me.stride / 2 if step * me.last_step < 0.0 else min(1.2 * me.stride, 1.0)
    me.last_step, me.shift = step, shift_ahead + cost * me.stride * step
    return price + me.stride * step


@compiled
def settle(
    means: Means,
    energy: Array,
    rations: Array,
    rounds: int,
    market: Array,
    drain: Array,
    prices: Array,
    thresholds: Array,
    ties: Array,
) -> None:
    """Move `prices` until they settle, and set the connected sources' thresholds. `rations` are an epoch's."""
    switch_on(means, energy)
    count, settled = connect(means), False
    for node in range(len(market)):
        market[node].stride, market[node].last_step = 1.0, 0.0
    for rounds_left in range(rounds, -1, -1):
        price_routes(means, count, prices)
        set_thresholds(means, count, thresholds, ties)
        if settled or rounds_left == 0:
            return
        find_drains(means, count, thresholds, ties, drain)
        _sum_profits(means, count, prices, market)
        settled = True
        for node in means.order[:count][::-1]:
            me, flows, parent, before = market[node], means.flows[node], means.routes[node].parent, prices[node]
            shift_ahead = market[parent].shift if parent >= 0 else 0.0
            prices[node] = _adjust(me, flows, before, drain[node], rations[node], shift_ahead)
            change = abs(prices[node] - before) * me.dearest
            settled &= change == 0.0 or change * flows.flow < _SETTLED * me.profit
