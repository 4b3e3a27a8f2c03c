"""A table's time columns: finding them, and reading them as seconds."""

import collections
import math
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...errors import InputError
from ...simulator.layout import Array
from .dates import DATE_ORDERS, DAY, UNKNOWN_YEAR, by_whole_hours, digits_spelling, stamp_kind, to_seconds
from .delimiters import NUMBER, Row, is_number, to_float
from .headings import heading_key, heading_words
from .table import Table

_MOMENTS = (
    *("time", "timestamp", "datetime", "ts", "timeutc", "unixtime", "unix", "createdat", "lastchanged", "measuredat"),
    *("date", "zeit", "zeitstempel", "datum", "fecha", "tiempo", "t", "epoch", "elapsed", "millis", "uptime", "step"),
    "tick",
)
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), float(DAY)),
    **{"ms": 1e-3, "millis": 1e-3, "us": 1e-6, "ns": 1e-9},
}
_TIME_WORDS = {"time", "ts", "unix", "epoch", "elapsed", "stamp", "uptime"}
_BESIDE_A_TIME = {"sim", "utc", "local", "sample", "log", "gps", "device", "server", "rel", "in", "since", "start"}
_PART_HEADINGS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mo", "mon"),
    "day": ("day", "dy", "doy", "dayofyear"),
    "hour": ("hour", "hours", "hr", "hh"),
    "minute": ("minute", "minutes"),
    "second": ("second", "seconds", "sec"),
}
_OF_THE_DATE, _OF_THE_DAY = ("year", "month", "day"), ("hour", "minute", "second")
_COUNTERS = ("", "index", "record", "entryid", "row", "seq", "seqno", "sequence", "unnamed0")
_TIME_KEYS = {*_COUNTERS, *(key for keys in _PART_HEADINGS.values() for key in keys)}
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:[.,]\d+)?")  # From 2001 to 2033, in seconds to nanoseconds


def _heads_moments(heading: str) -> bool:
    words = heading_words(heading)
    if heading_key(heading) in _MOMENTS or "timestamp" in words or re.search(r"ed[ _]at$", heading.casefold()):
        return True
    # "t_sec" is a time, but "t_min" is a temperature and "response time" a reading.
    says_time = bool(words & _TIME_WORDS) or ("t" in words and bool(words & {"s", "sec", "ms"}))
    return says_time and words <= {"t", *_TIME_WORDS, *_BESIDE_A_TIME, *SECONDS_IN}


def is_time_heading(heading: str) -> bool:
    """Or one that counts the rows."""
    has_time_word = bool(heading_words(heading) & {"time", "datetime", "date"})
    return has_time_word or heading_key(heading) in _TIME_KEYS or _heads_moments(heading)


def column_kind(table: Table, column: int) -> str | None:
    """What most of its first cells hold: "number", "moment", "date", "clock", or None for other text."""
    kinds = ["number" if is_number(cell) else stamp_kind(cell) for cell in table.cells_in(column)[:7]]
    return collections.Counter(kinds).most_common(1)[0][0] if kinds else None


def holds_calendar_numbers(table: Table, column: int) -> bool:
    """Unix times, or dates whose digits run together."""
    cells = table.cells_in(column)
    return bool(cells) and (all(map(_UNIX_TIME.fullmatch, cells)) or digits_spelling(cells) is not None)


def _parts_among(table: Table, columns: Collection[int]) -> dict[str, int]:
    keys = {heading_key(table.heading(column)): column for column in columns}
    return {part: keys[key] for part, known in _PART_HEADINGS.items() for key in known if key in keys}


class Clock:
    """The columns that say when a row was measured: texts to read together, and parts such as the year or the hour."""

    def __init__(self, table: Table, texts: Sequence[int], parts: Mapping[str, int] | None = None) -> None:
        kinds = {column_kind(table, column) for column in texts}
        left_out = [*_OF_THE_DATE * (kinds <= {"clock"}), *_OF_THE_DAY * kinds.isdisjoint({"clock", "moment"})]
        self.table, self._texts = table, list(texts)
        self._parts = {part: parts[part] for part in left_out if parts and part in parts}
        self.columns = [*texts, *self._parts.values()]
        self.is_one_text = len(self._texts) == len(self.columns) == 1

    @classmethod
    def chosen(cls, table: Table, choice: str | None) -> "Clock":
        """The user's columns, with commas between."""
        if choice in (None, "none"):
            return cls(table, [])
        choices = [choice] if choice in (table.header or ()) else str(choice).split(",")
        columns = [table.chosen(str(one)) for one in choices]
        parts = _parts_among(table, [column for column in columns if column_kind(table, column) == "number"])
        return cls(table, [column for column in columns if column not in parts.values()], parts)

    @classmethod
    def find(cls, table: Table, taken: Collection[int | None]) -> "Clock":
        """A column of whole moments; else a date and a time of day, in any parts; else one with a time's heading."""
        keys = {column: heading_key(table.heading(column)) for column in range(min(table.width, 100))}

        def rank(column: int) -> tuple[bool, int]:
            is_constant = len(set(table.cells_in(column))) == 1
            return is_constant, _MOMENTS.index(keys[column]) if keys[column] in _MOMENTS else len(_MOMENTS)

        by_kind = collections.defaultdict(list)
        for column in sorted(keys.keys() - set(taken), key=rank):
            by_kind[column_kind(table, column)].append(column)
        numbers = by_kind["number"]
        headed = [column for column in numbers + by_kind[None] if _heads_moments(table.heading(column))]
        calendar = [c for c in numbers if (c in headed or c == 0) and holds_calendar_numbers(table, c)]
        dated = [column for column in calendar if len(table.cells_in(column)[0]) == 8]
        if moments := by_kind["moment"] + [column for column in calendar if column not in dated]:
            return cls(table, moments[:1])

        dates, clocks, parts = by_kind["date"] + dated, by_kind["clock"][:1], _parts_among(table, numbers)
        dates.sort(key=lambda column: keys[column] == "time")  # 10.30.00 may pass for a date.
        if dates and not clocks:
            times = [column for column in dates[1:] + headed if keys[column] == "time" and column != dates[0]][:1]
            clocks = [column for column in times if column not in numbers]
            if times and not clocks:
                parts["hour"] = times[0]
        if clocks and set(table.cells_in(clocks[0] + 1)) in ({"AM"}, {"PM"}, {"AM", "PM"}):
            clocks.append(clocks[0] + 1)
        if dates or clocks or "day" in parts or not headed:
            return cls(table, dates[:1] + clocks, parts)
        return cls(table, headed[:1])

    def stamp(self, row: Row) -> str:
        if len(self.columns) == 1:
            return row.cell(self.columns[0])
        return "\t".join([row.cell(column) for column in self.columns])

    def label(self) -> str:
        return " and ".join(map(self.table.label, self.columns))

    def readings_of(self, stamps: Sequence[str], spelling: str | None, local: bool = False) -> dict[str, Array]:
        """Like `possible_times`, for stamps of these columns."""
        if self.is_one_text:
            return possible_times(stamps, spelling, local)
        rows, count = [stamp.split("\t") for stamp in stamps], len(self._texts)
        parts = {part: _numbers([row[index] for row in rows]) for index, part in enumerate(self._parts, count)}
        seconds = _from_parts(parts, len(rows))
        if not count:
            return {"": seconds}
        texts = [" ".join(row[:count]) for row in rows]
        return {order: times + seconds for order, times in possible_times(texts, spelling, local).items()}


def _numbers(cells: Sequence[str]) -> Array:
    return np.array([to_float(cell) if NUMBER.fullmatch(cell) else math.nan for cell in cells])


def _from_parts(parts: Mapping[str, Array], count: int) -> Array:
    zero = np.zeros(count)
    hours = parts.get("hour", zero)
    if (hours > 24).any() and (np.nan_to_num(hours) % 100 < 60).all():  # Loggers write 930 or 93000 for 9:30.
        hours = hours / 100 if (hours > 2400).any() else hours
        hours = hours // 100 + hours % 100 / 60
    seconds = 3600 * hours + 60 * parts.get("minute", zero) + parts.get("second", zero)
    if "day" in parts:
        seconds += DAY * (parts["day"] - 1)
    if parts.keys().isdisjoint({"year", "month"}):
        return seconds
    months = 12 * (parts.get("year", zero + UNKNOWN_YEAR) - 1970) + parts.get("month", zero + 1) - 1
    is_known = np.abs(months) < 1e5
    month_starts = np.where(is_known, months, 0).astype(int).astype("datetime64[M]").astype("datetime64[s]")
    return np.where(is_known, seconds + month_starts.astype(float), np.nan)


def possible_times(stamps: Sequence[str], spelling: str | None, local: bool = False) -> dict[str, Array]:
    """The stamps in seconds, NaN where unreadable, under each order of day and month that fits them best.

    Numbers that are no dates stay as they are, in whatever unit.
    """
    if spelling is not None and spelling not in DATE_ORDERS and "%" not in spelling:
        raise InputError(f"--time-format must be dmy, mdy, ymd or a pattern such as '%d.%m.%Y %H:%M', not {spelling!r}")
    first = [stamp for stamp in stamps[:50] if stamp]
    are_numbers = 2 * sum(map(is_number, first)) > len(first)
    if "%" in (spelling or "") or not are_numbers:
        orders = [spelling] if spelling else _likely_orders(first)
    elif digits := digits_spelling(first):
        orders = ["dmy", "mdy"] if digits == "dmy" and spelling is None else [spelling or digits]
    else:
        return {"": _numbers(stamps)}
    as_given = stamps, np.arange(len(stamps)), np.zeros(len(stamps))
    hours, indices, past = as_given if "%" in (spelling or "") else by_whole_hours(stamps)
    found = {order: np.array([to_seconds(hour, order, local) for hour in hours])[indices] + past for order in orders}
    unread = {order: np.isnan(times).sum() for order, times in found.items()}
    return {order: times for order, times in found.items() if unread[order] == min(unread.values())}


def _likely_orders(stamps: Sequence[str]) -> Sequence[str]:
    """Only a date of three numbers, whose first is short, can be read in several ways."""
    dates = [
        date for stamp in stamps if (date := re.search(r"(?<![\d:])\d\d?([-/. ]) ?\d\d?\1 ?(\d+)(?![\d:])", stamp))
    ]
    dates = [date for date in dates if not re.search(r"\d{4}\D+$", date.string[: date.start()])]
    if all(date[1] == "." for date in dates):
        return ["dmy"]
    return DATE_ORDERS if any(len(date[2]) == 2 for date in dates) else ["dmy", "mdy"]
