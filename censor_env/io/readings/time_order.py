"""The order into which their times put a node's readings."""

from collections.abc import Mapping

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ..notes import note, warn
from ..tables.dates import DAY, UNKNOWN_YEAR
from .recordings import ReadingLog

_CALENDAR_FROM = 1e7  # Seconds since 1970; anything less may restart.
_KNOWN_YEARS_FROM = (UNKNOWN_YEAR + 1 - 1970) * 365.4 * DAY


def _starts_again(times: FloatArray) -> bool:
    """Whether these look like a time of day that passes midnight, or a counter that restarts."""
    steps = np.diff(times)
    falls = steps[steps < 0]
    returns = len(times) - (steps == 0).sum() - len(np.unique(times))  # To a time that was passed before
    falls_to_start = (times[1:][steps < 0] <= times.min() + np.ptp(times) / 20).any()
    if 4 * returns >= len(times) or (returns and falls_to_start):
        return True
    if times.max() <= DAY and (falls < -DAY / 2).all():
        return True
    moved = np.argsort(times, kind="stable")
    interleaved = (np.diff(moved) != 1).sum() > 3 * len(falls) + 1
    return bool(len(times) >= 10 * (len(falls) + 1) and interleaved and (falls < -np.ptp(times) / 4).all())


def _clocks_went_back(times: FloatArray) -> bool:
    """Whether all that is out of order is the hour that repeats when summer time ends."""
    falls = np.flatnonzero(np.diff(times) < 0)
    before, after = times[falls], times[falls + 1]
    at_night = (before - after <= 3600) & (after % DAY >= 3600) & (after % DAY < 4 * 3600)
    months = after.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    once_a_year = (np.diff(after) > 100 * DAY).all()
    in_season = np.isin(months, (3, 4, 10, 11))
    repeated = np.isin(after, times[: falls[-1] + 1])
    return bool((at_night & in_season & repeated).all() and once_a_year)


def _order_in_time(times: FloatArray) -> IntArray | None:
    """The order of one node's readings, or None if its times start again, so that the file's order must do."""
    as_given, is_known = np.arange(len(times)), ~np.isnan(times)
    latest_known = np.maximum.accumulate(np.where(is_known, as_given, is_known.argmax()))
    times = np.nan_to_num(times[latest_known])  # A reading without a time stays behind the one before it.
    steps = np.diff(times)
    if (steps >= 0).all():
        return as_given
    is_calendar = times.min() > _CALENDAR_FROM
    passes_midnight = not is_calendar and len(times) == 2 and steps[0] < -DAY / 2
    if is_calendar and times.max() < _KNOWN_YEARS_FROM and (steps[steps < 0] < -300 * DAY).all():
        return None  # Dates without a year have passed New Year.
    if (steps <= 0).all() and not passes_midnight:
        return as_given[::-1]
    goes_back = _clocks_went_back if is_calendar else _starts_again
    if times.max() < 1e10 and goes_back(times):
        return None
    return np.argsort(times, kind="stable")


def _settle_date_order(place: object, orders: dict[str, list[IntArray | None]]) -> str:
    """The order of day and month to go by, given each node's order of readings under each that is possible."""
    first = next(iter(orders))
    pairs = (pair for found in orders.values() for pair in zip(orders[first], found, strict=True))
    if all(np.array_equal(*pair) for pair in pairs):  # type: ignore[arg-type]
        return first
    doubt = f"{place}: the dates can be read as {' or '.join(orders)}, which orders the readings differently"
    in_order = [key for key, found in orders.items() if all(one is None or (np.diff(one) == 1).all() for one in found)]
    if not in_order:
        raise InputError(f"{doubt}; say which with time_format=")
    warn(f"{doubt}; took {in_order[0]}, which keeps the file's order (time_format=)")
    return in_order[0]


def sort_by_time(log: ReadingLog, possible: Mapping[str, FloatArray], label: str) -> None:
    """Sort each series by the `possible` times of the log's stamps, which are from the columns that `label` names."""
    stamps = log.stamp_of_row
    orders = {
        spelling: [_order_in_time(times[stamps[series.rows]]) for series in log.series.values()]
        for spelling, times in possible.items()
    }
    spelling = _settle_date_order(log.path, orders)
    if len(unread := np.flatnonzero(np.isnan(possible[spelling][stamps]))):
        example = log.stamps[stamps[unread[0]]].replace("\t", " ")
        warn(
            f"{log.path}, line {log.lines[unread[0]]}: {example!r:.40} is not understood as a time, so "
            f"{len(unread):,} row(s) keep their place in the file; see time_format= and time_column="
        )
    if any(order is None for order in orders[spelling]):
        warn(f"{log.path}: the times in {label} go back and start again, so the file's order is kept (time_column=)")
    for node, order in zip(log.series, orders[spelling], strict=True):
        if order is not None:
            log.series[node] = log.series[node].at(order)
    was_in_order = all((np.diff(series.rows) > 0).all() for series in log.series.values())
    note(f"Order: {'the file follows' if was_in_order else 'sorted by'} the time in {label}")
