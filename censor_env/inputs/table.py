"""The one reader of tables: it finds the header under any titles, and blames a file and line for each bad cell."""

import itertools
import math
import re
import statistics
import warnings
from collections.abc import Callable, Iterator, Sequence

from ..files import PathLike, read_text
from .cells import (
    MAX_LINES,
    MISSING,
    NUMBER,
    SAMPLE_ROWS,
    SPACES,
    Row,
    choose_delimiter,
    is_number,
    node_name,
    split_rows,
    to_float,
)

_UNIT = re.compile(r"\(.*\)|\[.*\]")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_LIKE = re.compile(r"[-+\u2212(]?[.,]?\d|[-+]?inf(inity)?$|#.*[!?]$", re.IGNORECASE)
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "average", "avg", "mean", "median"})


def without_unit(heading: str) -> str:
    return _UNIT.sub("", node_name(heading)).strip()


def heading_key(heading: str) -> str:
    """A heading without its case, unit and punctuation: "Mote ID" and "mote_id" agree, as do "X (m)" and "x"."""
    return re.sub(r"[\W_]+", "", without_unit(heading).casefold())


def has_heading(cells: Sequence[str], synonyms: Sequence[str]) -> bool:
    return any(heading_key(cell) in synonyms for cell in cells)


def _numeric_columns(row: Row) -> list[bool]:
    return [is_number(cell) for cell in row.cells]


class Table:
    """A file's rows. `is_header` recognises the caller's header among the first rows; a table may have none."""

    def __init__(self, path: PathLike, is_header: Callable[[list[str]], bool], encoding: str | None = None) -> None:
        self.path = path
        text = read_text(path, encoding)
        if text.count("\n") > MAX_LINES:
            raise ValueError(f"{path}: more than the limit of {MAX_LINES:,} lines")
        self.delimiter = choose_delimiter(path, text)
        self._later = split_rows(path, text, self.delimiter)
        sample = self._sample()
        content = [row for row in sample if not row.comment]
        if not content:
            raise ValueError(f"{path}: the file is empty; it has no rows of data")
        lower_half = content[len(content) // 2 :][::-1]
        usual_width = statistics.mode(len(row.cells) for row in lower_half)
        self._typical = next(row for row in lower_half if len(row.cells) == usual_width)

        header = self._find_header(sample, is_header)
        self.header = None if header is None else self._headings(header)
        self._first = self._below_titles(content) if header is None else [r for r in content if r.line > header.line]
        if not self._first:
            raise ValueError(f"{path}, line {content[-1].line}: there are no rows of data below this line")
        self.top = header or self._first[0]
        self.width = len(self.header) if self.header else usual_width
        clear = [
            c for row in self._first for c in row.cells[:100] if is_number(c) and not _MAYBE_THOUSANDS.fullmatch(c)
        ]
        self._decimal_marks = {mark for mark in ".," if any(mark in cell for cell in clear)}
        self._points_in_doubt = self.delimiter == ";" and not self._decimal_marks

    def _sample(self) -> list[Row]:
        sample: list[Row] = []
        rows = cells = 0
        for row in self._later:
            if not row.comment or len(sample) < SAMPLE_ROWS:
                sample.append(row)
                rows, cells = rows + (not row.comment), cells + len(row.cells)
            if rows >= SAMPLE_ROWS or (rows > 10 and cells > 200_000):
                break
        return sample

    def _headings(self, row: Row) -> list[str]:
        # Between spaces, the unit of "x (m)" has become a cell of its own.
        headings: list[str] = []
        for cell in row.cells:
            if headings and self.delimiter == SPACES and _UNIT.fullmatch(cell):
                headings[-1] += f" {cell}"
            else:
                headings.append(cell)
        return headings

    def _find_header(self, sample: Sequence[Row], is_header: Callable[[list[str]], bool]) -> Row | None:
        found: list[Row] = []
        pattern = _numeric_columns(self._typical)
        for row in sample:
            if is_header(row.cells):
                found.append(row)
            if not row.comment and any(pattern) and _numeric_columns(row) == pattern:
                break  # The data has begun.
        # A title can mention a heading. A comment counts only if it fits the columns, as NumPy's headers do.
        fitting = [row for row in found if len(self._headings(row)) == len(pattern)]
        plain = sorted((row for row in found if not row.comment), key=lambda row: row not in fitting)
        return next(iter(plain + fitting), None)

    def _is_title(self, row: Row) -> bool:
        """False for anything that could be a damaged row of data, which is then refused by its line."""
        words = [word for word in re.split(r"[\s,;]+", " ".join(row.cells)) if word]
        numbers = sum(word.casefold() in MISSING - {"-"} or bool(_NUMBER_LIKE.match(word)) for word in words)
        if self.delimiter != SPACES and len(row.cells) >= len(self._typical.cells):
            return not any(_NUMBER_LIKE.match(cell) or cell.casefold() in MISSING for cell in row.cells)
        text_columns = _numeric_columns(self._typical).count(False)
        return not numbers or len(words) - numbers >= max(text_columns + 2, numbers)

    def _below_titles(self, content: list[Row]) -> list[Row]:
        if not any(_numeric_columns(self._typical)):
            return content
        rows = list(itertools.dropwhile(self._is_title, content))
        if skipped := content[: len(content) - len(rows)]:
            quoted = "; ".join(f"line {row.line}, {' '.join(row.cells)!r:.60}" for row in skipped[-3:])
            warnings.warn(
                f"{self.path}: found no known header, so the columns are read in their usual order; "
                f"skipped as a title: {quoted}",
                stacklevel=2,
            )
        return rows

    def error(self, row: Row, cause: str) -> ValueError:
        if self.header is None and row is self.top:
            cause += " (if the line is a title, begin it with '# ')"
        return ValueError(f"{self.path}, line {row.line}: {cause}")

    def column(self, synonyms: Sequence[str]) -> int | None:
        """The column under the first of these headings that the header has."""
        keys = [heading_key(heading) for heading in self.header or ()]
        for synonym in synonyms:
            if keys.count(synonym) > 1:
                raise self.error(self.top, f"more than one column is headed {synonym!r}")
            if synonym in keys:
                return keys.index(synonym)
        return None

    def rows(self) -> Iterator[Row]:
        """The rows of data. They can be read once."""
        last = self.top
        for row in itertools.chain(self._first, self._later):
            # Files that were joined repeat their header.
            if row.comment or (row.cells == self.header and not all(_numeric_columns(row))):
                continue
            if len(row.cells) > self.width:
                raise self.error(row, f"{len(row.cells)} cells, but the table has {self.width} columns")
            yield (last := row)
        if last.cells[0].casefold().rstrip(":") in _TOTALS:
            raise self.error(last, f"{last.cells[0]!r} looks like a row of totals; remove it, or rename the node")

    def name(self, row: Row, column: int, what: str) -> str:
        cell = row.cell(column)
        if not cell:
            raise self.error(row, f"the {what} is missing from the row {row.cells!r:.60}")
        if "\n" in cell:
            raise self.error(row, f"the {what} {cell!r:.40} runs over several lines; is a quote left open?")
        return cell if cell.isascii() else node_name(cell)

    def number(self, row: Row, cell: str, what: str) -> float:
        if not NUMBER.fullmatch(cell):
            raise self.error(row, f"{what} is {cell!r:.40}, not a number" if cell else f"{what} is missing")
        if _MAYBE_THOUSANDS.fullmatch(cell):
            usual = self._decimal_marks or ({".", ","} if self.delimiter == ";" else {"."})
            if cell[-4] not in usual or len(self._decimal_marks) > 1:
                plain = cell[:-4] + cell[-3:]
                raise self.error(
                    row, f"{what} is {cell!r}, which is ambiguous: write {plain}, or {cell}0 for a fraction"
                )
            if cell[-4] == "." and self._points_in_doubt:
                self._points_in_doubt = False
                warnings.warn(
                    f"{self.path}, line {row.line}: {cell} is read as a fraction, not thousands", stacklevel=2
                )
        value = to_float(cell)
        if not math.isfinite(value):
            raise self.error(row, f"{what} is {cell!r:.40}, which is too large")
        return value
