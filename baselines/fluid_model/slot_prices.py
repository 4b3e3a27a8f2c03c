"""The fluid program of one slot: maximise the importance delivered, while no node drains faster than its energy budget.

It is solved in the dual, by coordinate ascent from the sinks outwards. Each node moves its own price by a damped
Newton step, towards drain = budget, and halves its step size when the direction turns.
"""

import math

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import Record, compiled, inlined, record

from .simulation_kernel import Means, connect, find_drains, price_routes, set_thresholds, switch_on

_TOLERANCE = 0.003  # A change of price, as a share of a sent message's mean profit

PRICE_SEARCH = record(
    max_cost="f8",  # The most that a message can cost the node
    profit="f8",  # Of its subtree's messages, an epoch
    surplus="f8",  # The same, less the priced fixed drain
    shift="f8",  # How much this round adds to the price of the route from here on
    last_step="f8",
    stride="f8",
)


@inlined
def _sum_profits(means: Means, count: int, prices: FloatArray, search: RecordArray) -> None:
    for node in means.order[:count]:
        me, flows = search[node], means.flows[node]
        me.profit = flows.profit
        me.surplus = flows.profit - prices[node] * flows.fixed_drain
    for node in means.order[:count]:
        parent = means.routes[node].parent
        if parent >= 0:
            search[parent].profit += search[node].profit
            search[parent].surplus += max(search[node].surplus, 0.0)


@inlined
def _adjust(me: Record, flows: Record, price: float, drain: float, budget: float, shift_ahead: float) -> float:
    """The node's next price, once the price of the route ahead has risen by `shift_ahead`.

    It is Newton's step if importance is exponential. The price goes no higher than that at which the subtree just
    pays for its fixed drain, since it is then better to spend the energy and switch off.
    """
    traffic, allowed = drain - flows.fixed_drain, budget - flows.fixed_drain
    if traffic <= 0.0 or me.profit <= 1e-12 * flows.flow * flows.price or flows.flow <= 0.0:
        me.shift = shift_ahead
        return 0.8 * price
    cost = min(traffic / flows.flow, me.max_cost)
    excess = math.log(min(max(traffic / max(allowed, 1e-300), 0.1), 10.0))
    to_keep_budget = (me.profit / flows.flow * excess - shift_ahead) / cost
    overheard = traffic - cost * flows.flow
    to_break_even = (me.surplus - price * overheard - flows.flow * shift_ahead) / drain
    step = max(min(to_keep_budget, to_break_even), -price)
    me.stride = me.stride / 2 if step * me.last_step < 0.0 else min(1.2 * me.stride, 1.0)
    me.last_step, me.shift = step, shift_ahead + cost * me.stride * step
    return price + me.stride * step


@compiled
def solve_prices(
    means: Means,
    energy: IntArray,
    budgets: FloatArray,
    rounds: int,
    search: RecordArray,
    drain: FloatArray,
    prices: FloatArray,
    thresholds: FloatArray,
    ties: FloatArray,
) -> None:
    """Move `prices` until they converge, and set the connected sources' thresholds. `budgets` are per epoch."""
    switch_on(means, energy)
    count, converged = connect(means), False
    for node in range(len(search)):
        search[node].stride, search[node].last_step = 1.0, 0.0
    for rounds_left in range(rounds, -1, -1):
        price_routes(means, count, prices)
        set_thresholds(means, count, thresholds, ties)
        if converged or rounds_left == 0:
            return
        find_drains(means, count, thresholds, ties, drain)
        _sum_profits(means, count, prices, search)
        converged = True
        for node in means.order[:count][::-1]:
            me, flows, parent, before = search[node], means.flows[node], means.routes[node].parent, prices[node]
            shift_ahead = search[parent].shift if parent >= 0 else 0.0
            prices[node] = _adjust(me, flows, before, drain[node], budgets[node], shift_ahead)
            change = abs(prices[node] - before) * me.max_cost
            converged &= change == 0.0 or change * flows.flow < _TOLERANCE * me.profit
