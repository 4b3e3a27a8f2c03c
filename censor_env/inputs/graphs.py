"""NetworkX graphs and GraphML files."""

import os
import re
from collections.abc import Mapping
from typing import Any

from ..files import PathLike, blame, read_text
from ..kernel.layout import Array
from ..scenario import checks
from .cells import node_name
from .deployment import MAX_PLACES, TOO_MANY_NODES, Deployment, from_pairs, stem
from .links import PROBABILITY
from .table import heading_key


def _check_size(nodes: int, edges: int) -> None:
    if nodes > MAX_PLACES:
        raise ValueError(f"the graph has {TOO_MANY_NODES}")
    checks.whole_number("the number of links", edges, 0, checks.MAX_LINKS)


def _read_graphml(path: PathLike) -> Any:
    from xml.etree.ElementTree import ParseError

    import networkx as nx

    text = read_text(path, xml=True)
    with blame(path):
        if "<!ENTITY" in text:
            raise ValueError("XML entity definitions are not read, as they can expand without limit")
        _check_size(text.count("<node "), text.count("<edge "))
        try:
            # The text is decoded already, and may have been saved again in another encoding than it declares.
            return nx.parse_graphml(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text))
        except ParseError as error:
            raise ValueError(f"not valid XML: {error}") from None
        except (nx.NetworkXError, KeyError, AttributeError, ValueError) as error:
            raise ValueError(f"not valid GraphML: {error}") from None


def _probability(attributes: Mapping[Any, Any], default: float) -> float:
    by_key = {heading_key(key): value for key, value in attributes.items()}
    value = next((by_key[key] for key in PROBABILITY if key in by_key), default)
    try:
        if 0 <= float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"the probability is {value!r:.40}, but must be a number between 0 and 1")


def _positions(graph: Any) -> Array | None:
    """The nodes' `pos`, or `x`, `y` and `z`, if all have them. They only serve for drawing."""
    nodes = [data for _, data in graph.nodes(data=True)]
    try:
        points = checks.finite(
            "pos", [data.get("pos", [data[axis] for axis in "xyz" if axis in data]) for data in nodes]
        )
    except ValueError:
        return None
    return points if points.ndim == 2 and points.shape[1] in (2, 3) else None


def _from_graph(graph: Any, sink: Any, title: str) -> Deployment:
    _check_size(len(graph), graph.number_of_edges() * (1 if graph.is_directed() else 2))
    names = dict(zip(graph, checks.distinct_names("names", [node_name(node) for node in graph]), strict=True))
    default = _probability(graph.graph.get("edge_default", {}), 1.0)
    links: dict[tuple[str, str], float] = {}
    for sender, receiver, attributes in graph.edges(data=True):
        pair = names[sender], names[receiver]
        with blame(f"the edge from {pair[0]!r} to {pair[1]!r}"):
            probability = _probability(attributes, default)
        for ends in [pair] if graph.is_directed() else [pair, (pair[1], pair[0])]:
            links[ends] = max(probability, links.get(ends, 0.0))  # Of parallel edges, the best.
    return from_pairs(title, list(names.values()), sink, links, _positions(graph))


def deployment(graph: Any, sink: Any) -> Deployment:
    """From a graph or a GraphML file's path. An undirected edge is a link each way."""
    import networkx as nx

    if isinstance(graph, nx.Graph):
        return _from_graph(graph, sink, str(graph.name or "graph"))
    if not isinstance(graph, str | os.PathLike):
        raise ValueError(f"graph must be a NetworkX graph or the path of a GraphML file, not {graph!r:.60}")
    parsed = _read_graphml(graph)
    with blame(graph):
        return _from_graph(parsed, sink, stem(graph))
