"""Routing trees, and the link graphs that they are chosen from. A negative index -1, -2, ... is a sink."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import BoolArray, FloatArray, IntArray, RecordArray
from ..errors import InputError
from ..simulator import layout
from ..simulator.routes import find_routes
from . import checks

_Value = TypeVar("_Value")


class Links(NamedTuple):
    """Directed links, grouped by sender. Among a sender's equally good links, the first is preferred."""

    sender: IntArray
    receiver: IntArray
    probability: FloatArray

    def packed(self, count: int) -> tuple[RecordArray, RecordArray]:
        """The kernels' tables of nodes and links."""
        nodes, links = np.zeros(count, layout.NODE), np.zeros(len(self.sender), layout.LINK)
        nodes["first_link"] = np.searchsorted(self.sender, np.arange(count))
        nodes["end_link"] = np.searchsorted(self.sender, np.arange(count), side="right")
        links["receiver"], links["probability"] = self.receiver, self.probability
        return nodes, links

    def leading_to(self, parents: IntArray) -> IntArray:
        """The index of each node's link to its parent."""
        chosen = np.flatnonzero(self.receiver == parents[self.sender])
        if len(chosen) < len(parents):
            node = np.setdiff1d(np.arange(len(parents)), self.sender[chosen])[0]
            raise InputError(f"node {node} has no link to its parent, {parents[node]}")
        return chosen


def _indices(name: str, values: FloatArray, count: int, sinks: int) -> IntArray:
    sink = "-1 for the sink" if sinks == 1 else f"-1..-{sinks} for a sink"
    valid = (values == np.floor(values)) & (values >= -sinks) & (values < count)
    checks.require(name, values, valid, f"a node in 0..{count - 1}, or {sink}")
    return checks.frozen(values.astype(np.int64))


def parse_parents(parents: object, sinks: int) -> IntArray:
    count = checks.node_count(checks.length("parents", parents))
    numbers = checks.per_node("parents", checks.finite("parents", parents), count)
    return _indices("parents", numbers, count, sinks)


def parse_links(rows: object, count: int, sinks: int) -> Links:
    """From rows of sender, receiver and probability."""
    checks.whole_number("the number of links", checks.length("links", rows), 1, checks.MAX_LINKS)
    table = checks.finite("links", rows)
    if table.ndim != 2 or table.shape[1] != 3:
        raise InputError("links must be rows of sender, receiver and probability")
    checks.require("the sender of links", table[:, 0], table[:, 0] >= 0, "a node, not a sink")
    sender = _indices("the sender of links", table[:, 0], count, sinks)
    receiver = _indices("the receiver of links", table[:, 1], count, sinks)
    checks.require("the receiver of links", receiver, receiver != sender, "another than its sender")
    checks.require("the probability of links", table[:, 2], (table[:, 2] > 0) & (table[:, 2] <= 1), "in (0, 1]")
    if len(np.unique(sender * (count + sinks) + receiver + sinks)) < len(sender):
        raise InputError("links lists the same sender and receiver twice")
    order = np.argsort(sender, kind="stable")
    return Links(checks.frozen(sender[order]), checks.frozen(receiver[order]), checks.frozen(table[order, 2]))


def tree_links(parents: IntArray, delivery: FloatArray) -> Links:
    """The links of a bare tree: up to each parent, and down to each child, who can overhear."""
    children = np.flatnonzero(parents >= 0)
    sender = np.concatenate([np.arange(len(parents)), parents[children]])
    receiver, probability = np.append(parents, children), np.append(delivery, delivery[children])
    order = np.argsort(sender, kind="stable")
    return Links(sender[order], receiver[order], probability[order])


def best_routes(links: Links, count: int) -> tuple[IntArray, BoolArray]:
    """Each node's parent on its route of least expected transmissions, and whether it has a route at all."""
    state = layout.allocate(1, count, panels=False)
    state.ledger["died_at"] = layout.NEVER
    find_routes(*links.packed(count), state.routes[0], state.ledger[0])
    return state.routes["parent"][0, :-1].astype(np.int64), state.routes["connected"][0, :-1]


def cut_off_error(names: Sequence[str], reachable: BoolArray) -> InputError:
    stranded = [names[node] for node in np.flatnonzero(~reachable).tolist()]
    return InputError(f"{len(stranded)} of {len(names)} nodes cannot reach a sink: {checks.listed(stranded)}")


class Tree:
    """A forest of routes, in depth-first order, so that every subtree is a slice."""

    def __init__(self, parents: IntArray) -> None:
        self.parents = parents
        count = len(parents)
        children: list[list[int]] = [[] for _ in range(count + 1)]
        for node, parent in enumerate(parents.tolist()):
            children[max(parent, -1)].append(node)
        self.children, self.gateways = children[:-1], children[-1]
        order, stack, depth = [], self.gateways[::-1], [1] * count
        while stack:
            node = stack.pop()
            order.append(node)
            for child in reversed(children[node]):
                depth[child] = depth[node] + 1
                stack.append(child)
        if len(order) < count:
            raise InputError(f"the parents form a cycle, which never reaches a sink: {self._cycle(set(order))}")
        self.order, self.depth = np.array(order), np.array(depth)
        self.position = np.argsort(self.order)
        self.size = self.summed_over_subtree(np.ones(count, np.int64))

    def _cycle(self, rooted: set[int]) -> str:
        node = next(node for node in range(len(self.parents)) if node not in rooted)
        visited: dict[int, int] = {}
        while node not in visited:
            visited[node] = len(visited)
            node = int(self.parents[node])
        cycle = list(visited)[visited[node] :]
        return " -> ".join(map(str, [*cycle[:20], node]))

    def subtree(self, node: int) -> IntArray:
        """The node, then all that are routed through it."""
        return self.order[self.position[node] : self.position[node] + self.size[node]]

    def relays_for(self, node: int | IntArray, source: int | IntArray) -> BoolArray:
        """Whether `node` is on the route of `source`, its own included. Broadcasts."""
        offset = self.position[source] - self.position[node]
        return (offset >= 0) & (offset < self.size[node])

    def route_matrix(self) -> BoolArray:
        """The paper's T, as [node, source]."""
        nodes = np.arange(len(self.parents))
        return self.relays_for(nodes[:, None], nodes)

    def summed_over_subtree(self, values: NDArray) -> NDArray:
        totals, parents = values.tolist(), self.parents.tolist()
        for node in self.order[::-1].tolist():
            if parents[node] >= 0:
                totals[parents[node]] += totals[node]
        return np.array(totals)

    def along_route(self, values: NDArray, combine: Callable[[_Value, _Value], _Value]) -> NDArray:
        """Fold `values` over each node's route with `combine(own, parent's result)`."""
        results, parents = values.tolist(), self.parents.tolist()
        for node in self.order.tolist():
            if parents[node] >= 0:
                results[node] = combine(results[node], results[parents[node]])
        return np.array(results)


class Routing(NamedTuple):
    """How a scenario's nodes are connected while all of them live."""

    tree: Tree
    links: Links
    place_names: tuple[str, ...]  # The nodes' and then the sinks' in reverse, so that a parent's index finds its name
