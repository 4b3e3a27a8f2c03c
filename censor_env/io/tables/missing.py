"""What loggers write in place of a reading: words, and numbers that no sensor could have measured."""

import math
import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from ...arrays import FloatArray
from .delimiters import MISSING, NUMBER, FileRow, as_texts, to_float
from .table import FileTable

Codes: TypeAlias = str | float | Iterable[str | float]

_WORDS = MISSING | {
    "unavailable", "unknown", "undefined", "missing", "nil", "void", "invalid", "offline", "err", "error", "fault",
    "no data", "nodata", "no value", "n.a.", "n.a", "n/d", "nd", "n.d.", "<na>", "nat", "-nan", "\\n", "m", "inf",
    "-inf", "+inf", "infinity", "-infinity", "#value!", "#div/0!", "#ref!", "#num!", "#null!", "#nv", "n.v.", "k.a.",
    "no_data", "nr", "mm", "x", "timeout", "ovf", "overflow", "fail", "failed", "bad", "empty",
}  # fmt: skip
_FILLER = re.compile(r"[-\u2013\u2014*/.?_#]+")
_WITH_THOUSANDS = re.compile(r"-?\d{1,3}(?:[.,'\s]\d{3})+(?:[.,]\d+)?")
_WITH_UNIT = re.compile(
    rf"({NUMBER.pattern})\s*(°[CF]?|℃|%(?: ?RH)?|[CFK]|[mku\u00b5]?[VAW](?:/m[2²])?|[hk]?Pa|mbar|pp[mb]|lu?x|dBm?)"
)
# Runs of nines or eights, the ends of integer types (also in tenths and hundredths), and Campbell's overflows.
_CODE_DIGITS = re.compile(r"9{3,}[08]?|8{4,}|[67]9{3,}|3276[678]|6553[45]|214748364[78]|4294967295")
_OTHER_CODES = (-99, -127, -128, -273.15, -888, -777, -666, -1111, -5555, -6666, -7777)
_SMALL_CODES = (99.9, 99.99, 255)  # Readings too may have these values.


def declared_codes(missing: Codes | None) -> tuple[set[str], list[float]]:
    """The user's codes as texts, and the values of those that are numbers."""
    texts = set() if missing is None else {code.strip().casefold() for code in as_texts(missing)}
    return texts, [to_float(text) for text in texts if NUMBER.fullmatch(text)]


class ReadingParser:
    """Turns cells into numbers, and into NaN where they say that a reading is missing."""

    def __init__(self, table: FileTable, declared: Codes | None) -> None:
        texts, self._numbers = declared_codes(declared)
        self._table, self._words = table, _WORDS | texts
        self.guesses_codes = "none" not in texts
        self.unit: str | None = None  # If the cells have one
        self._known: dict[str, float] = {}

    def __call__(self, row: FileRow, cell: str) -> float:
        value = self._known.get(cell)
        if value is None:
            value = self._parse(row, cell)
            if len(self._known) < 200_000:
                self._known[cell] = value
        return value

    def _parse(self, row: FileRow, cell: str) -> float:
        if not NUMBER.fullmatch(cell):
            if cell.casefold() in self._words or _FILLER.fullmatch(cell):
                return math.nan
            measured = _WITH_UNIT.fullmatch(cell)
            if not measured:
                advice = "if it means that there is none, say so with missing="
                if _WITH_THOUSANDS.fullmatch(cell):
                    advice = "save the numbers without separators of thousands"
                raise self._table.error(row, f"the reading is {cell!r:.40}, not a number; {advice}")
            cell, unit = measured.groups()
            self.unit = self.unit or unit
            if unit != self.unit:
                raise self._table.error(row, f"the reading is in {unit}, but others are in {self.unit}; see where=")
        value = self._table.number(row, cell, "the reading")
        return math.nan if value in self._numbers else value


def looks_like_code(value: float) -> bool:
    digits = f"{abs(value):.10g}".replace(".", "")
    is_large = value <= -99 or value >= 255
    is_listed = value in _OTHER_CODES or value in _SMALL_CODES
    return abs(value) >= 1e19 or is_listed or (is_large and bool(_CODE_DIGITS.fullmatch(digits)))


def _is_out_of_reach(value: float, others: FloatArray) -> bool:
    """Whether a value is too far from the `others`, which are sorted, to have been measured like them."""
    low, high = others[0], others[-1]
    stands_alone = len(others) > 2 and max(low - value, value - high) > 50 * (high - low)
    if value in _SMALL_CODES or 0 < value < low:
        return bool(stands_alone)
    dwarfs_them = abs(value) > 2 * max(-low, high)
    if value < 0:
        return bool(low >= 0 or (dwarfs_them and low - value > high - low))
    return bool(dwarfs_them and value - high > 3 * (high - low))


def usual_codes(values: FloatArray, all_nodes: FloatArray) -> list[float]:
    """A node's values that are a usual code for "missing", and far from its other readings, or else from all nodes'."""
    distinct = np.unique(values)
    suspects = [value for value in {*distinct[:4].tolist(), *distinct[-4:].tolist()} if looks_like_code(value)]
    others = np.setdiff1d(distinct, suspects) if suspects else distinct
    if not len(others):
        others = np.setdiff1d(all_nodes, suspects)
    return [code for code in suspects if (_is_out_of_reach(code, others) if len(others) else code < 0)]


def stray_value(values: FloatArray) -> tuple[float, bool] | None:
    """The lowest or highest value if it stands apart as an unknown code would, and whether it surely is no reading."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 3:
        return None
    lowest, above = distinct[0], distinct[1:]
    is_round = lowest % 1 == 0
    if lowest <= -99 and is_round and above[0] - lowest > max(3 * np.ptp(above), np.abs(above).max()):
        return lowest, True
    if len(values) < 4:
        return None
    lone_negative = is_round and lowest < 0 <= above[0]
    if lone_negative and (above[0] - lowest > np.ptp(above) / 2 or (counts[0] > 1 and (above % 1).any())):
        return lowest, False
    for value, others in [(lowest, above), (distinct[-1], distinct[:-1])]:
        spreads_away = np.abs(others - value).min() / np.ptp(others)
        if spreads_away > (2 if looks_like_code(value) else 20):
            return value, False
    return None
