"""Who can reach a sink, and through whom."""

import numpy as np

from .jit import compiled, inlined
from .layout import NEVER, Array, Model, State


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


@inlined
def count_live_sources(model: Model, state: State) -> None:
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
