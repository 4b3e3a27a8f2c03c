"""Unpickling objects that an earlier release wrote, or whose arrays are read-only."""

import numpy as np
from numpy.typing import NDArray

from ._compat import current_attributes
from .simulator import layout


def _writable(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value if value.flags.writeable else np.array(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_writable, value))  # A named tuple stays one.
    if type(value) is list:
        return list(map(_writable, value))
    if type(value) is dict:
        return {key: _writable(item) for key, item in value.items()}
    return value


class OwnsItsArrays:
    """A base that unpickles attributes under today's names, and copies the arrays that came read-only.

    Those of `joblib.load(mmap_mode="r")` do, and a kernel that wrote to one would crash.
    """

    def __setstate__(self, state: dict[str, object]) -> None:
        current = current_attributes(type(self), state)
        vars(self).update({name: _writable(value) for name, value in current.items()})


class ReleasedState:
    """Unpickles as the kernels' `State`, with empty arrays for those that the first release lacked."""

    def __new__(cls, status: NDArray, energy: NDArray, *others: NDArray) -> layout.State:  # type: ignore[misc]
        pickled, empty = (status, energy, *others), layout.allocate(len(energy), energy.shape[1], False)
        return layout.State(*pickled, *empty[len(pickled) :])
