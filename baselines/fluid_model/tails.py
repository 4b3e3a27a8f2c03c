"""The paper's H(v) = E[(x - v)^+] for every distribution, and the one equation in it that all the solvers meet."""

import math

import llvmlite.binding
import numba
from numba.extending import get_cython_function_address
from scipy import special

from censor_env.simulator.api import EXPONENTIAL, GAMMA, LOG_NORMAL, PARETO, UNIFORM, Array, Record, compiled, inlined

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
def _other_tail(law: Record, atoms: Array, level: float) -> tuple[float, float]:
    """P(x >= level) and E[x; x >= level], for a level of at least 0."""
    first, second = law.first, law.second
    if law.kind == UNIFORM:
        low = min(max(level, first), second)
        share = (second - low) / (second - first)
        return share, share * (second + low) / 2
    if law.kind == GAMMA:
        return _gammaincc(first, level / second, 0), first * second * _gammaincc(first + 1, level / second, 0)
    if law.kind == LOG_NORMAL:
        score = (math.log(level) - first) / (second * math.sqrt(2))
        return math.erfc(score) / 2, math.exp(first + second**2 / 2) * math.erfc(score - second / math.sqrt(2)) / 2
    if law.kind == PARETO:
        low = max(level, second)
        share = (second / low) ** first
        return share, share * low * first / (first - 1)
    start, end = int(law.first_atom), int(law.end_atom)
    while start < end:
        middle = (start + end) // 2
        if atoms[middle].value < level:
            start = middle + 1
        else:
            end = middle
    return (atoms[start].tail, atoms[start].tail_mean) if start < law.end_atom else (0.0, 0.0)


@inlined
def tail(law: Record, atoms: Array, level: float) -> tuple[float, float]:
    """P(x >= level) and H(level)."""
    if law.kind == EXPONENTIAL:
        share = math.exp(-max(level, 0.0) / law.first)
        return share, share * law.first - min(level, 0.0)
    if level == math.inf:
        return 0.0, 0.0
    share, collected = _other_tail(law, atoms, max(level, 0.0))
    return share, max(collected - share * level, 0.0)


@compiled
def tails(laws: Array, atoms: Array, levels: Array, shares: Array, excesses: Array) -> None:
    """There may be several runs of levels, each with one for every law."""
    for first in range(0, len(levels), max(len(laws), 1)):
        for source in range(len(laws)):
            shares[first + source], excesses[first + source] = tail(laws[source], atoms, levels[first + source])


@inlined
def surplus(law: Record, atoms: Array, delivery: float, price: float, floor: float) -> tuple[float, float]:
    """The share of messages with Q·x >= price and x >= floor, and E[Q·x - price; both hold]."""
    if delivery == 0.0:
        return (1.0, -price) if price < 0.0 else (0.0, 0.0)
    level = price / delivery
    share, excess = tail(law, atoms, max(level, floor))
    return share, delivery * (excess + (share * (floor - level) if floor > level and share > 0.0 else 0.0))


@compiled
def break_even(
    upkeep: float,
    overhead: float,
    laws: Array,
    atoms: Array,
    rates: Array,
    delivery: Array,
    costs: Array,
    offsets: Array,
    floors: Array,
) -> float:
    """The w at which upkeep·w + overhead = Σ rate·E[(Q·x - cost·w - offset)^+; x >= floor]; 0 if none is positive.

    The right side is convex and falling, so Newton's method climbs to the root from 0 without overshooting.
    """
    root = 0.0
    for _ in range(2_000):
        shortfall, steepness = -upkeep * root - overhead, upkeep
        for j in range(len(rates)):
            if rates[j] > 0.0:
                share, gain = surplus(laws[j], atoms, delivery[j], costs[j] * root + offsets[j], floors[j])
                shortfall += rates[j] * gain
                steepness += rates[j] * share * costs[j]
        if shortfall <= 1e-14 * steepness * root or steepness <= 0.0:
            break
        root += shortfall / steepness
    return root
