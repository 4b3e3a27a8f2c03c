"""NetworkX graphs, and GraphML and GML files."""

import contextlib
import os
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ...arrays import FloatArray
from ...errors import InputError
from ...files import PathLike, blame, check_known, check_type
from ...scenario import checks
from ..formats import GML, GRAPHML, Source, parse_xml
from ..notes import note, warn
from ..tables.delimiters import MISSING, node_name
from ..tables.headings import Columns, check_roles, heading_key, report_ignored
from .deployment import MAX_PLACES, TOO_MANY_NODES, Deployment, Sink, from_pairs, sink_list, stem
from .link_quality import Pair, Quality, is_signal, meaning, quality_headings

if TYPE_CHECKING:
    import networkx as nx

_DRAWING = {"id", "x", "y", "z", "pos", "graphics", "LabelGraphics", "shape_type", "r", "g", "b", "size", "color"}


def _check_size(nodes: int, edges: int) -> None:
    if nodes > MAX_PLACES:
        raise InputError(f"the graph has {TOO_MANY_NODES}")
    checks.whole_number("the number of links", edges, 0, checks.MAX_LINKS)


def _graphml_defaults(text: str) -> dict[str, dict[str, str]]:
    """For nodes and for edges. NetworkX overlooks those of a key that is for "all", which is what no `for` means."""
    root = parse_xml(text)
    if len(root.findall(".//{*}graph")) > 1 and "yfiles.foldertype" not in text:
        raise InputError("it holds several graphs, or graphs within nodes; save one flat graph")
    defaults: dict[str, dict[str, str]] = {"node_default": {}, "edge_default": {}}
    for key in root.iterfind("{*}key[@attr.name]"):
        for domain in ("node", "edge"):
            if key.get("for", "all") in (domain, "all") and (default := key.findtext("{*}default")):
                defaults[f"{domain}_default"][key.attrib["attr.name"]] = default.strip()
    return defaults


def _strict_gml(text: str) -> str:
    """As NetworkX wants it."""
    if not re.search(r"\bmultigraph\s+1", text):  # Few writers declare their parallel edges.
        text = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    text = re.sub(r"(?<=\s)([-+]?\d+)([eE][-+]?\d+)(?=[\s\]])(?=[^\"\n]*$)", r"\1.\2", text, flags=re.M)  # 1e-05
    return text.encode("ascii", "xmlcharrefreplace").decode()


def _parse(source: Source) -> "nx.Graph":
    import networkx as nx

    source.require((GRAPHML, GML), "GraphML or GML")
    is_gml = source.format == GML
    text, opening = (source.text(), r"\b{}\s*\[") if is_gml else (source.xml_text(), r"<(?:\w+:)?{}\s")
    with blame(source.path):
        _check_size(*(sum(1 for _ in re.finditer(opening.format(part), text)) for part in ("node", "edge")))
        defaults = {} if is_gml else _graphml_defaults(text)
        try:
            graph = nx.parse_gml(_strict_gml(text), label=None) if is_gml else nx.parse_graphml(text)
        except (nx.NetworkXError, LookupError, AttributeError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"not valid {source.format}: {error}") from None
    graph.graph.update(defaults)
    return graph


def _attribute_names(all_attributes: Iterable[Mapping[Any, object]]) -> list[str]:
    return list(dict.fromkeys(str(key) for attributes in all_attributes for key in attributes))


def _node_names(graph: "nx.Graph", sink: Sink, chosen: str | None, prefer_labels: bool) -> tuple[str, list[str]]:
    """The attribute that names the nodes, and the names: their ids or their labels, whichever has the sink."""
    ids = [node_name(node) for node in graph]
    keys = _attribute_names(attributes for _, attributes in graph.nodes(data=True))
    if chosen is not None:
        check_known([chosen], ["id", *keys], "attribute of the nodes")
    labels = [key for key in keys if heading_key(key) in ("label", "name")] if chosen is None else [chosen]
    namings = {}
    for key in labels:
        given = (node_name(label or "") if label != 0 else "0" for _, label in graph.nodes(data=key))
        namings[key] = [name or own_id for name, own_id in zip(given, ids, strict=True)]
    if chosen is not None:
        return chosen, namings[chosen]
    namings = {key: names for key, names in namings.items() if len(set(names)) == len(names)}
    namings = {**namings, "id": ids} if prefer_labels else {"id": ids, **namings}
    sinks = {node_name(one) for one in sink_list(sink)}
    fitting = [key for key, names in namings.items() if node_name(sink) in names or sinks <= set(names)]
    if len({tuple(name in sinks for name in namings[key]) for key in fitting}) > 1:
        doubt = f"the sink is taken by its {fitting[0]!r}, but is another node's {fitting[1]!r}"
        warn(f'{doubt}; choose with columns={{"name": "{fitting[1]}"}}')
    key = fitting[0] if fitting else max(namings, key=lambda key: key != "id")
    return key, namings[key]


class _EdgeQuality:
    """Which of the edges' attributes give the chance of delivery."""

    def __init__(self, keys: list[str], columns: Columns, declared: str | None) -> None:
        chosen = {role: str(key) for role, key in columns.items() if role != "name"}
        check_known(chosen.values(), keys, "attribute of the edges")
        counts = {str(meaning(key)): key for key in keys if meaning(key) in ("sent", "received")} | chosen
        self.counts = (counts["sent"], counts["received"]) if {"sent", "received"} <= counts.keys() else None
        # Some edges may have `pdr` and others `etx`.
        usual = [] if chosen else [keys[index] for index in quality_headings(keys)]
        measures = [chosen["quality"]] if "quality" in chosen else usual
        self.qualities = {key: Quality(key, declared) for key in measures}
        if declared and not self.qualities:
            found = checks.listed(keys) or "nothing"
            raise InputError(f'quality= needs columns={{"quality": "NAME"}}; the edges have {found}')
        self.used: dict[str, str] = {}

    def delivery(self, attributes: Mapping[str, Any]) -> float | None:
        texts = {key: str(value).strip() for key, value in attributes.items()}
        given = {key: text for key, text in texts.items() if text.casefold() not in MISSING}
        for key, quality in self.qualities.items():
            if key in given:
                self.used[key] = str(quality)
                return quality.delivery(_number(key, given[key].removesuffix("%")), given[key].endswith("%"))
        if self.counts and given.keys() >= set(self.counts):
            self.used |= dict.fromkeys(self.counts, "a count")
            sent, received = (_number(key, given[key]) for key in self.counts)
            if not 0 <= received <= sent:
                raise InputError(f"{received:g} of {sent:g} packets cannot have arrived")
            return received / (sent or 1)
        return None


def _number(key: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"its {key!r} is {text!r:.40}, but must be a number") from None


def _links(
    graph: "nx.Graph", names: Mapping[Hashable, str], place: object, columns: Columns, declared: str | None
) -> dict[Pair, float]:
    defaults = graph.graph.get("edge_default", {})
    keys = _attribute_names([defaults, *(attributes for *_, attributes in graph.edges(data=True))])
    quality = _EdgeQuality(keys, columns, declared)
    links: dict[Pair, float] = {}
    unmeasured = 0
    for sender, receiver, attributes in graph.edges(data=True):
        pair = names[sender], names[receiver]
        with blame(f"the edge from {pair[0]!r} to {pair[1]!r}"):
            delivery = quality.delivery(attributes)
            if delivery is None:
                delivery = quality.delivery({**defaults, **attributes})
        unmeasured += delivery is None
        for ends in [pair] if graph.is_directed() else [pair, (pair[1], pair[0])]:
            links[ends] = max(1.0 if delivery is None else delivery, links.get(ends, 0.0))  # The best of parallel edges

    taken = ", ".join(f"{key!r} read as {what}" for key, what in quality.used.items())
    note(f"Links: {'directed' if graph.is_directed() else 'undirected'} edges, {taken or 'all taken as perfect'}")
    if quality.used and unmeasured:
        warn(f"{place}: {unmeasured:,} edge(s) have no {checks.listed(list(quality.used))}, and are taken as perfect")
    for key, kind in quality.qualities.items():
        if key in quality.used:
            kind.warn_if_misread(place, links.values())
    ignored = [key for key in keys if key not in quality.used and key not in _DRAWING]
    if ignored and not quality.used:
        cause = f"every link is taken as perfect, as the edges' {checks.listed(ignored, 12)} are not read"
        warn(f'{place}: {cause}; to read one, use columns={{"quality": "NAME"}} and quality=')
    else:
        rivals = [key for key in ignored if meaning(key) or is_signal(key) or heading_key(key) in ("weight", "cost")]
        report_ignored(place, "attributes of the edges", ignored, rivals)
    return links


def _positions(graph: "nx.Graph") -> FloatArray | None:
    """The nodes' `pos`, or `x`, `y` and `z`, if all have them. They only serve for drawing."""
    points = []
    try:
        for _, own in graph.nodes(data=True):
            attributes = {**graph.graph.get("node_default", {}), **own.get("graphics", {}), **own}
            points.append(attributes.get("pos", [float(attributes[axis]) for axis in "xyz" if axis in attributes]))
        positions = checks.finite("pos", points)
    except (ValueError, TypeError):
        return None
    return positions if positions.ndim == 2 and positions.shape[1] in (2, 3) else None


def deployment(graph: "nx.Graph | PathLike", sink: Sink, columns: Columns, quality: str | None) -> Deployment:
    """From a graph or a file's path. An undirected edge is a link each way."""
    import networkx as nx

    check_roles(columns, ["name", "quality", "sent", "received"])
    check_type("graph", graph, nx.Graph | str | os.PathLike, "a NetworkX graph or the path of a GraphML or GML file")
    source = None if isinstance(graph, nx.Graph) else Source(graph)
    parsed: nx.Graph = _parse(source) if source else graph
    title, place = (stem(source.path), source.path) if source else (str(parsed.name or "graph"), "the graph")
    with blame(place) if source else contextlib.nullcontext():
        _check_size(len(parsed), parsed.number_of_edges() * (1 if parsed.is_directed() else 2))
        chosen = str(columns["name"]) if "name" in columns else None
        is_gml = source is not None and source.format == GML  # Its ids are mere numbers.
        key, names = _node_names(parsed, sink, chosen, prefer_labels=is_gml)
        checks.distinct_names("names", names)
        note(f"Nodes: named by their {key!r}")
        attributes = _attribute_names(own for _, own in parsed.nodes(data=True))
        report_ignored(place, "attributes of the nodes", [one for one in attributes if one not in (key, *_DRAWING)])
        links = _links(parsed, dict(zip(parsed, names, strict=True)), place, columns, quality)
        return from_pairs(title, names, sink, links)._replace(positions=_positions(parsed))
