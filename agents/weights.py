"""A trained agent is a few named arrays, so that it opens without torch and without running code."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from censor_env import InputError

Weights: TypeAlias = Mapping[str, NDArray[Any]]
Shapes: TypeAlias = Mapping[str, tuple[int, ...]]


def require_shapes(weights: Weights, shapes: Shapes) -> None:
    """Refuse weights that lack one of these arrays of numbers."""
    for name, shape in shapes.items():
        if name not in weights or weights[name].shape != shape or weights[name].dtype.kind not in "biuf":
            raise InputError(f"it has no array {name!r} of shape {shape}")


def is_finite(weights: Weights) -> bool:
    """Thresholds aside, which are infinite for a source whose messages never arrive."""
    numbers = (array for name, array in weights.items() if name != "thresholds" and array.dtype.kind == "f")
    return all(np.isfinite(array).all() for array in numbers)
