"""The bid price of a message, and play by it.

Sending from source j costs μ = Σ over the batteries i of V_i(e_i - c0) - V_i(e_i - c1), where V_i is battery i's table,
averaged over the belief in the regime, and c0 and c1 are what censoring and sending cost it. The policy sends if
Q·x ≥ μ.
"""

import math

from censor_env.arrays import FloatArray, IntArray
from censor_env.simulator.api import Record, compiled, inlined

from .filters import observe
from .plan import Beliefs, BidPlan


@inlined
def value_at(plan: BidPlan, table: Record, layer: int, energy: float) -> float:
    """On the broken line through a table's levels. `layer` counts over its other axes."""
    position = min(max(energy, 0.0) * table.per_unit, table.levels - 1.0)
    level = min(int(position), table.levels - 2)
    below = table.first + layer * table.levels + level
    return plan.values[below] + (position - level) * (plan.values[below + 1] - plan.values[below])


@compiled
def value_lost(plan: BidPlan, beliefs: Beliefs, row: int, node: int, energy: float, cost: float) -> float:
    """V(energy) - V(energy - cost) after this epoch: linear in time within a step, and between two clearnesses."""
    table, memory, lost = plan.tables[node], beliefs.memory[row], 0.0
    if table.levels == 0 or cost == 0.0:
        return 0.0
    steps, regimes, states = len(plan.edges) - 1, beliefs.regimes.shape[2], len(plan.clearness)
    first, end = plan.edges[memory.step], plan.edges[memory.step + 1]
    elapsed, cloudier = min((memory.epoch + 1 - first) / (end - first), 1.0), int(memory.clearness)
    for moment in range(2):
        for regime in range(regimes):
            weight = (elapsed if moment else 1 - elapsed) * beliefs.regimes[row, 0, regime]
            for state in range(cloudier, min(cloudier + 2, states) * (weight > 1e-9)):
                layer = ((moment * steps + memory.step) * regimes + regime) * states + state
                drop = value_at(plan, table, layer, energy) - value_at(plan, table, layer, energy - cost)
                lost += weight * (1 - abs(state - memory.clearness)) * drop
    return lost


@inlined
def _crossing(plan: BidPlan, link: Record) -> float:
    """The chance that a message gets across a link, retries included."""
    return 1.0 if link.probability == 1.0 else 1 - (1 - link.probability) ** plan.settings[0].attempts


@inlined
def _left_to_spend(plan: BidPlan, energy: IntArray, node: int, source: int) -> int:
    return energy[node] - plan.nodes[node].idle - plan.nodes[node].sense * (node == source)


@compiled
def _price_of_overhearing(plan: BidPlan, beliefs: Beliefs, row: int, energy: IntArray, source: int) -> float:
    """What the nodes lose by overhearing a message on its way. One node may hear several hops, and relay it too.

    It leaves each one's mean cost in the ledger's `distance`, and its least cost if the message arrives in `readings`.
    """
    ledger, price = beliefs.ledger[row], 0.0
    for is_clearing in (True, False):
        node, reach = source, 1.0
        while node >= 0:
            link = plan.links[ledger[node].link]
            if is_clearing:
                ledger[node].distance, ledger[node].readings = 0.0, 0
            for other in range(plan.nodes[node].first_link, plan.nodes[node].end_link):
                hearer = plan.links[other].receiver
                if hearer < 0 or hearer == link.receiver:
                    continue
                heard, once = ledger[hearer], plan.nodes[hearer].overhear
                if is_clearing:
                    heard.distance, heard.readings = 0.0, 0
                else:
                    cost = reach * _crossing(plan, link) / link.probability * once
                    left = _left_to_spend(plan, energy, hearer, source) - heard.distance
                    price += value_lost(plan, beliefs, row, hearer, left, cost)
                    heard.distance, heard.readings = heard.distance + cost, heard.readings + once
            reach, node = reach * _crossing(plan, link), link.receiver
    return price


@inlined
def _bid_by_radio(plan: BidPlan, beliefs: Beliefs, row: int, energy: IntArray, source: int) -> tuple[float, float]:
    overhears, reach, node, payable = plan.settings[0].overhears, 1.0, source, True
    price = _price_of_overhearing(plan, beliefs, row, energy, source) if overhears else 0.0
    while node >= 0:
        costs, own = plan.nodes[node], beliefs.ledger[row, node]
        link, left = plan.links[own.link], _left_to_spend(plan, energy, node, source)
        receiving, crossing = costs.receive * (node != source), _crossing(plan, link)
        payable &= left - (own.readings if overhears else 0) >= receiving + costs.transmit and energy[node] > 0
        if plan.tables[node].levels:
            after_hearing, attempts = left - (own.distance if overhears else 0.0), crossing / link.probability
            price += reach * value_lost(plan, beliefs, row, node, after_hearing, receiving + attempts * costs.transmit)
        reach, node = reach * crossing, link.receiver
    return reach * payable, price


@inlined
def _bid_by_matrices(plan: BidPlan, beliefs: Beliefs, row: int, energy: IntArray, source: int) -> tuple[float, float]:
    censoring, receiving, transmitting, standing_by = (
        plan.columns[0, source],
        plan.columns[1, source],
        plan.columns[2, source],
        plan.columns[3, source],
    )
    node, price, payable = source, 0.0, True
    while node >= 0:
        payable &= energy[node] >= max(censoring[node] + receiving[node] + transmitting[node], 1)
        node = beliefs.routes[row, node].parent
    for node in range(len(energy)):
        cost = receiving[node] + transmitting[node] + standing_by[node]
        price += value_lost(plan, beliefs, row, node, float(energy[node] - censoring[node]), float(cost))
    return 1.0 * payable, price


@compiled
def bid(plan: BidPlan, beliefs: Beliefs, row: int, energy: IntArray, source: int) -> tuple[float, float]:
    """Q and μ for a message from `source`. Q is 0 if its route cannot pay for it."""
    if plan.settings[0].reroute and not beliefs.routes[row, source].connected:
        return 0.0, 0.0
    if plan.columns.shape[1]:
        return _bid_by_matrices(plan, beliefs, row, energy, source)
    return _bid_by_radio(plan, beliefs, row, energy, source)


@inlined
def threshold_of(plan: BidPlan, beliefs: Beliefs, row: int, energy: IntArray, source: int) -> float:
    if source == len(energy):
        return math.inf
    delivery, price = bid(plan, beliefs, row, energy, source)
    return price / delivery if delivery > 0.0 else math.inf


@compiled
def thresholds_after(
    plan: BidPlan, beliefs: Beliefs, seen: IntArray, energy: IntArray, importance: FloatArray, thresholds: FloatArray
) -> None:
    """Observe each row, and give the threshold for its message. `seen` has its epoch, source, total gain and regime."""
    for row in range(len(energy)):
        epoch, source, total_gain, regime = seen[row, 0], seen[row, 1], seen[row, 2], seen[row, 3]
        observe(plan, beliefs, row, epoch, energy[row], source, importance[row], total_gain, regime)
        thresholds[row] = threshold_of(plan, beliefs, row, energy[row], source)
