"""Unpickling objects that an earlier release wrote, or whose arrays are read-only."""

import numpy as np

from ._compat import current_attributes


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
