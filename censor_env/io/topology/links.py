"""Measured links: tables with a row a measurement, square matrices, and K7 traces."""

import collections
import functools
import re
from collections.abc import Iterable, Iterator

from ...errors import InputError
from ...files import blame
from ...scenario import checks
from ..formats import Source
from ..notes import Tally, note, warn
from ..tables.delimiters import MISSING, FileRow, RowGrid, is_number
from ..tables.headings import Columns, check_roles, has_heading, heading_words, report_ignored
from ..tables.table import FileTable, open_grid
from ..tables.time_columns import is_time_heading
from . import k7, link_quality
from .deployment import MAX_PLACES, TOO_MANY_NODES, Deployment, Sink, from_pairs, stem
from .link_matrices import LinkMatrix
from .link_quality import ENDS, NOT_PROBABILITIES, QUALITIES, LinkSample, Pair, Quality, meaning

_COUNTS = ("sent", "received", "lost")
_ROLES = ("sender", "receiver", "quality", *_COUNTS)


class _LinkList:
    """A table with a row for each measurement of one direction of a link."""

    def __init__(self, table: FileTable, columns: Columns, declared: str | None) -> None:
        self.table = table
        self.columns = {role: table.chosen(choice) for role, choice in columns.items()}
        if table.header is None:
            self._take_usual_order(declared)
        else:
            self._find_ends()
            if "quality" not in self.columns:
                self._find_quality(declared)
        heading = self._quality_heading()
        self.quality, self.is_headed = Quality(heading, declared), bool(heading) or "quality" not in self.columns
        self.channel = None if table.column(["datetime"]) is None else table.column(["channel", "channels"])
        self._describe()

    def _quality_heading(self) -> str:
        if "quality" not in self.columns:
            return ""
        column, unknown_header = self.columns["quality"], self.table.unknown_header
        return unknown_header.cell(column) if unknown_header else self.table.heading(column)

    def _take_usual_order(self, declared: str | None) -> None:
        table = self.table
        if table.typical.cells[0] in ("gain", "noise"):
            raise InputError(f"{table.path}: these are TOSSIM's gains; {NOT_PROBABILITIES}")
        self.columns = {"sender": 0, "receiver": 1, **self.columns}
        if "sent" in self.columns or "quality" in self.columns:
            return
        if table.width not in (2, 3):
            cause = f"expected `sender receiver probability`, but found {table.width} column(s) and no such header"
            advice = 'choose among them with columns={"sender": 1, "receiver": 2, "quality": 3}'
            raise table.error(table.top, f"{cause}; {advice}. A matrix needs the same names on its rows and columns")
        table.width = 3  # Even if most probabilities are blank.
        self.columns["quality"] = 2
        heading = self._quality_heading()
        if heading and not declared and meaning(heading) not in QUALITIES:
            raise self._no_quality(table.titles[-1], [heading])

    def _find_ends(self) -> None:
        for senders, receivers in ENDS:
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
        spare = self.table.columns_besides(self.columns.values())
        headings = [self.table.heading(column) for column in spare]
        meanings = [meaning(heading) for heading in headings]
        counts = {role: spare[meanings.index(role)] for role in _COUNTS if meanings.count(role) == 1}
        counts |= {role: column for role, column in self.columns.items() if role in _COUNTS}
        best = next(iter(link_quality.quality_headings(headings)), None)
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
        if any(map(link_quality.is_signal, headings)):
            cause += f"; {NOT_PROBABILITIES}"
        advice = f'name it with columns={{"quality": "HEADING"}}, and its kind with quality= ({", ".join(QUALITIES)})'
        return InputError(f"{self.table.path}, line {header.line}: {cause}; if one does, {advice}")

    def _counted(self, row: FileRow, pair: Pair) -> LinkSample:
        cells = {role: row.cell(self.columns[role]) for role in _COUNTS if role in self.columns}
        if len(cells) < 2:
            raise InputError("columns= needs two of sent, received and lost")
        if pair[0] == pair[1] or any(cell.casefold() in MISSING for cell in cells.values()):
            return LinkSample(row, pair, None)
        counts = {role: self.table.number(row, cell, f"the count {role}") for role, cell in cells.items()}
        sent = counts["sent"] if "sent" in counts else counts["received"] + counts["lost"]
        received = counts["received"] if "received" in counts else sent - counts["lost"]
        if not 0 <= received <= sent or sent % 1 or received % 1:
            advice = 'name the counts with columns={"sent": "HEADING", "received": "HEADING"}'
            raise self.table.error(row, f"{received:g} of {sent:g} packets cannot have arrived; {advice}")
        return LinkSample(row, pair, received / sent if sent else None, sent)

    def measurements(self) -> Iterator[LinkSample]:
        table, sender, receiver = self.table, self.columns["sender"], self.columns["receiver"]
        faults = Tally()
        for row in table.rows():
            if self.channel is not None and not (row.cell(sender) and row.cell(receiver)):
                faults.add(row.line, "skipped {} row(s) without a sender or a receiver, which measure no one link")
                continue
            pair = table.name(row, sender, "sender"), table.name(row, receiver, "receiver")
            if self.channel is not None:
                pair = k7.WHOLE.sub("", pair[0]), k7.WHOLE.sub("", pair[1])
            if "quality" in self.columns:
                yield LinkSample(row, pair, self.quality.in_cell(table, row, pair, row.cell(self.columns["quality"])))
            else:
                yield self._counted(row, pair)
        faults.warn(table.path)

    def _describe(self) -> None:
        taken = ", ".join(f"{role} from {self.table.label(column)}" for role, column in self.columns.items())
        reading = f", read as {self.quality}" if "quality" in self.columns else ""
        note(f"Links: {taken}{reading}" + ("" if self.channel is None else "; a K7 trace, averaged over its channels"))
        ignored = self.table.other_headings([*self.columns.values(), self.channel])
        rivals = [heading for heading in ignored if meaning(heading) not in (None, "sent")]
        radio = [heading for heading in ignored if heading_words(heading) & {"channel", "weight", "cost", "quality"}]
        report_ignored(self.table.path, "columns", ignored, rivals + radio)


def _measured(table: FileTable, measurements: Iterable[LinkSample], names: set[str]) -> Iterator[LinkSample]:
    """Those that have a value. The others still add their nodes to `names`."""
    for measurement in measurements:
        names.update(measurement.pair)
        if len(names) > MAX_PLACES:
            raise table.error(measurement.row, TOO_MANY_NODES)
        if measurement.delivery is not None:
            yield measurement


def _mean_links(table: FileTable, measurements: Iterable[LinkSample]) -> dict[Pair, float]:
    """The mean of each link's measurements. Counts are pooled."""
    links: dict[Pair, float] = {}
    weights: dict[Pair, float] = collections.defaultdict(float)
    repeats, count = Tally(), 0
    for row, pair, delivery, weight in measurements:
        count += 1
        weights[pair] += weight
        if pair not in links:
            links[pair] = delivery or 0.0
            continue
        repeats.add(row.line, "took the mean of each link's rows, as {} row(s) measure a link again")
        if links[pair] != delivery:
            links[pair] = round(links[pair] + ((delivery or 0.0) - links[pair]) * weight / weights[pair], 15)
    if count > len(links) and any(is_time_heading(heading) for heading in table.header or () if heading):
        note(f"Each link has the mean of its measurements, {count / len(links):.3g} on average")
    else:
        repeats.warn(table.path)
    return links


def _natural_order(name: str) -> tuple[list[int | str], str]:
    """Sorts n2 before n10."""
    parts = re.split(r"(\d{1,18})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _check_unheaded_quality(grid: RowGrid, table: FileTable) -> None:
    """Numbers without a heading are taken for probabilities, unless something else speaks against that."""
    advice = 'say what the numbers are with quality="loss", etx or probability'
    for row in grid.sample:
        if row.line < table.sample[0].line and row is not table.top and link_quality.speaks_of_failure(row.text):
            raise InputError(f"{grid.path}, line {row.line}: this line speaks of losses or ETX; {advice}")
    if link_quality.speaks_of_failure(stem(str(grid.path))):
        warn(f"{grid.path}: read as probabilities of delivery, despite the file's name; {advice}")


def _is_header(cells: list[str], chosen: set[str]) -> bool:
    has_ends = any(has_heading(cells, senders) and has_heading(cells, receivers) for senders, receivers in ENDS)
    return (has_ends or has_heading(cells, chosen)) and not any(map(is_number, cells))


def deployment(source: Source, sink: Sink, columns: Columns, quality: str | None, both_ways: bool) -> Deployment:
    """From a link table, a matrix, or a K7 trace, which its `datetime` and `channel` columns give away."""
    is_header = functools.partial(_is_header, chosen=check_roles(columns, _ROLES))
    grid = open_grid(source, is_header)
    is_list = bool(columns) or any(is_header(row.cells) for row in grid.sample[:20])
    matrix = None if is_list else LinkMatrix.find(grid, quality)
    reader = matrix or _LinkList(FileTable(grid, is_header), columns, quality)
    table, names = reader.table, set[str]()
    measured = _measured(table, reader.measurements(), names)
    channel = reader.channel if isinstance(reader, _LinkList) else None
    links = _mean_links(table, measured) if channel is None else k7.traced_links(measured, channel)
    if not links:
        raise table.error(table.top, "no row gives a probability; expected `sender receiver probability`")
    if not quality and not reader.is_headed:
        _check_unheaded_quality(grid, table)
    reader.quality.warn_if_misread(table.path, links.values())
    if both_ways:
        links = {(receiver, sender): delivery for (sender, receiver), delivery in links.items()} | links
    hint = "" if both_ways else "; if a row stands for both directions, use both_ways=True"
    with blame(source.path):
        return from_pairs(stem(source.path), sorted(names, key=_natural_order), sink, links)._replace(hint=hint)
