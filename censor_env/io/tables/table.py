"""The one reader of tables: it finds the header under any titles, and blames a file and line for each bad cell."""

import collections
import itertools
import math
import re
import statistics
from collections.abc import Callable, Collection, Iterator, Sequence

from ...errors import InputError
from ...files import blame
from ...scenario import checks
from ..formats import TEXT, WORKBOOK, Source
from ..notes import note, warn
from .dates import stamp_kind
from .delimiters import MISSING, NUMBER, SPACES, FileRow, RowGrid, is_number, node_name, to_float
from .headings import UNIT, heading_key, heading_words
from .workbooks import sheet_texts

_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_LIKE = re.compile(r"[-+\u2212(]?[.,]?\d|[-+]?inf(inity)?$|#.*[!?]$", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d")
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "average", "avg", "mean", "median"})
_KNOWN_UNIT = re.compile(
    r"[(\[].*[)\]]|(?![-+\u2212.,NSEW ]*\d).*[°℃%].*|1/[a-z]+|10\^.*|0-10*|deg.*"
    r"|[mkcu\u00b5]?(?:[mvaws]|pa)(?:[/ ].*)?|[cfk]|hpa|mbar|pp[mb]|lu?x|dbm?|ft"
    r"|met(?:er|re)s|celsius|percent|ratio|counts?|packets|units?|float\d*|double|int\d*|avg|smp",
    re.IGNORECASE,
)


def open_grid(source: Source, recognise: Callable[[list[str]], bool]) -> RowGrid:
    """A text file's rows, or a sheet's. Of several sheets, the only one with a row that is `recognise`d as a header."""
    source.require((TEXT, WORKBOOK), "a table, as text or in a workbook")
    if source.format == TEXT:
        return RowGrid(source.path, source.text())
    with blame(source.path):
        sheets = sheet_texts(source.content, source.sheet)
    if not sheets:
        raise InputError(f"{source.path}: the file is empty; it has no rows of data")
    grids = {name: RowGrid(f"{source.path}, sheet {name!r}", text, ",") for name, text in sheets.items()}
    if len(grids) > 1:
        grids = {name: grid for name, grid in grids.items() if any(recognise(row.cells) for row in grid.sample[:20])}
    if len(grids) != 1:
        raise InputError(f"{source.path}: name the sheet (sheet=), one of {checks.listed(list(sheets))}")
    ((name, grid),) = grids.items()
    others = [other for other in sheets if other != name]
    note(f"Sheet {name!r} of {source.path}" + (f", and not {checks.listed(others, 10)}" if others else ""))
    return grid


def _numeric_columns(row: FileRow) -> list[bool]:
    return [is_number(cell) for cell in row.cells]


class FileTable:
    """A grid's header and rows. `is_header` recognises the caller's header in the sample; a table may have none."""

    def __init__(self, grid: RowGrid, is_header: Callable[[list[str]], bool]) -> None:
        self.path, self.delimiter, self._later = grid.path, grid.delimiter, grid.later
        lower_half = grid.content[len(grid.content) // 2 :][::-1]
        usual_width = statistics.mode(len(row.cells) for row in lower_half)
        self.typical = next(row for row in lower_half if len(row.cells) == usual_width)

        header = self._find_header(grid.sample, is_header)
        self.header = None if header is None else self._headings(header)
        may_have_titles = header is None and any(_numeric_columns(self.typical))
        self.titles = list(itertools.takewhile(self._is_title, grid.content)) if may_have_titles else []
        self.sample = [row for row in grid.content[len(self.titles) :] if header is None or row.line > header.line]
        self._unit_rows = [] if header is None else list(itertools.takewhile(self._holds_units, self.sample[:-1][:3]))
        del self.sample[: len(self._unit_rows)]
        if not self.sample:
            raise InputError(f"{self.path}, line {grid.content[-1].line}: there are no rows of data below this line")
        self.top = header or self.sample[0]
        self._repeated = [row.cells for row in (header, *self._unit_rows) if row and not all(_numeric_columns(row))]

        # A typical row may end in blanks where others have cells.
        with_blanks = min(self.typical.text.count(self.delimiter) + 1, max(len(row.cells) for row in self.sample))
        self.width = len(self.header) if self.header else max(usual_width, with_blanks)
        numbers = [cell for row in self.sample for cell in row.cells[:100] if is_number(cell)]
        clear = [cell for cell in numbers if not _MAYBE_THOUSANDS.fullmatch(cell)]
        self._decimal_marks = {mark for mark in ".," if any(mark in cell for cell in clear)}
        self._points_in_doubt = self.delimiter == ";" and not self._decimal_marks

    def _headings(self, row: FileRow) -> list[str]:
        if self._has_row_names(row):
            return ["", *row.cells]
        if self.delimiter != SPACES:
            return row.cells
        # Between spaces, the unit of "x (m)" has become a cell of its own, and so has a timestamp's time of day.
        headings: list[str] = []
        for cell in row.cells:
            if headings and UNIT.fullmatch(cell):
                headings[-1] += f" {cell}"
            else:
                headings.append(cell)
        clocks = [column for column, cell in enumerate(self.typical.cells) if column and _CLOCK.match(cell)]
        if len(clocks) == 1 and len(headings) + 1 == len(self.typical.cells):
            headings.insert(clocks[0], "clock")
        return headings

    def _has_row_names(self, header: FileRow) -> bool:
        """Whether the rows begin with a name that has no heading, as those of R's `write.table` do.

        Its quotes tell that from a stray cell. Without them, a first heading of "date" shows it by standing too early.
        """
        cells = self.typical.cells
        if len(cells) != len(header.cells) + 1 or not header.cells:
            return False
        if header.text.startswith('"') and self.typical.text.startswith('"'):
            return cells[0].isdecimal() or self.delimiter != ","  # Or the extra cell may be from a decimal comma.
        heads_dates = bool(heading_words(header.cells[0]) & {"date", "time", "datetime", "timestamp"})
        return heads_dates and cells[0].isdecimal() and stamp_kind(cells[1]) in ("date", "moment")

    def _find_header(self, sample: Sequence[FileRow], is_header: Callable[[list[str]], bool]) -> FileRow | None:
        found: list[FileRow] = []
        pattern = _numeric_columns(self.typical)
        for row in sample:
            if is_header(row.cells):
                found.append(row)
            if not row.comment and any(pattern) and _numeric_columns(row) == pattern:
                break  # The data has begun.
        # A title can mention a heading. A comment counts only if it fits the columns, as NumPy's headers do.
        fitting = [row for row in found if len(self._headings(row)) == len(pattern)]
        plain = sorted((row for row in found if not row.comment), key=lambda row: row not in fitting)
        return next(iter(plain + fitting), None)

    def _is_title(self, row: FileRow) -> bool:
        """False for anything that could be a damaged row of data, which is then refused by its line."""
        words = [word for word in re.split(r"[\s,;]+", " ".join(row.cells)) if word]
        numbers = sum(word.casefold() in MISSING - {"-"} or bool(_NUMBER_LIKE.match(word)) for word in words)
        if self.delimiter != SPACES and len(row.cells) >= len(self.typical.cells):
            return not any(_NUMBER_LIKE.match(cell) or cell.casefold() in MISSING for cell in row.cells)
        text_columns = _numeric_columns(self.typical).count(False)
        return not numbers or len(words) - numbers >= max(text_columns + 2, numbers)

    def _holds_units(self, row: FileRow) -> bool:
        """Whether the row has words over the numbers: known units, or any at all if it names no node."""
        if any(_NUMBER_LIKE.match(cell) and not _KNOWN_UNIT.fullmatch(cell) for cell in row.cells):
            return False
        if not row.cells[0] and set(row.cells) == {"", "-"}:
            return True
        # The typical row may have a code for "missing" where others have a number.
        alike = [other for other in self.sample if len(other.cells) == len(self.typical.cells)]
        fullest = max([self.typical, *alike], key=lambda other: sum(map(is_number, other.cells[:100])))
        filled = [pair for pair in zip(row.cells, fullest.cells, strict=False) if pair[0].casefold() not in MISSING]
        over_numbers = [cell for cell, below in filled if _NUMBER_LIKE.match(below)]
        names_no_node = len(over_numbers) == len(filled) > 0 and len(row.cells) > 1
        return names_no_node or any(map(_KNOWN_UNIT.fullmatch, over_numbers))

    def error(self, row: FileRow, cause: str) -> InputError:
        if self.header is None and row is self.top:
            cause += " (if the line is a title, begin it with '# ')"
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def heading(self, column: int) -> str:
        """With its unit, if a row of units gave one; blank without a header."""
        heading = self.header[column] if self.header and column < len(self.header) else ""
        unit = self._unit_rows[0].cell(column).strip("()[]") if self._unit_rows else ""
        return heading if unit.casefold() in MISSING else f"{heading} ({unit})"

    def label(self, column: int) -> str:
        """For a message."""
        return repr(self.heading(column)) if self.heading(column) else f"column {column + 1}"

    def choices(self) -> str:
        """What the user can call the columns, for a message."""
        return checks.listed(self.header or [str(column + 1) for column in range(self.width)])

    def columns_besides(self, taken: Collection[int | None]) -> list[int]:
        return [column for column in range(self.width) if column not in taken]

    def other_headings(self, taken: Collection[int | None]) -> list[str]:
        return list(filter(None, map(self.heading, self.columns_besides(taken))))

    def column_with(self, words: Collection[str]) -> int | None:
        """The only column whose heading has one of these words."""
        found = [column for column, heading in enumerate(self.header or ()) if heading_words(heading) & set(words)]
        return found[0] if len(found) == 1 else None

    @property
    def unknown_header(self) -> FileRow | None:
        """A title that has a cell for each column, and so may be a header that was not recognised."""
        return next((row for row in self.titles[-1:] if len(row.cells) == self.width), None)

    def likely_header(self) -> FileRow | None:
        """Of the titles with a cell for each column, the last that is no row of units."""
        fitting = [row for row in self.titles if len(self._headings(row)) == self.width]
        worded = [row for row in fitting if not all(map(_KNOWN_UNIT.fullmatch, filter(None, row.cells)))]
        return next(iter(worded[::-1] + fitting), None)

    def kind(self, column: int) -> str | None:
        """What most of its first cells hold: "number", "moment", "date", "clock", or None for other text."""
        kinds = ["number" if is_number(cell) else stamp_kind(cell) for cell in self.cells_in(column)[:7]]
        return collections.Counter(kinds).most_common(1)[0][0] if kinds else None

    def is_distinct(self, column: int) -> bool:
        """Whether no cell of the sample repeats in this column."""
        cells = self.cells_in(column)
        return len(set(cells)) == len(cells)

    def cells_in(self, column: int) -> list[str]:
        """The sample's cells in a column, but for the missing ones."""
        cells = (row.cell(column) for row in self.sample if row.cells not in self._repeated)
        return [cell for cell in cells if cell.casefold() not in MISSING]

    def column(self, synonyms: Sequence[str]) -> int | None:
        """The column under the first of these headings that the header has."""
        keys = [heading_key(heading) for heading in self.header or ()]
        for synonym in synonyms:
            if keys.count(synonym) > 1:
                raise self.error(self.top, f"more than one column is headed {synonym!r}")
            if synonym in keys:
                return keys.index(synonym)
        return None

    def chosen(self, choice: str | int) -> int:
        """The column that the user named: by its heading, or by its number from 1."""
        wanted, header = str(choice).strip(), self.header or []
        column = header.index(wanted) if header.count(wanted) == 1 else self.column([heading_key(wanted) or wanted])
        if column is not None:
            return column
        if wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        if header:
            raise self.error(self.top, f"no column is headed {wanted!r}; there are {checks.listed(header)}")
        raise self.error(self.top, f"found no header with {wanted!r}; a column may also be a number, 1 to {self.width}")

    def rows(self, ragged: bool = False) -> Iterator[FileRow]:
        """The rows of data. They can be read once. Only in a `ragged` table may they be wider than the header."""
        if self.titles:
            quoted = "; ".join(f"line {row.line}, {' '.join(row.cells)!r:.60}" for row in self.titles[-3:])
            assumed = "found no known header, so the columns are read in their usual order"
            warn(f"{self.path}: {assumed}; skipped as a title: {quoted}")
        last = self.top
        for row in itertools.chain(self.sample, self._later):
            if row.comment or row.cells in self._repeated:  # Files that were joined repeat their header.
                continue
            if len(row.cells) > self.width and not ragged:
                raise self.error(row, f"{len(row.cells)} cells, but the table has {self.width} columns")
            yield (last := row)
        if last.cells[0].casefold().rstrip(":") in _TOTALS:
            raise self.error(last, f"{last.cells[0]!r} looks like a row of totals; remove it, or rename the node")

    def name(self, row: FileRow, column: int, what: str) -> str:
        cell = row.cell(column)
        if not cell:
            raise self.error(row, f"the {what} is missing from the row {row.cells!r:.60}")
        if "\n" in cell:
            raise self.error(row, f"the {what} {cell!r:.40} runs over several lines; is a quote left open?")
        return cell if cell.isascii() else node_name(cell)

    def number(self, row: FileRow, cell: str, what: str) -> float:
        """A cell's value. One such as 1,234 is refused unless the other cells show which mark is the decimal one."""
        if not NUMBER.fullmatch(cell):
            raise self.error(row, f"{what} is {cell!r:.40}, not a number" if cell else f"{what} is missing")
        if _MAYBE_THOUSANDS.fullmatch(cell):
            usual = self._decimal_marks or ({".", ","} if self.delimiter == ";" else {"."})
            if cell[-4] not in usual or len(self._decimal_marks) > 1:
                advice = f"write {cell[:-4] + cell[-3:]}, or {cell}0 for a fraction"
                raise self.error(row, f"{what} is {cell!r}, which is ambiguous: {advice}")
            if cell[-4] == "." and self._points_in_doubt:
                self._points_in_doubt = False
                warn(f"{self.path}, line {row.line}: {cell} is read as a fraction, not thousands")
        value = to_float(cell)
        if not math.isfinite(value):
            raise self.error(row, f"{what} is {cell!r:.40}, which is too large")
        return value
