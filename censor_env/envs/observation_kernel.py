"""Flat observations, written in one pass."""

import math

import numpy as np

from .._numba.jit import compiled, deferred
from ..arrays import Float32Array, FloatArray, IntArray


@compiled
def show_message(
    energy: IntArray,
    sources: IntArray,
    importance: FloatArray,
    capacity: IntArray,
    per_unit: FloatArray,
    scale: float,
    flat: Float32Array,
) -> None:
    """Each battery's fraction, the source one-hot and the squashed importance, into rows of zeros.

    `per_unit` is 1 / capacity, which is quicker to multiply by; or empty, where that might round differently.
    With it, batteries fit in 32 bits, of which several are converted at once.
    """
    nodes = np.uint64(len(capacity))
    for row in range(np.uint64(len(sources))):
        if len(per_unit):
            for node in range(nodes):
                flat[row, node] = np.int32(energy[row, node]) * per_unit[node]
        else:
            for node in range(nodes):
                flat[row, node] = energy[row, node] / capacity[node]
        flat[row, nodes + min(np.uint64(sources[row]), nodes)] = 1
        flat[row, nodes + nodes + np.uint64(1)] = importance[row] / (importance[row] + scale)


@deferred(lambda epochs, gains, *_: gains.size)
def show_weather(
    epochs: IntArray,
    gains: IntArray,
    typical_gains: FloatArray,
    first_time: float,
    day_epochs: int,
    horizon: int,
    columns: Float32Array,
) -> None:
    """The time of day as a point on a circle, the time left and each gain, all within [0, 1]."""
    for row in range(len(epochs)):
        angle = math.tau * (first_time + epochs[row] % day_epochs / day_epochs)
        columns[row, 0] = (1 + math.sin(angle)) / 2
        columns[row, 1] = (1 + math.cos(angle)) / 2
        columns[row, 2] = max(horizon - epochs[row], 0) / horizon
        for node in range(len(typical_gains)):
            columns[row, 3 + node] = gains[row, node] / (gains[row, node] + typical_gains[node])
