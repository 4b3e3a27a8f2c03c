"""Measured links: tables with a row a measurement, square matrices, and K7 traces."""

import collections
import dataclasses
import functools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...errors import InputError
from ...files import blame
from ...scenario import checks
from ..formats import Source
from ..notes import Tally, note, warn
from ..tables.delimiters import MISSING, FileRow, Grid, is_number
from ..tables.headings import (
    Columns,
    check_roles,
    chosen_headings,
    has_heading,
    heading_key,
    heading_words,
    report_ignored,
)
from ..tables.table import FileTable, open_grid
from ..tables.time_columns import is_time_heading
from .deployment import MAX_PLACES, TOO_MANY_NODES, Deployment, Sink, from_pairs, stem
from .k7 import UNKNOWN_CHANNEL, Pair, traced_links
from .link_matrices import NO_LINK, LinkMatrix
from .link_quality import NOT_PROBABILITIES, QUALITIES, Quality, best_heading, is_signal, meaning, speaks_of_failure


def _end_headings(*words: str) -> tuple[str, ...]:
    return tuple(word + ending for word in words for ending in ("", "id", "node", "nodeid", "mac", "addr", "address"))


_SENDER = _end_headings("sender", "src", "source", "from", "tx", "transmitter", "origin")
_RECEIVER = _end_headings("receiver", "dst", "dest", "destination", "target", "to", "rx")
_ENDS = [
    (_SENDER, _RECEIVER),
    (_end_headings("child", "node", "mote"), _end_headings("parent", "neighbor", "neighbour", "nexthop")),
    *(((f"{word}{a}",), (f"{word}{b}",)) for word in ("node", "mote", "id") for a, b in ("ab", "12", "ij", "uv")),
]
_WHOLE = re.compile(r"(?<=\d)\.0$")
_COUNTS = ("sent", "received", "lost")
_ROLES = ("sender", "receiver", "quality", *_COUNTS)


class _Measurement(NamedTuple):
    row: FileRow
    pair: Pair
    delivery: float | None  # None for a blank or a self-pair
    weight: float = 1.0


def _delivery(table: FileTable, row: FileRow, pair: Pair, cell: str, quality: Quality) -> float | None:
    if cell.casefold() in NO_LINK or pair[0] == pair[1]:
        return None
    value = table.number(row, cell.removesuffix("%").rstrip(), "the probability")
    try:
        return quality.delivery(value, cell.endswith("%"))
    except InputError as error:
        raise table.error(row, str(error)) from None


class _LinkList:
    """A table with a row for each measurement of one direction of a link."""

    def __init__(self, table: FileTable, columns: Columns, declared: str | None) -> None:
        self.table = table
        self.columns = {role: table.chosen(choice) for role, choice in columns.items()}
        if table.header is None:
            self._take_usual_order(declared)
        else:
            self._find_ends()
            self._find_quality(declared)
        self.heading = self._quality_heading()
        self.quality = Quality.of(self.heading, declared)
        self.channel = None if table.column(["datetime"]) is None else table.column(["channel", "channels"])

    def _quality_heading(self) -> str:
        if "quality" not in self.columns:
            return ""
        column, unknown_header = self.columns["quality"], self.table.unknown_header
        return unknown_header.cell(column) if unknown_header else self.table.heading(column)

    def _take_usual_order(self, declared: str | None) -> None:
        table = self.table
        if table.typical.cells[0] in ("gain", "noise"):
            raise InputError(f"{table.path}: these are TOSSIM's gains; {NOT_PROBABILITIES}")
        if "sent" in self.columns or "quality" in self.columns:
            self.columns = {"sender": 0, "receiver": 1, **self.columns}
            return
        if table.width not in (2, 3):
            cause = f"expected `sender receiver probability`, but found {table.width} column(s) and no such header"
            advice = 'choose among them with columns={"sender": 1, "receiver": 2, "quality": 3}'
            raise table.error(table.top, f"{cause}; {advice}. A matrix needs the same names on its rows and columns")
        table.width = 3  # Even if most probabilities are blank.
        self.columns = {"sender": 0, "receiver": 1, "quality": 2, **self.columns}
        heading = self._quality_heading()
        if heading and not declared and meaning(heading) not in QUALITIES:
            raise self._no_quality(table.titles[-1], [heading])

    def _find_ends(self) -> None:
        for senders, receivers in _ENDS:
            sender = self.columns.get("sender", self.table.column(senders))
            receiver = self.columns.get("receiver", self.table.column(receivers))
            if sender is not None and receiver is not None:
                self.columns |= {"sender": sender, "receiver": receiver}
                return
        if self.table.width != 3 or self.columns.get("quality") != 2:
            example = 'columns={"sender": "From", "receiver": "To"}'
            raise self.table.error(self.table.top, f"name the links' ends, as in {example}")
        self.columns = {"sender": 0, "receiver": 1, **self.columns}

    def _find_quality(self, declared: str | None) -> None:
        if "quality" in self.columns:
            return
        spare = [column for column in range(self.table.width) if column not in self.columns.values()]
        headings = [self.table.heading(column) for column in spare]
        meanings = [meaning(heading) for heading in headings]
        counts = {role: spare[meanings.index(role)] for role in _COUNTS if meanings.count(role) == 1}
        counts |= {role: column for role, column in self.columns.items() if role in _COUNTS}
        best = best_heading(headings)
        counts_chosen = bool(self.columns.keys() & counts.keys())
        # A loss beside a count of packets may be a count itself, and ETX is only an estimate.
        if best is not None and not counts_chosen and (len(counts) < 2 or meanings[best] in ("probability", "percent")):
            self.columns["quality"] = spare[best]
        elif len(counts) >= 2:
            self.columns |= dict(sorted(counts.items(), key=lambda count: _ROLES.index(count[0]))[:2])
        elif declared and len(spare) == 1:
            self.columns["quality"] = spare[0]
        else:
            raise self._no_quality(self.table.top, headings)

    def _no_quality(self, header: FileRow, headings: list[str]) -> InputError:
        cause = f"no column is known to hold a probability, a loss, ETX or counts, among {checks.listed(header.cells)}"
        if any(map(is_signal, headings)):
            cause += f"; {NOT_PROBABILITIES}"
        advice = f'name it with columns={{"quality": "HEADING"}}, and its kind with quality= ({", ".join(QUALITIES)})'
        return InputError(f"{self.table.path}, line {header.line}: {cause}; if one does, {advice}")

    def _counted(self, row: FileRow, pair: Pair) -> _Measurement:
        cells = {role: row.cell(self.columns[role]) for role in _COUNTS if role in self.columns}
        if len(cells) < 2:
            raise InputError("columns= needs two of sent, received and lost")
        if pair[0] == pair[1] or any(cell.casefold() in MISSING for cell in cells.values()):
            return _Measurement(row, pair, None)
        counts = {role: self.table.number(row, cell, f"the count {role}") for role, cell in cells.items()}
        sent = counts["sent"] if "sent" in counts else counts["received"] + counts["lost"]
        received = counts["received"] if "received" in counts else sent - counts["lost"]
        if not 0 <= received <= sent or sent % 1 or received % 1:
            advice = 'name the counts with columns={"sent": "HEADING", "received": "HEADING"}'
            raise self.table.error(row, f"{received:g} of {sent:g} packets cannot have arrived; {advice}")
        return _Measurement(row, pair, received / sent if sent else None, sent)

    def measurements(self) -> Iterator[_Measurement]:
        table, sender, receiver = self.table, self.columns["sender"], self.columns["receiver"]
        unaddressed = Tally(table.path, "skipped {} row(s) without a sender or a receiver, which measure no one link")
        for row in table.rows():
            if self.channel is not None and not (row.cell(sender) and row.cell(receiver)):
                unaddressed.add(row.line)
                continue
            pair = table.name(row, sender, "sender"), table.name(row, receiver, "receiver")
            if self.channel is not None:  # With blanks among them, pandas writes node 7 as 7.0.
                pair = _WHOLE.sub("", pair[0]), _WHOLE.sub("", pair[1])
            if "quality" in self.columns:
                cell = row.cell(self.columns["quality"])
                yield _Measurement(row, pair, _delivery(table, row, pair, cell, self.quality))
            else:
                yield self._counted(row, pair)
        unaddressed.warn()

    def describe(self) -> None:
        taken = ", ".join(f"{role} from {self.table.label(column)}" for role, column in self.columns.items())
        reading = f", read as {self.quality}" if "quality" in self.columns else ""
        note(f"Links: {taken}{reading}" + ("" if self.channel is None else "; a K7 trace, averaged over its channels"))
        ignored = self.table.other_headings([*self.columns.values(), self.channel])
        rivals = [heading for heading in ignored if meaning(heading) not in (None, "sent")]
        radio = [heading for heading in ignored if heading_words(heading) & {"channel", "weight", "cost", "quality"}]
        report_ignored(self.table.path, "columns", ignored, rivals + radio)


def _measured(table: FileTable, measurements: Iterable[_Measurement], names: set[str]) -> Iterator[_Measurement]:
    """Those that have a value. The others still add their nodes to `names`."""
    for measurement in measurements:
        names.update(measurement.pair)
        if len(names) > MAX_PLACES:
            raise table.error(measurement.row, TOO_MANY_NODES)
        if measurement.delivery is not None:
            yield measurement


def _mean_links(table: FileTable, measurements: Iterable[_Measurement]) -> dict[Pair, float]:
    """The mean of each link's measurements. Counts are pooled."""
    links: dict[Pair, float] = {}
    weights: dict[Pair, float] = collections.defaultdict(float)
    repeats = Tally(table.path, "took the mean of each link's rows, as {} row(s) measure a link again")
    for row, pair, delivery, weight in measurements:
        if pair in links:
            repeats.add(row.line)
        weights[pair] += weight
        earlier = links.setdefault(pair, delivery or 0.0)
        if earlier != delivery:
            links[pair] = round(earlier + ((delivery or 0.0) - earlier) * weight / weights[pair], 15)
    if repeats.count and any(is_time_heading(heading) for heading in table.header or () if heading):
        note(f"Each link has the mean of its measurements, {1 + repeats.count / len(links):.3g} on average")
    else:
        repeats.warn()
    return links


def _natural_order(name: str) -> tuple[list[int | str], str]:
    """Sorts n2 before n10."""
    parts = re.split(r"(\d{1,18})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _check_unheaded_quality(grid: Grid, table: FileTable) -> None:
    """Numbers without a heading are taken for probabilities, unless something else speaks against that."""
    advice = 'say what the numbers are with quality="loss", etx or probability'
    for row in grid.sample:
        if row.line < table.sample[0].line and row is not table.top and speaks_of_failure(row.text):
            raise InputError(f"{grid.path}, line {row.line}: this line speaks of losses or ETX; {advice}")
    if speaks_of_failure(stem(str(grid.path))):
        warn(f"{grid.path}: read as probabilities of delivery, despite the file's name; {advice}")


def _from_matrix(matrix: LinkMatrix, declared: str | None, names: set[str]) -> tuple[dict[Pair, float], Quality]:
    table, quality = matrix.table, Quality.of(matrix.corner, declared)
    rows_receive = heading_key(re.split(r"[\\/|]", matrix.corner)[0]) in _RECEIVER  # As in "to\from"
    entries = (
        _Measurement(row, (pair[1], pair[0]) if rows_receive else pair, _delivery(table, row, pair, cell, quality))
        for row, pair, cell in matrix.entries()
    )
    links = {entry.pair: entry.delivery for entry in _measured(table, entries, names) if entry.delivery}
    rows, columns = ("receiver", "sender") if rows_receive else ("sender", "receiver")
    note(f"Links: a matrix with a row for each {rows} and a column for each {columns}, read as {quality}")
    return links, quality


def _from_list(listed: _LinkList, names: set[str]) -> dict[Pair, float]:
    listed.describe()
    measured = _measured(listed.table, listed.measurements(), names)
    if listed.channel is None:
        return _mean_links(listed.table, measured)
    rounds = ((one, _channels(one.row.cell(listed.channel))) for one in measured)
    return traced_links((one.pair, channel, one.delivery or 0.0) for one, channels in rounds for channel in channels)


def _read(source: Source, columns: Columns, declared: str | None, names: set[str]) -> dict[Pair, float]:
    check_roles(columns, _ROLES)
    chosen = chosen_headings(columns.values())

    def is_header(cells: list[str]) -> bool:
        has_ends = any(has_heading(cells, senders) and has_heading(cells, receivers) for senders, receivers in _ENDS)
        return (has_ends or has_heading(cells, chosen)) and not any(map(is_number, cells))

    grid = open_grid(source, is_header)
    is_list = bool(columns) or any(is_header(row.cells) for row in grid.sample[:20])
    if not is_list and (matrix := LinkMatrix.find(grid)):
        table, is_headed = matrix.table, meaning(matrix.corner) in QUALITIES
        links, quality = _from_matrix(matrix, declared, names)
    else:
        listed = _LinkList(FileTable(grid, is_header), columns, declared)
        table, is_headed = listed.table, bool(listed.heading) or "quality" not in listed.columns
        links, quality = _from_list(listed, names), listed.quality
    if not links:
        raise table.error(table.top, "no row gives a probability; expected `sender receiver probability`")
    if not declared and not is_headed:
        _check_unheaded_quality(grid, table)
    if not declared and (doubt := quality.doubt(list(links.values()))):
        warn(f"{table.path}: {doubt}")
    return links


@functools.lru_cache(maxsize=256)
def _channels(cell: str) -> list[str]:
    """Older traces write [11] or [11;12], and a column with blanks comes out of pandas as 11.0."""
    channels = [_WHOLE.sub("", channel) for channel in re.split(r"[;,\s]+", cell.strip("[] "))]
    return [UNKNOWN_CHANNEL if channel.casefold() in MISSING else channel for channel in channels]


def deployment(source: Source, sink: Sink, columns: Columns, quality: str | None, both_ways: bool) -> Deployment:
    """From a link table, a matrix, or a K7 trace, which its `datetime` and `channel` columns give away."""
    names: set[str] = set()
    links = _read(source, columns, quality, names)
    if both_ways:
        links = {(receiver, sender): delivery for (sender, receiver), delivery in links.items()} | links
    with blame(source.path):
        found = from_pairs(stem(source.path), sorted(names, key=_natural_order), sink, links)
    hint = "" if both_ways else "; if a row stands for both directions, use both_ways=True"
    return dataclasses.replace(found, one_way_hint=hint)
