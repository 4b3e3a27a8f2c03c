"""Tables of results: for the terminal, as CSV and as JSON."""

import csv
import dataclasses
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table as RichTable
from rich.text import Text

from .terminal import fit

_UNLIMITED_WIDTH = 10_000  # A narrow terminal should wrap a line, not cut digits from it.
_FORMULA_STARTS = tuple("=+-@\t\r\n")
_BYTE_ORDER_MARK = "\ufeff"


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells that are ready to read. The first `labels` columns are words, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def as_text(title: str, table: Table, remarks: Sequence[str] = ()) -> str:
    """What `print_table` prints, without styles or a last line end."""
    page = io.StringIO()
    print_table(title, table, remarks, file=page, force_terminal=False, force_jupyter=False, color_system=None)
    return page.getvalue().rstrip("\n")


def print_table(title: str, table: Table, remarks: Sequence[str] = (), **options: Any) -> None:
    """With the title above and each remark on a line below. The `options` are those of rich's `Console`."""
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, heading in enumerate(table.header):
        shown.add_column(Text(fit(heading)), justify="left" if index < table.labels else "right", no_wrap=True)
    for row in table.rows:
        shown.add_row(*(Text(fit(cell)) for cell in row))
    parts = Group(Text(fit(title), "bold"), shown, *(Text(fit(remark)) for remark in remarks))
    Console(width=_UNLIMITED_WIDTH, **options).print(parts)


def with_interval(mean: float, ci95: float | None, sign: str = "") -> str:
    """A mean and its interval, to the precision that the interval supports.

    >>> with_interval(1234.567, 2.345)
    '1,234.6 ± 2.3'
    """
    if ci95 is None or not ci95 > 0:
        return f"{mean:{sign},.6g}" if mean else "0"
    decimals = min(max(1 - math.floor(math.log10(ci95)), 0), 12)
    return f"{mean:{sign},.{decimals}f} ± {ci95:,.{decimals}f}"


def percentage(share: float | None, ci95: float | None = None) -> str:
    """A fraction in percent, with its interval in percentage points."""
    if share is None:
        return "–"
    if ci95 is None or not math.isfinite(ci95):
        return f"{share:.2%}"
    decimals = 3 if 0 < ci95 < 0.0005 else 2
    return f"{share:.{decimals}%} ± {100 * ci95:.{decimals}f}"


def to_json(document: object) -> str:
    """Strict JSON, which has null for what is not finite."""
    return json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=2)


def _as_text_cell(cell: object) -> object:
    """A spreadsheet would run some words as formulas. The apostrophe is its own mark for text."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def records_of(**columns: Iterable[object]) -> list[dict[str, Any]]:
    """A record for each place in the columns, which have one length."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def to_csv(records: Iterable[Mapping[str, object]]) -> str:
    """A row for each record, and a column for each key that any of them has."""
    rows = list(records)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    sheet = io.StringIO()
    writer = csv.writer(sheet)
    writer.writerow(map(_as_text_cell, columns))
    writer.writerows([_as_text_cell(row.get(column)) for column in columns] for row in rows)
    text = sheet.getvalue()
    return text if text.isascii() else _BYTE_ORDER_MARK + text  # Without the mark, Excel guesses a code page.
