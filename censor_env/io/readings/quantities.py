"""Tables that hold several quantities in one column: selecting the rows of one, and noticing when none was selected."""

import json
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...scenario import checks
from ..tables.delimiters import FileRow, as_texts, is_number, node_name
from ..tables.headings import heading_key, heading_words
from ..tables.table import FileTable
from ..tables.time_columns import is_time_heading
from .options import Where

_KIND_HEADING = re.compile(
    r"(?:field|quantity|variable|var|param|parameter|metric|measurement|measure|measurand|observedproperty|property"
    r"|phenomenon|datastream|(?:sensor|value|data|reading|measurement)type)(?:name|id|code)?|units?(?:ofmeasurement)?|uom"
)
_LABEL_HEADING = re.compile(r".*(?:id|code|type|kind|channel|sensor|port|depth|height|level|probe|key|axis)")
_QUANTITY = re.compile(
    r"temp|humid|press|light|lux|volt|batt|co2|pm(?:10|2)|rssi|moist|wind|rain|noise|current|^(?:hum|rh)$",
    re.IGNORECASE,
)
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "weather", "event", "status", "flag", "alarm"}
_MOST_KINDS = 50


def _comparable(cell: object) -> str:
    return node_name(cell).casefold().removesuffix(".0")


class Selection:
    """The rows that `where` asks for."""

    def __init__(self, table: FileTable, where: Where) -> None:
        self._table = table
        self._wanted = {table.chosen(key): set(map(_comparable, as_texts(value))) for key, value in where.items()}
        self._verdicts: dict[int, dict[str, bool]] = {column: {} for column in self._wanted}
        self.columns = list(self._wanted)

    def admits(self, row: FileRow) -> bool:
        admitted = True
        for column, verdicts in self._verdicts.items():
            cell = row.cell(column)
            if cell not in verdicts:
                verdicts[cell] = _comparable(cell) in self._wanted[column]
            admitted &= verdicts[cell]
        return admitted

    def require_matches(self) -> None:
        """Refuse a wanted value that no row had."""
        for column, verdicts in self._verdicts.items():
            if absent := self._wanted[column] - set(map(_comparable, verdicts)):
                found = checks.listed(list(verdicts), 12)
                raise InputError(
                    f"{self._table.path}: no row has {min(absent)!r} in {self._table.label(column)} (where=); "
                    f"there are {found}"
                )


def label_columns(table: FileTable, taken: Collection[int | None]) -> list[int]:
    """The other columns that could tell one quantity from another."""

    def could_label(column: int) -> bool:
        heading, cells = table.heading(column), set(table.cells_in(column))
        if (heading and is_time_heading(heading)) or len(cells) > _MOST_KINDS:
            return False
        key = heading_key(heading)
        if _KIND_HEADING.fullmatch(key) or _LABEL_HEADING.fullmatch(key):
            return len(cells) < len(table.sample) or not all(map(is_number, cells)) or key != "id"
        return bool(cells) and not any(cell[0].isdigit() or is_number(cell) for cell in cells)

    return [column for column in range(min(table.width, 100)) if column not in taken and could_label(column)]


class Labelled(NamedTuple):
    """A node's readings, each with the index of its label and the rank of its time stamp, if it has one."""

    values: FloatArray
    labels: IntArray
    moments: IntArray | None


def _names_quantities(heading: str, kinds: Collection[str]) -> bool:
    if _KIND_HEADING.fullmatch(heading_key(heading)):
        return not all(re.search(r"[.,]\d", kind) for kind in kinds)
    quantities = {found[0].lower() for kind in kinds if (found := _QUANTITY.search(kind))}
    return len(quantities) > 1 and max(len(kind.split()) for kind in kinds) < 4


def _share_times(readings: Labelled) -> bool:
    """Whether the labels are what tells apart the rows of one time."""
    if (moments := readings.moments) is None:
        return False
    repeats = len(moments) - len(np.unique(moments))
    repeats_within_a_kind = len(moments) - len(np.unique(moments * (readings.labels.max() + 1) + readings.labels))
    return 4 * repeats >= len(moments) and 4 * repeats_within_a_kind < repeats


def _take_turns_far_apart(readings: Labelled) -> bool:
    """Whether the labels alternate, and each has readings of its own size."""
    values, labels, moments = readings
    orders = [labels] if moments is None else [labels, labels[np.argsort(moments, kind="stable")]]
    kinds = np.unique(labels)
    if len(labels) < 2 * len(kinds) or max((np.diff(order) != 0).mean() for order in orders) < 0.8:
        return False
    lows, highs = np.array([np.percentile(values[labels == kind], [25, 75]) for kind in kinds]).T
    return bool(lows.max() - highs.min() > 2 * (highs - lows).min())


def require_one_quantity(table: FileTable, column: int, node: str, texts: Sequence[str], readings: Labelled) -> None:
    """Refuse a node's readings if the column's labels, which are `texts`, show them to be of several quantities."""
    kinds = [texts[label] for label in np.unique(readings.labels) if texts[label]]
    if not 1 < len(kinds) <= _MOST_KINDS:
        return
    heading = table.heading(column)
    is_remark = bool(heading_words(heading) & _REMARKS)
    is_named = _names_quantities(heading, kinds) and not is_remark
    if is_named or _share_times(readings) or (not is_remark and _take_turns_far_apart(readings)):
        key = table.header[column] if table.header and table.header[column] else column + 1
        example = json.dumps({str(key): kinds[0]}, ensure_ascii=False)
        raise InputError(
            f"{table.path}: the readings of {node!r} are of several kinds, as {table.label(column)} has "
            f"{checks.listed(kinds, 12)}; choose one, as in where={example}, or give several to merge them"
        )
