"""The inner loops of `subproblem.py`. Arrays have a row for each set of prices, and a column a node or flow."""

import math

from censor_env.arrays import FloatArray, IntArray
from censor_env.simulator.api import compiled

from ...fluid_model.route_sums import Flows


@compiled
def cheapest_routes(flows: Flows, costs: FloatArray, distances: FloatArray, taken: IntArray) -> None:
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
def load_flows(flows: Flows, taken: IntArray, held: FloatArray, awaited: IntArray, loads: FloatArray) -> None:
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
def add_profitable(order: IntArray, parents: IntArray, profits: FloatArray) -> None:
    """Each node hands its total to its parent, if it is positive."""
    for row in range(len(profits)):
        for node in order[::-1]:
            if parents[node] >= 0:
                profits[row, parents[node]] += max(profits[row, node], 0.0)


@compiled
def follow_parents(order: IntArray, parents: IntArray, totals: FloatArray, epochs: FloatArray) -> None:
    """Each node with a positive total gets its parent's epochs, and any other none."""
    for row in range(len(totals)):
        for node in order:
            if parents[node] >= 0:
                epochs[row, node] = epochs[row, parents[node]] * (totals[row, node] > 0.0)
