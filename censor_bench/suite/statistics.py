"""Summaries over tasks, as in "Deep Reinforcement Learning at the Edge of the Statistical Precipice".

`shares` has a row for each task and a column for each seed.
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray

RESAMPLES = 10_000
_BOOTSTRAP_SEED = 0


class Estimate(NamedTuple):
    value: float
    low: float  # The ends of a 95% interval; NaN for a single seed
    high: float


def interquartile_mean(runs: FloatArray) -> FloatArray:
    """Along the last axis: the mean without the lowest and the highest quarter, each rounded down."""
    from scipy.stats import trim_mean

    return trim_mean(runs, 0.25, axis=-1)


def stratified_resamples(shares: FloatArray, count: int, seed: int = _BOOTSTRAP_SEED) -> FloatArray:
    """Rows of all the runs, with each task's drawn again, with replacement, from its own."""
    tasks, seeds = shares.shape
    drawn = np.random.default_rng(seed).integers(seeds, size=(count, tasks, seeds))
    return shares[np.arange(tasks)[:, None], drawn].reshape(count, -1)


def iqm_with_interval(shares: FloatArray, seed: int = _BOOTSTRAP_SEED) -> Estimate:
    """The interval holds the middle 95% of the stratified resamples' interquartile means."""
    value = float(interquartile_mean(shares.ravel()))
    if shares.shape[1] < 2:
        return Estimate(value, math.nan, math.nan)
    resampled = interquartile_mean(stratified_resamples(shares, RESAMPLES, seed))
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Estimate(value, float(low), float(high))


def performance_profile(shares: FloatArray, levels: FloatArray) -> FloatArray:
    """For each level, the fraction of the runs whose share is above it."""
    return (shares.reshape(-1, 1) > levels).mean(axis=0)
