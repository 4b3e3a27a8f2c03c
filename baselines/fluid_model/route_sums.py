"""Sums along routes, in time linear in the nodes. `order` lists parents first; `carry` is what survives each hop."""

from censor_env.simulator.api import Array, compiled


@compiled
def add_ancestors(order: Array, parents: Array, carry: Array, values: Array) -> None:
    for node in order:
        if parents[node] >= 0:
            values[node] += carry[node] * values[parents[node]]


@compiled
def add_descendants(order: Array, parents: Array, carry: Array, values: Array, least: float) -> None:
    """Each node hands its total, or `least` if that is more, to its parent."""
    for position in range(len(order) - 1, -1, -1):
        node = order[position]
        if parents[node] >= 0:
            values[parents[node]] += carry[node] * max(values[node], least)
