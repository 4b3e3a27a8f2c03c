"""Nodes at known places, linked when they are within radio range."""

import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..files import PathLike
from ..kernel.layout import Array
from ..scenario import checks
from ..scenario.topology import Links
from .cells import is_number, node_name, to_float
from .deployment import MAX_PLACES, TOO_MANY_NODES, Deployment, find_sinks, sink_list, stem
from .table import Table, has_heading

NODE = ("node", "nodeid", "nodename", "mote", "moteid", "sensor", "sensorid", "device", "deviceid", "name", "id", "mac")
_X, _Y, _Z = (
    (axis, f"{axis}m", f"pos{axis}", f"{axis}pos", f"{axis}coord", f"{axis}coordinate", f"position{axis}", *others)
    for axis, others in [("x", ["easting"]), ("y", ["northing"]), ("z", ["height", "altitude", "elevation"])]
)
_DEGREES = tuple(f"{prefix}{word}" for prefix in ("", "gps") for word in ("lat", "latitude", "latdeg"))
_FARTHEST = 1e100  # Squared distances stay finite.


def _is_header(cells: list[str]) -> bool:
    return (has_heading(cells, _X) and has_heading(cells, _Y)) or (
        has_heading(cells, _DEGREES) and not any(map(is_number, cells))
    )


def _columns(table: Table) -> tuple[int | None, list[int]]:
    """The column of names, if there is one, and those of the coordinates."""
    if table.header is None:
        if not 2 <= table.width <= 4:
            raise table.error(table.top, f"expected `name x y` or `name x y z`, but found {table.width} column(s)")
        return (None, [0, 1]) if table.width == 2 else (0, list(range(1, table.width)))
    x, y, z = map(table.column, (_X, _Y, _Z))
    if x is None or y is None:
        raise table.error(table.top, "latitude and longitude are not distances; project them to x and y, in metres")
    axes = [x, y] if z is None else [x, y, z]
    name = table.column((*NODE, "label"))
    return (0 if name is None and 0 not in axes else name), axes


def _read(path: PathLike, encoding: str | None) -> tuple[list[str], list[list[float]]]:
    table = Table(path, _is_header, encoding)
    name_column, axes = _columns(table)
    lines: dict[str, int] = {}
    points = []
    for row in table.rows():
        name = str(len(lines)) if name_column is None else table.name(row, name_column, "node's name")
        if name in lines:
            raise table.error(row, f"node {name!r} is a duplicate; it is already on line {lines[name]}")
        if len(lines) == MAX_PLACES:
            raise table.error(row, TOO_MANY_NODES)
        lines[name] = row.line
        points.append([table.number(row, row.cell(axis), what) for axis, what in zip(axes, "xyz", strict=False)])
    if table.header is None and table.width == 3 and all(map(is_number, lines)):
        for name, line in lines.items():
            if re.search(r"[.,]", name):
                raise ValueError(f"{path}, line {line}: {name!r} may be a name or an x; add a header, such as `x y z`")
    return list(lines), points


def _as_point(sink: Any) -> list[float] | None:
    if isinstance(sink, str):
        text = sink.strip("()[] ")
        parts = [part.strip() for part in re.split(";" if ";" in text else r"\s*,\s*|\s+", text)]
        if len(parts) < 2 or not all(map(is_number, parts)) or "%" in text:
            return None
        return [to_float(part) for part in parts]
    if isinstance(sink, Sequence | np.ndarray) and len(sink) > 1 and all(isinstance(x, numbers.Real) for x in sink):
        return checks.finite("the sink", sink).tolist()
    return None


def _with_sinks(names: list[str], points: Array, sink: Any) -> tuple[list[str], Array, list[int]]:
    """Add each sink that is given as a point, and find those given by name."""
    taken = set(names)
    sinks = [sink] if _as_point(sink) else sink_list(sink)
    chosen, added = [], {}
    for number, one in enumerate(sinks, 1):
        name = node_name(one)
        if name not in taken and (point := _as_point(one)):
            if len(point) != points.shape[1]:
                raise ValueError(f"the sink {name} has {len(point)} coordinates, but the nodes have {points.shape[1]}")
            name = "sink" if len(sinks) == 1 else f"sink{number}"
            while name in taken:
                name += "_"
            added[name] = point
        chosen.append(name)
    names = [*names, *added]
    return names, np.vstack([points, *added.values()]), find_sinks(chosen, names)


def _links_within(points: Array, radio_range: float) -> Links:
    """Both directions of every pair in range, each sender's nearest receiver first."""
    from scipy.spatial import cKDTree

    checks.require("positions", points, np.abs(points) < _FARTHEST, f"within {_FARTHEST:g} of the origin")
    tree = cKDTree(points)
    reach = min(radio_range, 4 * _FARTHEST) * (1 + 1e-9)  # A pair exactly at the range is in it, despite rounding.
    count = 0
    for start in range(0, len(points), 1000):
        block = points[start : start + 1000]
        count += tree.count_neighbors(cKDTree(block), reach) - len(block)
        if count > checks.MAX_LINKS:
            raise ValueError(
                f"a radio range of {radio_range:g} gives more than the limit of {checks.MAX_LINKS:,} links"
            )
    pairs = tree.query_pairs(reach, output_type="ndarray")
    sender, receiver = np.concatenate([pairs, pairs[:, ::-1]]).T
    distance = np.round(np.linalg.norm(points[sender] - points[receiver], axis=1) / reach, 12)
    order = np.lexsort((receiver, distance, sender))
    return Links(sender[order], receiver[order], np.ones(len(order)))


def deployment(positions: Any, sink: Any, radio_range: float, encoding: str | None = None) -> Deployment:
    """From a table's path, a mapping of names to coordinates, or an array of coordinates."""
    radio_range = checks.positive("radio_range", radio_range)
    title, names = "positions", None
    if isinstance(positions, str | os.PathLike):
        title, (names, positions) = stem(positions), _read(positions, encoding)
    elif isinstance(positions, Mapping):
        names, positions = [node_name(name) for name in positions], list(positions.values())
    points = checks.finite("positions", positions)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError(f"positions needs two or three coordinates for each node; its shape is {points.shape}")
    if len(points) > MAX_PLACES:
        raise ValueError(f"positions has {TOO_MANY_NODES}")
    names = list(checks.distinct_names("names", names or range(len(points))))
    names, points, sinks = _with_sinks(names, points, sink)
    return Deployment(title, names, sinks, _links_within(points, radio_range), points)
