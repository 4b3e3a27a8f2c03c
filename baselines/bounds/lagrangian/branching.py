"""Tightening a relaxation by cases, each of which rules out a mix of courses that no one episode could combine."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from censor_env.core import Array

from ...fluid_model.program import ROUNDING
from .bundle import Course, Descent, Relaxation, descend

_ROUNDS_A_CASE = 25
_HOPELESS = 0.5  # A case with this share of its parent's bound needs no more work.
_RAISES = 1e-7 * np.sinh(np.arange(-170, 190) / 10)  # Logarithms of factors for the prices, finest near 1
_CAUTIONS = 2.0 ** np.arange(2, 17)  # θ times the bound


class Divisible(Relaxation, Protocol):
    def split(self, descent: Descent) -> list[Array]:
        """Cases that cover this one between them and exclude its mixture; none if that is not worth while."""

    def admits(self, case: Array, course: Course) -> bool: ...


# From prices, a case and θ, a bound on log E[exp(θ·return); the case] / θ. With θ = 0, one on the mean.
Certificate = Callable[[Array, Array, float], float]


def divide(relaxation: Divisible, root: Descent, most_rounds: int) -> list[Descent]:
    """Split the case with the highest bound, for as long as that helps and the rounds last. The highest comes last."""
    cases = [root]
    while most_rounds > 0 and (halves := relaxation.split(cases[-1])):
        whole = cases.pop()
        for case in halves:
            known = [course for course in whole.courses if relaxation.admits(case, course)]
            cases.append(descend(relaxation, case, whole.prices, known, _ROUNDS_A_CASE, _HOPELESS * whole.bound))
            most_rounds -= cases[-1].rounds
        cases.sort(key=lambda descent: descent.bound)
    return cases


def certified(certify: Certificate, descent: Descent, budget: Array, caution: float = 0.0) -> tuple[float, Array]:
    """The least bound at a multiple of the case's prices, and those prices. It is infinite at first, then convex."""
    everyone = 0.01 * abs(descent.bound) / budget / len(budget)  # So that a price of 0 rises too

    def prices_at(step: int) -> Array:
        return descent.prices * math.exp(_RAISES[step]) + everyone * max(math.expm1(_RAISES[step]), 0.0)

    low, high = 0, len(_RAISES) - 1
    while high - low > 1:
        middle = (low + high) // 2
        here = certify(prices_at(middle), descent.case, caution)
        still_falling = here == math.inf or certify(prices_at(middle + 1), descent.case, caution) < here
        low, high = (middle, high) if still_falling else (low, middle)
    return certify(prices_at(high), descent.case, caution) * ROUNDING, prices_at(high)


def bound_over_cases(certify: Certificate, cases: list[Descent], budget: Array) -> float:
    """A bound on the mean return, though luck may decide which case an episode falls in: a soft maximum."""
    highest = cases[-1]
    shortfalls = np.array([descent.bound - highest.bound for descent in cases])
    best, caution = math.inf, 0.0
    for trial in _CAUTIONS / max(highest.bound, 1e-200):
        estimate = certified(certify, highest, budget, trial)[0] + logsumexp(trial * shortfalls) / trial
        if estimate >= best:
            break
        best, caution = estimate, trial
    if best == math.inf:
        return best
    bounds = np.array([certified(certify, descent, budget, caution)[0] for descent in cases])
    return float(logsumexp(caution * bounds) / caution)
