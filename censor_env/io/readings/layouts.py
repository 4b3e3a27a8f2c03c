"""Where a table keeps its readings: in a row each, in a column for each node, or in a row for each node."""

import dataclasses
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ...errors import InputError
from ...files import check_known, check_type
from ...scenario import checks
from ..notes import warn
from ..tables.dates import is_month, stamp_kind
from ..tables.delimiters import RowGrid, is_number, to_float
from ..tables.headings import NODE, chosen_headings, has_heading, heading_key
from ..tables.missing import Codes
from ..tables.table import FileTable
from ..tables.time_columns import heads_stamps, holds_calendar_numbers, is_time_heading
from ..topology.deployment import MAX_PLACES, TOO_MANY_NODES
from .node_names import NodeNames
from .one_logger import only_quantity

# For a heading or a column's number, the value that a row must have there, or a list of those that it may have.
Where: TypeAlias = Mapping[str, str | float | Iterable[str | float]]

LAYOUTS = ("long", "wide", "rows")
_VALUE = ("value", "importance", "measurement", "state")  # Not "reading", which often numbers the rows.
_STEP = re.compile(
    r"(?:t|time|day|hour|minute|step|epoch|reading|sample|value|[rv])?[ _]?\d+(?:[.,]\d+)?", re.IGNORECASE
)
_OPTIONS = 'name the columns with node_column= and column=, or the form with layout="wide" (a column a node) or rows'
_ONE_SOURCE = "if it is one logger's file, make that node the only source (source_probability=)"


@dataclasses.dataclass
class ReadingOptions:
    """What the user said of a table of readings. `Scenario.with_readings` documents the fields."""

    column: str | int | None
    node_column: str | int | None
    event_column: str | int | None
    time_column: str | int | None
    time_format: str | None
    layout: str | None
    missing: Codes | None
    where: Where | None

    def __post_init__(self) -> None:
        check_type("where=", self.where, Mapping | None, "a mapping from headings to values")
        for name in ("column", "node_column", "event_column", "time_column"):
            if (choice := getattr(self, name)) is not None:  # As text, so that a 0 is refused and not overlooked
                setattr(self, name, str(choice))
        if self.layout is not None:
            check_known([self.layout], LAYOUTS, "layout")
        if (self.column and self.layout in ("wide", "rows")) or (self.node_column and self.layout == "wide"):
            raise InputError(f'layout="{self.layout}" takes every column of readings, so it needs none named')


class TableLayout(NamedTuple):
    kind: str  # One of `LAYOUTS`, or "logger" for one logger's file
    node_column: int | None  # None where the nodes are the columns, or the rows in order
    value_columns: dict[int, str]  # Each with its node, where no column names that
    origin: str = "a column for each node"  # In words


def _is_step(heading: str) -> bool:
    """Whether it heads one moment's readings, as "t3", "Jan" or a date does."""
    return bool(_STEP.fullmatch(heading) or stamp_kind(heading) or is_month(heading))


def _value_column(table: FileTable, taken: Collection[int | None]) -> int:
    """The readings beside a column of nodes, where the user named none."""
    spare = table.columns_besides(taken)
    if table.header is not None:
        temperatures = [column for column in spare if heading_key(table.header[column]) == "t"]
        spare = [column for column in spare if not is_time_heading(table.header[column])] or temperatures
    numeric = [column for column in spare if any(map(is_number, table.cells_in(column)))]
    for synonym in _VALUE:
        column = table.column([synonym])
        fits = column in numeric or (synonym == "value" and column in spare)
        if column is not None and fits and (synonym != "state" or len(numeric) == 1):
            return column
    unnamed = [column for column in numeric if heading_key(table.heading(column)) not in NODE]
    for candidates in (spare, unnamed):
        if len(candidates) == 1:
            return candidates[0]
    cause = f"name the column of readings (column=), one of {table.choices()}"
    raise table.error(table.top, f'{cause}; or, if a row holds all readings of a node, use layout="rows"')


class LayoutFinder:
    """Tells a table's layout from the scenario's nodes, its `sources` among them, and what the user said."""

    def __init__(self, nodes: NodeNames, sources: Sequence[str], options: ReadingOptions) -> None:
        layout, column, node_column = options.layout, options.column, options.node_column
        self.nodes, self._sources, self._column = nodes, sources, column
        self._has_no_nodes = node_column == "none"
        self._node_column = None if self._has_no_nodes else node_column
        self._layout = layout or ("long" if column or self._has_no_nodes else None)
        self._may_be_one_logger = len(sources) == 1 and self._layout in (None, "long") and not self._node_column
        self._headings = {*chosen_headings([column, self._node_column]), *NODE}

    def table_of(self, grid: RowGrid) -> FileTable:
        """A title such as "Location, Garden" has a node column's heading too, but yields to a plain header."""
        if wide := [row.cells for row in grid.content[:20] if self._plainly_heads_nodes(row.cells)]:
            return FileTable(grid, lambda cells: cells in wide)
        table = FileTable(grid, self.is_header)
        if not self._may_be_one_logger or self._lists_nodes(table):
            return table
        plain = FileTable(grid, self._plainly_heads_quantities)
        if plain.header is not None and plain.width >= len(plain.typical.cells):
            return plain
        header = table.likely_header()  # A logger's may be any words.
        return table if header is None else FileTable(grid, lambda cells: cells is header.cells)

    def _lists_nodes(self, table: FileTable) -> bool:
        """Whether it has the scenario's nodes where a table of several would, and so is no logger's file."""
        if self._has_no_nodes or (table.header is None and chosen_headings([self._column])):
            return False
        column = self._unheaded_nodes(table) if table.header is None else table.column(NODE)
        if column is None or not self.nodes.share_in(table, column):
            return False
        title = table.unknown_header.cell(column) if table.unknown_header else ""
        return not (title and is_time_heading(title)) and not self._numbers_rows(table, column)

    def _plainly_heads_quantities(self, cells: list[str]) -> bool:
        if len(cells) < 2 or any(cell[:1].isdigit() for cell in cells[:100]):
            return False
        return any(map(heads_stamps, cells[:100])) or has_heading(cells, chosen_headings([self._column]))

    def _plainly_heads_nodes(self, cells: list[str]) -> bool:
        if self._node_column or self._layout == "rows":
            return False
        if self._column:
            return any(self.nodes.with_quantity(cell, str(self._column)) for cell in cells[:1000])
        has_time = any(cell and is_time_heading(cell) for cell in cells[:5])
        return self._layout != "long" and has_time and self.nodes.head_columns(cells)

    def is_header(self, cells: list[str]) -> bool:
        is_title = len(cells) == 2 and (is_number(cells[1]) or cells[0].endswith(":"))  # As in "Site 1"
        if has_heading(cells, self._headings) and self.nodes.in_cell(cells[0]) is None and not is_title:
            return True
        if self._layout == "long":
            return False
        heads_steps = len(cells) > 2 and self.nodes.in_cell(cells[0]) is None and all(map(_is_step, cells[1:50]))
        if heads_steps and (not cells[0] or not any(map(is_number, cells))):
            return True
        return not self._node_column and self._layout != "rows" and self.nodes.head_columns(cells)

    def find(self, table: FileTable, taken: Collection[int | None]) -> TableLayout:
        """`taken` are the columns that are known to hold something else."""
        node_column = table.chosen(self._node_column) if self._node_column else self._headed_nodes(table, taken)
        if self._column and node_column is None and (columns := self._quantity_columns(table, str(self._column))):
            return TableLayout("wide", None, columns)
        if table.width > MAX_PLACES and self._layout != "rows":
            raise table.error(table.top, f'its columns are {TOO_MANY_NODES}; if a row is a node, use layout="rows"')
        kind = self._layout or self._guess(table, node_column)
        if kind == "rows":
            return self._row_layout(table, node_column, taken)
        if kind == "wide" and (columns := self._wide_columns(table, taken)):
            return TableLayout(kind, None, columns)
        if node_column is None:
            node_column = self._unheaded_nodes(table)
        if node_column is None or kind == "wide":
            return self._one_logger(table, taken)
        self._refuse_row_numbers(table, node_column)
        column = table.chosen(self._column) if self._column else _value_column(table, [node_column, *taken])
        origin = f"{table.label(column)}, with the nodes in {table.label(node_column)}"
        return TableLayout(kind, node_column, {column: ""}, origin)

    def _quantity_columns(self, table: FileTable, quantity: str) -> dict[int, str]:
        nodes = (self.nodes.with_quantity(heading, quantity) for heading in table.header or ())
        columns = {column: node for column, node in enumerate(nodes) if node is not None}
        if len(set(columns.values())) < len(columns):
            raise table.error(table.top, f"a node has more than one column of {quantity!r}")
        return columns

    def _headed_nodes(self, table: FileTable, taken: Collection[int | None]) -> int | None:
        """Of the columns with a node's heading, the first that has the nodes and does not merely number the rows."""
        keys = [heading_key(heading) for heading in table.header or ()]
        headed = [column for key in dict.fromkeys(NODE) if key in keys and (column := table.column([key])) is not None]
        headed = [column for column in headed if self.nodes.in_heading(table.heading(column)) is None] or headed
        headed = [column for column in headed if not self._holds_no_nodes(table, column, taken)]
        return min(headed, key=lambda c: (not self.nodes.share_in(table, c), table.is_distinct(c)), default=None)

    def _holds_no_nodes(self, table: FileTable, column: int, taken: Collection[int | None]) -> bool:
        """Whether, in what may be one logger's file, it holds the readings, numbers the rows or picks the logger."""
        if self._has_no_nodes or not self._may_be_one_logger:
            return self._has_no_nodes
        holds_readings = self._column is not None and column == table.chosen(self._column)
        picks_the_logger = column in taken and not self.nodes.share_in(table, column)
        is_counter = heading_key(table.heading(column)) in ("id", "") and self._numbers_rows(table, column)
        return holds_readings or picks_the_logger or (is_counter and self._rival_nodes(table, column) is None)

    def _numbers_rows(self, table: FileTable, column: int) -> bool:
        """Whether it has another number in each row, and more of them than there are nodes."""
        are_numbers = all(map(is_number, table.cells_in(column)))
        are_many = len(table.sample) > max(len(self.nodes.names), 2)
        steps = sum(_is_step(heading) and not self.nodes.in_heading(heading) for heading in (table.header or ())[:50])
        has_a_row_a_node = steps > 1 and self._layout is None
        return are_numbers and are_many and table.is_distinct(column) and not has_a_row_a_node

    def _rival_nodes(self, table: FileTable, node_column: int) -> int | None:
        """Another column whose cells all name nodes."""
        return next((c for c in range(table.width) if c != node_column and self.nodes.share_in(table, c) == 1), None)

    def _guess(self, table: FileTable, node_column: int | None) -> str:
        """One of `LAYOUTS`."""
        names_column = node_column or 0
        a_row_each = self.nodes.share_in(table, names_column) > 0 and table.is_distinct(names_column)
        if table.header is not None:
            steps = sum(map(_is_step, table.header[:50]))
            if a_row_each and steps > 1 and (node_column is not None or not self.nodes.head_columns(table.header)):
                return "rows"
            names_nodes = node_column is not None and self.nodes.share_in(table, node_column) > 0
            is_wide = not self._node_column and self.nodes.count(table.header) > names_nodes
            return "wide" if is_wide else "long"
        if self._node_column:
            return "long"
        first = table.cells_in(0)
        if table.width == 2 and (not all(map(is_number, first)) or self._holds_numbered_nodes(table, 0)):
            return "long" if table.kind(0) in (None, "number") else "wide"
        numbers = [c for c in range(table.width) if table.kind(c) == "number" or not table.cells_in(c)]
        if a_row_each and numbers == list(range(1, table.width)):
            return "rows"
        worded = self._worded_nodes(table)
        if worded is not None and len(numbers) == 1:
            return "long"
        if worded is not None or any(self._holds_numbered_nodes(table, column) for column in range(table.width)):
            raise table.error(table.top, f"found no header, and a column may hold the nodes; {_OPTIONS}")
        return "wide"

    def _worded_nodes(self, table: FileTable) -> int | None:
        return next((c for c in range(table.width) if table.kind(c) is None and self.nodes.share_in(table, c)), None)

    def _holds_numbered_nodes(self, table: FileTable, column: int) -> bool:
        return all(cell.isdecimal() for cell in table.cells_in(column)) and self.nodes.share_in(table, column) > 0

    def _wide_columns(self, table: FileTable, taken: Collection[int | None]) -> dict[int, str]:
        """Each column with its node; empty if the columns turn out to be one logger's quantities."""
        if table.header is None or (self._layout and not self.nodes.count(table.header)):
            return self._columns_in_order(table, taken)
        columns: dict[str, int] = {}
        for column, heading in enumerate(table.header):
            name = self.nodes.in_heading(heading)
            if name in columns:
                raise table.error(table.top, f"more than one column is headed {name!r}")
            is_time = is_time_heading(heading) or (not name and table.kind(column) not in (None, "number"))
            if column not in taken and (name or not is_time):
                columns[name or heading] = column
        return {column: name for name, column in columns.items()}

    def _columns_in_order(self, table: FileTable, taken: Collection[int | None]) -> dict[int, str]:
        names, header = self.nodes.names, table.unknown_header
        if header and not self._layout and len(names) > 1:
            cause = f"none of {checks.listed(header.cells, 10)} is among the nodes, {checks.listed(names, 10)}"
            quantity = 'for headings such as shed_temp, give column="temp"'
            raise table.error(header, f"{cause} (names=); {quantity}; {_ONE_SOURCE}; or {_OPTIONS}")
        columns = [column for column in table.columns_besides(taken) if table.kind(column) in (None, "number")]
        first = [to_float(cell) for cell in table.cells_in(0) if is_number(cell) and "%" not in cell]
        counts_up = 0 in columns and len(first) > 1 and first == sorted(set(first)) and not any(x % 1 for x in first)
        ticks_from_zero = len(first) > 2 and first[0] == 0 and first == sorted(set(first))
        is_time = holds_calendar_numbers(table, 0) or bool(header and is_time_heading(header.cells[0]))
        if 0 in columns and (is_time or ((counts_up or ticks_from_zero) and len(columns) == len(names) + 1)):
            columns.remove(0)
        elif counts_up and len(columns) > 1 and len(first) > 2 and not self._layout:
            raise table.error(table.top, f"found no header, and column 1 may be the time (time_column=); {_OPTIONS}")
        if len(columns) != len(names) and self._may_be_one_logger:
            return {}
        if len(columns) != len(names):
            cause = f"found no header with the nodes' names, and {len(columns)} column(s) for {len(names)} node(s)"
            raise table.error(table.top, f"{cause}; check the scenario's names, or {_OPTIONS}")
        if not self._layout and len(names) > 1:
            assumed = f"found no header, so each column from {columns[0] + 1} on is a node, in the scenario's order"
            warn(f'{table.path}: {assumed}; if each row is, use layout="rows"')
        return dict(zip(columns, names, strict=True))

    def _row_layout(self, table: FileTable, node_column: int | None, taken: Collection[int | None]) -> TableLayout:
        has_numbers = self._holds_numbered_nodes(table, 0) and table.is_distinct(0)
        if node_column is None and (has_numbers or (table.kind(0) is None and self.nodes.share_in(table, 0))):
            node_column = 0
        columns = table.columns_besides({node_column, *taken})
        steps = [column for column in columns if table.header and _is_step(table.header[column])]
        return TableLayout("rows", node_column, dict.fromkeys(steps or columns, ""), "a row for each node")

    def _unheaded_nodes(self, table: FileTable) -> int | None:
        """The column of nodes in a table without a header, if it has one."""
        if table.header is not None or self._has_no_nodes:
            return None
        if table.width != 2:
            return self._worded_nodes(table)
        holds_values = table.kind(0) is not None and not self.nodes.share_in(table, 0)
        return None if (holds_values and self._may_be_one_logger) or self._holds_no_nodes(table, 0, ()) else 0

    def _one_logger(self, table: FileTable, taken: Collection[int | None]) -> TableLayout:
        if len(self._sources) != 1:
            cause = f"found no column of nodes (node_column=), and the scenario has {len(self._sources):,} sources"
            wide = "if each node has a column, head it with the node's name (names=)"
            wide += " and leave column= out" if self._column else ""
            raise table.error(table.top, f"{cause}; {_ONE_SOURCE}; {wide}")
        column = table.chosen(self._column) if self._column else only_quantity(table, taken)
        origin = f"{table.label(column)}, all for {self._sources[0]!r}, the only source"
        return TableLayout("logger", None, {column: self._sources[0]}, origin)

    def _refuse_row_numbers(self, table: FileTable, node_column: int) -> None:
        """A column headed "id" may number the rows, while one with an unknown heading holds the nodes."""
        may_number_rows = heading_key(table.heading(node_column)) == "id" and table.is_distinct(node_column)
        if self._node_column or not may_number_rows or len(table.sample) <= len(self.nodes.names):
            return
        if (rival := self._rival_nodes(table, node_column)) is not None:
            cause = f"{table.label(node_column)} seems to number the rows, and {table.label(rival)} to hold the nodes"
            raise table.error(table.top, f"{cause}; name the column of nodes with node_column=")
