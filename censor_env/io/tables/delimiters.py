"""Cutting a text into rows and cells, whatever separates them."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...files import PathLike

MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 4_000_000
SAMPLE_ROWS = 200
SPACES = " "

NUMBER = re.compile(r"[-+\u2212]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][-+]?\d+)?")
MISSING = frozenset({"", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none"})
_LINE = re.compile(r".*\n|.+")
# A code fence, Excel's hint, a K7 trace's line of JSON, or InfluxDB's annotations.
_NO_CELLS = re.compile(r'```|"?sep=.?"?$|\{\s*"|#(?:group|datatype|default),')
_COMMENT = re.compile(r"#+(?:\s+|$)")
_QUOTED = re.compile(r'"[^"]*"')


class FileRow(NamedTuple):
    line: int
    cells: list[str]  # Trimmed, and without the empty ones at the end.
    comment: bool
    text: str

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell.removesuffix("%").rstrip()) is not None


def to_float(cell: str) -> float:
    """The value of a cell that matches `NUMBER`."""
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def node_name(given: object) -> str:
    """A name as text, with its accents stored one way."""
    return unicodedata.normalize("NFC", str(given).strip())


def as_texts(given: object) -> list[str]:
    """One value that the user gave, or a list of them."""
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [str(value) for value in values]


def _lines(path: PathLike, text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        if len(line := match[0]) > MAX_LINE_LENGTH:
            raise InputError(f"{path}, line {number}: longer than the limit of {MAX_LINE_LENGTH:,} characters")
        yield number, line


def _split(line: str, delimiter: str) -> list[str]:
    return line.split() if delimiter == SPACES or (delimiter == "\t" and "\t" not in line) else line.split(delimiter)


def _holds_spaced_numbers(line: str) -> bool:
    words = (cell.split() for cell in line.split("\t") if "," not in cell)
    return any(len(group) > 1 and all(map(is_number, group)) for group in words)


def _has_header_with_commas(upper: Sequence[str], rows: Sequence[str]) -> bool:
    counts = {row.count(",") for row in rows}
    return any(counts == {line.count(",")} != {0} and not re.search(r"\d|, ", line) for line in upper)


def choose_delimiter(path: PathLike, text: str) -> str:
    """A tab or semicolon if most lines have one; otherwise commas, spaces or bars, whichever yields more numbers."""
    trimmed = (line[:10_000].strip(" \n") for _, line in _lines(path, text))
    content = (line for line in trimmed if line.strip(",; \t") and not (_COMMENT.match(line) or _NO_CELLS.match(line)))
    lines = [_QUOTED.sub("0", line) for line in itertools.islice(content, SAMPLE_ROWS)]
    upper, lines = lines[: len(lines) // 2], lines[len(lines) // 2 :]  # Titles are at the top.
    marks = [mark for mark in "\t;" if 2 * sum(mark in line for line in lines) >= len(lines)]
    if marks == ["\t"] and 2 * sum(map(_holds_spaced_numbers, lines)) > len(lines):
        marks = []
    if not marks and _has_header_with_commas(upper, lines):
        return ","  # Although dates such as 5 May 2024 would yield more numbers between spaces
    commas = [","] * any("," in line for line in lines)
    candidates = marks + commas if marks else [*commas, SPACES, "|"]
    return max(candidates, key=lambda mark: sum(is_number(c.strip()) for line in lines for c in _split(line, mark)))


def _quoted_cells(place: str, line: str, later: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    first = line.replace("\t", " ").lstrip() if delimiter == SPACES else line
    record = itertools.chain([first], (text for _, text in later), [None])  # The None fails a quote that is left open.
    try:
        return next(csv.reader(record, delimiter=delimiter, skipinitialspace=True))  # type: ignore[arg-type]
    except csv.Error:
        raise InputError(f"{place}: a quote opens here and is never closed") from None


def split_rows(path: PathLike, text: str, delimiter: str) -> Iterator[FileRow]:
    """The rows that hold anything, one at a time, so that a limit stops a huge file early."""
    lines = _lines(path, text)
    for number, line in lines:
        if _NO_CELLS.match(line):
            continue
        comment = _COMMENT.match(line.lstrip(" ")) if "#" in line else None
        if comment or '"' not in line:
            cells = _split(line.lstrip(" ")[comment.end() :] if comment else line, delimiter)
        else:
            cells = _quoted_cells(f"{path}, line {number}", line, lines, delimiter)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield FileRow(number, cells, comment is not None, line)


class RowGrid:
    """A text's rows, before any is taken for a header: a `sample` of the first, and the `later` ones, once."""

    def __init__(self, path: PathLike, text: str, delimiter: str | None = None) -> None:
        self.path = path
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines")
        self.delimiter = delimiter or choose_delimiter(path, text)
        self.later = split_rows(path, text, self.delimiter)
        self.sample: list[FileRow] = []
        self.content: list[FileRow] = []  # The sample without its comments
        cells = 0
        for row in self.later:
            if not row.comment or len(self.sample) < SAMPLE_ROWS:
                self.sample.append(row)
                cells += len(row.cells)
            if not row.comment:
                self.content.append(row)
            if len(self.content) >= SAMPLE_ROWS or (len(self.content) > 10 and cells > 200_000):
                break
        if not self.content:
            raise InputError(f"{path}: the file is empty; it has no rows of data")
