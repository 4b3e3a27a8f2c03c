"""Irradiance or power over time, from a plain table."""

import array
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...scenario import checks
from ...simulator.layout import Array
from ..formats import Source
from ..notes import Tally, note
from ..readings.forms import Nodes
from ..readings.recordings import MAX_READINGS
from ..tables.dates import DAY, digits_spelling, stamp_kind
from ..tables.delimiters import SPACES, Row, is_number
from ..tables.headings import chosen_headings, has_heading, heading_words, without_unit
from ..tables.missing import Codes, ReadingParser
from ..tables.table import Table, open_grid
from ..tables.times import SECONDS_IN, Clock, column_kind, is_time_heading

_IRRADIANCE_KEYS = ("poa", "poaglobal", "gti", "ghi", "g", "irradiance", "solarradiation", "globalradiation")
_IRRADIANCE_WORDS = {"ghi", "irradiance", "radiation", "solar", "insolation", "globalstrahlung", "rad", "srad"}
_POWER_KEYS = ("power", "p", "harvest", "pv", "pvpower", "energy")
_POWER_WORDS = {"power", "harvest", "harvested", "leistung", "watts"}


class Samples(NamedTuple):
    path: object
    seconds: Array
    values: Array  # A row a moment, of one value or of one for each node; NaN where missing
    unit: str  # As the file gives it: a heading that holds it will do.


@dataclasses.dataclass(frozen=True)
class TraceOptions:
    """What the user said of the table. `Scenario.with_irradiance` documents the fields."""

    column: str | int | None = None
    unit: str | None = None
    step_seconds: float | None = None
    time_column: str | int | None = None
    time_format: str | None = None
    missing: Codes | None = None


def _value_column(table: Table, clock: Clock, is_irradiance: bool) -> int:
    keys, words = (_IRRADIANCE_KEYS, _IRRADIANCE_WORDS) if is_irradiance else (_POWER_KEYS, _POWER_WORDS)
    headings = table.header or []
    numeric = [
        column
        for column in range(table.width)
        if column not in clock.columns
        and (column_kind(table, column) == "number" or any(cell[0].isdigit() for cell in table.cells_in(column)))
        and not (headings and is_time_heading(headings[column]))
    ]
    for column in (table.column(keys), table.column_with(words), numeric[0] if len(numeric) == 1 else None):
        if column is not None:
            return column
    choices = checks.listed(headings or [str(column + 1) for column in range(table.width)])
    what = "irradiance" if is_irradiance else "power"
    raise table.error(table.top, f"name the column of {what} (--harvest-column), one of {choices}")


def _columns(table: Table, clock: Clock, nodes: Nodes, chosen: str | int | None, is_irradiance: bool) -> list[int]:
    """One for all nodes, or one for each."""
    if chosen is not None:
        return [table.chosen(chosen)]
    by_node = {nodes.in_heading(heading): column for column, heading in enumerate(table.header or ())}
    if absent := [name for name in nodes.names if name not in by_node]:
        if len(absent) == len(nodes.names):
            return [_value_column(table, clock, is_irradiance)]
        cause = f"some nodes have a column, but {checks.listed(absent, 10)} have none"
        raise table.error(table.top, f"{cause}; give each one, or choose one for all with --harvest-column")
    return [by_node[name] for name in nodes.names]


def _seconds_a_count(table: Table, clock: Clock, counts: Array) -> float:
    """What a plain number in the time column stands for."""
    if (size := np.nanmedian(counts)) > 1e8:  # Unix time, in seconds or their thousandths
        return 1e-3 ** round(np.log10(size / 1e9) / 3)
    if units := heading_words(table.heading(clock.columns[0])) & SECONDS_IN.keys():
        return SECONDS_IN[min(units)]
    if 30_000 < size < 60_000 and 0 < np.median(np.abs(np.diff(counts))) < 0.25:  # A spreadsheet's days since 1900
        return DAY
    raise InputError(f"{table.path}: {clock.label()} has no unit; give the seconds between two rows with --trace-step")


def _times(table: Table, clock: Clock, stamps: Sequence[str], lines: Sequence[int], spelling: str | None) -> Array:
    possible = clock.readings_of(stamps, spelling)
    for seconds in possible.values():
        if np.isnan(seconds).any():
            row = int(np.isnan(seconds).argmax())
            cause = f"{stamps[row]!r:.40} is not understood as a time; see --time-format and --time-column"
            raise InputError(f"{table.path}, line {lines[row]}: {cause}")
    # Read the wrong way round, consecutive days lie a month apart.
    order = min(possible, key=lambda order: np.abs(np.diff(possible[order])).sum())
    seconds = possible[order]
    if clock.is_one_text and is_number(stamps[0]) and not digits_spelling(stamps[:50]) and "%" not in (spelling or ""):
        worth = _seconds_a_count(table, clock, seconds)
        return np.round(seconds * worth, 0 if worth > 60 else 6)  # Hours and days come with few decimals.
    if seconds.max() <= DAY:  # Times of day alone
        return seconds + DAY * np.append(0, np.cumsum(np.diff(seconds) < 0))
    zone = clock.readings_of(stamps[:1], order or None, local=True).get(order, seconds[:1]) - seconds[0]
    return seconds + zone


def _is_footnote(row: Row) -> bool:
    """As below PVGIS's table: "G(h): Global irradiance"."""
    is_prose = row.cells[0][:1].isalpha() and " " in row.cells[0] and not any(map(is_number, row.cells))
    return is_prose and stamp_kind(row.cells[0]) is None


def read_trace_table(source: Source, names: Sequence[str], options: TraceOptions, is_irradiance: bool) -> Samples:
    nodes = Nodes(names)
    known = {*_IRRADIANCE_KEYS, *_POWER_KEYS, *chosen_headings([options.column, options.time_column])}

    def is_header(cells: list[str]) -> bool:
        words = set().union(*map(heading_words, cells))
        is_known = has_heading(cells, known) or any(cell and is_time_heading(cell) for cell in cells)
        is_known |= bool(words & (_IRRADIANCE_WORDS | _POWER_WORDS)) or nodes.count(cells) == len(names) > 1
        return is_known and not any(is_number(cell) and nodes.in_heading(cell) is None for cell in cells)

    table = Table(open_grid(source, is_header), is_header)
    chosen = None if options.column is None else table.chosen(options.column)
    if options.time_column is not None:
        clock = Clock.chosen(table, str(options.time_column))
    else:
        clock = Clock.find(table, [chosen])
    columns = _columns(table, clock, nodes, options.column, is_irradiance)
    if options.step_seconds is None and not clock.columns:
        raise InputError(f"{table.path}: found no column of times; give the seconds between two rows with --trace-step")

    parse, values, stamps, lines = ReadingParser(table, options.missing), array.array("d"), [], array.array("q")
    short = Tally(table.path, "skipped {} short row(s), in which spaces do not show what is missing")
    for row in table.rows():
        if len(values) >= MAX_READINGS:
            raise table.error(row, f"more than the limit of {MAX_READINGS:,} readings")
        if _is_footnote(row):
            continue
        if table.delimiter == SPACES and len(row.cells) < len(table.typical.cells):
            short.add(row.line)
            continue
        values.extend(parse(row, row.cell(column)) for column in columns)
        stamps.append(clock.stamp(row))
        lines.append(row.line)
    short.warn()

    if options.step_seconds is None:
        seconds, timing = _times(table, clock, stamps, lines, options.time_format), f"with the time in {clock.label()}"
    else:
        seconds, timing = np.arange(len(stamps)) * checks.positive("the trace's step", options.step_seconds), "in order"
    origin = table.label(columns[0]) if len(columns) == 1 else "a column for each node"
    note(f"Weather: {len(stamps):,} rows of {origin}, {timing}")
    units = {table.heading(column).removeprefix(without_unit(table.heading(column))) for column in columns}
    if len(units) > 1 and options.unit is None:
        raise table.error(table.top, f"the nodes' columns have different units: {checks.listed(sorted(units))}")
    unit = parse.unit or (units.pop() if nodes.in_heading(table.heading(columns[0])) else table.heading(columns[0]))
    return Samples(table.path, seconds, np.reshape(values, (len(stamps), -1)), unit)
