"""A table's readings, gathered node by node in the file's order."""

import array
import collections
import math
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import InputError
from ...scenario import checks
from ..notes import Tally
from ..tables.delimiters import MISSING, SPACES, FileRow, as_texts, is_number, node_name
from ..tables.missing import ReadingParser
from ..tables.table import FileTable
from ..tables.time_columns import TimeColumns
from .layouts import TableLayout, Where
from .node_names import NodeNames

MAX_READINGS = 10_000_000
GAPPED_ROWS = "skipped {} short row(s), in which spaces do not show what is missing"
_EVENT_WORDS = {"true": True, "yes": True, "event": True, "false": False, "no": False, "normal": False}


def _comparable(cell: object) -> str:
    return node_name(cell).casefold().removesuffix(".0")


class Selection:
    """The rows that `where` asks for."""

    def __init__(self, table: FileTable, where: Where) -> None:
        self._table = table
        self._wanted = {table.chosen(key): set(map(_comparable, as_texts(value))) for key, value in where.items()}
        self._verdicts: dict[int, dict[str, bool]] = {column: {} for column in self._wanted}
        self.columns = list(self._wanted)

    def admits(self, row: FileRow) -> bool:
        admitted = True
        for column, verdicts in self._verdicts.items():
            cell = row.cell(column)
            if cell not in verdicts:
                verdicts[cell] = _comparable(cell) in self._wanted[column]
            admitted &= verdicts[cell]
        return admitted

    def require_matches(self) -> None:
        """Refuse a wanted value that no row had."""
        for column, verdicts in self._verdicts.items():
            if absent := self._wanted[column] - set(map(_comparable, verdicts)):
                cause = f"no row has {min(absent)!r} in {self._table.label(column)} (where=)"
                raise InputError(f"{self._table.path}: {cause}; there are {checks.listed(list(verdicts), 12)}")


class Series(NamedTuple):
    """One node's readings."""

    values: FloatArray
    rows: IntArray  # In the log

    def at(self, index: IntArray | BoolArray) -> "Series":
        return Series(self.values[index], self.rows[index])


def factorised(texts: Iterable[str]) -> tuple[list[str], IntArray]:
    """The distinct texts, and the index of each text among them."""
    indices: dict[str, int] = {}
    index_of_each = np.fromiter((indices.setdefault(text, len(indices)) for text in texts), np.int64)
    return list(indices), index_of_each


class ReadingLog:
    """Each node's `series`. What else a row says is kept once, by its index: `lines`, `events`, stamp and `labels`."""

    def __init__(self, table: FileTable, nodes: NodeNames, parse: ReadingParser, label_columns: Iterable[int]) -> None:
        self.path, self._table, self._nodes, self._parse = table.path, table, nodes, parse
        self._values: dict[str, array.array[float]] = collections.defaultdict(lambda: array.array("d"))
        self._rows: dict[str, array.array[int]] = collections.defaultdict(lambda: array.array("q"))
        self._count = 0
        self.lines, self.events, self.faults = array.array("q"), array.array("b"), Tally()
        self.labels: dict[int, list[str]] = {column: [] for column in label_columns}
        self.node_in: dict[str, str | None] = {}  # For each name in the file, the scenario's node, if it has one

    def read(self, layout: TableLayout, selection: Selection, times: TimeColumns, event_column: int | None) -> None:
        if layout.kind == "rows":
            stamps = self._read_rows_of_nodes(layout, selection)
        else:
            stamps = self._read_moments(layout, selection, times, event_column)
        self.stamps, self.stamp_of_row = factorised(stamps)
        self.series = {node: Series(np.array(own), np.array(self._rows[node])) for node, own in self._values.items()}
        selection.require_matches()

    def _whole_rows(self) -> Iterator[FileRow]:
        """The rows in which it is clear which cell is in which column."""
        table, typical = self._table, self._table.typical
        if table.delimiter == SPACES:  # Even most rows may lack a number.
            fitting = [row for row in table.sample if len(row.cells) <= table.width and is_number(row.cells[-1])]
            typical = max([typical, *fitting], key=lambda row: len(row.cells))
        full = len(typical.cells)
        up_to_remarks = max((index + 1 for index, cell in enumerate(typical.cells) if is_number(cell)), default=full)
        shows_gaps = len(typical.text.strip().split(" ")) == full  # One space a gap, so two mark a blank cell.
        for row in table.rows():
            if len(row.cells) >= full:
                yield row
            elif table.delimiter != SPACES:
                if row.text.count(table.delimiter) < full - 1:
                    self.faults.add(row.line, "{} short row(s) are taken to lack their last cells")
                yield row
            elif shows_gaps and len(cells := row.text.rstrip("\n").split(" ")) == full and "" in cells[:-1]:
                if "" in cells[: len(row.cells)]:
                    self.faults.add(row.line, "in {} short row(s), two spaces are taken to mark a blank cell")
                yield row._replace(cells=cells)
            elif len(row.cells) >= up_to_remarks and is_number(row.cells[up_to_remarks - 1]):
                yield row
            else:
                self.faults.add(row.line, GAPPED_ROWS)

    def _node(self, row: FileRow, column: int) -> str | None:
        cell = row.cell(column)
        if cell not in self.node_in:
            if cell.casefold() in MISSING and not self._nodes.in_cell(cell):
                self.faults.add(row.line, "skipped {} row(s) without a node")
                return None
            self.node_in[cell] = self._nodes.in_cell(self._table.name(row, column, "node"))
        return self.node_in[cell]

    def _add(self, node: str, row: FileRow, cell: str) -> None:
        """A reading of the row that is about to be kept."""
        self._count += 1
        if self._count > MAX_READINGS:
            raise self._table.error(row, f"more than the limit of {MAX_READINGS:,} readings")
        value = self._parse(row, cell)
        if math.isnan(value):
            self.faults.add(row.line, "skipped {} missing reading(s)")
        else:
            self._values[node].append(value)
            self._rows[node].append(len(self.lines))

    def _is_event(self, row: FileRow, column: int) -> bool:
        label = row.cell(column).casefold()
        if label in _EVENT_WORDS or label in MISSING:
            return _EVENT_WORDS.get(label, False)
        return self._table.number(row, row.cell(column), "the event label") != 0

    def _read_moments(
        self, layout: TableLayout, selection: Selection, times: TimeColumns, event_column: int | None
    ) -> Iterator[str]:
        """Yields the stamp of each row that it keeps."""
        node_column, columns = layout.node_column, layout.value_columns
        if node_column is None:
            known = set(self._nodes.names)
            self.node_in = dict.fromkeys(name for name in columns.values() if name not in known)
            columns = {column: name for column, name in columns.items() if name in known}
        for row in filter(selection.admits, self._whole_rows()) if selection.columns else self._whole_rows():
            node = "" if node_column is None else self._node(row, node_column)
            if node is None:
                continue
            for column, own_node in columns.items():
                self._add(node or own_node, row, row.cell(column))
            self.lines.append(row.line)
            self.events.append(event_column is not None and self._is_event(row, event_column))
            for column, labels in self.labels.items():
                labels.append(sys.intern(row.cell(column)))  # Equal texts share their memory.
            yield times.stamp(row)

    def _read_rows_of_nodes(self, layout: TableLayout, selection: Selection) -> Iterator[str]:
        """Each cell counts as a row of its own, whose stamp is its heading."""
        table, node_column = self._table, layout.node_column
        in_order, node_count = iter(self._nodes.names), len(self._nodes.names)
        for row in filter(selection.admits, table.rows(ragged=table.header is None)):
            node = next(in_order, None) if node_column is None else self._node(row, node_column)
            if node is None and node_column is None:
                raise table.error(row, f"the rows name no nodes, and are more than the {node_count} nodes")
            if node in self._values:
                raise table.error(row, f"a second row for {node!r}; if they are of several kinds, choose with where=")
            for column in (*layout.value_columns, *range(table.width, len(row.cells))):
                if node is not None and column < len(row.cells):
                    self._add(node, row, row.cells[column])
                    self.lines.append(row.line)
                    self.events.append(False)
                    yield table.header[column] if table.header else ""
        if node_column is None and next(in_order, None) is not None:
            raise table.error(table.top, f"the rows name no nodes, and are fewer than the {node_count} nodes")
