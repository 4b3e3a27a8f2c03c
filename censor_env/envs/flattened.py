"""Telling `flat=True` from Gymnasium's `FlattenObservation`, which has the same width but keeps the units."""

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError

REMEDY = (
    "give the policy the environment's own observations, the Dict or those of flat=True, "
    "and not what a wrapper such as NormalizeObservation, VecNormalize or FlattenObservation makes of them"
)


class FormFinder:
    """Finds out whether flat observations are in units or in fractions."""

    def __init__(self) -> None:
        self._last_certain: dict[np.dtype, bool] = {}

    def in_units(self, energy: FloatArray, importance: FloatArray, dtype: np.dtype | None) -> bool:
        """`dtype` is that of the array given, or None for a list, which no wrapper returns."""
        in_units = bool(energy.max() > 1 or importance.max() > 1)
        if dtype is None:
            return in_units
        if in_units or (energy != np.rint(energy)).any():
            self._last_certain[dtype] = in_units
            return in_units
        # Each battery shows 0 or 1: full, or down to its last unit. But only flat=True rounds to float32.
        rounded = bool((importance.astype(np.float32) == importance).all())
        were_units = self._last_certain.get(dtype)
        if not rounded and were_units is not None:
            return were_units
        if rounded and not were_units:
            return False
        if not importance.any():
            return True
        raise InputError(f"a battery of 1 in this observation could be full or down to its last unit; {REMEDY}")
