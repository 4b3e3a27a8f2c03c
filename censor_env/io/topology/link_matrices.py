"""Square tables of links, with a row for each sender and a column for each receiver."""

import itertools
import re
from collections.abc import Iterator, Sequence

from ...errors import InputError
from ..notes import note, warn
from ..tables.delimiters import SPACES, FileRow, RowGrid, is_number, node_name, to_float
from ..tables.headings import heading_key
from ..tables.table import FileTable
from .link_quality import NO_LINK, QUALITIES, RECEIVER, LinkSample, Quality, meaning

_WIDEST = 5_000


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in NO_LINK


def _receivers(header: FileRow, below: Sequence[FileRow]) -> list[str] | None:
    """The columns' names, if `header` heads a matrix. R leaves out the corner, and spaces cannot show a blank one."""
    senders = [row.cells[0] for row in below]
    if len(set(senders)) < len(senders) or not all(_is_entry(cell) for row in below for cell in row.cells[1:]):
        return None
    has_corner = len(header.cells) >= max(len(row.cells) for row in below)
    corner, names = header.cells[0], header.cells[has_corner:]
    if has_corner and (corner in senders or is_number(corner)):
        return None
    if len(names) < 2 or len(set(names)) < len(names) or not all(names):
        return None
    shared = len(set(names) & set(senders))
    return names if (shared == len(senders) > 1) or (not corner and 2 * shared >= len(senders)) else None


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
    """Unless its rows are `named`, they follow the order of the columns."""

    def __init__(
        self, grid: RowGrid, header: FileRow | None, names: list[str], named: bool, declared: str | None
    ) -> None:
        self.table = FileTable(grid, lambda cells: header is not None and cells is header.cells)
        self._named, self._receivers = named, [node_name(name) for name in names]
        top_line = header.line if header else 0
        self._rows = (row for row in itertools.chain(grid.content, grid.later) if row.line > top_line)
        corner = header.cells[0] if header and len(header.cells) > len(names) else ""
        self.quality, self.is_headed = Quality(corner, declared), meaning(corner) in QUALITIES
        self._rows_receive = heading_key(re.split(r"[\\/|]", corner)[0]) in RECEIVER  # As in "to\from"
        rows, columns = ("receiver", "sender") if self._rows_receive else ("sender", "receiver")
        note(f"Links: a matrix with a row for each {rows} and a column for each {columns}, read as {self.quality}")

    @classmethod
    def find(cls, grid: RowGrid, declared: str | None) -> "LinkMatrix | None":
        rows = grid.content
        if (width := len(rows[-1].cells)) > _WIDEST + 1:
            raise InputError(f"{grid.path}: {width:,} columns are over a matrix's limit of {_WIDEST:,}; list the links")
        for index, row in enumerate(rows[:-1][:10]):
            if receivers := _receivers(row, rows[index + 1 :]):
                return cls(grid, row, receivers, named=True, declared=declared)
            if any(map(is_number, row.cells)):
                break
            if len(set(row.cells)) == len(rows[index + 1].cells) and _is_bare(rows[index + 1 :]):
                return cls(grid, row, row.cells, named=False, declared=declared)
        numbers = [str(node) for node in range(len(rows[0].cells))]
        return cls(grid, None, numbers, named=False, declared=declared) if _is_bare(rows) else None

    def measurements(self) -> Iterator[LinkSample]:
        """One for each cell. A 0 measures nothing, as a matrix has one wherever there is no link."""
        table, receivers = self.table, self._receivers
        senders: set[str] = set()
        for row in (row for row in self._rows if not row.comment):
            if not self._named and len(senders) == len(receivers):
                raise table.error(row, "more rows than columns make no square matrix; name them with columns=")
            sender = table.name(row, 0, "sender") if self._named else receivers[len(senders)]
            cells = row.cells[self._named :]
            if len(cells) > len(receivers) or (len(cells) < len(receivers) and table.delimiter == SPACES):
                raise table.error(row, f"{len(cells)} entries, but the matrix has {len(receivers)} columns")
            if sender in senders:
                raise table.error(row, f"the matrix has a second row for {sender!r}")
            senders.add(sender)
            for receiver, cell in itertools.zip_longest(receivers, cells, fillvalue=""):
                pair = (receiver, sender) if self._rows_receive else (sender, receiver)
                yield LinkSample(row, pair, self.quality.in_cell(table, row, pair, cell) or None)
        no_row, no_column = set(receivers) - senders, senders - set(receivers)
        if no_row and no_column:
            odd = f"{min(no_column)!r} has only a row, and {min(no_row)!r} only a column"
            warn(f"{table.path}: {odd}; if they are one node, spell them alike")
        if not self._named and len(senders) != len(receivers):
            shape = f"{len(senders)} rows of {len(receivers)} numbers"
            raise InputError(f"{table.path}: {shape} are no square matrix; name the columns with columns=")
