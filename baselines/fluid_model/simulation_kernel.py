"""The inner loops of the fluid simulation, under thresholds from prices (μ = Δ·w) or under fixed ones."""

import math
from typing import NamedTuple

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import DISCRETE, NEVER, Record, compiled, find_routes, inlined, record

from .tails import tail

TIE_WIDTH = 0.1  # A value of a discrete importance is sent in part while the price is this close below it.

FLOW = record(
    price="f8",  # μ and Q of the node's own messages
    delivery="f8",
    profit="f8",  # What they bring an epoch beyond their price
    flow="f8",  # All the messages that it transmits an epoch
    fixed_drain="f8",  # Its drain if nothing were sent
    level="f8",
    children="i8",
)
PERIOD = record(critical="i8", epochs="f8", income="f8")  # From one death to the next; the income is an epoch's.


class Means(NamedTuple):
    """A scenario's constants, and scratch arrays."""

    nodes: RecordArray
    links: RecordArray
    attempts: FloatArray  # By link: the mean transmissions of a message, and the chance that it gets across
    crossing: FloatArray
    rates: FloatArray
    distributions: RecordArray
    atoms: RecordArray
    extra: FloatArray  # [source, payer]: C1 - C0, and C0 less a silent epoch. Both are empty in the radio model.
    sensing: FloatArray
    home_order: IntArray  # Parents first; empty with rerouting
    routes: RecordArray
    ledger: RecordArray
    flows: RecordArray  # FLOW
    order: IntArray  # The connected nodes, children first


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
def _hop_price(means: Means, node: int, prices: FloatArray) -> float:
    """What one hop costs its sender and those who overhear it."""
    sender, parent = means.nodes[node], means.routes[node].parent
    price = sender.transmit * prices[node]
    for link in range(sender.first_link, sender.end_link):
        hearer = means.links[link].receiver
        if hearer >= 0 and hearer != parent and means.routes[hearer].connected:
            price += means.nodes[hearer].overhear * prices[hearer]
    return price * means.attempts[means.ledger[node].link]


@compiled
def price_routes(means: Means, count: int, prices: FloatArray) -> None:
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
def soft_threshold(distribution: Record, atoms: RecordArray, level: float) -> tuple[float, float]:
    """The threshold for μ / Q = `level`, and the chance of sending at it. The share sent is continuous in `level`."""
    if distribution.kind != DISCRETE:
        return level, 1.0
    start, end = int(distribution.first_atom), int(distribution.end_atom)
    while start < end:
        middle = (start + end) // 2
        if atoms[middle].value <= level:
            start = middle + 1
        else:
            end = middle
    if start == distribution.end_atom:
        return level, 0.0
    value = atoms[start].value
    gap = value - atoms[start - 1].value if start > distribution.first_atom else math.inf
    width = min(TIE_WIDTH * value, gap)
    return value, min((value - level) / width, 1.0)


@inlined
def sent_at(distribution: Record, atoms: RecordArray, threshold: float, tie: float) -> tuple[float, float]:
    """The share of a source's messages that is sent, and the importance sent a message."""
    share, excess = tail(distribution, atoms, threshold)
    if tie < 1.0:
        share = tie * share + (1.0 - tie) * tail(distribution, atoms, threshold * (1.0 + 1e-14) + 1e-300)[0]
    return share, excess + (share * threshold if share > 0.0 else 0.0)


@compiled
def set_thresholds(means: Means, count: int, thresholds: FloatArray, ties: FloatArray) -> None:
    for node in means.order[:count]:
        level = means.flows[node].price / means.flows[node].delivery
        thresholds[node], ties[node] = soft_threshold(means.distributions[node], means.atoms, level)


@compiled
def find_drains(means: Means, count: int, thresholds: FloatArray, ties: FloatArray, drain: FloatArray) -> float:
    """Fill in each connected node's mean drain an epoch. Returns the importance delivered an epoch."""
    income = 0.0
    for node in means.order[:count]:
        me, rate = means.flows[node], means.rates[node]
        share, importance = sent_at(means.distributions[node], means.atoms, thresholds[node], ties[node])
        me.flow, me.profit = rate * share, rate * (me.delivery * importance - share * me.price)
        me.fixed_drain = drain[node] = means.nodes[node].idle + rate * means.nodes[node].sense
        income += rate * me.delivery * importance
    for source in means.order[: count if len(means.extra) else 0]:
        for payer in means.order[:count]:
            censoring = means.rates[source] * means.sensing[source, payer]
            means.flows[payer].fixed_drain += censoring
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
def switch_on(means: Means, energy: FloatArray) -> None:
    for node in range(len(energy)):
        means.flows[node].level = energy[node]
        means.ledger[node].died_at = NEVER if energy[node] > 0 else 0


@compiled
def price_rows(means: Means, prices: FloatArray, energy: FloatArray, thresholds: FloatArray, ties: FloatArray) -> None:
    """For rows of energy, the thresholds of the connected sources on the routes that they then have."""
    for row in range(len(energy)):
        switch_on(means, energy[row])
        count = connect(means)
        price_routes(means, count, prices)
        set_thresholds(means, count, thresholds[row], ties[row])


@compiled
def simulate(
    means: Means,
    energy: FloatArray,
    prices: FloatArray,
    reprice: bool,
    thresholds: FloatArray,
    ties: FloatArray,
    periods: RecordArray,
    drains: FloatArray,
) -> int:
    """Drain the batteries at their mean rates until one is empty, route again, and repeat.

    Fills a row of `periods` and of `drains` for each death, and returns their number.
    """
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
def find_slopes(periods: RecordArray, drains: FloatArray, slopes: FloatArray) -> None:
    """The return's derivative by each battery: the critical node's w = (income - Σ the others' w·drain) / its drain.

    This is the paper's equation for the slopes (section "Asymptotic thresholds"), solved from the last death back.
    """
    for period in range(len(periods) - 1, -1, -1):
        now, drain, profit = periods[period], drains[period], periods[period].income
        for node in range(len(slopes)):
            profit -= slopes[node] * drain[node]
        slopes[now.critical] = profit / drain[now.critical]
