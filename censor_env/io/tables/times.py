"""A whole column of time stamps as seconds, under each order of day and month that fits it."""

import array
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from .dates import DATE_ORDERS, DAY, UNKNOWN_YEAR, digits_spelling, to_seconds
from .delimiters import NUMBER, is_number, to_float

_PAST_THE_HOUR = re.compile(r":(?:(?<=[ T]\d\d:)|(?<=[ T]\d:))([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?![\d:.,])")
_SHORT_FIELD_FIRST = re.compile(r"(?<![\d:])\d\d?(?P<mark>[-/. ]) ?\d\d?(?P=mark) ?(?P<last>\d+)(?![\d:])")


def possible_times(stamps: Sequence[str], spelling: str | None, local: bool = False) -> dict[str, FloatArray]:
    """The stamps in seconds, NaN where unreadable, under each spelling that leaves the fewest unread.

    Numbers that are no dates stay as they are, in whatever unit, under the spelling "".
    """
    if isinstance(spelling, str) and "%" in spelling:
        return {spelling: _by_pattern(stamps, spelling, local)}
    if spelling not in (None, *DATE_ORDERS):
        raise InputError(f"time_format= must be dmy, mdy, ymd or a pattern such as '%d.%m.%Y %H:%M', not {spelling!r}")
    orders = _date_orders([stamp for stamp in stamps[:50] if stamp])
    if not orders:
        return {"": as_numbers(stamps)}
    hours, hour_of_stamp, seconds_past = _by_whole_hours(stamps)
    found = {
        order: np.array([to_seconds(hour, order, local) for hour in hours])[hour_of_stamp] + seconds_past
        for order in ([spelling] if spelling else orders)
    }
    unread = {order: np.isnan(times).sum() for order, times in found.items()}
    return {order: times for order, times in found.items() if unread[order] == min(unread.values())}


def _by_pattern(stamps: Sequence[str], pattern: str, local: bool) -> FloatArray:
    try:
        return np.array([to_seconds(stamp, pattern, local) for stamp in stamps])
    except re.error:  # As strptime fails on a field that comes twice
        raise InputError(f"time_format= {pattern!r} repeats a field; the month is %m and the minute %M") from None


def _date_orders(stamps: Sequence[str]) -> Sequence[str]:
    """The orders of day, month and year that are worth trying; none for numbers that are no dates."""
    if 2 * sum(map(is_number, stamps)) > len(stamps):
        return {"ymd": ["ymd"], "dmy": ["dmy", "mdy"], None: []}[digits_spelling(stamps)]
    # Only a date of three numbers, whose first is short, can be read in several ways.
    dates = [date for date in map(_SHORT_FIELD_FIRST.search, stamps) if date]
    dates = [date for date in dates if not re.search(r"\d{4}\D+$", date.string[: date.start()])]
    if all(date["mark"] == "." for date in dates):
        return ["dmy"]
    return DATE_ORDERS if any(len(date["last"]) == 2 for date in dates) else ["dmy", "mdy"]


def _by_whole_hours(stamps: Sequence[str]) -> tuple[list[str], IntArray, FloatArray]:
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


def as_numbers(cells: Sequence[str]) -> FloatArray:
    """NaN where a cell is no number."""
    return np.array([to_float(cell) if NUMBER.fullmatch(cell) else math.nan for cell in cells])


def seconds_from_parts(parts: Mapping[str, FloatArray], count: int) -> FloatArray:
    """From `count` values of any of "year", "month", "day", "hour", "minute" and "second"."""
    zero = np.zeros(count)
    hours = parts.get("hour", zero)
    if (hours > 24).any() and (np.nan_to_num(hours) % 100 < 60).all():  # Loggers write 930 or 93000 for 9:30.
        hours = hours / 100 if (hours > 2400).any() else hours
        hours = hours // 100 + hours % 100 / 60
    seconds = 3600 * hours + 60 * parts.get("minute", zero) + parts.get("second", zero)
    if "day" in parts:
        seconds += DAY * (parts["day"] - 1)
    if "year" not in parts and "month" not in parts:
        return seconds
    months_since_1970 = 12 * (parts.get("year", zero + UNKNOWN_YEAR) - 1970) + parts.get("month", zero + 1) - 1
    is_known = np.abs(months_since_1970) < 1e5
    months = np.where(is_known, months_since_1970, 0).astype(int).astype("datetime64[M]")
    return np.where(is_known, seconds + months.astype("datetime64[s]").astype(float), np.nan)
