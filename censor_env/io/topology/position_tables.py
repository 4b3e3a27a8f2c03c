"""Tables that say where nodes stand."""

import re
from collections.abc import Mapping, Sequence

from ...errors import InputError
from ..formats import Source
from ..notes import note
from ..tables import headings
from ..tables.delimiters import MISSING, NUMBER, FileRow, is_number
from ..tables.headings import NAME, Columns, has_heading, heading_key, heading_words
from ..tables.table import FileTable, open_grid
from .coordinates import parse_angle
from .deployment import MAX_PLACES, TOO_MANY_NODES, Placement

_METRES_IN = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}


def _distance_headings(axis: str, *others: str) -> tuple[str, ...]:
    forms = (axis, f"pos{axis}", f"{axis}pos", f"{axis}coord", f"{axis}coordinate", f"position{axis}", *others)
    forms += (f"{axis}position", f"coord{axis}", f"loc{axis}", f"{axis}loc", f"utm{axis}", f"{axis}utm")
    return tuple(form + unit for unit in ("", "meters", "metres", *_METRES_IN) for form in forms)


def _angle_headings(*words: str) -> tuple[str, ...]:
    prefixes = ("", "gps", "decimal", "dec", "geo", "location", "position", "station", "site", "node", "sensor")
    endings = ("", "deg", "degrees", "dd", "wgs84", "n", "e")
    return tuple(prefix + word + ending for prefix in prefixes for word in words for ending in endings)


_HEADINGS = {
    "x": _distance_headings("x", "easting", "east"),
    "y": _distance_headings("y", "northing", "north"),
    "z": _distance_headings("z", "height", "altitude", "elevation", "alt", "elev", "ele"),
    "lat": _angle_headings("lat", "latitude"),
    "lon": _angle_headings("lon", "longitude", "lng", "long"),
}
_ANGLE_WORDS = {
    "lat": {"lat", "latitude", "latitud", "latitudine", "breite", "breitengrad"},
    "lon": {"lon", "lng", "long", "longitude", "longitud", "longitudine", "länge", "längengrad", "laenge"},
}


def _role_column(table: FileTable, columns: Columns, role: str) -> int | None:
    if role in columns:
        return None if columns[role] == "none" else table.chosen(columns[role])
    usual = table.column(_HEADINGS[role])
    return table.column_with(_ANGLE_WORDS.get(role, ())) if usual is None else usual


def _axes(table: FileTable, columns: Columns) -> dict[str, int]:
    """The column of each coordinate, under x and y or else lon and lat, and perhaps z."""
    if table.header is None and not columns.keys() - {"name", "z"}:
        if sum(is_number(cell) or parse_angle(cell) is not None for cell in table.typical.cells) < 2:
            cause = "found no two columns of coordinates; give x and y, or latitude and longitude, one each"
            raise InputError(f"{table.path}, line {table.typical.line}: {cause}")
        if not 2 <= table.width <= 4:
            cause = f"expected `name x y` or `name x y z`, but found {table.width} column(s)"
            raise table.error(table.top, cause + '; choose among them with columns={"name": 1, "x": 2, "y": 3}')
        named_last = table.width > 2 and is_number(table.typical.cells[0]) and not is_number(table.typical.cells[-1])
        usual = None if table.width == 2 else table.width - 1 if named_last else 0
        name = table.chosen(columns["name"]) if "name" in columns else usual
        if name is not None and table.width == 2:
            raise table.error(table.top, "two columns cannot hold a name, x and y; leave the name out of columns=")
        roles = ["x", "y"] if columns.get("z") == "none" else ["x", "y", "z"]
        return dict(zip(roles, table.columns_besides([name]), strict=False))
    found = {role: _role_column(table, columns, role) for role in _HEADINGS}
    has_degrees, has_distances = None not in (found["lon"], found["lat"]), None not in (found["x"], found["y"])
    if has_degrees and has_distances and not columns.keys() & {"x", "y"}:
        # A map's export repeats the degrees under X and Y.
        xs, longitudes = (table.cells_in(found[role] or 0) for role in ("x", "lon"))
        repeats_degrees = [cell[:3] for cell in xs] == [cell[:3] for cell in longitudes]
        has_distances = not repeats_degrees and not columns.keys() & {"lon", "lat"}
    if has_degrees or has_distances:
        roles = ["x", "y", "z"] if has_distances else ["lon", "lat", "z"]
        return {role: column for role in roles if (column := found[role]) is not None}
    cause = "found neither x and y nor latitude and longitude"
    raise table.error(table.top, cause + '; name them, as in columns={"x": "East", "y": "North"}, or lat and lon')


def _name_column(table: FileTable, columns: Columns, axes: Sequence[int]) -> int | None:
    """The one with a usual heading, or else the first of the table, or else the first that tells the rows apart."""
    if "name" in columns:
        return None if columns["name"] == "none" else table.chosen(columns["name"])
    others = table.columns_besides(axes)
    keys = {column: heading_key(table.heading(column)) for column in others}
    headed = sorted((column for column in others if keys[column] in NAME), key=lambda column: NAME.index(keys[column]))
    distinct = [column for column in others if table.cells_in(column) and table.is_distinct(column)]
    if usual := [*headed, *({0} & {*others})]:
        return min(usual, key=lambda column: column not in distinct)
    worded = [column for column in distinct if not all(map(is_number, table.cells_in(column)))]
    if worded or table.header is None:
        return next(iter(worded + distinct), None)
    for column in distinct:
        if all(map(str.isdecimal, table.cells_in(column))) and not headings.could_change_network(table.heading(column)):
            advice = f'say so with columns={{"name": {column + 1}}}, or else columns={{"name": "none"}}'
            raise table.error(table.top, f"{table.label(column)} may hold the nodes' names; {advice}")
    return None


def _rival_names(table: FileTable, name_column: int | None) -> list[str]:
    """The headings of other columns that give some of the same names to other nodes."""
    names = [] if name_column is None else table.cells_in(name_column)
    others = {heading: table.cells_in(column) for column, heading in enumerate(table.header or ())}
    named = {heading: cells for heading, cells in others.items() if heading_key(heading) in NAME}
    return [heading for heading, cells in named.items() if cells != names and set(cells) & set(names)]


def _unit_factors(table: FileTable, axes: Mapping[str, int]) -> list[float]:
    """What brings each axis to the unit of x, or to metres beside degrees, where the headings give their units."""
    units = {role: heading_words(table.heading(column)) & _METRES_IN.keys() for role, column in axes.items()}
    sizes = {role: _METRES_IN[min(found)] for role, found in units.items() if found}
    common = 1.0 if "lon" in axes else sizes.get("x")
    return [sizes[role] / common if common and role in sizes else 1.0 for role in axes]


def _coordinate(table: FileTable, row: FileRow, column: int, role: str) -> float:
    cell = row.cell(column)
    if role in ("lat", "lon") and not (NUMBER.fullmatch(cell) and "," not in cell):
        angle = parse_angle(cell)
        if angle is not None:
            return angle
    if role == "z" and cell.casefold() in MISSING:
        raise table.error(row, 'z is missing; to do without heights, use columns={"z": "none"}')
    return table.number(row, cell, role)


def read_position_table(source: Source, columns: Columns) -> Placement:
    chosen = headings.check_roles(columns, ["name", *_HEADINGS])

    def is_header(cells: list[str]) -> bool:
        if has_heading(cells, _HEADINGS["x"]) and has_heading(cells, _HEADINGS["y"]):
            return True
        words = set().union(*map(heading_words, cells))
        has_angles = len(cells) > 1 and all(words & usual for usual in _ANGLE_WORDS.values())
        return (has_angles or has_heading(cells, {*_HEADINGS["lat"], *chosen})) and not any(map(is_number, cells))

    table = FileTable(open_grid(source, is_header), is_header)
    axes = _axes(table, columns)
    name_column = _name_column(table, columns, list(axes.values()))
    factors = _unit_factors(table, axes)
    lines: dict[str, int] = {}
    points = []
    for row in table.rows():
        name = str(len(lines)) if name_column is None else table.name(row, name_column, "node's name")
        if name in lines:
            raise table.error(row, f"node {name!r} is a duplicate; it is already on line {lines[name]}")
        if len(lines) == MAX_PLACES:
            raise table.error(row, TOO_MANY_NODES)
        lines[name] = row.line
        point = [_coordinate(table, row, column, role) for role, column in axes.items()]
        points.append([value * factor for value, factor in zip(point, factors, strict=True)])
    if table.header is None and not columns and table.width == 3 and all(map(is_number, lines)):
        for name, line in lines.items():
            if re.search(r"[.,]", name):
                advice = 'add a header, or say which is which with columns={"x": 1, "y": 2, "z": 3}'
                raise InputError(f"{table.path}, line {line}: {name!r} may be a name or an x; {advice}")
    names = "the rows' numbers from 0" if name_column is None else table.label(name_column)
    note(f"Positions: names from {names}, " + ", ".join(f"{role} from {table.label(c)}" for role, c in axes.items()))
    taken = [name_column, *axes.values()]
    headings.report_ignored(table.path, "columns", table.other_headings(taken), _rival_names(table, name_column))
    if "lon" in axes:
        return Placement(list(lines), points, "lon,lat")
    has_unit = bool(heading_words(table.heading(axes["x"])) & _METRES_IN.keys())
    return Placement(list(lines), points, "x,y" if has_unit else None, y_first=axes["y"] < axes["x"] and not columns)
