"""Each node's recorded readings: of one quantity, without the codes for missing ones, and in order of time."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import InputError
from ...scenario import checks
from ..formats import Source
from ..notes import note, warn
from ..tables.missing import ReadingParser, stray_value, usual_codes
from ..tables.table import FileTable, open_grid
from ..tables.time_columns import TimeColumns
from ..tables.times import possible_times
from . import one_logger
from .layouts import LayoutFinder, TableLayout
from .node_names import NodeNames
from .options import ReadingOptions
from .quantities import Labelled, Selection, label_columns, require_one_quantity
from .recordings import ReadingLog
from .time_order import order_in_time, settle_date_order


class Recording(NamedTuple):
    values: FloatArray
    is_event: BoolArray
    path: object
    lines: IntArray


class _Series(NamedTuple):
    values: FloatArray
    rows: IntArray  # In the log

    def at(self, index: IntArray | BoolArray) -> "_Series":
        return _Series(self.values[index], self.rows[index])


def _without_codes(table: FileTable, log: ReadingLog, all_series: Mapping[str, _Series]) -> dict[str, _Series]:
    extremes = np.unique([end for series in all_series.values() for end in (series.values.min(), series.values.max())])
    kept, codes, lines = {}, set(), []
    for node, series in all_series.items():
        own_codes = usual_codes(series.values, extremes)
        is_code = np.isin(series.values, own_codes)
        codes.update(own_codes)
        lines += [log.lines[row] for row in series.rows[is_code]]
        if not is_code.all():
            kept[node] = series.at(~is_code)
    if lines:
        listed = ", ".join(f"{code:.10g}" for code in sorted(codes))
        warn(
            f"{table.path}: skipped {len(lines):,} reading(s) of {listed}, taken as a code for a missing one, "
            f'the first on line {min(lines)}; to keep them, use missing="none"'
        )
    return kept


def _report_outliers(table: FileTable, log: ReadingLog, all_series: Mapping[str, _Series]) -> None:
    doubts = []
    for node, series in all_series.items():
        if stray := stray_value(series.values):
            value, is_impossible = stray
            line = log.lines[series.rows[series.values == value][0]]
            others = series.values[series.values != value]
            doubts.append(
                f"{table.path}, line {line}: {value:.10g} is far from the other readings of {node!r}, "
                f"{others.min():g} to {others.max():g}; if it stands for a missing one, use missing={value:.10g}"
            )
            if is_impossible:
                raise InputError(f'{doubts[-1]}, and otherwise missing="none"')
    if doubts:
        warn(doubts[0] + (f" ({len(doubts) - 1} more node(s) have such a value)" if doubts[1:] else ""))


def _require_one_quantity(table: FileTable, log: ReadingLog, all_series: Mapping[str, _Series]) -> None:
    varied = {column: labels for column, labels in log.labels.items() if len(labels.texts) > 1}
    ranks = np.argsort(np.argsort(np.array(log.stamps.texts, object))) if varied and any(log.stamps.texts) else None
    for column, labels in varied.items():
        texts = labels.texts
        for node, series in all_series.items():
            moments = None if ranks is None else ranks[log.stamps.codes[series.rows]]
            readings = Labelled(series.values, labels.codes[series.rows], moments)
            require_one_quantity(table, column, node, texts, readings)


def _filled(times: FloatArray) -> FloatArray:
    """A reading without a time stays behind the one before it."""
    is_known = ~np.isnan(times)
    latest_known = np.maximum.accumulate(np.where(is_known, np.arange(len(times)), is_known.argmax()))
    return np.nan_to_num(times[latest_known])


def _in_time_order(
    table: FileTable, log: ReadingLog, all_series: Mapping[str, _Series], possible: Mapping[str, FloatArray], label: str
) -> dict[str, _Series]:
    stamps = log.stamps.codes
    orders = {
        spelling: [order_in_time(_filled(times[stamps[series.rows]])) for series in all_series.values()]
        for spelling, times in possible.items()
    }
    spelling = settle_date_order(table.path, orders)
    if len(unread := np.flatnonzero(np.isnan(possible[spelling][stamps]))):
        example = log.stamps.texts[stamps[unread[0]]].replace("\t", " ")
        warn(
            f"{table.path}, line {log.lines[unread[0]]}: {example!r:.40} is not understood as a time, so "
            f"{len(unread):,} row(s) keep their place in the file; see time_format= and time_column="
        )
    if any(order is None for order in orders[spelling]):
        warn(f"{table.path}: the times in {label} go back and start again, so the file's order is kept (time_column=)")
    ordered = {
        node: series if order is None else series.at(order)
        for (node, series), order in zip(all_series.items(), orders[spelling], strict=True)
    }
    was_in_order = all((np.diff(series.rows) > 0).all() for series in ordered.values())
    note(f"Order: {'the file follows' if was_in_order else 'sorted by'} the time in {label}")
    return ordered


def _warn_of_repeats(table: FileTable, log: ReadingLog, all_series: Mapping[str, _Series]) -> None:
    for node, series in all_series.items():
        moments = log.stamps.codes[series.rows]
        if 3 * (np.diff(moments) == 0).sum() >= len(moments):
            warn(f"{table.path}: {node!r} has several readings at a time; if they are of several kinds, use where=")
            return


def _describe(
    table: FileTable, layout: TableLayout, all_series: Mapping[str, _Series], taken: Collection[int | None]
) -> None:
    if layout.kind == "long":
        (column,) = layout.value_columns
        origin = f"from {table.label(column)}, with the nodes in {table.label(layout.node_column or 0)}"
    elif layout.kind == "logger":
        ((column, node),) = layout.value_columns.items()
        origin = f"from {table.label(column)}, all for {node!r}, the only source"
    else:
        origin = f"from a {'column' if layout.kind == 'wide' else 'row'} for each node"
    values = np.concatenate([series.values for series in all_series.values()])
    note(f"Readings: {len(values):,} {origin}; they range from {values.min():.6g} to {values.max():.6g}")
    if ignored := list(filter(None, table.other_headings(taken))):
        note(f"Ignored columns: {checks.listed(ignored, 12)}")


def _ordered(
    table: FileTable, log: ReadingLog, all_series: dict[str, _Series], times: TimeColumns, options: ReadingOptions
) -> dict[str, _Series]:
    stamps = log.stamps.texts
    if times.columns:
        return _in_time_order(table, log, all_series, times.possible_times(stamps, options.time_format), times.label())
    if stamps[0][:1].isdigit() and options.time_column != "none":  # A row for each node, under a header of times
        return _in_time_order(table, log, all_series, possible_times(stamps, options.time_format), "the header")
    note("Order: the file's, with no column of times")
    return all_series


def _cleaned(table: FileTable, log: ReadingLog, names: Sequence[str], guesses_codes: bool) -> dict[str, _Series]:
    """Each node's series, of one quantity and without the codes for missing readings."""
    all_series = {node: _Series(np.array(values), np.array(log.rows[node])) for node, values in log.values.items()}
    _require_one_quantity(table, log, all_series)
    if guesses_codes:
        all_series = _without_codes(table, log, all_series)
        _report_outliers(table, log, all_series)
    unknown = checks.listed(list(log.unknown_nodes), 10)
    if not all_series:
        found = f"; the file has {unknown} (names=, node_column=)" if unknown else ""
        raise InputError(f"{table.path}: no readings for the scenario's nodes, {checks.listed(names, 10)}{found}")
    if unknown:
        warn(f"{table.path}: ignored, as not among the nodes: {unknown}")
    log.warn()
    return all_series


def read_readings(
    source: Source, names: Sequence[str], sources: Sequence[str], options: ReadingOptions, order_matters: bool
) -> tuple[dict[str, Recording], str | None]:
    """The recordings of those nodes that have any, and their column's heading if all are from one column.

    `names` are all of the scenario's nodes, and `sources` those that generate messages.
    """
    nodes = NodeNames(names)
    finder = LayoutFinder(nodes, sources, options)
    table = finder.table_of(open_grid(source, finder.is_header))
    selection = Selection(table, options.where or {})
    event_column = table.chosen(options.event_column) if options.event_column else None
    times = TimeColumns.chosen(table, options.time_column)
    taken = {event_column, *selection.columns, *times.columns}
    layout = finder.find(table, taken)
    taken |= {layout.node_column, *layout.value_columns}
    if not options.time_column and layout.kind != "rows":
        times = TimeColumns.find(table, taken)
        if layout.kind == "logger" and order_matters:
            times = one_logger.without_temperature(table, times, taken)
    taken |= set(times.columns)
    if layout.kind == "logger" and options.node_column != "none":
        one_logger.require_one_node(table, list(filter(selection.admits, table.sample)), nodes, times, taken)

    parse = ReadingParser(table, options.missing)
    log = ReadingLog(table, layout, nodes, parse)
    log.read(selection, times, event_column, [] if layout.kind == "rows" else label_columns(table, taken))
    all_series = _cleaned(table, log, names, parse.guesses_codes)
    _describe(table, layout, all_series, taken)
    if times.columns:
        _warn_of_repeats(table, log, all_series)
    if order_matters:
        all_series = _ordered(table, log, all_series, times, options)

    lines, is_event = np.array(log.lines), np.array(log.events, bool)
    recordings = {
        node: Recording(series.values, is_event[series.rows], table.path, lines[series.rows])
        for node, series in all_series.items()
    }
    heading = table.heading(next(iter(layout.value_columns))) if layout.kind in ("long", "logger") else None
    return recordings, heading or (None if options.column is None else str(options.column))
