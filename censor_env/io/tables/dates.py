"""Dates and times of day in their usual spellings, as seconds."""

import array
import datetime
import functools
import math
import re
from collections.abc import Sequence

import numpy as np

from ...simulator.layout import Array

DAY = 86_400
DATE_ORDERS = ("dmy", "mdy", "ymd")
UNKNOWN_YEAR = 1972  # For dates without one: a leap year before any logger's

_START = datetime.datetime(1970, 1, 1)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:|$)|\d{8}T\d{4}")
_RUN_TOGETHER = re.compile(
    r"(\d{4})[-:/]?(\d\d)[-:/]?(\d\d)[ T:_-]?(\d\d)(?:[-_:]?(\d\d)(?:[-_:]?(\d\d))?)?"
)  # As in PVGIS, Exif and files' names
_DOTTED_CLOCK = re.compile(r"(?<=\d\d )\d\d?[.h]\d\d(?:\.\d\d)?$")
_CLOCK = re.compile(
    r"(?:(?<=\d{4}):|(?<![\d:]))(\d\d?):(\d\d)(?::(\d\d(?:[.,:]\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:(z|utc|gmt|[cew]es?t|[ecmp][sd]t|bst)?\s*(?:([-+])(\d\d?):?(\d\d)?)?(?![a-z\d]))?"
)
_ZONE_HOURS = {"bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_KNOWN_ZONES = tuple(f" {zone.upper()}" for zone in _ZONE_HOURS)
_MONTH_NAMES = (
    "jan|ene|gen|jän", "f[eé][bv]", "m[aä]r|mrz|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_MONTH = re.compile("|".join(rf"\b({names})[^\W\d]*" for names in _MONTH_NAMES))
_FILLERS = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|de|of|t|utc|gmt)\b|(?<=\d)(?:st|nd|rd|th|t)\b")
_ZONE_NAME = re.compile(r"\s*(?:\(\D*\)|\[\D*\]|(?<=\d )(?:[A-Z]\w+/[\w/]+|[A-Z]{2,4}T))$")
_PAST_THE_HOUR = re.compile(r":(?:(?<=[ T]\d\d:)|(?<=[ T]\d:))([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?![\d:.,])")
_YEAR = r"(?:19|20)\d\d"
_DIGITS = {
    "ymd": re.compile(rf"{_YEAR}(?:0[1-9]|1[012])(?:0[1-9]|[12]\d|3[01])(?:[012]\d(?:[0-5]\d){{0,2}})?"),
    "dmy": re.compile(rf"[0-3]\d[0-3]\d{_YEAR}"),
}


def _year_month_day(text: str, order: str) -> tuple[int, int, int] | None:
    text = re.sub(r"(?<=\d)(?=[^\W\d]{3})", " ", _FILLERS.sub(" ", text))
    month = _MONTH.search(text)
    rest = _MONTH.sub(" ", text)
    fields = re.findall(r"\d+", rest)
    if re.search("[a-z]", rest) or any(len(field) not in (1, 2, 4, 8) for field in fields):
        return None
    numbers = list(map(int, fields))
    if month and month.lastindex and len(fields) in (1, 2):
        year_first = len(fields[0]) == 4 or (order == "ymd" and len(fields) == 2 and len(fields[1]) < 4)
        year, day = [*numbers, 1][:2] if year_first else [UNKNOWN_YEAR, *numbers[::-1]][-2:]
        return year, month.lastindex, day
    if month:
        return None
    if len(fields) == 1 and len(fields[0]) == 8:
        digits = fields[0]
        year_first = bool(_DIGITS["ymd"].fullmatch(digits))
        fields = [digits[:4], digits[4:6], digits[6:]] if year_first else [digits[:2], digits[2:4], digits[4:]]
        numbers = list(map(int, fields))
    if len(fields) != 3:
        return None
    order = "ymd" if len(fields[0]) == 4 else order
    if order == "ymd" and len(fields[2]) == 4:
        return None
    return numbers[order.index("y")], numbers[order.index("m")], numbers[order.index("d")]


@functools.lru_cache(maxsize=4096)
def _midnight(text: str, order: str) -> float:
    parts = _year_month_day(text, order)
    if parts is None:
        return math.nan
    year, month, day = parts
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return (datetime.datetime(year, month, day) - _START).total_seconds()
    except (ValueError, OverflowError):
        return math.nan


def _since_start(moment: datetime.datetime, local: bool) -> float:
    offset = None if local else moment.utcoffset()
    return (moment.replace(tzinfo=None) - _START).total_seconds() - (offset.total_seconds() if offset else 0)


def _time_of_day(clock: re.Match[str], local: bool) -> float:
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = clock.groups()
    hour = int(hours) if not half else int(hours) % 12 + 12 * (half == "p")
    since_midnight = 3600 * hour + 60 * int(minutes) + float(re.sub("[,:]", ".", seconds or "0"))
    if local:
        return since_midnight
    offset = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return since_midnight - 3600 * _ZONE_HOURS.get(zone, 0) - (-offset if sign == "-" else offset)


def to_seconds(stamp: str, spelling: str, local: bool = False) -> float:
    """Since 1970, or since midnight for a time of day alone; NaN for what is neither.

    `spelling` is one of `DATE_ORDERS`, or a pattern for strptime. With `local`, a time zone is not subtracted.
    """
    try:
        if "%" in spelling:
            return _since_start(datetime.datetime.strptime(stamp, spelling), local)
        if _ISO.match(stamp):
            return _since_start(datetime.datetime.fromisoformat(stamp), local)
    except ValueError:
        if "%" in spelling:
            return math.nan
    if len(stamp) > 80:
        return math.nan
    text = (stamp if stamp.endswith(_KNOWN_ZONES) else _ZONE_NAME.sub("", stamp)).lower()
    if parts := _RUN_TOGETHER.fullmatch(stamp):
        text = "{}-{}-{} {}:{}:{}".format(*parts.groups("00"))
    elif ":" not in text:
        text = _DOTTED_CLOCK.sub(lambda dotted: re.sub("[.h]", ":", dotted[0]), text)
    clock = _CLOCK.search(text)
    if clock is None:
        return _midnight(text, spelling)
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    return _time_of_day(clock, local) + (_midnight(date, spelling) if date else 0)


def by_whole_hours(stamps: Sequence[str]) -> tuple[list[str], Array, Array]:
    """The distinct stamps with their minutes and seconds set to 0, and each stamp's index and seconds past that.

    Reading a date is slow, and a million stamps have few hours.
    """
    hours: dict[str, int] = {}
    indices, past = array.array("q"), array.array("d")
    for stamp in stamps:
        hour, seconds = stamp, 0.0
        if clock := _PAST_THE_HOUR.search(stamp):
            hour = f"{stamp[: clock.start()]}:00{stamp[clock.end() :]}"
            seconds = 60 * int(clock[1]) + float(clock[2] or 0)
        indices.append(hours.setdefault(hour, len(hours)))
        past.append(seconds)
    return list(hours), np.array(indices), np.array(past)


def digits_spelling(cells: Sequence[str]) -> str | None:
    """Says "ymd" if all are like 202401311200, and "dmy" if like 31012024 or 01312024."""
    return next((order for order, digits in _DIGITS.items() if cells and all(map(digits.fullmatch, cells))), None)


def is_month(cell: str) -> bool:
    return len(cell) in range(3, 10) and _MONTH.fullmatch(cell.lower()) is not None


def stamp_kind(cell: str) -> str | None:
    """What a cell that is no plain number holds: "moment", "date", "clock", or None."""
    readings = [seconds for order in DATE_ORDERS if not math.isnan(seconds := to_seconds(cell, order, local=True))]
    if not readings or not re.search(r"\d\D+\d", cell):
        return None
    if re.fullmatch(r"\d\d?:\d\d[\d.,:]*\s*[a-zA-Z.]*(?:[-+][\d:]+)?", cell):
        return "clock"
    has_clock = ":" in cell or readings[0] % DAY or len(re.findall(r"\d", cell)) > 8
    return "moment" if has_clock else "date"
