"""Summaries over tasks, as in "Deep Reinforcement Learning at the Edge of the Statistical Precipice".

`shares` has a row for each task and a column for each seed.
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray

RESAMPLES = 10_000
_PAIR_RESAMPLES = 2_000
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
    """The interquartile mean, with the middle 95% of its stratified resamples, widened for the few seeds."""
    value, seeds = float(interquartile_mean(shares.ravel())), shares.shape[1]
    if seeds < 2:
        return Estimate(value, math.nan, math.nan)
    ordered, trimmed = np.sort(shares, axis=None), shares.size // 4
    winsorised = np.clip(shares, ordered[trimmed], ordered[-1 - trimmed])  # As in Yuen's test of trimmed means
    resampled = interquartile_mean(stratified_resamples(shares, RESAMPLES, seed))
    return _widened(value, resampled, seeds, winsorised.var(axis=1))


def _widened(value: float, resampled: FloatArray, seeds: int, variances: FloatArray) -> Estimate:
    """The percentile interval, with both arms multiplied by √(n / (n - 1)) and Student's quantile over the normal one.

    rliable stops at the percentiles. But resamples of n seeds have only (n - 1) / n of the variance, and that variance
    is itself an estimate. The degrees of freedom are Welch and Satterthwaite's, from each task's part of it.
    """
    from scipy.stats import norm, t

    effective_tasks = variances.sum() ** 2 / (variances**2).sum() if variances.any() else 1
    widening = math.sqrt(seeds / (seeds - 1)) * t.ppf(0.975, effective_tasks * (seeds - 1)) / norm.ppf(0.975)
    low, high = value + widening * (np.quantile(resampled, [0.025, 0.975]) - value)
    return Estimate(value, float(low), float(high))


def probability_of_improvement(ours: FloatArray, theirs: FloatArray, seed: int = _BOOTSTRAP_SEED) -> Estimate:
    """The chance that one of our runs beats one of theirs on a task drawn at random. A tie counts as half.

    Each side's seeds are resampled within each task, and the interval is widened as the interquartile mean's is.
    """
    wins = (np.sign(ours[:, :, None] - theirs[:, None, :]) + 1) / 2  # By task, our seed and their seed
    tasks, *counts = wins.shape
    if min(counts) < 2:
        return Estimate(float(wins.mean()), math.nan, math.nan)
    generator = np.random.default_rng(seed)
    weights = [generator.multinomial(n, np.full(n, 1 / n), (_PAIR_RESAMPLES, tasks)) / n for n in counts]
    by_task = np.einsum("rti,tij,rtj->rt", weights[0], wins, weights[1], optimize=True)
    estimate = _widened(float(wins.mean()), by_task.mean(axis=1), min(counts), by_task.var(axis=0))
    return Estimate(*np.clip(estimate, 0, 1).tolist())


def performance_profile(shares: FloatArray, levels: FloatArray) -> FloatArray:
    """For each level, the fraction of the runs whose share is above it."""
    return (shares.reshape(-1, 1) > levels).mean(axis=0)
