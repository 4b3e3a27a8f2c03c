"""The three forms of a table of readings: a row for each reading, a column for each node, or a row for each node."""

import collections
import dataclasses
import re
from collections.abc import Collection, Sequence

from ...errors import InputError
from ...files import check_known
from ...scenario import checks
from ..notes import warn
from ..tables.dates import is_month, stamp_kind
from ..tables.delimiters import Grid, is_number, node_name, to_float
from ..tables.headings import NODE, chosen_headings, has_heading, heading_key, without_unit
from ..tables.table import Table
from ..tables.times import column_kind, holds_calendar_numbers, is_time_heading
from ..topology.deployment import MAX_PLACES, TOO_MANY_NODES

FORMS = ("long", "wide", "rows")
_VALUE = ("value", "importance", "measurement", "state")  # Not "reading", which often numbers the rows.
_STEP = re.compile(
    r"(?:t|time|day|hour|minute|step|epoch|reading|sample|value|[rv])?[ _]?\d+(?:[.,]\d+)?", re.IGNORECASE
)
_OPTIONS = "name the columns with --node-column and --column, or the form with --layout wide (a column a node) or rows"


@dataclasses.dataclass(frozen=True)
class Form:
    kind: str
    node_column: int | None  # None where the nodes are the columns, or the rows in order
    value_columns: dict[int, str]  # Each with its node, in wide form


class Nodes:
    """Finds the scenario's node that a cell or a heading names."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._exact = {node_name(name): name for name in names}
        alike = collections.Counter(name.casefold() for name in self._exact)
        self._folded = {key.casefold(): name for key, name in self._exact.items() if alike[key.casefold()] == 1}

    def in_cell(self, cell: str) -> str | None:
        """Exactly; but a column with blanks comes out of pandas with 7.0 for 7."""
        name = node_name(cell)
        return self._exact.get(name) or self._exact.get(name.removesuffix(".0"))

    def in_heading(self, heading: str) -> str | None:
        """Exactly, or else in another letter case or with a unit."""
        return self._exact.get(node_name(heading)) or self._folded.get(without_unit(heading).casefold())

    def with_quantity(self, heading: str, quantity: str) -> str | None:
        """The node of a heading such as "shed_temp" or "Temp (shed)"."""
        before, found, after = re.split(f"(?i)({re.escape(quantity)})|$", without_unit(heading), maxsplit=1)
        name = (before + after).strip(" _-.:/") or heading[len(found or "") :].strip(" ()[]")
        return self.in_heading(name) if found else None

    def count(self, headings: Sequence[str]) -> int:
        return sum(self.in_heading(heading) is not None for heading in headings)

    def head_columns(self, cells: Sequence[str]) -> bool:
        named = self.count(cells) if len(cells) <= MAX_PLACES else 0
        if not named:
            return False
        others = [cell for cell in cells if self.in_heading(cell) is None and not is_time_heading(cell)]
        if named == 1 and others and any(map(is_number, cells)):
            return False  # A title such as "Site 1".
        # A row of data holds a node's name too, but among numbers and dates.
        return named > sum(is_number(cell) or (cell[:1].isdigit() and bool(stamp_kind(cell))) for cell in others)


def _is_step(heading: str) -> bool:
    return bool(_STEP.fullmatch(heading) or stamp_kind(heading) or is_month(heading))


class FormFinder:
    """Tells a table's form from the scenario's names and what the user said of the columns."""

    def __init__(self, nodes: Nodes, layout: str | None, column: str | None, node_column: str | None) -> None:
        if layout is not None:
            check_known([layout], FORMS, "layout")
        if (column and layout in ("wide", "rows")) or (node_column and layout == "wide"):
            raise InputError(f"--layout {layout} takes every column of readings, so it needs none named")
        self.nodes, self._column, self._node_column = nodes, column, node_column
        self._layout = layout or ("long" if column else None)
        self._headings = {*chosen_headings([column, node_column]), *NODE}

    def table_of(self, grid: Grid) -> Table:
        """A title such as "Location, Garden" has a node column's heading too, but yields to a plain wide header."""
        wide = [row.cells for row in grid.content[:20] if self._plainly_heads_nodes(row.cells)]
        return Table(grid, (lambda cells: cells in wide) if wide else self.is_header)

    def _plainly_heads_nodes(self, cells: list[str]) -> bool:
        if self._node_column or self._layout == "rows":
            return False
        if self._column:
            return any(self.nodes.with_quantity(cell, self._column) for cell in cells[:1000])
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

    def find(self, table: Table, taken: Collection[int | None]) -> Form:
        """`taken` are the columns that are known to hold something else."""
        node_column = table.chosen(self._node_column) if self._node_column else self._headed_nodes(table)
        if self._column and node_column is None and (columns := self._quantity_columns(table, self._column)):
            return Form("wide", None, columns)
        if table.width > MAX_PLACES and self._layout != "rows":
            raise table.error(table.top, f"its columns are {TOO_MANY_NODES}; if a row is a node, use --layout rows")
        kind = self._layout or self._guess(table, node_column)
        if kind == "wide":
            return Form(kind, None, self._wide_columns(table, taken))
        if kind == "rows":
            return self._row_form(table, node_column, taken)
        if node_column is None:
            node_column = self._unheaded_nodes(table)
        return Form(kind, node_column, {self._value_column(table, [node_column, *taken]): ""})

    def _quantity_columns(self, table: Table, quantity: str) -> dict[int, str]:
        nodes = (self.nodes.with_quantity(heading, quantity) for heading in table.header or ())
        columns = {column: node for column, node in enumerate(nodes) if node is not None}
        if len(set(columns.values())) < len(columns):
            raise table.error(table.top, f"a node has more than one column of {quantity!r}")
        return columns

    def _named_share(self, table: Table, column: int) -> float:
        cells = table.cells_in(column)
        return sum(self.nodes.in_cell(cell) is not None for cell in cells) / max(len(cells), 1)

    def _is_distinct(self, table: Table, column: int) -> bool:
        return len(set(table.cells_in(column))) == len(table.cells_in(column))

    def _headed_nodes(self, table: Table) -> int | None:
        """Of the columns with a node's heading, the first that has the nodes and does not merely number the rows."""
        keys = [heading_key(heading) for heading in table.header or ()]
        headed = [column for key in dict.fromkeys(NODE) if key in keys and (column := table.column([key])) is not None]
        headed = [column for column in headed if self.nodes.in_heading(table.heading(column)) is None] or headed
        return min(headed, key=lambda c: (not self._named_share(table, c), self._is_distinct(table, c)), default=None)

    def _guess(self, table: Table, node_column: int | None) -> str:
        names_column = node_column or 0
        a_row_each = self._named_share(table, names_column) > 0 and self._is_distinct(table, names_column)
        if table.header is not None:
            steps = sum(map(_is_step, table.header[:50]))
            if a_row_each and steps > 1 and (node_column is not None or not self.nodes.head_columns(table.header)):
                return "rows"
            names_nodes = node_column is not None and self._named_share(table, node_column) > 0
            is_wide = not self._node_column and self.nodes.count(table.header) > names_nodes
            return "wide" if is_wide else "long"
        if self._node_column:
            return "long"
        first = table.cells_in(0)
        if table.width == 2 and (not all(map(is_number, first)) or self._numbers_nodes(table, 0)):
            return "long" if column_kind(table, 0) in (None, "number") else "wide"
        numbers = [
            column
            for column in range(table.width)
            if column_kind(table, column) == "number" or not table.cells_in(column)
        ]
        if a_row_each and numbers == list(range(1, table.width)):
            return "rows"
        if len(numbers) == 1 and self._worded_nodes(table) is not None:
            return "long"
        if any(
            self._numbers_nodes(table, column) or self._is_other_text(table, column) for column in range(table.width)
        ):
            raise table.error(table.top, f"found no header, and a column may hold the nodes; {_OPTIONS}")
        return "wide"

    def _worded_nodes(self, table: Table) -> int | None:
        return next((column for column in range(table.width) if self._is_other_text(table, column)), None)

    def _numbers_nodes(self, table: Table, column: int) -> bool:
        return all(cell.isdecimal() for cell in table.cells_in(column)) and self._named_share(table, column) > 0

    def _is_other_text(self, table: Table, column: int) -> bool:
        return column_kind(table, column) is None and self._named_share(table, column) > 0

    def _wide_columns(self, table: Table, taken: Collection[int | None]) -> dict[int, str]:
        if table.header is None or (self._layout and not self.nodes.count(table.header)):
            return self._columns_in_order(table, taken)
        columns: dict[str, int] = {}
        for column, heading in enumerate(table.header):
            name = self.nodes.in_heading(heading)
            if name in columns:
                raise table.error(table.top, f"more than one column is headed {name!r}")
            is_time = is_time_heading(heading) or (not name and column_kind(table, column) not in (None, "number"))
            if column not in taken and (name or not is_time):
                columns[name or heading] = column
        return {column: name for name, column in columns.items()}

    def _columns_in_order(self, table: Table, taken: Collection[int | None]) -> dict[int, str]:
        names, header = self.nodes.names, table.unknown_header
        if header and not self._layout and len(names) > 1:
            cause = (
                f"none of {checks.listed(header.cells, 10)} is among the nodes, {checks.listed(names, 10)} (--names)"
            )
            quantity = "for headings such as shed_temp, give --column temp"
            raise table.error(header, f"{cause}; {quantity}; or {_OPTIONS}")
        columns = [c for c in range(table.width) if c not in taken and column_kind(table, c) in (None, "number")]
        first = [to_float(cell) for cell in table.cells_in(0) if is_number(cell) and "%" not in cell]
        counts_up = 0 in columns and len(first) > 1 and first == sorted(set(first)) and not any(x % 1 for x in first)
        ticks_from_zero = len(first) > 2 and first[0] == 0 and first == sorted(set(first))
        is_time = holds_calendar_numbers(table, 0) or bool(header and is_time_heading(header.cells[0]))
        if 0 in columns and (is_time or ((counts_up or ticks_from_zero) and len(columns) == len(names) + 1)):
            columns.remove(0)
        elif counts_up and len(columns) > 1 and len(first) > 2 and not self._layout:
            raise table.error(table.top, f"found no header, and column 1 may be the time (--time-column); {_OPTIONS}")
        if len(columns) != len(names):
            cause = f"found no header with the nodes' names, and {len(columns)} column(s) for {len(names)} node(s)"
            raise table.error(table.top, f"{cause}; check the scenario's names, or {_OPTIONS}")
        if not self._layout and len(names) > 1:
            warn(
                f"{table.path}: found no header, so each column from {columns[0] + 1} on is a node, in the scenario's "
                "order; if each row is, use --layout rows"
            )
        return dict(zip(columns, names, strict=True))

    def _row_form(self, table: Table, node_column: int | None, taken: Collection[int | None]) -> Form:
        has_names = self._named_share(table, 0) > 0 and (self._is_distinct(table, 0) or column_kind(table, 0) is None)
        if node_column is None and has_names and (self._numbers_nodes(table, 0) or column_kind(table, 0) is None):
            node_column = 0
        columns = [column for column in range(table.width) if column != node_column and column not in taken]
        steps = [column for column in columns if table.header and _is_step(table.header[column])]
        return Form("rows", node_column, dict.fromkeys(steps or columns, ""))

    def _unheaded_nodes(self, table: Table) -> int:
        if table.header is None and table.width == 2:
            return 0
        if table.header is None and (worded := self._worded_nodes(table)) is not None:
            return worded
        if self._column:
            cause = "--column is for long form, but found no column of nodes; name it (--node-column)"
            raise table.error(table.top, f"{cause}, or leave --column out if each node has its own")
        cause = "found neither a column of nodes nor columns headed by the nodes' names; name the node column"
        raise table.error(table.top, f"{cause} (--node-column), or check the scenario's names")

    def _value_column(self, table: Table, taken: Sequence[int | None]) -> int:
        self._refuse_row_numbers(table, taken[0] or 0)
        if self._column:
            return table.chosen(self._column)
        spare = [column for column in range(table.width) if column not in taken]
        if table.header is not None:
            temperatures = [column for column in spare if heading_key(table.header[column]) == "t"]
            spare = [column for column in spare if not is_time_heading(table.header[column])] or temperatures
        numeric = [column for column in spare if any(map(is_number, table.cells_in(column)))]
        for synonym in _VALUE:
            column = table.column([synonym])
            if (
                column in spare
                and (column in numeric or synonym == "value")
                and (synonym != "state" or len(numeric) == 1)
            ):
                return column
        unnamed = [column for column in numeric if heading_key(table.heading(column)) not in NODE]
        for candidates in (spare, unnamed):
            if len(candidates) == 1:
                return candidates[0]
        headings = table.header or [str(number + 1) for number in range(table.width)]
        cause = f"name the column of readings (--column), one of {checks.listed(headings)}"
        raise table.error(table.top, f"{cause}; or, if a row holds all of a node's readings, use --layout rows")

    def _refuse_row_numbers(self, table: Table, node_column: int) -> None:
        if (
            self._node_column
            or heading_key(table.heading(node_column)) != "id"
            or not self._is_distinct(table, node_column)
        ):
            return
        for column in range(table.width):
            if (
                self._named_share(table, column) == 1
                and len(table.sample) > len(self.nodes.names)
                and column != node_column
            ):
                cause = (
                    f"{table.label(node_column)} seems to number the rows, and {table.label(column)} to hold the nodes"
                )
                raise table.error(table.top, f"{cause}; name the column of nodes with --node-column")
