"""One date or time of day, in any usual spelling, as seconds.

ISO 8601 and users' patterns go to `datetime`. Any other stamp is cut into its time of day and its date, which are read
apart. A general parser such as dateutil's would not do: it swaps day and month where the stated order does not fit,
takes GMT+0100 for west of Greenwich, and refuses 24:00.
"""

import contextlib
import datetime
import functools
import math
import re
from collections.abc import Sequence

DAY = 86_400
DATE_ORDERS = ("dmy", "mdy", "ymd")
UNKNOWN_YEAR = 1972  # For dates without one: a leap year before any logger's

_UNIX_EPOCH = datetime.datetime(1970, 1, 1)
_LONGEST_STAMP = 80
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:|$)|\d{8}T\d{4}")
# As 20240131:1200 in PVGIS, 2024:01:31 12:00:00 in Exif, or 20240131_120000 in a file's name
_RUN_TOGETHER = re.compile(r"(\d{4})[-:/]?(\d\d)[-:/]?(\d\d)[ T:_-]?(\d\d)(?:[-_:]?(\d\d)(?:[-_:]?(\d\d))?)?")
_CLOCK_WITHOUT_COLONS = re.compile(r"(?<=\d\d )\d\d?[.h]\d\d(?:\.\d\d)?$")  # As 9.30 or 9h30, after a date
_CLOCK = re.compile(
    r"(?:(?<=\d{4}):|(?<![\d:]))"  # A web server's log joins it to the year with a colon.
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,:]\d+)?))?\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*"
    r"(?:(?P<zone>z|utc|gmt|[cew]es?t|[ecmp][sd]t|bst)?\s*"
    r"(?:(?P<sign>[-+])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?)?(?![a-z\d]))?"
)
_ZONE_HOURS = {"bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_KNOWN_ZONES = tuple(f" {zone.upper()}" for zone in _ZONE_HOURS)
_OTHER_ZONE = re.compile(r"\s*(?:\(\D*\)|\[\D*\]|(?<=\d )(?:[A-Z]\w+/[\w/]+|[A-Z]{2,4}T))$")  # As Europe/Berlin
# How each month begins in western European languages. The number of the group that matches is the month's.
_MONTH_NAMES = (
    "jan|ene|gen|jän", "f[eé][bv]", "m[aä]r|mrz|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_MONTH = re.compile("|".join(rf"\b({names})[^\W\d]*" for names in _MONTH_NAMES))
_FILLERS = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|de|of|t|utc|gmt)\b|(?<=\d)(?:st|nd|rd|th|t)\b")
_YEAR = r"(?:19|20)\d\d"
_DIGITS = {
    "ymd": re.compile(rf"{_YEAR}(?:0[1-9]|1[012])(?:0[1-9]|[12]\d|3[01])(?:[012]\d(?:[0-5]\d){{0,2}})?"),
    "dmy": re.compile(rf"[0-3]\d[0-3]\d{_YEAR}"),
}


def to_seconds(stamp: str, spelling: str, local: bool = False) -> float:
    """Since 1970, or since midnight for a time of day alone; NaN for what is neither.

    `spelling` is one of `DATE_ORDERS`, or a pattern for strptime. With `local`, a time zone is not subtracted.
    """
    with contextlib.suppress(ValueError):
        if "%" in spelling:
            return _since_1970(datetime.datetime.strptime(stamp, spelling), local)
        if _ISO.match(stamp):
            return _since_1970(datetime.datetime.fromisoformat(stamp), local)
    if "%" in spelling or len(stamp) > _LONGEST_STAMP:
        return math.nan
    text = _normalised(stamp)
    clock = _CLOCK.search(text)
    if clock is None:
        return _midnight(text, spelling)
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    time_of_day = _since_midnight(clock) - (0 if local else _utc_offset(clock))
    return time_of_day + (_midnight(date, spelling) if date else 0)


def _since_1970(moment: datetime.datetime, local: bool) -> float:
    offset = None if local else moment.utcoffset()
    return (moment.replace(tzinfo=None) - _UNIX_EPOCH).total_seconds() - (offset.total_seconds() if offset else 0)


def _normalised(stamp: str) -> str:
    """In lower case, with colons in its time of day, and without a zone whose offset is unknown."""
    if parts := _RUN_TOGETHER.fullmatch(stamp):
        return "{}-{}-{} {}:{}:{}".format(*parts.groups("00"))
    text = (stamp if stamp.endswith(_KNOWN_ZONES) else _OTHER_ZONE.sub("", stamp)).lower()
    return text if ":" in text else _CLOCK_WITHOUT_COLONS.sub(lambda clock: re.sub("[.h]", ":", clock[0]), text)


def _since_midnight(clock: re.Match[str]) -> float:
    hour = int(clock["hour"]) % 12 + 12 * (clock["half"] == "p") if clock["half"] else int(clock["hour"])
    return 3600 * hour + 60 * int(clock["minute"]) + float(re.sub("[,:]", ".", clock["second"] or "0"))


def _utc_offset(clock: re.Match[str]) -> float:
    offset = 3600 * int(clock["offset_hours"] or 0) + 60 * int(clock["offset_minutes"] or 0)
    return 3600 * _ZONE_HOURS.get(clock["zone"], 0) + (-offset if clock["sign"] == "-" else offset)


@functools.lru_cache(maxsize=4096)
def _midnight(date: str, order: str) -> float:
    """When a date begins, in seconds since 1970."""
    text = re.sub(r"(?<=\d)(?=[^\W\d]{3})", " ", _FILLERS.sub(" ", date))  # Parts 5may into 5 may.
    named_month, rest = _MONTH.search(text), _MONTH.sub(" ", text)
    fields = re.findall(r"\d+", rest)
    if re.search("[a-z]", rest) or any(len(field) not in (1, 2, 4, 8) for field in fields):
        return math.nan
    parts = _worded_date(fields, named_month.lastindex or 0, order) if named_month else _numeric_date(fields, order)
    if parts is None:
        return math.nan
    year, month, day = parts
    if year < 100:  # As in POSIX
        year += 2000 if year < 69 else 1900
    try:
        return _since_1970(datetime.datetime(year, month, day), local=True)
    except (ValueError, OverflowError):
        return math.nan


def _worded_date(fields: Sequence[str], month: int, order: str) -> tuple[int, int, int] | None:
    """The year, month and day, from the numbers beside a month's name."""
    if len(fields) == 1:
        return (int(fields[0]), month, 1) if len(fields[0]) == 4 else (UNKNOWN_YEAR, month, int(fields[0]))
    if len(fields) != 2:
        return None
    year_first = len(fields[0]) == 4 or (order == "ymd" and len(fields[1]) < 4)
    year, day = fields if year_first else fields[::-1]
    return int(year), month, int(day)


def _numeric_date(fields: Sequence[str], order: str) -> tuple[int, int, int] | None:
    """The year, month and day, strictly in the given order unless a year of four digits comes first."""
    if len(fields) == 1 and len(digits := fields[0]) == 8:
        year_first = _DIGITS["ymd"].fullmatch(digits)
        fields = [digits[:4], digits[4:6], digits[6:]] if year_first else [digits[:2], digits[2:4], digits[4:]]
    if len(fields) != 3:
        return None
    order = "ymd" if len(fields[0]) == 4 else order
    if order == "ymd" and len(fields[2]) == 4:
        return None
    numbers = dict(zip(order, map(int, fields), strict=True))
    return numbers["y"], numbers["m"], numbers["d"]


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
