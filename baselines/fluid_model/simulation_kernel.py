"""A network's whole life at mean drains, with its deaths and repairs, under thresholds μ = Δ·w or fixed ones."""

import math
from typing import NamedTuple

from censor_env.simulator.api import DISCRETE, NEVER, Array, Record, compiled, find_routes, inlined, record

from .tails import tail

TIE_WIDTH = 0.1  # A value of a discrete importance is sent in part while the price is this close below it.

FLOW = record(
    price="f8",  # μ and Q of the node's own messages
    delivery="f8",
    profit="f8",  # What they bring an epoch beyond their price
    flow="f8",  # All the messages that it transmits an epoch
    upkeep="f8",  # Its drain if nothing were sent
    level="f8",
    children="i8",
)
PERIOD = record(critical="i8", epochs="f8", income="f8")  # From one death to the next; the income is an epoch's.


class Means(NamedTuple):
    """A scenario's constants, and room to work in."""

    nodes: Array
    links: Array
    attempts: Array  # By link: the mean transmissions of a message, and the chance that it gets across
    crossing: Array
    rates: Array
    laws: Array
    atoms: Array
    extra: Array  # [source, payer]: C1 - C0, and C0 less a silent epoch. Both are empty in the radio model.
    sensing: Array
    home_order: Array  # Parents first; empty with rerouting
    routes: Array
    ledger: Array
    flows: Array  # FLOW
    order: Array  # The connected nodes, children first


@compiled
def connect(means: Means) -> int:
    """Route the living nodes and fill `order`. Returns how many are connected."""
    routes, ledger, flows, order = means.routes, means.ledger, means.flows, means.order
    if len(means.home_order) == 0:
        find_routes(means.nodes, means.links, routes, ledger)
    for node in means.home_order:
        ledger[node].link = means.nodes[node].home_link
        parent = routes[node].parent = means.links[ledger[node].link].receiver
        routes[node].connected = ledger[node].died_at == NEVER and (parent < 0 or routes[parent].connected)
    for node in range(len(flows)):
        flows[node].children = 0
    for node in range(len(flows)):
        if routes[node].connected and routes[node].parent >= 0:
            flows[routes[node].parent].children += 1
    count = 0
    for leaf in range(len(flows)):
        node = leaf
        while node >= 0 and routes[node].connected and flows[node].children == 0:
            order[count], flows[node].children = node, -1
            count += 1
            node = routes[node].parent
            if node >= 0:
                flows[node].children -= 1
    return count


@inlined
def _hop_price(means: Means, node: int, prices: Array) -> float:
    """What one hop costs its sender and those who overhear it."""
    sender, parent = means.nodes[node], means.routes[node].parent
    price = sender.transmit * prices[node]
    for link in range(sender.first_link, sender.end_link):
        hearer = means.links[link].receiver
        if hearer >= 0 and hearer != parent and means.routes[hearer].connected:
            price += means.nodes[hearer].overhear * prices[hearer]
    return price * means.attempts[means.ledger[node].link]


@compiled
def price_routes(means: Means, count: int, prices: Array) -> None:
    """Each connected source's μ and Q."""
    for node in means.order[:count][::-1]:
        me, parent = means.flows[node], means.routes[node].parent
        me.delivery = crossing = means.crossing[means.ledger[node].link]
        me.price = _hop_price(means, node, prices)
        if parent >= 0:
            me.price += crossing * (means.nodes[parent].receive * prices[parent] + means.flows[parent].price)
            me.delivery = max(crossing * means.flows[parent].delivery, 1e-300)
        if len(means.extra):
            me.price = 0.0
            for payer in means.order[:count]:
                me.price += means.extra[node, payer] * prices[payer]


@compiled
def soft_threshold(law: Record, atoms: Array, level: float) -> tuple[float, float]:
    """The threshold for a price of `level`, and the chance of sending at it. The share sent never jumps."""
    if law.kind != DISCRETE:
        return level, 1.0
    start, end = int(law.first_atom), int(law.end_atom)
    while start < end:
        middle = (start + end) // 2
        if atoms[middle].value <= level:
            start = middle + 1
        else:
            end = middle
    if start == law.end_atom:
        return level, 0.0
    value = atoms[start].value
    width = min(TIE_WIDTH * value, value - atoms[start - 1].value) if start > law.first_atom else TIE_WIDTH * value
    return value, min((value - level) / width, 1.0)


@inlined
def sent_at(law: Record, atoms: Array, threshold: float, tie: float) -> tuple[float, float]:
    """The share of a source's messages that is sent, and the importance sent a message."""
    share, excess = tail(law, atoms, threshold)
    if tie < 1.0:
        share = tie * share + (1.0 - tie) * tail(law, atoms, threshold * (1.0 + 1e-14) + 1e-300)[0]
    return share, excess + (share * threshold if share > 0.0 else 0.0)


@compiled
def set_thresholds(means: Means, count: int, thresholds: Array, ties: Array) -> None:
    for node in means.order[:count]:
        level = means.flows[node].price / means.flows[node].delivery
        thresholds[node], ties[node] = soft_threshold(means.laws[node], means.atoms, level)


@compiled
def find_drains(means: Means, count: int, thresholds: Array, ties: Array, drain: Array) -> float:
    """Fill in each connected node's mean drain an epoch. Returns the importance delivered an epoch."""
    income = 0.0
    for node in means.order[:count]:
        me, rate = means.flows[node], means.rates[node]
        share, importance = sent_at(means.laws[node], means.atoms, thresholds[node], ties[node])
        me.flow, me.profit = rate * share, rate * (me.delivery * importance - share * me.price)
        me.upkeep = drain[node] = means.nodes[node].idle + rate * means.nodes[node].sense
        income += rate * me.delivery * importance
    for source in means.order[: count if len(means.extra) else 0]:
        for payer in means.order[:count]:
            censoring = means.rates[source] * means.sensing[source, payer]
            means.flows[payer].upkeep += censoring
            drain[payer] += censoring + means.flows[source].flow * means.extra[source, payer]
    for node in means.order[:count]:
        sender, parent, flow = means.nodes[node], means.routes[node].parent, means.flows[node].flow
        attempts = flow * means.attempts[means.ledger[node].link]
        drain[node] += attempts * sender.transmit
        for link in range(sender.first_link, sender.end_link):
            hearer = means.links[link].receiver
            if hearer >= 0 and hearer != parent and means.routes[hearer].connected:
                drain[hearer] += attempts * means.nodes[hearer].overhear
        if parent >= 0:
            crossed = flow * means.crossing[means.ledger[node].link]
            drain[parent] += crossed * means.nodes[parent].receive
            means.flows[parent].flow += crossed
    return income


@inlined
def switch_on(means: Means, energy: Array) -> None:
    for node in range(len(energy)):
        means.flows[node].level = energy[node]
        means.ledger[node].died_at = NEVER if energy[node] > 0 else 0


@compiled
def price_rows(means: Means, prices: Array, energy: Array, thresholds: Array, ties: Array) -> None:
    """For rows of energy, the thresholds of the connected sources on the routes that they then have."""
    for row in range(len(energy)):
        switch_on(means, energy[row])
        count = connect(means)
        price_routes(means, count, prices)
        set_thresholds(means, count, thresholds[row], ties[row])


@compiled
def live(
    means: Means,
    energy: Array,
    prices: Array,
    reprice: bool,
    thresholds: Array,
    ties: Array,
    periods: Array,
    drains: Array,
) -> int:
    """Fill a row of `periods` and of `drains` for each death, and return their number."""
    switch_on(means, energy)
    for period in range(len(periods)):
        count, now, drain = connect(means), periods[period], drains[period]
        price_routes(means, count, prices)
        if reprice:
            set_thresholds(means, count, thresholds, ties)
        for node in range(len(drain)):
            drain[node] = 0.0
        now.income, now.epochs = find_drains(means, count, thresholds, ties, drain), math.inf
        traffic = 0.0
        for node in means.order[:count]:
            traffic += means.rates[node]
            if drain[node] > 0.0 and means.flows[node].level < now.epochs * drain[node]:
                now.critical, now.epochs = node, means.flows[node].level / drain[node]
        if traffic == 0.0 or now.epochs == math.inf:
            return period
        for node in means.order[:count]:
            means.flows[node].level = max(means.flows[node].level - now.epochs * drain[node], 0.0)
        means.ledger[now.critical].died_at = 0
    return len(periods)


@compiled
def find_slopes(periods: Array, drains: Array, slopes: Array) -> None:
    """What one more unit in each battery would add to that life: the paper's equation for w, last death first."""
    for period in range(len(periods) - 1, -1, -1):
        now, drain, profit = periods[period], drains[period], periods[period].income
        for node in range(len(slopes)):
            profit -= slopes[node] * drain[node]
        slopes[now.critical] = profit / drain[now.critical]
