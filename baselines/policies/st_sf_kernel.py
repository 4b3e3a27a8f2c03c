"""One sweep of ST or SF from the leaves to the sink.

The messages that reach a node are kept as *streams* on a stack. Sources with the same distribution and the same floor
are one stream, so that a sweep of a long line takes linear time.
"""

from typing import NamedTuple

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import compiled, inlined, record

from ..fluid_model.tails import break_even, tail

NODE = record(
    parent="i8",
    rate="f8",
    crossing="f8",
    distribution_id="i8",  # Sources with the same id may share a stream.
    sensing="f8",  # What it pays to censor a message of its own
    transmit="f8",
    receive="f8",
    first_stream="i8",  # Where its subtree's streams begin on the stack
)


class Streams(NamedTuple):
    sources: IntArray  # One of the stream's sources
    distributions: RecordArray
    rates: FloatArray  # Of the messages that no link has lost so far
    floors: FloatArray  # The least importance that every node so far has passed
    counted_from: FloatArray  # Scratch: the least importance that the node at hand counts
    position_of: IntArray  # Scratch, by `distribution_id`
    ones: FloatArray
    zeros: FloatArray


@inlined
def _own_threshold(
    nodes: RecordArray,
    node: int,
    extra: FloatArray,
    atoms: RecordArray,
    streams: Streams,
    top: int,
    next_threshold: float,
    uses_next_hop: bool,
) -> float:
    """Solve μ = ρ·H(μ) over the messages that reach the node. Its own stream is on top."""
    me, first = nodes[node], nodes[node].first_stream
    arriving = total_weight = total_cost = 0.0
    for stream in range(first, top):
        reaching = streams.rates[stream] * tail(streams.distributions[stream], atoms, streams.floors[stream])[0]
        weight = streams.rates[stream] if uses_next_hop else reaching
        cost = extra[node, streams.sources[stream]] if len(extra) else me.transmit + me.receive * (stream < top - 1)
        arriving += reaching
        total_weight += weight
        total_cost += weight * cost
        streams.counted_from[stream] = max(streams.floors[stream], next_threshold)
    if me.sensing == 0.0 or arriving == 0.0 or total_cost == 0.0:
        return 0.0
    rho = total_cost / total_weight / me.sensing
    distributions, ones = streams.distributions[first:top], streams.ones
    rates, floors = streams.rates[first:top], streams.counted_from[first:top]
    return break_even(arriving / rho, 0.0, distributions, atoms, rates, ones, ones, streams.zeros, floors)


@inlined
def _pass_on(nodes: RecordArray, node: int, streams: Streams, top: int, floor: float) -> int:
    """Raise the node's streams to `floor`, merge those that are then alike, and send them over its link."""
    first = kept = nodes[node].first_stream
    for stream in range(first, top):
        streams.position_of[nodes[streams.sources[stream]].distribution_id] = -1
    for stream in range(first, top):
        source, rate = streams.sources[stream], streams.rates[stream] * nodes[node].crossing
        distribution_id, is_raised = nodes[source].distribution_id, streams.floors[stream] <= floor
        if is_raised and streams.position_of[distribution_id] >= 0:
            streams.rates[streams.position_of[distribution_id]] += rate
        elif rate > 0.0:
            if is_raised:
                streams.position_of[distribution_id] = kept
            streams.sources[kept], streams.rates[kept] = source, rate
            streams.distributions[kept] = streams.distributions[stream]
            streams.floors[kept] = max(streams.floors[stream], floor)
            kept += 1
    return kept


@compiled
def sweep(
    nodes: RecordArray,
    order: IntArray,
    distributions: RecordArray,
    atoms: RecordArray,
    extra: FloatArray,
    streams: Streams,
    previous: FloatArray,
    own: FloatArray,
) -> None:
    """Fill `own` with each node's threshold. Nodes apply their next hop's in `previous`, unless that is empty.

    `order` is depth first, parents first. `extra` is C1 - C0, or empty in the radio model.
    """
    uses_next_hop, top = len(previous) > 0, 0
    for node in range(len(nodes)):
        nodes[node].first_stream = len(nodes)
    for node in order[::-1]:
        me = nodes[node]
        me.first_stream = min(me.first_stream, top)
        streams.sources[top], streams.distributions[top] = node, distributions[node]
        streams.rates[top], streams.floors[top] = me.rate, 0
        next_threshold = previous[me.parent] if uses_next_hop and me.parent >= 0 else 0.0
        own[node] = _own_threshold(nodes, node, extra, atoms, streams, top + 1, next_threshold, uses_next_hop)
        top = _pass_on(nodes, node, streams, top + 1, max(own[node], next_threshold))
        if me.parent >= 0:
            nodes[me.parent].first_stream = min(nodes[me.parent].first_stream, me.first_stream)
