"""Which of a table's columns say when a row was measured."""

import collections
import re
from collections.abc import Collection, Mapping, Sequence

from ...arrays import FloatArray
from .dates import DAY, digits_spelling, stamp_kind
from .delimiters import FileRow, is_number
from .headings import heading_key, heading_words
from .table import FileTable
from .times import as_numbers, possible_times, seconds_from_parts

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


def column_kind(table: FileTable, column: int) -> str | None:
    """What most of its first cells hold: "number", "moment", "date", "clock", or None for other text."""
    kinds = ["number" if is_number(cell) else stamp_kind(cell) for cell in table.cells_in(column)[:7]]
    return collections.Counter(kinds).most_common(1)[0][0] if kinds else None


def holds_calendar_numbers(table: FileTable, column: int) -> bool:
    """Whether it holds Unix times, or dates whose digits run together."""
    cells = table.cells_in(column)
    return bool(cells) and (all(map(_UNIX_TIME.fullmatch, cells)) or digits_spelling(cells) is not None)


def _parts_among(table: FileTable, columns: Collection[int]) -> dict[str, int]:
    keys = {heading_key(table.heading(column)): column for column in columns}
    return {part: keys[key] for part, known in _PART_HEADINGS.items() for key in known if key in keys}


def _columns_by_kind(table: FileTable, taken: Collection[int | None]) -> dict[str | None, list[int]]:
    """Under each `column_kind`, those that vary come first, and then those with the likeliest heading."""

    def rank(column: int) -> tuple[bool, int]:
        key, is_constant = heading_key(table.heading(column)), len(set(table.cells_in(column))) == 1
        return is_constant, _STAMP_HEADINGS.index(key) if key in _STAMP_HEADINGS else len(_STAMP_HEADINGS)

    by_kind = collections.defaultdict(list)
    for column in sorted(set(range(min(table.width, 100))) - set(taken), key=rank):
        by_kind[column_kind(table, column)].append(column)
    return by_kind


class TimeColumns:
    """The columns that together give a row's time. There may be none.

    Args:
        texts: Columns that are joined and read as one stamp, such as a date and a time of day.
        parts: Columns of numbers, under "year" to "second". Those that the texts already give are left out.
    """

    def __init__(self, table: FileTable, texts: Sequence[int], parts: Mapping[str, int]) -> None:
        kinds = {column_kind(table, column) for column in texts}
        needed: list[str] = []
        if kinds <= {"clock"}:
            needed += _OF_THE_DATE
        if kinds.isdisjoint({"clock", "moment"}):
            needed += _OF_THE_DAY
        self._table, self._texts = table, list(texts)
        self._parts = {part: parts[part] for part in needed if part in parts}
        self.columns = [*texts, *self._parts.values()]
        self.is_one_text = len(self._texts) == len(self.columns) == 1

    @classmethod
    def chosen(cls, table: FileTable, choice: str | int | None) -> "TimeColumns":
        """The user's columns, with commas between."""
        if choice in (None, "none"):
            return cls(table, [], {})
        choices = [str(choice)] if choice in (table.header or ()) else str(choice).split(",")
        columns = [table.chosen(one) for one in choices]
        parts = _parts_among(table, [column for column in columns if column_kind(table, column) == "number"])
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
        if dates and not clocks and time_beside_date is not None:
            if time_beside_date in numbers:
                parts["hour"] = time_beside_date
            else:
                clocks = [time_beside_date]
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

    def label(self) -> str:
        return " and ".join(map(self._table.label, self.columns))

    def possible_times(self, stamps: Sequence[str], spelling: str | None, local: bool = False) -> dict[str, FloatArray]:
        """Like the function of this name, for what `stamp` returned."""
        if self.is_one_text:
            return possible_times(stamps, spelling, local)
        rows, text_count = [stamp.split("\t") for stamp in stamps], len(self._texts)
        parts = {part: as_numbers([row[index] for row in rows]) for index, part in enumerate(self._parts, text_count)}
        seconds = seconds_from_parts(parts, len(rows))
        if not self._texts:
            return {"": seconds}
        texts = [" ".join(row[:text_count]) for row in rows]
        return {order: times + seconds for order, times in possible_times(texts, spelling, local).items()}
