"""The inner loops of the bounds that try many prices at once: a row for each setting, a column a node or flow."""

import math
from typing import NamedTuple

from censor_env.simulator.api import Array, compiled


class Flows(NamedTuple):
    """The hops that messages may take."""

    sender: Array
    receiver: Array  # Negative for a sink
    carry: Array  # The share of the flow that the receiver has to pass on
    order: Array  # Those nearer a sink first


@compiled
def cheapest_routes(flows: Flows, costs: Array, distances: Array, taken: Array) -> None:
    """Each node's least cost of getting a message to a sink, and the flow that it begins with (Bellman-Ford)."""
    for row in range(len(costs)):
        distances[row] = math.inf
        improved = True
        while improved:
            improved = False
            for flow in flows.order:
                sender, receiver = flows.sender[flow], flows.receiver[flow]
                onward = flows.carry[flow] * distances[row, receiver] if receiver >= 0 else 0.0
                if costs[row, flow] + onward < distances[row, sender]:
                    distances[row, sender], taken[row, sender] = costs[row, flow] + onward, flow
                    improved = len(flows.order) > distances.shape[1]  # On a tree, one pass is enough.


@compiled
def load_flows(flows: Flows, taken: Array, held: Array, awaited: Array, loads: Array) -> None:
    """Pass on the messages that each node holds, once it has those of all its senders. `awaited` is scratch."""
    for row in range(len(taken)):
        awaited[:] = 0
        for flow in taken[row]:
            if flows.receiver[flow] >= 0:
                awaited[flows.receiver[flow]] += 1
        for first in range(len(awaited)):
            node = first
            while node >= 0 and awaited[node] == 0:
                flow, awaited[node] = taken[row, node], -1
                loads[row, flow] = held[row, node]
                node = flows.receiver[flow]
                if node >= 0:
                    held[row, node] += flows.carry[flow] * loads[row, flow]
                    awaited[node] -= 1


@compiled
def add_profitable(order: Array, parents: Array, profits: Array) -> None:
    """Each node hands its total to its parent, if it is positive."""
    for row in range(len(profits)):
        for node in order[::-1]:
            if parents[node] >= 0:
                profits[row, parents[node]] += max(profits[row, node], 0.0)


@compiled
def follow_parents(order: Array, parents: Array, totals: Array, epochs: Array) -> None:
    """Each node with a positive total gets its parent's epochs, and any other none."""
    for row in range(len(totals)):
        for node in order:
            if parents[node] >= 0:
                epochs[row, node] = epochs[row, parents[node]] * (totals[row, node] > 0.0)


@compiled
def level_prices(prices: Array, stiffness: Array, room: Array, knots: Array, ceilings: Array) -> None:
    """Replace each column y of `prices` by the w that minimises Σ stiffness·(w - y)² / 2 + room·(w's rise)^+.

    This is Johnson's dynamic programme for the fused lasso. The derivative of the least cost so far, by the latest w,
    is a broken line clipped to 0..room. `knots` holds the place of each bend, and its change of slope and of intercept.
    """
    periods = len(prices)
    for node in range(prices.shape[1]):
        first, end, clipped_at = periods, periods, 0.0
        for period in range(periods):
            own_slope = stiffness[period, node]
            own_intercept = -own_slope * prices[period, node]

            slope, intercept = own_slope, own_intercept
            while first < end and slope * knots[first, 0] + intercept < 0.0:
                slope, intercept = slope + knots[first, 1], intercept + knots[first, 2]
                first += 1
            prices[period, node] = -intercept / slope
            if period == periods - 1:
                break
            first -= 1
            knots[first, 0], knots[first, 1], knots[first, 2] = prices[period, node], slope, intercept

            slope, intercept = own_slope, own_intercept + clipped_at
            clipped_at = room[period + 1, node]
            while end - 1 > first and slope * knots[end - 1, 0] + intercept > clipped_at:
                end -= 1
                slope, intercept = slope - knots[end, 1], intercept - knots[end, 2]
            ceilings[period] = (clipped_at - intercept) / slope
            knots[end, 0], knots[end, 1], knots[end, 2] = ceilings[period], -slope, clipped_at - intercept
            end += 1
        for period in range(periods - 2, -1, -1):
            prices[period, node] = max(min(prices[period + 1, node], ceilings[period]), prices[period, node])
