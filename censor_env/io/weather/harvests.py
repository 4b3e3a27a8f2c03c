"""From a file of irradiance or of power to a `Harvest` in a scenario's units."""

import re

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ...files import PathLike, check_known, check_type
from ...scenario import checks
from ...scenario.description import Description
from ...scenario.harvest import MAX_TRACE_VALUES, Harvest
from ..formats import Source
from ..notes import note, warn
from ..tables.dates import DAY
from ..tables.missing import declared_codes, looks_like_code, usual_codes
from ..units import TOLERANCE
from . import slots
from .power_traces import Samples, WeatherOptions, read_trace_table
from .pvlib_files import read_weather_file, weather_format

_USUAL_DAYS = 14
_SLOT_HOURS = (1, 2, 3, 4, 6, 8, 12, 24)
_PLAUSIBLE_IRRADIANCE = -50, 2_500  # W/m²: a pyranometer's offset at night, and the sun at a cloud's edge
_BRIGHTEST_IN_KILOWATTS = _PLAUSIBLE_IRRADIANCE[1] / 1_000
_FEWEST_RISES, _RISES_A_FALL = 6, 5  # Of a counter, which may start again each day
_PREFIXES = {"": 1.0, "M": 1e6, "k": 1e3, "K": 1e3, "m": 1e-3, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "n": 1e-9}
_AN_AREA = r"[ _/·*.]*(?:per_)?(c?m)[ ^*]*[-⁻]?[2²]"
_UNIT = re.compile(rf"(?<![^\W_])([{''.join(_PREFIXES)}]?)([Ww]h|[Ww]|J)(?:atts?)?(?:{_AN_AREA})?(?![^\W_])")
_NOT_POWER = re.compile(r"(?i)(?<![^\W_])(k?lu?x|[uµ]mol|m?[av]|m?ah)(?![^\W_])")


def _unit(samples: Samples, declared: str | None, is_irradiance: bool) -> tuple[float, bool]:
    """Its size in W or J, for each m² of irradiance; and whether it is an energy over each row's step."""
    path, text, example = samples.path, declared or samples.unit, "W/m2" if is_irradiance else "mW"
    found = _UNIT.search(text)
    if found is None and is_irradiance and not declared and not _NOT_POWER.search(text):
        if 0 < (peak := np.nanmax(samples.values, initial=0)) < _BRIGHTEST_IN_KILOWATTS:
            cause = f"the irradiance has no unit, and its peak of {peak:g} could be the sun's or a lamp's"
            raise InputError(f'{path}: {cause}; give the trace\'s unit="kW/m2" or W/m2')
        note("  It has no unit, and is taken to be in W/m2 (the trace's unit=)")
        return 1.0, False
    if found is None:
        cause = f"found no unit of power or energy in {text!r}"
        raise InputError(f'{path}: {cause}; if it has one, give the trace\'s unit="{example}"')
    prefix, base, area = found.groups()
    if bool(area) != is_irradiance:
        raise InputError(f"{path}: {found[0]} is a unit for {'with_irradiance()' if area else 'with_power()'}")
    return _PREFIXES[prefix] * (3600 if base.endswith("h") else 1) * (1e4 if area == "cm" else 1), base not in "Ww"


def _without_codes(path: object, values: FloatArray) -> FloatArray:
    known = values[~np.isnan(values)]
    codes = {*usual_codes(known, known), *(value for value in np.unique(known[known < 0]) if looks_like_code(value))}
    is_code = np.isin(values, list(codes))
    if codes:
        listed = ", ".join(f"{code:g}" for code in sorted(codes))
        warn(f'{path}: took {is_code.sum():,} value(s) of {listed} as missing; to keep them, use missing="none"')
    return np.where(is_code, np.nan, values)


def _check_not_cumulative(path: object, energy: FloatArray, is_declared: bool) -> None:
    changes = np.diff(energy)
    rises, falls = int(np.sum(changes > 0)), int(np.sum(changes < 0))
    if rises < max(_FEWEST_RISES, _RISES_A_FALL * falls):
        return
    doubt = f"{path}: the energy hardly ever falls, as in a meter's running total; give each row's own gain instead"
    if not is_declared:
        raise InputError(f"{doubt}, or if these are that, give the trace's unit=")
    warn(doubt)


def _non_negative(path: object, power: FloatArray, is_irradiance: bool) -> FloatArray:
    lowest, highest = _PLAUSIBLE_IRRADIANCE if is_irradiance else (-0.1 * max(power.max(), 0), np.inf)
    if power.min() < lowest or power.max() > highest:
        worst, unit = power.min() if power.min() < lowest else power.max(), "W/m2" if is_irradiance else "W"
        cause = "no sunlight" if is_irradiance else "too far below 0 for an offset at night"
        raise InputError(f"{path}: {worst:g} {unit} is {cause}; check the trace's unit=, or name a code with missing=")
    if negatives := np.count_nonzero(power < 0):
        note(f"  {negatives:,} negative value(s), down to {power.min():.3g}, are taken as 0")
    return np.maximum(power, 0)


def _slot_length(epoch_seconds: float, asked: float | None) -> tuple[float, int]:
    """In seconds and in epochs. By default an hour, or the fewest hours that whole epochs fill within 1%."""
    if asked is not None and DAY % checks.positive("slot_seconds", asked):
        raise InputError(f"a slot of {asked:g} s must divide a day, as 900 and 3600 do")
    for seconds in [asked] if asked else [3600.0 * hours for hours in _SLOT_HOURS]:
        epochs = round(seconds / epoch_seconds)
        if abs(epochs * epoch_seconds / seconds - 1) <= TOLERANCE:
            return seconds, epochs
    cause = f"epochs of {epoch_seconds:g} s do not fill a slot within 1%"
    raise InputError(f"{cause}; choose a longer slot (slot_seconds=), or sampling periods that divide it")


def _mean_power(
    samples: Samples, options: WeatherOptions, slot_seconds: float, is_irradiance: bool
) -> tuple[FloatArray, float]:
    """In W or W/m², with a row for each slot; and the hour at which the first begins."""
    path, seconds = samples.path, slots.as_one_year(samples.seconds)
    size, is_energy = _unit(samples, options.get("unit"), is_irradiance)
    declared, codes = declared_codes(options.get("missing"))
    series = []
    for values in samples.values.T:
        values = np.where(np.isin(values, codes), np.nan, values)
        moments, values = slots.in_order(path, seconds, values if "none" in declared else _without_codes(path, values))
        if is_energy:
            _check_not_cumulative(path, values, is_declared=bool(options.get("unit")))
        steps = slots.usual_steps(moments)
        power = _non_negative(path, size * values / (steps if is_energy else 1), is_irradiance)
        series.append((moments, steps, power))
    start, end = max(moments[0] for moments, *_ in series), min(moments[-1] + steps[-1] for moments, steps, _ in series)
    steps = series[0][1]
    note(f"  It covers {slots.duration_text(max(end - start, 0))}, with {slots.describe_steps(steps)}")
    if np.median(steps) > 6 * 3600:
        warn(f"{path}: with {slots.describe_steps(steps)}, the trace cannot tell day from night")
    count = int((end - start) / slot_seconds + 0.01)
    what = f"{path}: the number of values in the trace, at one a slot"
    checks.whole_number(what, count * len(series), 1, MAX_TRACE_VALUES)
    edges = start + slot_seconds * np.arange(count + 1)
    means = [slots.slot_means(path, *one, edges, options.get("gaps")) for one in series]
    return np.column_stack(means), start % DAY / 3600


def harvest_from(scenario: Description, path: PathLike, options: WeatherOptions, area: float | None) -> Harvest:
    """`area` is a panel's in m², times its efficiency; None for a trace of power."""
    check_known(options, WeatherOptions.__annotations__, "keyword")
    check_type("the trace's unit=", options.get("unit"), str | None, "a text such as 'mW'")
    if scenario.unit_joules is None:
        advice = "physical_units(energy=) with costs in J, or physical_units(unit=)"
        raise InputError(f"weather needs physical units: {advice}")
    if scenario.epoch_seconds is None:
        raise InputError("weather needs to know how long an epoch is: use with_sampling() or epoch_seconds=")
    slot_seconds, slot = _slot_length(scenario.epoch_seconds, options.get("slot_seconds"))
    is_irradiance, day = area is not None, round(DAY / slot_seconds)
    source = Source(path, options.get("encoding"), options.get("sheet"))
    if (kind := weather_format(source)) is None:
        samples = read_trace_table(source, scenario.names, options, is_irradiance)
    elif is_irradiance:
        samples = read_weather_file(source, kind, options.get("column"))
    else:
        raise InputError(f"{path}: this is {kind}, which is read by with_irradiance()")
    power, hour = _mean_power(samples, options, slot_seconds, is_irradiance)
    if is_irradiance:
        note(f"  Irradiance: a mean of {power.mean():.4g} W/m2, and {power.max():.4g} in the brightest slot")
    # By the slot's whole epochs, so that the power is kept although they are rounded.
    gains = power * (area or 1) * slot * scenario.epoch_seconds / scenario.unit_joules
    gains = np.round(gains, 8 - int(np.log10(gains.max() or 1)))  # Keeps the scenario's file short.
    days = options.get("days")
    episode = min(_USUAL_DAYS * day, len(gains)) if days is None else max(round(checks.positive("days", days) * day), 1)
    if episode > len(gains):
        raise InputError(f"{path}: the trace has {len(gains) / day:.4g} days, shorter than an episode of {days:g}")
    one_or_each = gains[:, 0] if gains.shape[1] == 1 else gains
    return Harvest.trace(one_or_each, slot=slot, slots=episode, day=day, hour=hour, scale=options.get("scale", 1))


def collecting_area(panel_area: float, efficiency: float) -> float:
    if checks.positive("efficiency", efficiency) > 1:
        raise InputError(f"the efficiency is {efficiency:g}, but must be a fraction, such as 0.15")
    return checks.positive("panel_area", panel_area) * efficiency
