"""Who can reach a sink, and through whom."""

import numpy as np

from .._numba.jit import compiled, deferred, inlined
from ..arrays import IntArray, RecordArray
from .layout import HARVESTS, NEVER, Model, State


@deferred(lambda nodes, links, *_: len(nodes) + len(links))
def find_routes(nodes: RecordArray, links: RecordArray, routes: RecordArray, ledger: RecordArray) -> None:
    """Route the living nodes by least expected transmissions. A tie goes to the link listed first.

    The Bellman-Ford algorithm on d(i) = min over links i → j of 1 / probability + d(j), where d(sink) = 0. Its sweeps
    alternate in direction, so that a line takes few however it is numbered.
    """
    count = len(nodes)
    for node in range(count):
        ledger[node].distance = np.inf
    improved, backwards = True, False
    while improved:
        improved, backwards = False, not backwards
        for position in range(count):
            node = count - 1 - position if backwards else position
            if ledger[node].died_at != NEVER:
                continue
            best = np.inf
            for link in range(nodes[node].first_link, nodes[node].end_link):
                receiver = links[link].receiver
                distance = 1.0 / links[link].probability + (ledger[receiver].distance if receiver >= 0 else 0.0)
                if distance < best:
                    best = distance
                    ledger[node].link = link
                    routes[node].parent = receiver
            improved |= best < ledger[node].distance
            ledger[node].distance = best
    for node in range(count):
        routes[node].connected = ledger[node].distance < np.inf


@compiled
def restore_routes(
    nodes: RecordArray,
    links: RecordArray,
    sink_first: IntArray,
    reroute: bool,
    energy: IntArray,
    routes: RecordArray,
    ledger: RecordArray,
) -> None:
    """Take back the nodes that have energy again, and those that they had cut off."""
    all_alive = True
    for node in sink_first:
        alive, link = energy[node] > 0, nodes[node].home_link
        parent = links[link].receiver
        if alive:
            ledger[node].died_at = NEVER
        ledger[node].link, routes[node].parent = link, parent
        routes[node].connected = alive and (parent < 0 or routes[parent].connected)
        all_alive &= alive
    if reroute and not all_alive:
        find_routes(nodes, links, routes, ledger)


@inlined
def harvests(model: Model) -> bool:
    """Known when the caller is compiled."""
    return len(model.variant) & HARVESTS != 0


@compiled
def _live_sources(sources: RecordArray, routes: RecordArray) -> int:
    live = 0
    for node in range(len(routes) - 1):
        live += routes[node].connected and sources[node].has_future
    return live


@inlined
def count_live_sources(model: Model, state: State) -> None:
    if not harvests(model):
        state.status.live_sources = _live_sources(model.sources[state.status.phase], state.routes)


@inlined
def disconnect_subtree(nodes: RecordArray, sources: RecordArray, routes: RecordArray, top: int) -> int:
    """Walk the subtree depth first, passing over the parts that were cut off before. Returns the live sources lost."""
    node, lost = top, 0
    while True:
        if routes[node].connected:
            routes[node].connected = False
            lost += sources[node].has_future
            if nodes[node].first_child >= 0:
                node = nodes[node].first_child
                continue
        while node != top and nodes[node].next_sibling < 0:
            node = routes[node].parent
        if node == top:
            return lost
        node = nodes[node].next_sibling


@inlined
def is_on_route(state: State, node: int) -> bool:
    hop = state.status.source if state.status.source < len(state.energy) else -1
    while hop >= 0 and hop != node:
        hop = state.routes[hop].parent
    return hop == node
