"""Which of a table's columns say when a row was measured, and their stamps as seconds."""

import array
import collections
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from .dates import DATE_ORDERS, DAY, UNKNOWN_YEAR, digits_spelling, to_seconds
from .delimiters import NUMBER, FileRow, is_number, to_float
from .headings import heading_key, heading_words
from .table import FileTable

# The likeliest first
_STAMP_HEADINGS = (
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
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mo", "mon"),
    "day": ("day", "dy", "dd", "doy", "dayofyear"),
    "hour": ("hour", "hours", "hr", "hh"),
    "minute": ("minute", "minutes"),
    "second": ("second", "seconds", "sec"),
}
# Headings that name a part only beside another, since "mm" is a month, a minute or rain, and "min" a minimum.
# Each comes with the parts that it may stand beside, and how many columns after them.
_PARTS_BY_NEIGHBOUR = {
    "minute": (("mm", "mn", "mi", "min", "m"), [("hour", 1)]),
    "second": (("ss", "s"), [("minute", 1)]),
    "month": (("mm", "m"), [("year", 1), ("day", -1), ("day", 1)]),
}
_COUNTERS = ("", "index", "record", "entryid", "row", "seq", "seqno", "sequence", "unnamed0")
_TIME_KEYS = {*_COUNTERS, *(key for keys in _PART_HEADINGS.values() for key in keys)}
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:[.,]\d+)?")  # From 2001 to 2033, in seconds to nanoseconds
# What a spreadsheet adds to a date that has no time of day, and to a time of day that has no date
_MIDNIGHT = re.compile(r"(?<=\d)[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)(?: ?(?:Z|UTC|\+00:?00))?$")
_DAY_ZERO = re.compile(r"^(?:1899-12-3[01]|1900-01-0[01]|1904-01-01|1970-01-01|(?:12.3[01]|3[01].12).1899)[ T]")
_PAST_THE_HOUR = re.compile(r":(?:(?<=[ T]\d\d:)|(?<=[ T]\d:))([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?![\d:.,])")
_SHORT_FIELD_FIRST = re.compile(r"(?<![\d:])\d\d?(?P<mark>[-/. ]) ?\d\d?(?P=mark) ?(?P<last>\d+)(?![\d:])")


def heads_stamps(heading: str) -> bool:
    """Whether it heads whole times, as "timestamp" and "elapsed_ms" do."""
    if re.search("[°℃]", heading):  # As in "T (°C)"
        return False
    words = heading_words(heading)
    if heading_key(heading) in _STAMP_HEADINGS or "timestamp" in words or re.search(r"ed[ _]at$", heading.casefold()):
        return True
    # "t_sec" is a time, but "t_min" is a temperature and "response time" a reading.
    says_time = bool(words & _TIME_WORDS) or ("t" in words and bool(words & {"s", "sec", "ms"}))
    return says_time and words <= {"t", *_TIME_WORDS, *_BESIDE_A_TIME, *SECONDS_IN}


def is_time_heading(heading: str) -> bool:
    """Whether it heads a time, a part of one, or a count of the rows."""
    has_time_word = bool(heading_words(heading) & {"time", "datetime", "date"})
    return has_time_word or heading_key(heading) in _TIME_KEYS or heads_stamps(heading)


def holds_calendar_numbers(table: FileTable, column: int) -> bool:
    """Whether it holds Unix times, or dates whose digits run together."""
    cells = table.cells_in(column)
    return bool(cells) and (all(map(_UNIX_TIME.fullmatch, cells)) or digits_spelling(cells) is not None)


def _parts_among(table: FileTable, columns: Collection[int]) -> dict[str, int]:
    """The columns that hold the year, the month and so on, by their headings."""
    keys = {column: heading_key(table.heading(column)) for column in columns}
    by_key = {key: column for column, key in keys.items()}
    parts = {part: by_key[key] for part, known in _PART_HEADINGS.items() for key in known if key in by_key}
    for part, (known, offsets) in _PARTS_BY_NEIGHBOUR.items():
        for neighbour, offset in offsets:
            column = parts[neighbour] + offset if neighbour in parts else None
            if column is not None and keys.get(column) in known and column not in parts.values():
                parts.setdefault(part, column)
    return parts


def _kind(table: FileTable, column: int) -> str | None:
    """Like `FileTable.kind`, but a column of moments that are all midnight, or all of day 0, has only the rest."""
    kind, cells = table.kind(column), table.cells_in(column)
    if kind == "moment" and all(map(_MIDNIGHT.search, cells)):
        return "date"
    return "clock" if kind == "moment" and all(map(_DAY_ZERO.match, cells)) else kind


def _joined(texts: Sequence[str]) -> str:
    """One stamp from a row's date and time of day."""
    if len(texts) < 2:
        return "".join(texts)
    return " ".join([_MIDNIGHT.sub("", texts[0]), *(_DAY_ZERO.sub("", text) for text in texts[1:])])


def _columns_by_kind(table: FileTable, taken: Collection[int | None]) -> dict[str | None, list[int]]:
    """Under each `FileTable.kind`, those that vary come first, and then those with the likeliest heading."""

    def rank(column: int) -> tuple[bool, int]:
        key, is_constant = heading_key(table.heading(column)), len(set(table.cells_in(column))) == 1
        return is_constant, _STAMP_HEADINGS.index(key) if key in _STAMP_HEADINGS else len(_STAMP_HEADINGS)

    by_kind = collections.defaultdict(list)
    for column in sorted(table.columns_besides(taken)[:100], key=rank):
        by_kind[_kind(table, column)].append(column)
    return by_kind


class TimeColumns:
    """The columns that together give a row's time. There may be none.

    Args:
        texts: Columns that are joined and read as one stamp, such as a date and a time of day.
        parts: Columns of numbers, under "year" to "second". Those that the texts already give are left out.
    """

    def __init__(self, table: FileTable, texts: Sequence[int], parts: Mapping[str, int]) -> None:
        kinds = {_kind(table, column) for column in texts}
        of_the_date = ["year", "month", "day"] if kinds <= {"clock"} else []
        of_the_day = ["hour", "minute", "second"] if kinds.isdisjoint({"clock", "moment"}) else []
        self._texts = list(texts)
        self._parts = {part: parts[part] for part in of_the_date + of_the_day if part in parts}
        self.columns = [*texts, *self._parts.values()]
        self.is_one_text = len(self._texts) == len(self.columns) == 1
        self.label = " and ".join(map(table.label, self.columns))

    @classmethod
    def chosen(cls, table: FileTable, choice: str | int | None) -> "TimeColumns":
        """The user's columns, with commas between."""
        if choice in (None, "none"):
            return cls(table, [], {})
        choices = [str(choice)] if choice in (table.header or ()) else str(choice).split(",")
        columns = [table.chosen(one) for one in choices]
        parts = _parts_among(table, [column for column in columns if table.kind(column) == "number"])
        return cls(table, [column for column in columns if column not in parts.values()], parts)

    @classmethod
    def find(cls, table: FileTable, taken: Collection[int | None]) -> "TimeColumns":
        """A column of whole moments; else a date and a time of day, in any parts; else one with a time's heading."""
        by_kind = _columns_by_kind(table, taken)
        numbers = by_kind["number"]
        headed = [column for column in numbers + by_kind[None] if heads_stamps(table.heading(column))]
        for column in numbers:
            if (column in headed or column == 0) and holds_calendar_numbers(table, column):
                is_date = len(table.cells_in(column)[0]) == len("20240131")
                by_kind["date" if is_date else "moment"].append(column)
        if by_kind["moment"]:
            return cls(table, by_kind["moment"][:1], {})

        headed_time = [column for column in by_kind["date"] + headed if heading_key(table.heading(column)) == "time"]
        dates = sorted(by_kind["date"], key=lambda column: column in headed_time)[:1]  # 10.30.00 may pass for a date.
        clocks, parts = by_kind["clock"][:1], _parts_among(table, numbers)
        time_beside_date = next((column for column in headed_time if column not in dates), None)
        if dates and not clocks and time_beside_date in numbers:
            parts["hour"] = time_beside_date
        elif dates and not clocks and time_beside_date is not None:
            clocks = [time_beside_date]
        counts_days = [column for column in numbers if heading_key(table.heading(column)) == "date"]
        if clocks and counts_days and not dates:  # As a spreadsheet's dates are stored
            parts.setdefault("day", counts_days[0])
        if clocks and set(table.cells_in(clocks[0] + 1)) in ({"AM"}, {"PM"}, {"AM", "PM"}):
            clocks.append(clocks[0] + 1)
        if dates or clocks or "day" in parts or not headed:
            return cls(table, dates + clocks, parts)
        return cls(table, headed[:1], {})

    def stamp(self, row: FileRow) -> str:
        """The row's cells in these columns, with tabs between."""
        if len(self.columns) == 1:
            return row.cell(self.columns[0])
        return "\t".join([row.cell(column) for column in self.columns])

    def possible_times(self, stamps: Sequence[str], spelling: str | None, local: bool = False) -> dict[str, FloatArray]:
        """Like the function of this name, for what `stamp` returned."""
        if self.is_one_text:
            return possible_times(stamps, spelling, local)
        rows, text_count = [stamp.split("\t") for stamp in stamps], len(self._texts)
        parts = {part: as_numbers([row[index] for row in rows]) for index, part in enumerate(self._parts, text_count)}
        seconds = _seconds_from_parts(parts, len(rows))
        if not self._texts:
            return {"": seconds}
        texts = [_joined(row[:text_count]) for row in rows]
        return {order: times + seconds for order, times in possible_times(texts, spelling, local).items()}


def possible_times(stamps: Sequence[str], spelling: str | None, local: bool = False) -> dict[str, FloatArray]:
    """The stamps in seconds, NaN where unreadable, under each spelling that leaves the fewest unread.

    Numbers that are no dates stay as they are, in whatever unit, under the spelling "".
    """
    if isinstance(spelling, str) and "%" in spelling:
        try:
            return {spelling: np.array([to_seconds(stamp, spelling, local) for stamp in stamps])}
        except re.error:  # As strptime fails on a field that comes twice
            raise InputError(f"time_format= {spelling!r} repeats a field; the month is %m and the minute %M") from None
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
    return np.array([to_float(cell) if NUMBER.fullmatch(cell) else np.nan for cell in cells])


def _seconds_from_parts(parts: Mapping[str, FloatArray], count: int) -> FloatArray:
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
    years = parts.get("year", zero + UNKNOWN_YEAR)
    years = years + np.select([years < 69, years < 100], [2000, 1900])  # Two digits, as in POSIX
    months_since_1970 = 12 * (years - 1970) + parts.get("month", zero + 1) - 1
    is_known = np.abs(months_since_1970) < 1e5
    months = np.where(is_known, months_since_1970, 0).astype(int).astype("datetime64[M]")
    return np.where(is_known, seconds + months.astype("datetime64[s]").astype(float), np.nan)
