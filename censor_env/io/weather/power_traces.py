"""Irradiance or power over time, from a plain table."""

import array
from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import FloatArray
from ...errors import InputError
from ...scenario import checks
from ..formats import Source
from ..notes import Tally, note
from ..readings.node_names import NodeNames
from ..readings.recordings import GAPPED_ROWS, MAX_READINGS
from ..tables.dates import DAY, digits_spelling, stamp_kind
from ..tables.delimiters import SPACES, FileRow, is_number
from ..tables.headings import chosen_headings, has_heading, heading_words, without_unit
from ..tables.missing import Codes, ReadingParser
from ..tables.table import FileTable, open_grid
from ..tables.time_columns import SECONDS_IN, TimeColumns, is_time_heading

_IRRADIANCE_KEYS = ("poa", "poaglobal", "gti", "ghi", "g", "irradiance", "solarradiation", "globalradiation")
_IRRADIANCE_WORDS = {"ghi", "irradiance", "radiation", "solar", "insolation", "globalstrahlung", "rad", "srad"}
_POWER_KEYS = ("power", "p", "harvest", "pv", "pvpower", "energy")
_POWER_WORDS = {"power", "harvest", "harvested", "leistung", "watts"}
_GIVE_THE_STEP = "give the seconds between two rows with step_seconds="


class Samples(NamedTuple):
    path: object
    seconds: FloatArray
    values: FloatArray  # A row a moment, of one value or of one for each node; NaN where missing
    unit: str  # As the file gives it: a heading that holds it will do.


class WeatherOptions(TypedDict, total=False):
    """`Scenario.with_irradiance` documents these."""

    days: float | None
    slot_seconds: float | None
    scale: ArrayLike
    gaps: str | None
    column: str | int | None
    unit: str | None
    step_seconds: float | None
    time_column: str | int | None
    time_format: str | None
    missing: Codes | None
    encoding: str | None
    sheet: str | None


def _value_columns(table: FileTable, times: TimeColumns, nodes: NodeNames, is_irradiance: bool) -> list[int]:
    """One for each node, or one for all, where the user named none."""
    by_node = {nodes.in_heading(heading): column for column, heading in enumerate(table.header or ())}
    absent = [name for name in nodes.names if name not in by_node]
    if not absent:
        return [by_node[name] for name in nodes.names]
    if len(absent) < len(nodes.names):
        cause = f"some nodes have a column, but {checks.listed(absent, 10)} have none"
        raise table.error(table.top, f"{cause}; give each one, or choose one for all with the trace's column=")
    keys, words = (_IRRADIANCE_KEYS, _IRRADIANCE_WORDS) if is_irradiance else (_POWER_KEYS, _POWER_WORDS)
    timed = [column for column, heading in enumerate(table.header or ()) if is_time_heading(heading)]
    untimed = table.columns_besides([*times.columns, *timed])
    numeric = [c for c in untimed if table.kind(c) == "number" or any(cell[0].isdigit() for cell in table.cells_in(c))]
    for column in (table.column(keys), table.column_with(words), numeric[0] if len(numeric) == 1 else None):
        if column is not None:
            return [column]
    what = "irradiance" if is_irradiance else "power"
    raise table.error(table.top, f"name the column of {what} (the trace's column=), one of {table.choices()}")


def _seconds_per_unit(table: FileTable, times: TimeColumns, counts: FloatArray) -> float:
    """What a plain number in the time column stands for."""
    if (size := np.nanmedian(counts)) > 1e8:  # Unix time, in seconds or their thousandths
        return 1e-3 ** round(np.log10(size / 1e9) / 3)
    if units := heading_words(table.heading(times.columns[0])) & SECONDS_IN.keys():
        return SECONDS_IN[min(units)]
    if 30_000 < size < 60_000 and 0 < np.median(np.abs(np.diff(counts))) < 0.25:  # A spreadsheet's days since 1900
        return DAY
    raise InputError(f"{table.path}: {times.label} has no unit; {_GIVE_THE_STEP}")


def _seconds(
    table: FileTable, times: TimeColumns, stamps: Sequence[str], lines: Sequence[int], spelling: str | None
) -> FloatArray:
    possible = times.possible_times(stamps, spelling)
    for seconds in possible.values():
        if np.isnan(seconds).any():
            row = int(np.isnan(seconds).argmax())
            cause = f"{stamps[row]!r:.40} is not understood as a time; see time_format= and time_column="
            raise InputError(f"{table.path}, line {lines[row]}: {cause}")
    # Read the wrong way round, consecutive days lie a month apart.
    order = min(possible, key=lambda order: np.abs(np.diff(possible[order])).sum())
    seconds = possible[order]
    if times.is_one_text and is_number(stamps[0]) and not digits_spelling(stamps[:50]) and "%" not in (spelling or ""):
        unit = _seconds_per_unit(table, times, seconds)
        return np.round(seconds * unit, 0 if unit > 60 else 6)  # Hours and days come with few decimals.
    if seconds.max() <= DAY:  # Times of day alone
        return seconds + DAY * np.append(0, np.cumsum(np.diff(seconds) < 0))
    zone = times.possible_times(stamps[:1], order or None, local=True).get(order, seconds[:1]) - seconds[0]
    return seconds + zone


def _is_footnote(row: FileRow) -> bool:
    """As below PVGIS's table: "G(h): Global irradiance"."""
    is_prose = row.cells[0][:1].isalpha() and " " in row.cells[0] and not any(map(is_number, row.cells))
    return is_prose and stamp_kind(row.cells[0]) is None


def read_trace_table(source: Source, names: Sequence[str], options: WeatherOptions, is_irradiance: bool) -> Samples:
    nodes = NodeNames(names)
    heading, time_heading, step = options.get("column"), options.get("time_column"), options.get("step_seconds")
    known = {*_IRRADIANCE_KEYS, *_POWER_KEYS, *chosen_headings([heading, time_heading])}

    def is_header(cells: list[str]) -> bool:
        words = set().union(*map(heading_words, cells))
        is_known = has_heading(cells, known) or any(cell and is_time_heading(cell) for cell in cells)
        is_known |= bool(words & (_IRRADIANCE_WORDS | _POWER_WORDS)) or nodes.count(cells) == len(names) > 1
        return is_known and not any(is_number(cell) and nodes.in_heading(cell) is None for cell in cells)

    table = FileTable(open_grid(source, is_header), is_header)
    chosen = None if heading is None else table.chosen(heading)
    times = TimeColumns.find(table, [chosen]) if time_heading is None else TimeColumns.chosen(table, time_heading)
    columns = _value_columns(table, times, nodes, is_irradiance) if chosen is None else [chosen]
    if step is None and not times.columns:
        raise InputError(f"{table.path}: found no column of times; {_GIVE_THE_STEP}")

    parse, values, stamps, lines = ReadingParser(table, options.get("missing")), array.array("d"), [], array.array("q")
    short = Tally()
    for row in table.rows():
        if len(values) >= MAX_READINGS:
            raise table.error(row, f"more than the limit of {MAX_READINGS:,} readings")
        if _is_footnote(row):
            continue
        if table.delimiter == SPACES and len(row.cells) < len(table.typical.cells):
            short.add(row.line, GAPPED_ROWS)
            continue
        values.extend(parse(row, row.cell(column)) for column in columns)
        stamps.append(times.stamp(row))
        lines.append(row.line)
    short.warn(table.path)

    if step is None:
        seconds = _seconds(table, times, stamps, lines, options.get("time_format"))
    else:
        seconds = np.arange(len(stamps), dtype=float) * checks.positive("the trace's step", step)
    timing = f"with the time in {times.label}" if step is None else "in order"
    origin = table.label(columns[0]) if len(columns) == 1 else "a column for each node"
    note(f"Weather: {len(stamps):,} rows of {origin}, {timing}")
    units = {table.heading(column).removeprefix(without_unit(table.heading(column))) for column in columns}
    if len(units) > 1 and options.get("unit") is None:
        raise table.error(table.top, f"the nodes' columns have different units: {checks.listed(sorted(units))}")
    unit = parse.unit or (units.pop() if nodes.in_heading(table.heading(columns[0])) else table.heading(columns[0]))
    return Samples(table.path, seconds, np.reshape(values, (len(stamps), -1)), unit)
