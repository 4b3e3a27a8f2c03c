"""Sums along routes, in time linear in the nodes. `order` lists parents first; `carry` is what survives each hop."""

from typing import NamedTuple

from censor_env.arrays import FloatArray, IntArray
from censor_env.simulator.api import compiled


class Flows(NamedTuple):
    """The hops that messages may take."""

    sender: IntArray
    receiver: IntArray  # Negative for a sink
    carry: FloatArray  # The share of the flow that the receiver has to pass on
    order: IntArray  # Those nearer a sink first


@compiled
def add_ancestors(order: IntArray, parents: IntArray, carry: FloatArray, values: FloatArray) -> None:
    """Add to each node's value those of the nodes on its route."""
    for node in order:
        if parents[node] >= 0:
            values[node] += carry[node] * values[parents[node]]


@compiled
def add_descendants(order: IntArray, parents: IntArray, carry: FloatArray, values: FloatArray, least: float) -> None:
    """Each node hands its total, or `least` if that is more, to its parent."""
    for position in range(len(order) - 1, -1, -1):
        node = order[position]
        if parents[node] >= 0:
            values[parents[node]] += carry[node] * max(values[node], least)
