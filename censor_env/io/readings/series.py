"""Each node's recorded readings: of one quantity, without the codes for missing ones, and in order of time."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...scenario import checks
from ...simulator.layout import Array
from ..formats import Source
from ..notes import note, warn
from ..tables.missing import Codes, ReadingParser, stray_value, usual_codes
from ..tables.table import Table, open_grid
from ..tables.times import Clock, possible_times
from .forms import Form, FormFinder, Nodes
from .quantities import Labelled, Selection, Where, label_columns, require_one_quantity
from .recordings import Log
from .time_order import order_in_time, settle_date_order


@dataclasses.dataclass(frozen=True)
class ReadingOptions:
    """What the user said of the table. `Scenario.with_readings` documents the fields."""

    column: str | None
    node_column: str | None
    event_column: str | None
    time_column: str | None
    time_format: str | None
    layout: str | None
    missing: Codes | None
    where: Where


class Recording(NamedTuple):
    values: Array
    is_event: Array
    path: object
    lines: Array


class _Series(NamedTuple):
    values: Array
    rows: Array  # In the log

    def at(self, index: Array) -> "_Series":
        return _Series(self.values[index], self.rows[index])


def _without_codes(table: Table, log: Log, all_series: Mapping[str, _Series]) -> dict[str, _Series]:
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
            f"the first on line {min(lines)}; to keep them, use --missing none"
        )
    return kept


def _name_strays(table: Table, log: Log, all_series: Mapping[str, _Series]) -> None:
    doubts = []
    for node, series in all_series.items():
        if stray := stray_value(series.values):
            value, is_impossible = stray
            line = log.lines[series.rows[series.values == value][0]]
            others = series.values[series.values != value]
            doubts.append(
                f"{table.path}, line {line}: {value:.10g} is far from the other readings of {node!r}, "
                f"{others.min():g} to {others.max():g}; if it stands for a missing one, use --missing={value:.10g}"
            )
            if is_impossible:
                raise InputError(f"{doubts[-1]}, and otherwise --missing none")
    if doubts:
        warn(doubts[0] + (f" ({len(doubts) - 1} more node(s) have such a value)" if doubts[1:] else ""))


def _require_one_quantity(table: Table, log: Log, all_series: Mapping[str, _Series], has_times: bool) -> None:
    varied = {column: labels for column, labels in log.labels.items() if len(labels.texts) > 1}
    ranks = np.argsort(np.argsort(np.array(log.stamps.texts, object))) if varied and has_times else None
    for column, labels in varied.items():
        texts = labels.texts
        for node, series in all_series.items():
            moments = None if ranks is None else ranks[log.stamps.codes[series.rows]]
            readings = Labelled(series.values, labels.codes[series.rows], moments)
            require_one_quantity(table, column, node, texts, readings)


def _filled(times: Array) -> Array:
    """A reading without a time stays behind the one before it."""
    is_known = ~np.isnan(times)
    latest_known = np.maximum.accumulate(np.where(is_known, np.arange(len(times)), is_known.argmax()))
    return np.nan_to_num(times[latest_known])


def _in_time_order(
    table: Table, log: Log, all_series: Mapping[str, _Series], possible: Mapping[str, Array], label: str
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
            f"{len(unread):,} row(s) keep their place in the file; see --time-format and --time-column"
        )
    if any(order is None for order in orders[spelling]):
        warn(f"{table.path}: the times in {label} go back and start again, so the file's order is kept (--time-column)")
    ordered = {
        node: series if order is None else series.at(order)
        for (node, series), order in zip(all_series.items(), orders[spelling], strict=True)
    }
    was_in_order = all((np.diff(series.rows) > 0).all() for series in ordered.values())
    note(f"Order: {'the file follows' if was_in_order else 'sorted by'} the time in {label}")
    return ordered


def _warn_of_repeats(table: Table, log: Log, all_series: Mapping[str, _Series]) -> None:
    for node, series in all_series.items():
        moments = log.stamps.codes[series.rows]
        if 3 * (np.diff(moments) == 0).sum() >= len(moments):
            warn(f"{table.path}: {node!r} has several readings at a time; if they are of several kinds, use --where")
            return


def _describe(table: Table, form: Form, all_series: Mapping[str, _Series], taken: Sequence[int | None]) -> None:
    if form.kind == "long":
        (column,) = form.value_columns
        origin = f"from {table.label(column)}, with the nodes in {table.label(form.node_column or 0)}"
    else:
        origin = f"from a {'column' if form.kind == 'wide' else 'row'} for each node"
    values = np.concatenate([series.values for series in all_series.values()])
    note(f"Readings: {len(values):,} {origin}; they range from {values.min():.6g} to {values.max():.6g}")
    if ignored := list(filter(None, table.other_headings({*taken, form.node_column, *form.value_columns}))):
        note(f"Ignored columns: {checks.listed(ignored, 12)}")


def read_readings(
    source: Source, names: Sequence[str], options: ReadingOptions, order_matters: bool
) -> tuple[dict[str, Recording], str | None]:
    """The recordings of those of the nodes that have any, and the heading of their column in long form."""
    nodes = Nodes(names)
    finder = FormFinder(nodes, options.layout, options.column, options.node_column)
    table = finder.table_of(open_grid(source, finder.is_header))
    selection = Selection(table, options.where)
    event_column = table.chosen(options.event_column) if options.event_column else None
    chosen_clock = Clock.chosen(table, options.time_column)
    taken = [event_column, *selection.columns, *chosen_clock.columns]
    form = finder.find(table, taken)
    in_use = {*taken, form.node_column, *form.value_columns}
    clock = chosen_clock if options.time_column or form.kind == "rows" else Clock.find(table, in_use)

    parse = ReadingParser(table, options.missing)
    log = Log(table, form, nodes, parse)
    log.read(
        selection, clock, event_column, [] if form.kind == "rows" else label_columns(table, {*in_use, *clock.columns})
    )
    all_series = {node: _Series(np.array(values), np.array(log.rows[node])) for node, values in log.values.items()}
    _require_one_quantity(table, log, all_series, has_times=bool(clock.columns))
    if parse.guesses_codes:
        all_series = _without_codes(table, log, all_series)
        _name_strays(table, log, all_series)
    strangers = checks.listed(list(log.strangers), 10)
    if not all_series:
        found = f"; the file has {strangers} (--names, --node-column)" if strangers else ""
        raise InputError(f"{table.path}: no readings for the scenario's nodes, {checks.listed(names, 10)}{found}")
    if strangers:
        warn(f"{table.path}: ignored, as not among the nodes: {strangers}")
    log.warn()
    _describe(table, form, all_series, [*taken, *clock.columns])

    stamps = log.stamps.texts
    if clock.columns:
        _warn_of_repeats(table, log, all_series)
    if order_matters and clock.columns:
        possible = clock.readings_of(stamps, options.time_format)
        all_series = _in_time_order(table, log, all_series, possible, clock.label())
    elif order_matters and stamps[0][:1].isdigit() and options.time_column != "none":
        all_series = _in_time_order(table, log, all_series, possible_times(stamps, options.time_format), "the header")
    elif order_matters:
        note("Order: the file's, with no column of times")
    lines, is_event = np.array(log.lines), np.array(log.events, bool)
    recordings = {
        node: Recording(series.values, is_event[series.rows], table.path, lines[series.rows])
        for node, series in all_series.items()
    }
    heading = table.heading(next(iter(form.value_columns))) if form.kind == "long" else None
    return recordings, heading or options.column
