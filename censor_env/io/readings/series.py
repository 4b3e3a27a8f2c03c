"""Each node's recorded readings: of one quantity, without the codes for missing ones, and in order of time."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...scenario import checks
from ..formats import Source
from ..notes import note, warn
from ..tables.missing import ReadingParser, stray_value, usual_codes
from ..tables.table import open_grid
from ..tables.time_columns import TimeColumns, possible_times
from . import one_logger
from .layouts import LayoutFinder, ReadingOptions
from .node_names import NodeNames
from .quantities import could_label, require_one_quantity
from .recordings import ReadingLog, Selection
from .time_order import sort_by_time


def _drop_codes(log: ReadingLog) -> None:
    extremes = np.unique([end for values, _ in log.series.values() for end in (values.min(), values.max())])
    codes, lines = set[float](), []
    for node, series in log.series.items():
        is_code = np.isin(series.values, usual_codes(series.values, extremes))
        codes.update(series.values[is_code])
        lines += [log.lines[row] for row in series.rows[is_code]]
        log.series[node] = series.at(~is_code)
    log.series = {node: series for node, series in log.series.items() if len(series.values)}
    if lines:
        listed = ", ".join(f"{code:.10g}" for code in sorted(codes))
        warn(
            f"{log.path}: skipped {len(lines):,} reading(s) of {listed}, taken as a code for a missing one, "
            f'the first on line {min(lines)}; to keep them, use missing="none"'
        )


def _report_outliers(log: ReadingLog) -> None:
    doubts = []
    for node, (values, rows) in log.series.items():
        if stray := stray_value(values):
            value, is_impossible = stray
            line, others = log.lines[rows[values == value][0]], values[values != value]
            doubts.append(
                f"{log.path}, line {line}: {value:.10g} is far from the other readings of {node!r}, "
                f"{others.min():g} to {others.max():g}; if it stands for a missing one, use missing={value:.10g}"
            )
            if is_impossible:
                raise InputError(f'{doubts[-1]}, and otherwise missing="none"')
    if doubts:
        warn(doubts[0] + (f" ({len(doubts) - 1} more node(s) have such a value)" if doubts[1:] else ""))


def _report_nodes(log: ReadingLog, names: Sequence[str]) -> None:
    unknown = checks.listed([name for name, node in log.node_in.items() if node is None], 10)
    if not log.series:
        found = f"; the file has {unknown} (names=, node_column=)" if unknown else ""
        raise InputError(f"{log.path}: no readings for the scenario's nodes, {checks.listed(names, 10)}{found}")
    if unknown:
        warn(f"{log.path}: ignored, as not among the nodes: {unknown}")


def _warn_of_repeats(log: ReadingLog) -> None:
    for node, (_, rows) in log.series.items():
        if 3 * (np.diff(log.stamp_of_row[rows]) == 0).sum() >= len(rows):
            warn(f"{log.path}: {node!r} has several readings at a time; if they are of several kinds, use where=")
            return


def read_readings(
    source: Source, names: Sequence[str], sources: Sequence[str], options: ReadingOptions, order_matters: bool
) -> tuple[ReadingLog, str | None]:
    """The series of those nodes that have any, and their column's heading if that says what they are.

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
            times = one_logger.without_temperature(table, times, taken, strict=options.column is not None)
    taken |= set(times.columns)
    others = [] if layout.kind == "rows" else table.columns_besides(taken)[:100]
    if layout.kind == "logger" and options.node_column != "none":
        one_logger.require_one_node(table, list(filter(selection.admits, table.sample)), nodes, times, others)

    parse = ReadingParser(table, options.missing)
    log = ReadingLog(table, nodes, parse, [column for column in others if could_label(table, column)])
    log.read(layout, selection, times, event_column)
    for column in log.labels:
        require_one_quantity(table, log, column)
    if parse.guesses_codes:
        _drop_codes(log)
        _report_outliers(log)
    _report_nodes(log, names)
    log.faults.warn(log.path)
    values = np.concatenate([series.values for series in log.series.values()])
    note(f"Readings: {len(values):,} from {layout.origin}; they range from {values.min():.6g} to {values.max():.6g}")
    if ignored := table.other_headings(taken):
        note(f"Ignored columns: {checks.listed(ignored, 12)}")

    if times.columns:
        _warn_of_repeats(log)
    if order_matters and times.columns:
        sort_by_time(log, times.possible_times(log.stamps, options.time_format), times.label)
    elif order_matters and log.stamps[0][:1].isdigit() and options.time_column != "none":  # A row for each node
        sort_by_time(log, possible_times(log.stamps, options.time_format), "the header")
    elif order_matters:
        note("Order: the file's, with no column of times")
    is_named = layout.kind == "long" or (layout.kind == "logger" and options.column)
    heading = table.heading(min(layout.value_columns)) if is_named else None
    return log, heading or (None if options.column is None else str(options.column))
