"""Every random draw, as a pure function of the episode's key and the epoch, so that no action can shift another.

The generator is counter-based: draw n of a stream is a hash of (key, n). Each kind of draw has a stream of its own.
"""

import math

import numpy as np

from .._numba.jit import compiled, inlined
from ..arrays import FloatArray, RecordArray
from .layout import BLOCK, DISCRETE, GAMMA, LOG_NORMAL, PARETO, UNIFORM, Record

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_IMPORTANCE_STREAM = np.uint64(0xA0761D6478BD642F)
_LINK_STREAM = np.uint64(0xE7037ED1A0B428DB)
_EPISODE_STREAM = np.uint64(0x8EBC6AF09C88C6E3)
_REGIME_STREAM = np.uint64(0x1D8E4E27C47D124F)
_NO_SOURCE = 2**31
_BITS_OF_ONE = np.float64(1).view(np.uint64)
_BITS_OF_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))


@inlined
def bits_at(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator that starts at `key`.

    Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators" (2014), with the constants of Vigna's code.
    """
    bits = np.uint64(key) + np.uint64(counter + 1) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform_at(key: np.uint64, counter: int) -> float:
    """(m + 1/2) / 2⁵² for 52 random bits m, which is strictly between 0 and 1."""
    # The bits become a float's mantissa, since few processors convert several integers at once.
    from_one_to_two = np.uint64((bits_at(key, counter) >> np.uint64(12)) | _BITS_OF_ONE).view(np.float64)
    return from_one_to_two - (1.0 - 2.0**-53)


@inlined
def next_episode_key(key: np.uint64) -> np.uint64:
    return bits_at(key ^ _EPISODE_STREAM, 0)


@inlined
def position_at(sources: RecordArray, key: np.uint64, epoch: int) -> float:
    """Where the epoch falls in the alias table."""
    return uniform_at(key, epoch) * len(sources)


@inlined
def source_in(sources: RecordArray, cell: np.uint32, fraction: float) -> np.uint32:
    """The cell or its alias, by bit masks: a branch here would be mispredicted half the time."""
    entry = sources[cell]
    kept = np.uint32(0) - np.uint32(fraction < entry.keep)
    return np.uint32(entry.alias ^ ((entry.alias ^ cell) & kept))


@inlined
def source_at(sources: RecordArray, key: np.uint64, epoch: int) -> np.uint32:
    """The epoch's source, by Walker's alias method: a biased coin keeps a uniform cell or takes its alias."""
    position = position_at(sources, key, epoch)
    return source_in(sources, np.uint32(position), position - np.uint32(position))


@inlined
def _normal(key: np.uint64, counter: int) -> float:
    """Box and Muller's transform: √(-2 log u) · cos(2π·v)."""
    return math.sqrt(-2.0 * math.log(uniform_at(key, counter))) * math.cos(math.tau * uniform_at(key, counter + 1))


@inlined
def _gamma(shape: float, key: np.uint64) -> float:
    """A Gamma(shape, 1) variate: d·(1 + z/√(9d))³ for a normal z and d = shape - 1/3, with rejection.

    Marsaglia and Tsang, "A Simple Method for Generating Gamma Variables" (2000).
    """
    boost = 1.0
    if shape < 1.0:
        boost = uniform_at(key, 0) ** (1.0 / shape)
        shape += 1.0
    centre = shape - 1.0 / 3.0
    counter = 1
    while True:
        normal = _normal(key, counter)
        root = 1.0 + normal / math.sqrt(9.0 * centre)
        cube = root * root * root  # Python would round `** 3` otherwise than Numba does.
        if cube > 0.0:
            log_acceptance = 0.5 * (normal * normal) + centre * (1.0 - cube + math.log(cube))
            if math.log(uniform_at(key, counter + 2)) < log_acceptance:
                return boost * centre * cube
        counter += 3


@compiled
def other_importance(distribution: Record, atoms: RecordArray, episode_key: np.uint64, epoch: int) -> float:
    """The epoch's importance if it is not exponential. All but the gamma and log-normal invert their tail."""
    key = episode_key ^ _IMPORTANCE_STREAM
    if distribution.kind == GAMMA:
        return distribution.second * _gamma(distribution.first, bits_at(key, epoch))
    if distribution.kind == LOG_NORMAL:
        return math.exp(distribution.first + distribution.second * _normal(bits_at(key, epoch), 0))
    tail = uniform_at(key, epoch)
    if distribution.kind == UNIFORM:
        return distribution.second - tail * (distribution.second - distribution.first)
    if distribution.kind == PARETO:
        return distribution.second * tail ** (-1.0 / distribution.first)
    low, high = np.int64(distribution.first_atom), np.int64(distribution.end_atom)
    while distribution.kind == DISCRETE and high - low > 1:
        middle = (low + high) // 2
        if atoms[middle].tail > tail:
            low = middle
        else:
            high = middle
    return atoms[low].value


@inlined
def _minus_log(value: float) -> float:
    """-log(value) to within a few ulps, in arithmetic that the compiler can do for several values at once."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)  # log(mantissa) = 2·atanh(ratio)
    square, series = ratio * ratio, 0.0
    for odd in (19, 17, 15, 13, 11, 9, 7, 5, 3, 1):
        series = series * square + 2.0 / odd
    return -(exponent * math.log(2.0) + ratio * series)


@compiled
def draw_block(status: Record, sources: RecordArray) -> None:
    """Draw the block of epochs that holds the current one, which is far faster than drawing them one by one.

    An importance that is not exponential is left infinite, for `other_importance` to draw if it is needed.
    """
    key, first = status.key, status.epoch & -BLOCK
    for place in range(BLOCK):
        position = position_at(sources, key, first + place)
        status.next_source[place] = cell = np.int32(position)
        status.next_importance[place] = position - cell
    for place in range(BLOCK):
        source = source_in(sources, np.uint32(status.next_source[place]), status.next_importance[place])
        distribution: Record = sources[source]
        status.next_source[place], status.next_importance[place] = source, distribution.scale
        if source == _NO_SOURCE:  # An exit keeps the compiler from gather instructions, which take twice as long.
            break
    block_key = (key ^ _IMPORTANCE_STREAM) + np.uint64(first) * _STRIDE  # The stream, from the block's first epoch on
    for place in range(BLOCK):
        status.next_importance[place] *= _minus_log(uniform_at(block_key, place))
    status.block_end = min(first + BLOCK, status.phase_end)


@inlined
def attempts_needed(probability: float, key: np.uint64, epoch: int, node: int) -> float:
    """How many transmissions it would take `node` to get this epoch's message across its link.

    That is geometric, and drawn by inversion: 1 + ⌊log u / log(1 - probability)⌋.
    """
    if probability >= 1.0:
        return 1.0
    draw = uniform_at(bits_at(key ^ _LINK_STREAM, epoch), node)
    return 1.0 + np.floor(math.log(draw) / math.log1p(-probability))


@compiled
def follow_traffic(status: Record, sources: RecordArray, regime_chain: FloatArray, regime_slot: int) -> bool:
    """Take the change and the regime's step that are due at this epoch. Returns whether the traffic is another now."""
    regimes, before = regime_chain.shape[1], status.phase
    phase, regime = divmod(before, regimes)
    phase += status.epoch >= sources[before, 0].until
    slot, epochs_into_slot = divmod(status.epoch, regime_slot)
    if epochs_into_slot == 0:
        row, draw = regime if slot else regimes, uniform_at(status.key ^ _REGIME_STREAM, slot)
        regime = 0
        while regime_chain[row, regime] < draw:
            regime += 1
    status.phase = phase * regimes + regime
    status.phase_end = min(sources[status.phase, 0].until, (slot + 1) * regime_slot)
    return status.phase != before
