"""Nodes at known places, linked when they are within radio range."""

import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import FloatArray
from ...errors import InputError
from ...files import PathLike, blame, check_type
from ...scenario import checks
from ...scenario.checks import MAX_LINKS
from ...scenario.topology import Links
from ..formats import COOJA, GEOJSON, TEXT, WORKBOOK, Source
from ..notes import note
from ..tables.delimiters import is_number, node_name, to_float
from ..tables.headings import Columns
from .cooja import read_cooja
from .coordinates import check_not_degrees, project, to_degrees
from .deployment import MAX_PLACES, TOO_MANY_NODES, Deployment, Placement, Sink, find_sinks, sink_list, stem
from .geojson import read_geojson
from .position_tables import read_position_table

Positions: TypeAlias = PathLike | Mapping[str, ArrayLike] | Mapping[int, ArrayLike] | ArrayLike

_FARTHEST = 1e100  # Squared distances stay finite.
_OTHER_WAY_ROUND = {"lat,lon": "lon,lat", "lon,lat": "lat,lon"}
_DISTANCES = ("x,y", "xy", "metres", "meters", "m")


def _read(source: Source, columns: Columns, radio_range: float) -> Placement:
    source.require((TEXT, WORKBOOK, GEOJSON, COOJA), "a table, GeoJSON or a Cooja simulation")
    if source.format == COOJA:
        return read_cooja(source, radio_range)
    return read_geojson(source, columns) if source.format == GEOJSON else read_position_table(source, columns)


def _as_point(sink: object) -> list[float] | None:
    if isinstance(sink, str):
        text = sink.strip("()[] ")
        parts = [part.strip() for part in re.split(";" if ";" in text else r"\s*,\s*|\s+", text)]
        if len(parts) < 2 or not all(map(is_number, parts)) or "%" in text:
            return None
        return [to_float(part) for part in parts]
    if isinstance(sink, Sequence | np.ndarray) and len(sink) > 1 and all(isinstance(x, numbers.Real) for x in sink):
        return checks.finite("the sink", sink).tolist()
    return None


def _name_sinks(names: Sequence[str], dimensions: int, sink: Sink) -> tuple[list[str], dict[str, list[float]]]:
    """Every sink's name, and the points of those that are not among the nodes."""
    taken = set(names)
    sinks = [sink] if _as_point(sink) else sink_list(sink)
    chosen, added = [], {}
    for number, one in enumerate(sinks, 1):
        name = node_name(one)
        if name not in taken and (point := _as_point(one)):
            if len(point) != dimensions:
                raise InputError(f"the sink {name} has {len(point)} coordinates, but the nodes have {dimensions}")
            name = "sink" if len(sinks) == 1 else f"sink{number}"
            while name in taken:
                name += "_"
            added[name] = point
        chosen.append(name)
    return chosen, added


def _swapped(points: FloatArray) -> FloatArray:
    return points[:, [1, 0, *range(2, points.shape[1])]]


def _in_metres(place: object, nodes: FloatArray, sinks: FloatArray, coordinates: str) -> FloatArray:
    """The nodes and then the sinks, projected."""
    if ":" in coordinates:
        with blame(place):
            return project(place, to_degrees(np.vstack([nodes, sinks]), coordinates))
    if coordinates not in ("lat,lon", "lon,lat"):
        raise InputError(f"coordinates= must be lat,lon, lon,lat, x,y or a code like EPSG:3857, not {coordinates!r}")
    if coordinates == "lat,lon":
        nodes = _swapped(nodes)
    # Maps give the latitude first and GeoJSON the longitude, so a sink's point is read the way that is nearer.
    as_given, swapped = (np.linalg.norm((way - nodes[0])[:, :2], axis=1) for way in (sinks, _swapped(sinks)))
    sinks = np.where((swapped <= as_given)[:, None], _swapped(sinks), sinks)
    for longitude, latitude, *_ in sinks:
        note(f"A sink stands at latitude {latitude:.10g}, longitude {longitude:.10g}")
    return project(place, np.vstack([nodes, sinks]))


def _links_within(points: FloatArray, radio_range: float) -> Links:
    """Both directions of every pair in range, each sender's nearest receiver first."""
    from scipy.spatial import cKDTree

    checks.require("positions", points, np.abs(points) < _FARTHEST, f"within {_FARTHEST:g} of the origin")
    tree = cKDTree(points)
    reach = min(radio_range, 4 * _FARTHEST) * (1 + 1e-9)  # A pair exactly at the range is in it, despite rounding.
    count = 0
    for start in range(0, len(points), 1000):
        block = points[start : start + 1000]
        count += tree.count_neighbors(cKDTree(block), reach) - len(block)
        if count > MAX_LINKS:
            raise InputError(f"a radio range of {radio_range:g} gives more than the limit of {MAX_LINKS:,} links")
    pairs = tree.query_pairs(reach, output_type="ndarray")
    sender, receiver = np.concatenate([pairs, pairs[:, ::-1]]).T
    distance = np.round(np.linalg.norm(points[sender] - points[receiver], axis=1) / reach, 12)
    order = np.lexsort((receiver, distance, sender))
    return Links(sender[order], receiver[order], np.ones(len(order)))


def deployment(
    positions: Positions,
    sink: Sink,
    radio_range: float,
    coordinates: str | None,
    columns: Columns,
    encoding: str | None,
    sheet: str | None,
) -> Deployment:
    """From a file's path, a mapping of names to coordinates, or an array of coordinates."""
    radio_range = checks.positive("radio_range", radio_range)
    check_type("coordinates=", coordinates, str | None, "a text such as 'lat,lon'")
    coordinates = coordinates and coordinates.lower().replace(" ", "")
    place: object = "positions"
    given: object = positions
    title, names = "positions", None
    if isinstance(positions, str | os.PathLike):
        placed = _read(Source(positions, encoding, sheet), columns, radio_range)
        place, title, names, given = positions, stem(positions), placed.names, placed.points
        if not coordinates or (placed.coordinates, coordinates) == ("lon,lat", "lat,lon"):
            coordinates = placed.coordinates  # Headings say which is which, wherever they stand.
        elif placed.y_first and placed.coordinates != "lon,lat":
            coordinates = _OTHER_WAY_ROUND.get(coordinates, coordinates)  # The user speaks of the file's order.
    elif isinstance(positions, Mapping):
        names, given = [node_name(name) for name in positions], list(positions.values())
    nodes = checks.finite(str(place), given)
    if nodes.ndim != 2 or nodes.shape[1] not in (2, 3):
        raise InputError(f"{place} needs two or three coordinates for each node; its shape is {nodes.shape}")
    if len(nodes) > MAX_PLACES:
        raise InputError(f"{place} has {TOO_MANY_NODES}")
    node_names = checks.distinct_names("names", names or range(len(nodes)))

    sink_names, added = _name_sinks(node_names, nodes.shape[1], sink)
    sinks = np.reshape(list(added.values()), (-1, nodes.shape[1]))
    if not coordinates and len(nodes):
        check_not_degrees(place, nodes, sinks, radio_range)
    if not coordinates or coordinates in _DISTANCES:
        points, unit = np.vstack([nodes, sinks]), "in the positions' unit"
    else:
        points, unit = _in_metres(place, nodes, sinks, coordinates), "metres, projected from the map's coordinates"
    all_names = [*node_names, *added]
    sink_indices = find_sinks(sink_names, all_names)
    links = _links_within(points, radio_range)
    extent = " by ".join(f"{length:,.6g}" for length in np.ptp(points, axis=0))
    note(f"Extent: {extent} {unit}; radio range {radio_range:g}")
    return Deployment(title, all_names, sink_indices, links, points)
