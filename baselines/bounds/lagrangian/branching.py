"""Tightening a relaxation by regions, each of which rules out a mix of columns that no one episode could combine."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from censor_env.arrays import FloatArray, IntArray

from ...fluid_model.program import ROUNDING
from .bundle import Column, DualSolution, Relaxation, minimise_dual

_ROUNDS_A_REGION = 25
_HOPELESS = 0.5  # A region with this share of its parent's bound needs no more work.
_RAISES = 1e-7 * np.sinh(np.arange(-170, 190) / 10)  # Logarithms of factors for the prices, finest near 1
_THETAS = 2.0 ** np.arange(2, 17)  # θ times the bound


class Branchable(Relaxation, Protocol):
    def split(self, dual: DualSolution) -> list[IntArray]:
        """Cases that cover this one between them and exclude its mixture; none if that is not worth while."""

    def admits(self, region: IntArray, column: Column) -> bool: ...


# From prices, a region and θ, a bound on log E[exp(θ·return); the region] / θ. With θ = 0, one on the mean.
Certificate = Callable[[FloatArray, IntArray, float], float]


def branch_and_bound(relaxation: Branchable, root: DualSolution, most_rounds: int) -> list[DualSolution]:
    """Split the region with the highest bound, for as long as that helps and the rounds last. It comes last."""
    regions = [root]
    while most_rounds > 0 and (halves := relaxation.split(regions[-1])):
        whole = regions.pop()
        for region in halves:
            known = [column for column in whole.columns if relaxation.admits(region, column)]
            regions.append(
                minimise_dual(relaxation, region, whole.prices, known, _ROUNDS_A_REGION, _HOPELESS * whole.bound)
            )
            most_rounds -= regions[-1].rounds
        regions.sort(key=lambda dual: dual.bound)
    return regions


def certified(
    certify: Certificate, dual: DualSolution, budget: FloatArray, theta: float = 0.0
) -> tuple[float, FloatArray]:
    """The least bound at a multiple of the region's prices, and those prices. It is infinite at first, then convex."""
    everyone = 0.01 * abs(dual.bound) / budget / len(budget)  # So that a price of 0 rises too

    def prices_at(step: int) -> FloatArray:
        return dual.prices * math.exp(_RAISES[step]) + everyone * max(math.expm1(_RAISES[step]), 0.0)

    low, high = 0, len(_RAISES) - 1
    while high - low > 1:
        middle = (low + high) // 2
        here = certify(prices_at(middle), dual.region, theta)
        still_falling = here == math.inf or certify(prices_at(middle + 1), dual.region, theta) < here
        low, high = (middle, high) if still_falling else (low, middle)
    return certify(prices_at(high), dual.region, theta) * ROUNDING, prices_at(high)


def bound_over_regions(certify: Certificate, regions: list[DualSolution], budget: FloatArray) -> float:
    """A bound on the mean return, though luck may decide which region an episode falls in: a soft maximum."""
    highest = regions[-1]
    shortfalls = np.array([dual.bound - highest.bound for dual in regions])
    best, theta = math.inf, 0.0
    for trial in _THETAS / max(highest.bound, 1e-200):
        estimate = certified(certify, highest, budget, trial)[0] + logsumexp(trial * shortfalls) / trial
        if estimate >= best:
            break
        best, theta = estimate, trial
    if best == math.inf:
        return best
    bounds = np.array([certified(certify, dual, budget, theta)[0] for dual in regions])
    return float(logsumexp(theta * bounds) / theta)
