"""The rules that turn readings into importance, and the traffic that follows from them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import FloatArray
from ...errors import InputError
from ...scenario import checks
from ...scenario.description import Description
from ...scenario.distributions import Empirical, Replay
from ...scenario.measure import Measure
from ..formats import Source
from ..notes import warn
from ..tables.delimiters import as_texts
from .layouts import ReadingOptions
from .series import read_readings


def _distance_from_running_mean(readings: FloatArray, window: int) -> FloatArray:
    """|x[t] - mean(x[t - window], ..., x[t - 1])|, over as many earlier readings as there are; 0 for the first."""
    values = readings - readings[0]  # Keeps the running sums small.
    end = np.arange(len(values))
    start = np.maximum(end - min(window, len(values)), 0)
    sums = np.append(0.0, np.cumsum(values))
    running_mean = (sums[end] - sums[start]) / np.maximum(end - start, 1)
    # Equal steps must stay equal, whatever the subtraction left in their last digits.
    magnitude = math.floor(math.log10(np.clip(np.abs(values).max(), 1e-200, 1e200)))
    return np.round(np.abs(values - running_mean), 9 - magnitude)


def traffic_settings(
    scenario: Description, source: Source, options: ReadingOptions, rule: str, window: int, replay: bool
) -> dict[str, Any]:
    """The scenario's new keywords, from a file of readings. Nodes with readings share the others' traffic."""
    window, rates = checks.whole_number("window", window, 1), scenario.source_probability
    where = " and ".join(f"{key}={' or '.join(as_texts(value))}" for key, value in (options.where or {}).items())
    measure = Measure(rule, window if rule == "deviation" else None, where=where or None)
    sources = [name for name, rate in zip(scenario.names, rates, strict=True) if rate]
    log, heading = read_readings(source, scenario.names, sources, options, order_matters=replay or rule != "value")
    importance, is_event = dict(zip(scenario.names, scenario.importance, strict=True)), np.array(log.events, bool)
    for name, (values, rows) in log.series.items():
        if rule != "value":
            values = _distance_from_running_mean(values, measure.window or 1)
        elif (values < 0).any():
            raise InputError(
                f"{log.path}, line {log.lines[rows[values < 0].min()]}: a negative reading cannot be an importance; "
                "use the rule= 'deviation' or 'change', or missing= if it stands for no reading"
            )
        importance[name] = Replay(values, np.flatnonzero(is_event[rows]).tolist()) if replay else Empirical(values)
    if not replay and any(is_event[rows].any() for _, rows in log.series.values()):
        warn("the event labels are not kept, because the readings are not replayed")
    if scenario.regimes is not None and scenario.regimes.importance is not None:
        warn("the readings go unused in each regime that has an importance of its own")
    if unused := [name for name, rate in zip(scenario.names, rates, strict=True) if name in log.series and not rate]:
        warn(f"readings go unused where source_probability is 0: {checks.listed(unused)}")
    if relays := [name for name in sources if name not in log.series]:
        warn(f"{len(relays)} node(s) have no readings, and only relay: {checks.listed(relays)}")
        kept = rates * [name in log.series for name in scenario.names]
        rates = np.minimum(kept * rates.sum() / (kept.sum() or 1), 1)
    measure = replace(measure, column=heading)
    return {"importance": list(importance.values()), "source_probability": rates, "measure": measure}


def sampling_settings(scenario: Description, seconds: ArrayLike) -> dict[str, Any]:
    """The epoch and the sources' chances under which each source has a message every so many seconds, on average."""
    periods = checks.per_node("the sampling period", checks.finite("the sampling period", seconds), scenario.num_nodes)
    checks.require("the sampling period", periods, periods >= 0, "positive, or 0 for a node that only relays")
    samples = (periods > 0) & (scenario.source_probability > 0)
    if not samples.any():
        raise InputError("no source has a sampling period above 0")
    frequencies = np.divide(1, periods, out=np.zeros(len(periods)), where=samples)
    epoch_seconds = float(f"{1 / frequencies.sum():.15g}")
    counts_epochs = scenario.idle.any() or scenario.changes or scenario.regimes or scenario.harvest
    if counts_epochs and scenario.epoch_seconds not in (None, epoch_seconds):
        warn(f"an epoch now lasts {epoch_seconds:g} s, but idle cost, changes, regimes and harvest still count epochs")
    return {"source_probability": frequencies / frequencies.sum(), "epoch_seconds": epoch_seconds}
