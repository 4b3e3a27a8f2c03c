"""One logger's file: a column for each quantity, and none of nodes. Its readings go to the scenario's only source."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from ..notes import warn
from ..tables.delimiters import FileRow, is_number
from ..tables.headings import NODE, heading_key, heading_words, without_unit
from ..tables.table import FileTable
from ..tables.time_columns import (
    SECONDS_IN,
    TimeColumns,
    as_numbers,
    heads_stamps,
    holds_calendar_numbers,
    is_time_heading,
)
from .node_names import NodeNames


def _heads_a_quantity(heading: str) -> bool:
    is_duration = "time" in heading_words(heading) and not heads_stamps(heading)  # As "response time" is
    return heading in ("", "T") or is_duration or not (is_time_heading(heading) or heading_key(heading) == "id")


def only_quantity(table: FileTable, taken: Collection[int | None]) -> int:
    """The column of readings, where the user named none."""
    spare = [column for column in table.columns_besides(taken) if table.kind(column) in (None, "number")]
    numeric = [column for column in spare if any(re.match(r"[-+]?[\d.]", cell) for cell in table.cells_in(column))]
    first = as_numbers(cells := table.cells_in(0))
    counts_up = len(first) > 1 and (np.diff(first) > 0).all() and (all(map(str.isdecimal, cells)) or first[0] == 0)
    if len(numeric) > 1 and numeric[0] == 0 and (holds_calendar_numbers(table, 0) or counts_up):
        del numeric[0]
    named = {column: without_unit(table.heading(column)) for column in numeric}
    quantities = [column for column, name in named.items() if _heads_a_quantity(name)]
    beside_a_time = spare[1:] if table.heading(0) and 0 in spare and is_time_heading(table.heading(0)) else []
    for candidates in (spare, numeric, quantities, beside_a_time):
        if len(candidates) == 1:
            return candidates[0]
    raise table.error(table.top, f"name the column of readings (column=), one of {table.choices()}")


def require_one_node(
    table: FileTable, rows: Sequence[FileRow], nodes: NodeNames, times: TimeColumns, others: Sequence[int]
) -> None:
    """Refuse `rows` in which one of the `others`, the unrecognised columns, seems to tell several nodes apart."""
    stamps = [times.stamp(row) for row in rows]
    times_repeat = bool(times.columns) and 4 * len(set(stamps)) <= 3 * len(rows)
    for column in others:
        cells = [row.cell(column) for row in rows]
        labels = set(cells) - {""}
        are_words = table.kind(column) is None
        if len(labels) < 2 or not (are_words or all(map(str.isdecimal, labels))):
            continue
        recurs = len(labels) < len(rows)
        has_node_word = not heading_words(table.heading(column)).isdisjoint(NODE)
        names_nodes = any(map(nodes.in_cell, labels)) and (are_words or has_node_word or table.header is None)
        splits_times = times_repeat and len(set(zip(stamps, cells, strict=True))) == len(rows)
        by_its_cells = recurs and (names_nodes or (are_words and has_node_word))
        if by_its_cells or (splits_times and (has_node_word or 2 * len(labels) <= len(rows))):
            advice = 'name it with node_column=, choose one with where=, or for one logger give node_column="none"'
            raise table.error(table.top, f"{table.label(column)} may tell several nodes apart; {advice}")


def without_temperature(
    table: FileTable, times: TimeColumns, taken: Collection[int | None], strict: bool
) -> TimeColumns:
    """Among quantities, a column headed T is a temperature, and one headed t is a time only if it looks like one.

    A t that does not is refused if `strict`, and else keeps the file's order with a warning.
    """
    heading = table.heading(times.columns[0]) if times.is_one_text else ""
    cells = table.cells_in(times.columns[0]) if heading else []
    if heading_key(heading) != "t" or not all(map(is_number, cells)) or heading_words(heading) & set(SECONDS_IN):
        return times
    if (np.diff(as_numbers(cells)) > 0).all() or holds_calendar_numbers(table, times.columns[0]):
        return times
    if not heading.startswith("T"):
        advice = 'say so with time_column="t", or else time_column="none"'
        doubt = table.error(table.top, f"{heading!r} may be the time, which would reorder the readings; {advice}")
        if strict:
            raise doubt
        warn(str(doubt))
    return TimeColumns.find(table, {*taken, *times.columns})
