"""The paper's H(v) = E[(x - v)⁺] in closed form for every distribution, and the equation in it that all solvers meet.

H is known as the stop-loss transform, or first-order loss function. It is convex, and its slope is -P(x >= v).
"""

import math

import llvmlite.binding
import numba
from numba.extending import get_cython_function_address
from scipy import special

from censor_env.arrays import FloatArray, RecordArray
from censor_env.simulator.api import EXPONENTIAL, GAMMA, LOG_NORMAL, PARETO, UNIFORM, Record, compiled, inlined

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]

    def _gammaincc(shape: float, level: float, _: int) -> float:
        return special.gammaincc(shape, level)

else:  # Linked by name: code that holds an address cannot be cached.
    _address = get_cython_function_address("scipy.special.cython_special", "gammaincc")
    llvmlite.binding.add_symbol("censor_gammaincc", _address)
    _gammaincc = numba.types.ExternalFunction(  # type: ignore[assignment]
        "censor_gammaincc", numba.float64(numba.float64, numba.float64, numba.intc)
    )


@compiled
def _other_tail(distribution: Record, atoms: RecordArray, level: float) -> tuple[float, float]:
    """P(x >= level) and E[x; x >= level], for a level of at least 0."""
    first, second = distribution.first, distribution.second
    if distribution.kind == UNIFORM:
        low = min(max(level, first), second)
        share = (second - low) / (second - first)
        return share, share * (second + low) / 2
    if distribution.kind == GAMMA:
        return _gammaincc(first, level / second, 0), first * second * _gammaincc(first + 1, level / second, 0)
    if distribution.kind == LOG_NORMAL:
        score = (math.log(level) - first) / (second * math.sqrt(2))
        return math.erfc(score) / 2, math.exp(first + second**2 / 2) * math.erfc(score - second / math.sqrt(2)) / 2
    if distribution.kind == PARETO:
        low = max(level, second)
        share = (second / low) ** first
        return share, share * low * first / (first - 1)
    start, end = int(distribution.first_atom), int(distribution.end_atom)
    while start < end:
        middle = (start + end) // 2
        if atoms[middle].value < level:
            start = middle + 1
        else:
            end = middle
    return (atoms[start].tail, atoms[start].tail_mean) if start < distribution.end_atom else (0.0, 0.0)


@inlined
def tail(distribution: Record, atoms: RecordArray, level: float) -> tuple[float, float]:
    """P(x >= level) and H(level)."""
    if distribution.kind == EXPONENTIAL:
        share = math.exp(-max(level, 0.0) / distribution.first)
        return share, share * distribution.first - min(level, 0.0)
    if level == math.inf:
        return 0.0, 0.0
    share, collected = _other_tail(distribution, atoms, max(level, 0.0))
    return share, max(collected - share * level, 0.0)


@compiled
def tails(
    distributions: RecordArray, atoms: RecordArray, levels: FloatArray, shares: FloatArray, excesses: FloatArray
) -> None:
    """`tail` for each distribution. `levels` may hold several such rows, flattened."""
    for first in range(0, len(levels), max(len(distributions), 1)):
        for source in range(len(distributions)):
            entry = first + source
            shares[entry], excesses[entry] = tail(distributions[source], atoms, levels[entry])


@inlined
def surplus(
    distribution: Record, atoms: RecordArray, delivery: float, price: float, floor: float
) -> tuple[float, float]:
    """The share of messages with Q·x >= price and x >= floor, and E[Q·x - price; both hold]."""
    if delivery == 0.0:
        return (1.0, -price) if price < 0.0 else (0.0, 0.0)
    level = price / delivery
    share, excess = tail(distribution, atoms, max(level, floor))
    return share, delivery * (excess + (share * (floor - level) if floor > level and share > 0.0 else 0.0))


@compiled
def break_even(
    fixed_drain: float,
    overhead: float,
    distributions: RecordArray,
    atoms: RecordArray,
    rates: FloatArray,
    delivery: FloatArray,
    costs: FloatArray,
    offsets: FloatArray,
    floors: FloatArray,
) -> float:
    """Solve fixed_drain·w + overhead = Σ rate·E[(Q·x - cost·w - offset)⁺; x >= floor] for w; 0 if no root is positive.

    This is the paper's equation for a critical node's slope (section "Asymptotic thresholds"). The right side is convex
    and decreasing, so Newton's method climbs to the root from 0 without overshooting.
    """
    root = 0.0
    for _ in range(2_000):
        shortfall, steepness = -fixed_drain * root - overhead, fixed_drain
        for j in range(len(rates)):
            if rates[j] > 0.0:
                share, gain = surplus(distributions[j], atoms, delivery[j], costs[j] * root + offsets[j], floors[j])
                shortfall += rates[j] * gain
                steepness += rates[j] * share * costs[j]
        if shortfall <= 1e-14 * steepness * root or steepness <= 0.0:
            break
        root += shortfall / steepness
    return root
