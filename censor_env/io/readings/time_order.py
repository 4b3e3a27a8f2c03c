"""The order into which their times put a node's readings."""

from collections.abc import Sequence

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ..notes import warn
from ..tables.dates import DAY, UNKNOWN_YEAR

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


def order_in_time(times: FloatArray) -> IntArray | None:
    """The order of one node's readings, or None if its times start again, so that the file's order must do."""
    steps, as_given = np.diff(times), np.arange(len(times))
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


def settle_date_order(place: object, orders: dict[str, list[IntArray | None]]) -> str:
    """The order of day and month to go by, given each node's order of readings under each that is possible."""
    (first, first_orders), *others = orders.items()

    def agree(ours: Sequence[IntArray | None], theirs: Sequence[IntArray | None]) -> bool:
        return all(np.array_equal(one, other) for one, other in zip(ours, theirs, strict=True))  # type: ignore[arg-type]

    if all(agree(first_orders, other) for _, other in others):
        return first
    doubt = f"{place}: the dates can be read as {' or '.join(orders)}, which orders the readings differently"
    in_order = [key for key, found in orders.items() if all(one is None or (np.diff(one) == 1).all() for one in found)]
    if not in_order:
        raise InputError(f"{doubt}; say which with time_format=")
    warn(f"{doubt}; took {in_order[0]}, which keeps the file's order (time_format=)")
    return in_order[0]
