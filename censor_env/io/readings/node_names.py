"""Finding a scenario's nodes in a table's cells and headings."""

import collections
import re
from collections.abc import Sequence

from ..tables.dates import stamp_kind
from ..tables.delimiters import is_number, node_name
from ..tables.headings import without_unit
from ..tables.table import FileTable
from ..tables.time_columns import is_time_heading
from ..topology.deployment import MAX_PLACES


class NodeNames:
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
        node = self.in_heading(name) if found else None
        return None if node is None or is_number(heading) or stamp_kind(heading) else node  # 30 is not node 0's "3".

    def share_in(self, table: FileTable, column: int) -> float:
        """The share of a column's first cells that name a node."""
        cells = table.cells_in(column)
        return sum(self.in_cell(cell) is not None for cell in cells) / max(len(cells), 1)

    def count(self, headings: Sequence[str]) -> int:
        return sum(self.in_heading(heading) is not None for heading in headings)

    def head_columns(self, cells: Sequence[str]) -> bool:
        """Whether these cells are a header with a column for each node."""
        named = self.count(cells) if len(cells) <= MAX_PLACES else 0
        if not named:
            return False
        others = [cell for cell in cells if self.in_heading(cell) is None and not is_time_heading(cell)]
        if named == 1 and others and any(map(is_number, cells)):
            return False  # A title such as "Site 1".
        # A row of data holds a node's name too, but among numbers and dates.
        return named > sum(is_number(cell) or (cell[:1].isdigit() and bool(stamp_kind(cell))) for cell in others)
