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
    """The interquartile mean, with the middle 95% of its stratified resamples, widened for the few seeds.

    rliable stops at those percentiles. But resamples of n seeds have only (n - 1) / n of the variance, and that
    variance is itself an estimate. So both arms grow by √(n / (n - 1)), and by Student's quantile over the normal one.
    """
    from scipy.stats import norm, t

    value, seeds = float(interquartile_mean(shares.ravel())), shares.shape[1]
    if seeds < 2:
        return Estimate(value, math.nan, math.nan)
    resampled = interquartile_mean(stratified_resamples(shares, RESAMPLES, seed))
    arms = np.quantile(resampled, [0.025, 0.975]) - value
    widening = math.sqrt(seeds / (seeds - 1)) * t.ppf(0.975, _degrees_of_freedom(shares)) / norm.ppf(0.975)
    low, high = value + widening * arms
    return Estimate(value, float(low), float(high))


def _degrees_of_freedom(shares: FloatArray) -> float:
    """Welch and Satterthwaite's, from the tasks' winsorised variances, as in Yuen's test of trimmed means."""
    ordered, trimmed = np.sort(shares, axis=None), shares.size // 4
    variances = np.clip(shares, ordered[trimmed], ordered[-1 - trimmed]).var(axis=1)
    effective_tasks = variances.sum() ** 2 / (variances**2).sum() if variances.any() else 1
    return effective_tasks * (shares.shape[1] - 1)


def performance_profile(shares: FloatArray, levels: FloatArray) -> FloatArray:
    """For each level, the fraction of the runs whose share is above it."""
    return (shares.reshape(-1, 1) > levels).mean(axis=0)
