"""Who can reach a sink, and through whom."""

import numpy as np

from .._numba.jit import compiled, inlined
from .layout import HARVESTS, NEVER, Array, Model, State


@compiled
def find_routes(nodes: Array, links: Array, routes: Array, ledger: Array) -> None:
    """Route the living nodes by least expected transmissions (Bellman-Ford). A tie goes to the link listed first."""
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
    nodes: Array, links: Array, sink_first: Array, reroute: bool, energy: Array, routes: Array, ledger: Array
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


@inlined
def count_live_sources(model: Model, state: State) -> None:
    if harvests(model):
        return
    live = 0
    for node in range(len(model.nodes)):
        live += state.routes[node].connected and model.sources[state.status.phase, node].has_future
    state.status.live_sources = live


@inlined
def disconnect_subtree(model: Model, state: State, top: int) -> None:
    """Walk the subtree depth first, passing over the parts that were cut off before."""
    node = top
    while True:
        if state.routes[node].connected:
            state.routes[node].connected = False
            if not harvests(model):
                state.status.live_sources -= model.sources[state.status.phase, node].has_future
            if model.nodes[node].first_child >= 0:
                node = model.nodes[node].first_child
                continue
        while node != top and model.nodes[node].next_sibling < 0:
            node = state.routes[node].parent
        if node == top:
            return
        node = model.nodes[node].next_sibling


@inlined
def is_on_route(state: State, node: int) -> bool:
    hop = state.status.source if state.status.source < len(state.energy) else -1
    while hop >= 0 and hop != node:
        hop = state.routes[hop].parent
    return hop == node
