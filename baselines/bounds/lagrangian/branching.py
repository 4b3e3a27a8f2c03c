"""Branch and bound over a Lagrangian relaxation.

The dual bound equals the value of the best *mixture* of columns that keeps to the budget, and no one episode may be
able to mix them so. Splitting the columns into regions, each with prices of its own, rules such mixtures out.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from censor_env.arrays import FloatArray, IntArray

from ...fluid_model.program import ROUNDING
from .bundle import Column, DualSolution, Relaxation, minimise_dual

_ROUNDS_A_REGION = 25
_PRUNE_BELOW = 0.5  # A region with this share of its parent's bound needs no more work.
_LOG_MULTIPLES = 1e-7 * np.sinh(np.arange(-170, 190) / 10)  # Logarithms of factors for the prices, finest near 1
_THETAS = 2.0 ** np.arange(2, 17)  # Those to try, times the bound


class Branchable(Relaxation, Protocol):
    def split(self, dual: DualSolution) -> list[IntArray]:
        """Regions that cover this one and exclude its mixture; none if that would gain little."""

    def admits(self, region: IntArray, column: Column) -> bool: ...


# From prices, a region and θ, a bound on log E[exp(θ·return); the region] / θ. With θ = 0, one on the mean.
Certificate = Callable[[FloatArray, IntArray, float], float]


def soft_maximum(bounds: FloatArray, theta: float) -> float:
    """log(Σ exp(θ·B)) / θ, which bounds the mean return if each region has E[exp(θ·return); region] <= exp(θ·B).

    That is Jensen's inequality. The plain maximum would not do, since chance decides an episode's region, and may
    favour a region in just those episodes that have good messages.
    """
    return float(logsumexp(theta * bounds) / theta)


def branch_and_bound(relaxation: Branchable, root: DualSolution, most_rounds: int) -> list[DualSolution]:
    """Best-first search, for as long as a split helps and the rounds last. Returns the leaves, the highest last."""
    regions = [root]
    while most_rounds > 0 and (children := relaxation.split(regions[-1])):
        parent = regions.pop()
        for region in children:
            known = [column for column in parent.columns if relaxation.admits(region, column)]
            enough = _PRUNE_BELOW * parent.bound
            regions.append(minimise_dual(relaxation, region, parent.prices, known, _ROUNDS_A_REGION, enough))
            most_rounds -= regions[-1].rounds
        regions.sort(key=lambda dual: dual.bound)
    return regions


def certified_bound(
    certify: Certificate, dual: DualSolution, budget: FloatArray, theta: float = 0.0
) -> tuple[float, FloatArray]:
    """The least bound over multiples of the region's prices, and those prices.

    The bound is infinite at small multiples and convex beyond them, so bisection on its slope finds the minimum.
    """
    offset = 0.01 * abs(dual.bound) / budget / len(budget)  # So that a price of 0 rises too

    def prices_at(step: int) -> FloatArray:
        return dual.prices * math.exp(_LOG_MULTIPLES[step]) + offset * max(math.expm1(_LOG_MULTIPLES[step]), 0.0)

    low, high = 0, len(_LOG_MULTIPLES) - 1
    while high - low > 1:
        middle = (low + high) // 2
        here = certify(prices_at(middle), dual.region, theta)
        still_falling = here == math.inf or certify(prices_at(middle + 1), dual.region, theta) < here
        low, high = (middle, high) if still_falling else (low, middle)
    return certify(prices_at(high), dual.region, theta) * ROUNDING, prices_at(high)


def bound_over_regions(certify: Certificate, regions: list[DualSolution], budget: FloatArray) -> float:
    """The soft maximum of the regions' bounds, at the θ that is best judging by the last and highest."""
    highest = regions[-1]
    gaps = np.array([dual.bound - highest.bound for dual in regions])
    best, theta = math.inf, 0.0
    for trial in _THETAS / max(highest.bound, 1e-200):
        estimate = certified_bound(certify, highest, budget, trial)[0] + soft_maximum(gaps, trial)
        if estimate >= best:
            break
        best, theta = estimate, trial
    if best == math.inf:
        return best
    bounds = np.array([certified_bound(certify, dual, budget, theta)[0] for dual in regions])
    return soft_maximum(bounds, theta)
