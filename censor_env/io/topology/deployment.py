"""Named nodes and their links, on the way to a `Scenario`."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import InputError
from ...files import PathLike
from ...scenario import checks, storage, topology
from ...scenario.traffic import Change
from ..notes import warn
from ..tables.delimiters import node_name

MAX_SINKS = 1_000
MAX_PLACES = checks.MAX_NODES + MAX_SINKS
TOO_MANY_NODES = f"more than the limit of {checks.MAX_NODES:,} nodes"

# A node's name, a graph's node or a point; or a list of them.
Sink: TypeAlias = Hashable | Iterable[Hashable | Iterable[float]]


def stem(path: PathLike) -> str:
    """The name without its endings: grenoble for grenoble.k7.gz."""
    name = Path(re.sub(r"(?i)\.gz$", "", os.fspath(path))).stem
    return name.encode(errors="replace").decode()  # A file's name need not be valid text.


def sink_list(sink: Sink) -> list[object]:
    sinks: list[object] = list(sink) if isinstance(sink, Iterable) and not isinstance(sink, str) else [sink]
    checks.whole_number("the number of sinks", len(sinks), 1, MAX_SINKS)
    return sinks


def find_sinks(sink: Sink, names: Sequence[str]) -> list[int]:
    """The indices of one named node, or of a list of them."""
    index = {name: node for node, name in enumerate(names)}
    is_one_node = node_name(sink) in index  # A grid's node, (0, 1), is no list of two.
    wanted = [node_name(sink)] if is_one_node else [node_name(one) for one in sink_list(sink)]
    for name in checks.distinct_names("the sinks", wanted):
        if name not in index:
            raise InputError(f"the sink {name!r} is not among the nodes: {checks.listed(names, 10)} (see columns=)")
    return [index[name] for name in wanted]


def _for_kept_nodes(settings: Mapping[str, Any], kept: BoolArray) -> dict[str, Any]:
    """The settings, with each list that has one entry a node cut to the nodes that are kept."""
    result = dict(settings)
    for key, value in settings.items():
        listed = isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if listed and key in {*storage.PER_NODE, "names"} and len(value) == len(kept):
            result[key] = [value[node] for node in np.flatnonzero(kept)]
        elif listed and key == "changes":
            changes = [vars(change) if isinstance(change, Change) else change for change in value]
            result[key] = [_for_kept_nodes(one, kept) if isinstance(one, Mapping) else one for one in changes]
    return result


class Placement(NamedTuple):
    """Where a file says that its nodes stand."""

    names: Sequence[str]
    points: Sequence[Sequence[float]]
    coordinates: str | None = None  # What the file says of them, in the words of the option
    y_first: bool = False  # Whether the file has the second coordinate before the first


class Deployment(NamedTuple):
    """`sinks` and the ends of `links` are indices into `names`, and `positions` has a row for each name."""

    name: str
    names: Sequence[str]
    sinks: Sequence[int]
    links: topology.Links
    positions: FloatArray | None = None
    hint: str = ""  # For the error if no link leads to a sink

    def _reaches_a_sink(self) -> BoolArray:
        from scipy.sparse import csgraph, csr_array

        sender, receiver, probability = self.links
        ends = (receiver.astype(np.int32), sender.astype(np.int32))
        backwards = csr_array((probability, ends), shape=(len(self.names),) * 2)
        return np.isfinite(csgraph.dijkstra(backwards, indices=self.sinks, unweighted=True, min_only=True))

    def settings(self, drop_unreachable: bool, given: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords of `Scenario`, with the caller's own on top."""
        nodes = np.setdiff1d(np.arange(len(self.names)), self.sinks)
        if not len(nodes):
            raise InputError(f"{self.name} has no nodes besides its sinks")
        checks.node_count(len(nodes))
        kept = self._reaches_a_sink()[nodes]
        if not kept.all():
            stranded = topology.cut_off_error([self.names[node] for node in nodes], kept)
            if not kept.any():
                hint = "; is the radio range too short?" if self.positions is not None else self.hint
                raise InputError(f"{stranded}; no link leads to a sink" + hint)
            if not drop_unreachable:
                raise InputError(f"{stranded}; to leave them out, use drop_unreachable=True")
            warn(f"{stranded}; they are left out")
            nodes, given = nodes[kept], _for_kept_nodes(given, kept)

        dropped = len(self.names)
        index = np.full(len(self.names), dropped)
        index[nodes] = np.arange(len(nodes))
        index[list(self.sinks)] = -1 - np.arange(len(self.sinks))
        sender, receiver = index[self.links.sender], index[self.links.receiver]
        usable = (sender >= 0) & (sender != dropped) & (receiver != dropped)
        return {
            "name": self.name,
            "names": [self.names[node] for node in nodes],
            "sinks": [self.names[sink] for sink in self.sinks],
            "links": np.column_stack([sender, receiver, self.links.probability])[usable],
            "positions": None if self.positions is None else self.positions[[*nodes, *self.sinks]],
            **given,
        }


def from_pairs(name: str, names: Sequence[str], sink: Sink, pairs: Mapping[tuple[str, str], float]) -> Deployment:
    """From the probability of each sender and receiver. Self-pairs and zeros are no links."""
    index = {name: node for node, name in enumerate(names)}
    sender, receiver = (np.array([index[pair[end]] for pair in pairs], np.int64) for end in (0, 1))
    probability = np.fromiter(pairs.values(), float, len(pairs))
    order = np.lexsort((receiver, sender))  # So that the order of a file's rows decides no tie.
    is_link = (sender != receiver) & (probability > 0)
    order = order[is_link[order]]
    links = topology.Links(sender[order], receiver[order], probability[order])
    return Deployment(name, names, find_sinks(sink, names), links)
