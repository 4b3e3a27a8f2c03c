"""Square tables of links, with a row for each sender and a column for each receiver."""

import itertools
from collections.abc import Iterator, Sequence

from ...errors import InputError
from ..notes import warn
from ..tables.delimiters import MISSING, FileRow, Grid, is_number, node_name, to_float
from ..tables.table import FileTable

_WIDEST = 5_000
NO_LINK = MISSING | {"x", "inf", "infinity", "\u221e"}


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in NO_LINK


def _receivers(header: FileRow, below: Sequence[FileRow]) -> list[str] | None:
    """The columns' names, if `header` heads a matrix. R leaves out the corner, and spaces cannot show a blank one."""
    senders = [row.cells[0] for row in below]
    if len(set(senders)) < len(senders) or not all(_is_entry(cell) for row in below for cell in row.cells[1:]):
        return None
    has_corner = len(header.cells) >= max(len(row.cells) for row in below) and header.cells[0] not in senders
    if has_corner and is_number(header.cells[0]):
        return None
    if not has_corner and max(len(row.cells) for row in below) <= len(header.cells):
        return None
    names = header.cells[has_corner:]
    shared = len(set(names) & set(senders))
    if len(names) < 2 or len(set(names)) < len(names) or not all(names):
        return None
    is_blank_corner = not header.cells[0]
    return names if (shared == len(senders) > 1) or (is_blank_corner and 2 * shared >= len(senders)) else None


def _is_bare(rows: Sequence[FileRow]) -> bool:
    """Whether these are a matrix without names. Three rows of three may also be three links."""
    width = len(rows[0].cells)
    if width < 2 or any(len(row.cells) != width or not all(map(_is_entry, row.cells)) for row in rows):
        return False
    if width > 3:
        return len(rows) == width or 10 < len(rows) < width  # The sample of a large matrix is not all of it.
    ends = [to_float(cell.rstrip("% ")) for row in rows for cell in row.cells[:2] if is_number(cell)]
    is_adjacency = {cell for row in rows for cell in row.cells} <= {"0", "1"}
    could_be_names = all(end % 1 == 0 for end in ends) and not is_adjacency
    return len(rows) == width and not could_be_names


class LinkMatrix:
    def __init__(self, grid: Grid, header: FileRow | None, receivers: Sequence[str], named: bool) -> None:
        """Unless the rows are `named`, they follow the order of the columns."""
        self.table = FileTable(grid, lambda cells: header is not None and cells is header.cells)
        self._named, self._receivers = named, [node_name(name) for name in receivers]
        self._top_line = header.line if header else 0
        self._rows = itertools.chain(grid.content, grid.later)
        self.corner = header.cells[0] if header and len(header.cells) > len(receivers) else ""

    @classmethod
    def find(cls, grid: Grid) -> "LinkMatrix | None":
        rows = grid.content
        if (width := len(rows[-1].cells)) > _WIDEST + 1:
            raise InputError(f"{grid.path}: {width:,} columns are over a matrix's limit of {_WIDEST:,}; list the links")
        for index, row in enumerate(rows[:-1][:10]):
            if receivers := _receivers(row, rows[index + 1 :]):
                return cls(grid, row, receivers, named=True)
            if any(map(is_number, row.cells)):
                break
            if len(set(row.cells)) == len(rows[index + 1].cells) and _is_bare(rows[index + 1 :]):
                return cls(grid, row, row.cells, named=False)
        numbers = [str(node) for node in range(len(rows[0].cells))]
        return cls(grid, None, numbers, named=False) if _is_bare(rows) else None

    def entries(self) -> Iterator[tuple[FileRow, tuple[str, str], str]]:
        """Each cell with its row, its sender and its receiver."""
        senders: set[str] = set()
        for row in self._rows:
            if row.comment or row.line <= self._top_line:
                continue
            if not self._named and len(senders) == len(self._receivers):
                raise self.table.error(row, "more rows than columns make no square matrix; name them with columns=")
            sender = self.table.name(row, 0, "sender") if self._named else self._receivers[len(senders)]
            cells = row.cells[self._named :]
            is_short = len(cells) < len(self._receivers) and self.table.delimiter == " "
            if is_short or len(cells) > len(self._receivers):
                raise self.table.error(row, f"{len(cells)} entries, but the matrix has {len(self._receivers)} columns")
            if sender in senders:
                raise self.table.error(row, f"the matrix has a second row for {sender!r}")
            senders.add(sender)
            for receiver, cell in itertools.zip_longest(self._receivers, cells, fillvalue=""):
                yield row, (sender, receiver), cell
        no_row, no_column = set(self._receivers) - senders, senders - set(self._receivers)
        if self._named and no_row and no_column:
            odd = f"{min(no_column)!r} has only a row, and {min(no_row)!r} only a column"
            warn(f"{self.table.path}: {odd}; if they are one node, spell them alike")
        if not self._named and len(senders) != len(self._receivers):
            shape = f"{len(senders)} rows of {len(self._receivers)} numbers"
            raise InputError(f"{self.table.path}: {shape} are no square matrix; name the columns with columns=")
