"""A table's readings, gathered node by node in the file's order."""

import array
import collections
import math
from collections.abc import Iterator

import numpy as np

from ...arrays import IntArray
from ..notes import Tally
from ..tables.delimiters import MISSING, SPACES, FileRow, is_number
from ..tables.missing import ReadingParser
from ..tables.table import FileTable
from ..tables.time_columns import TimeColumns
from .layouts import TableLayout
from .node_names import NodeNames
from .quantities import Selection

MAX_READINGS = 10_000_000
_EVENT_WORDS = {"true": True, "yes": True, "event": True, "false": False, "no": False, "normal": False}


class TextColumn:
    """A text for each row, with every distinct one kept once."""

    def __init__(self) -> None:
        self._codes_by_text: dict[str, int] = {}
        self._codes = array.array("q")

    def append(self, text: str) -> None:
        self._codes.append(self._codes_by_text.setdefault(text, len(self._codes_by_text)))

    @property
    def texts(self) -> list[str]:
        return list(self._codes_by_text)

    @property
    def codes(self) -> IntArray:
        return np.frombuffer(self._codes, np.int64)


class ReadingLog:
    """Each node's `values`, with the `rows` that they are from. What else a row says is kept once, by its index."""

    def __init__(self, table: FileTable, layout: TableLayout, nodes: NodeNames, parse: ReadingParser) -> None:
        self._table, self._layout, self._nodes, self._parse = table, layout, nodes, parse
        self.values: dict[str, array.array[float]] = collections.defaultdict(lambda: array.array("d"))
        self.rows: dict[str, array.array[int]] = collections.defaultdict(lambda: array.array("q"))
        self.lines, self.events = array.array("q"), array.array("b")
        self.stamps = TextColumn()
        self.labels: dict[int, TextColumn] = {}
        self.unknown_nodes: dict[str, None] = {}
        self._count = 0
        self._blanks = Tally(table.path, "skipped {} missing reading(s)")
        self._nameless = Tally(table.path, "skipped {} row(s) without a node")
        self._gapped = Tally(table.path, "skipped {} short row(s), in which spaces do not show what is missing")
        self._realigned = Tally(table.path, "in {} short row(s), two spaces are taken to mark a blank cell")
        self._short = Tally(table.path, "{} short row(s) are taken to lack their last cells")
        self._node_in: dict[str, str | None] = {}

    def read(
        self, selection: Selection, times: TimeColumns, event_column: int | None, label_columns: list[int]
    ) -> None:
        self.labels = {column: TextColumn() for column in label_columns}
        if self._layout.kind == "rows":
            self._read_rows_of_nodes(selection)
        else:
            self._read_moments(selection, times, event_column)
        selection.require_matches()

    def warn(self) -> None:
        for tally in (self._nameless, self._gapped, self._realigned, self._short, self._blanks):
            tally.warn()

    def _whole_rows(self) -> Iterator[FileRow]:
        """The rows in which it is clear which cell is in which column."""
        table = self._table
        typical = table.typical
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
                    self._short.add(row.line)
                yield row
            elif shows_gaps and len(cells := row.text.rstrip("\n").split(" ")) == full and "" in cells[:-1]:
                if "" in cells[: len(row.cells)]:
                    self._realigned.add(row.line)
                yield row._replace(cells=cells)
            elif len(row.cells) >= up_to_remarks and is_number(row.cells[up_to_remarks - 1]):
                yield row
            else:
                self._gapped.add(row.line)

    def _node(self, row: FileRow, column: int) -> str | None:
        cell = row.cell(column)
        if cell not in self._node_in:
            if cell.casefold() in MISSING and not self._nodes.in_cell(cell):
                self._nameless.add(row.line)
                return None
            self._node_in[cell] = self._nodes.in_cell(self._table.name(row, column, "node"))
            if self._node_in[cell] is None:
                self.unknown_nodes[cell] = None
        return self._node_in[cell]

    def _add(self, node: str, row: FileRow, cell: str) -> None:
        """A reading of the row that is about to be kept."""
        self._count += 1
        if self._count > MAX_READINGS:
            raise self._table.error(row, f"more than the limit of {MAX_READINGS:,} readings")
        value = self._parse(row, cell)
        if math.isnan(value):
            self._blanks.add(row.line)
        else:
            self.values[node].append(value)
            self.rows[node].append(len(self.lines))

    def _is_event(self, row: FileRow, column: int) -> bool:
        label = row.cell(column).casefold()
        if label in _EVENT_WORDS or label in MISSING:
            return _EVENT_WORDS.get(label, False)
        return self._table.number(row, row.cell(column), "the event label") != 0

    def _read_moments(self, selection: Selection, times: TimeColumns, event_column: int | None) -> None:
        node_column, columns = self._layout.node_column, self._layout.value_columns
        if node_column is None:
            known = set(self._nodes.names)
            self.unknown_nodes = dict.fromkeys(name for name in columns.values() if name not in known)
            columns = {column: name for column, name in columns.items() if name in known}
        for row in self._whole_rows():
            if selection.columns and not selection.admits(row):
                continue
            node = None if node_column is None else self._node(row, node_column)
            if node_column is not None and node is None:
                continue
            for column, own_node in columns.items():
                self._add(node or own_node, row, row.cell(column))
            self.lines.append(row.line)
            self.stamps.append(times.stamp(row))
            self.events.append(event_column is not None and self._is_event(row, event_column))
            for column, labels in self.labels.items():
                labels.append(row.cell(column))

    def _read_rows_of_nodes(self, selection: Selection) -> None:
        """Each cell counts as a row of its own, whose time is its heading."""
        table, node_column = self._table, self._layout.node_column
        in_order, node_count = iter(self._nodes.names), len(self._nodes.names)
        for row in filter(selection.admits, table.rows(ragged=table.header is None)):
            node = next(in_order, None) if node_column is None else self._node(row, node_column)
            if node is None and node_column is None:
                raise table.error(row, f"the rows name no nodes, and are more than the {node_count} nodes")
            if node is None:
                continue
            if node in self.values:
                raise table.error(row, f"a second row for {node!r}; if they are of several kinds, choose with where=")
            columns = [*self._layout.value_columns, *range(table.width, len(row.cells))]
            for column in (column for column in columns if column < len(row.cells)):
                self._add(node, row, row.cells[column])
                self.lines.append(row.line)
                self.stamps.append(table.header[column] if table.header else "")
                self.events.append(False)
        if node_column is None and next(in_order, None) is not None:
            raise table.error(table.top, f"the rows name no nodes, and are fewer than the {node_count} nodes")
