"""Noticing that a column holds several quantities, where the user selected none."""

import json
import re
from collections.abc import Collection

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...scenario import checks
from ..tables.delimiters import is_number
from ..tables.headings import heading_key, heading_words
from ..tables.table import FileTable
from ..tables.time_columns import is_time_heading
from .recordings import ReadingLog, factorised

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


def could_label(table: FileTable, column: int) -> bool:
    """Whether a column could tell one quantity from another."""
    heading, cells = table.heading(column), set(table.cells_in(column))
    if (heading and is_time_heading(heading)) or len(cells) > _MOST_KINDS:
        return False
    key = heading_key(heading)
    if _KIND_HEADING.fullmatch(key) or _LABEL_HEADING.fullmatch(key):
        return len(cells) < len(table.sample) or not all(map(is_number, cells)) or key != "id"
    return bool(cells) and not any(cell[0].isdigit() or is_number(cell) for cell in cells)


def _names_quantities(heading: str, kinds: Collection[str]) -> bool:
    if _KIND_HEADING.fullmatch(heading_key(heading)):
        return not all(re.search(r"[.,]\d", kind) for kind in kinds)
    quantities = {found[0].lower() for kind in kinds if (found := _QUANTITY.search(kind))}
    return len(quantities) > 1 and max(len(kind.split()) for kind in kinds) < 4


def _share_times(labels: IntArray, moments: IntArray) -> bool:
    """Whether the labels are what tells apart the rows of one time."""
    repeats = len(moments) - len(np.unique(moments))
    repeats_within_a_kind = len(moments) - len(np.unique(moments * (labels.max() + 1) + labels))
    return 4 * repeats >= len(moments) and 4 * repeats_within_a_kind < repeats


def _take_turns_far_apart(values: FloatArray, labels: IntArray, moments: IntArray) -> bool:
    """Whether the labels alternate, and each has readings of its own size."""
    orders, kinds = [labels, labels[np.argsort(moments, kind="stable")]], np.unique(labels)
    if len(labels) < 2 * len(kinds) or max((np.diff(order) != 0).mean() for order in orders) < 0.8:
        return False
    lows, highs = np.array([np.percentile(values[labels == kind], [25, 75]) for kind in kinds]).T
    return bool(lows.max() - highs.min() > 2 * (highs - lows).min())


def require_one_quantity(table: FileTable, log: ReadingLog, column: int) -> None:
    """Refuse a node's readings if the column's labels show them to be of several quantities."""
    texts, all_labels = factorised(log.labels[column])
    if len(texts) < 2:
        return
    heading = table.heading(column)
    is_remark = bool(heading_words(heading) & _REMARKS)
    # Without stamps, each row is a moment of its own.
    ranks = np.argsort(sorted(range(len(log.stamps)), key=log.stamps.__getitem__))
    all_moments = ranks[log.stamp_of_row] if any(log.stamps) else np.arange(len(all_labels))
    for node, (values, rows) in log.series.items():
        labels, moments = all_labels[rows], all_moments[rows]
        kinds = [texts[label] for label in np.unique(labels) if texts[label]]
        if not 1 < len(kinds) <= _MOST_KINDS:
            continue
        differ = not is_remark and (_names_quantities(heading, kinds) or _take_turns_far_apart(values, labels, moments))
        if differ or _share_times(labels, moments):
            key = table.header[column] if table.header and table.header[column] else column + 1
            example = json.dumps({str(key): kinds[0]}, ensure_ascii=False)
            raise InputError(
                f"{table.path}: the readings of {node!r} are of several kinds, as {table.label(column)} has "
                f"{checks.listed(kinds, 12)}; choose one, as in where={example}, or give several to merge them"
            )
