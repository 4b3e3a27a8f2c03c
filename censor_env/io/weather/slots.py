"""From samples of power at any times to its mean over each of a row of equal slots."""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import InputError
from ...files import check_known
from ..notes import note, warn
from ..tables.dates import DAY, UNKNOWN_YEAR

GAP_FILLINGS = ("zero", "typical")
_LONGEST_BRIDGE = 2 * 3600  # Seconds
_SLACK = 1.5  # An interval may be this many usual steps long, and be no gap.
_FEWEST_STEPS = 8  # Fewer long intervals in a row are gaps, and no change of the step.


def duration_text(seconds: float) -> str:
    size, unit = next((pair for pair in [(DAY, "d"), (3600, "h"), (60, "min")] if seconds >= pair[0]), (1, "s"))
    return f"{seconds / size:.3g} {unit}"


def _moment_text(seconds: float) -> str:
    if seconds < 3e8:  # Before 1980, these are no real dates.
        return f"day {seconds // DAY % 366 + 1:.0f}, {seconds % DAY / 3600:.3g} h"
    return str(np.datetime64(int(seconds), "s").astype("datetime64[m]")).replace("T", " ")


def as_one_year(seconds: FloatArray) -> FloatArray:
    """A typical year's months come from different years, and some files give no year. These become one year."""
    if not seconds.min() > 365 * DAY or seconds.max() > 1e11:
        return seconds
    months = seconds.astype("datetime64[s]").astype("datetime64[M]")
    into_month, of_year = seconds - months.astype("datetime64[s]").astype(float), months.astype(int) % 12
    has_leap_day = ((of_year == 1) & (into_month >= 28 * DAY)).any()
    january = np.datetime64(f"{UNKNOWN_YEAR + (not has_leap_day)}-01")
    in_one_year = (january + of_year).astype("datetime64[s]").astype(float) + into_month
    is_yearless = (months.astype("datetime64[Y]") == np.datetime64(str(UNKNOWN_YEAR))).all()
    changes_year = (np.abs(np.diff(seconds)) > 300 * DAY).any()
    if not (changes_year or is_yearless) or (np.diff(in_one_year) < 0).any():
        return seconds
    if changes_year:
        note("  Its months come from several years, and are joined into one")
    return in_one_year


def in_order(path: object, seconds: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Sorted, without the missing values, and with one mean for each moment."""
    is_known = ~np.isnan(values)
    moments, index, counts = np.unique(seconds[is_known], return_inverse=True, return_counts=True)
    if len(moments) < 2:
        raise InputError(f"{path}: a trace needs values at two times or more")
    repeats = len(index) - len(moments)
    if 10 * repeats > len(moments):
        raise InputError(
            f"{path}: {repeats:,} rows repeat an earlier time; keep one series, name all the columns of its time "
            "(time_column=), or give the seconds between two rows (step_seconds=)"
        )
    if repeats:
        warn(f"{path}: {repeats:,} row(s) repeat an earlier time, so each time has the mean of its rows")
    return moments, np.bincount(index, values[is_known]) / counts


def usual_steps(moments: FloatArray) -> FloatArray:
    """For each sample, how long it holds: up to the next, unless a gap follows. The step may change along the way."""
    from scipy.ndimage import find_objects, label, median_filter

    intervals = np.diff(moments)
    usual = np.quantile(intervals, 0.5, method="lower")
    nearby = median_filter(intervals, 5, mode="mirror") if len(intervals) > 2 else np.full_like(intervals, usual)
    for (run,) in find_objects(label(nearby > _SLACK * usual)[0]):
        slower = intervals[run]
        is_too_brief_to_trust = nearby[run].max() > _LONGEST_BRIDGE and slower.sum() < 2 * DAY
        if len(slower) < _FEWEST_STEPS or is_too_brief_to_trust:
            nearby[run] = usual
    steps = np.where(intervals > _SLACK * nearby, nearby, intervals)
    return np.append(steps, steps[-1])


def describe_steps(steps: FloatArray) -> str:
    low, high = np.quantile(steps, [0.02, 0.98], weights=steps, method="inverted_cdf")  # Of the time, not the rows
    if high > _SLACK * low:
        return f"a time step that changes between {duration_text(low)} and {duration_text(high)}"
    return f"a time step of {duration_text(float(np.median(steps)))}"


def _typical(means: FloatArray, is_whole: BoolArray, day: int) -> FloatArray:
    """For each slot, a value between those of the same time of day on the nearest days that have it."""
    typical = np.zeros(len(means))
    for time_of_day in range(min(day, len(means))):
        slots = np.arange(time_of_day, len(means), day)
        if len(known := slots[is_whole[slots]]):
            typical[slots] = np.interp(slots, known, means[known])
    return typical


def slot_means(
    path: object, moments: FloatArray, steps: FloatArray, power: FloatArray, edges: FloatArray, gaps: str | None
) -> FloatArray:
    """The mean power between each two `edges`: the difference of the cumulative energy, over the slot's length.

    Each sample holds for its step (a zero-order hold), so energy is conserved whether slots are longer or shorter.
    """
    if gaps is not None:
        check_known([gaps], GAP_FILLINGS, "filling for gaps=")
    ends = moments + steps
    gap_lengths = np.append(moments[1:] - ends[:-1], max(edges[-1] - ends[-1], 0))
    gap_lengths[gap_lengths < 1e-6 * steps] = 0
    is_long = gap_lengths > np.maximum(_LONGEST_BRIDGE, _SLACK * steps)
    bridged = np.where(is_long, 0, gap_lengths)
    _report_gaps(path, ends, gap_lengths, is_long, gaps)

    def within_slots(while_held: FloatArray, in_gaps: FloatArray) -> FloatArray:
        times = np.column_stack([ends, ends + gap_lengths]).ravel()
        so_far = np.cumsum(np.column_stack([while_held, in_gaps]).ravel())
        return np.diff(np.interp(edges, np.append(moments[0], times), np.append(0, so_far))) / np.diff(edges)

    between = (power + np.append(power[1:], power[-1])) / 2
    means, covered = within_slots(power * steps, between * bridged), within_slots(steps, bridged)
    if gaps == "typical":
        day = round(DAY / (edges[1] - edges[0]))
        means += np.maximum(1 - covered, 0) * _typical(means, covered > 0.999, day)
    return np.maximum(means, 0)


def _report_gaps(path: object, starts: FloatArray, lengths: FloatArray, is_long: BoolArray, gaps: str | None) -> None:
    if short := np.count_nonzero(lengths[~is_long]):
        total = duration_text(lengths[~is_long].sum())
        warn(f"{path}: bridged {short:,} short gap(s), {total} in all, with the mean of the values on either side")
    if not is_long.any():
        return
    longest = f"the longest is {duration_text(lengths.max())}, from {_moment_text(starts[lengths.argmax()])}"
    found = f"{is_long.sum():,} long gap(s), {duration_text(lengths[is_long].sum())} in all; {longest}"
    if gaps is None:
        raise InputError(
            f'{path}: the trace has {found}. Fill them with gaps="typical", from the same hours of the nearest days, '
            'or with gaps="zero", as for a logger that sleeps at night'
        )
    warn(f"{path}: filled with {gaps} values: {found}")
