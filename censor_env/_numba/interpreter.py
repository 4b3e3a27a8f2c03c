"""What a kernel needs in order to run as plain Python, and give the numbers that it gives compiled."""

import contextvars
import ctypes
import functools
import inspect
import math
import types
from collections.abc import Callable

import llvmlite.binding
import numba
import numpy as np
from numba.core.typing.ctypes_utils import to_ctypes
from numpy.typing import ArrayLike

_in_kernel = contextvars.ContextVar("in_kernel", default=False)

# Where `math` raises, as for log(0), compiled code gives an infinity or NaN. So does NumPy.
_PARTIAL_FUNCTIONS = ("exp", "expm1", "log", "log1p", "log2", "log10", "pow", "sqrt")
_TOTAL_MATH = types.SimpleNamespace(**vars(math) | {name: getattr(np, name) for name in _PARTIAL_FUNCTIONS})


class _Record:
    """One element of a structured array, with its fields as attributes."""

    _element: np.void

    def __init__(self, element: np.void) -> None:
        vars(self)["_element"] = element

    def __getattr__(self, field: str) -> object:
        if field not in (self._element.dtype.names or ()):
            raise AttributeError(field)
        value = self._element[field]
        # Numba widens small integers and counts with booleans, as Python does and NumPy does not.
        return value.item() if isinstance(value, np.signedinteger | np.bool_) else _for_kernel(value)

    def __setattr__(self, field: str, value: ArrayLike) -> None:
        self._element[field] = value

    __getitem__, __setitem__ = __getattr__, __setattr__

    def __array__(self, *_: object, **__: object) -> np.ndarray:
        return np.asarray(self._element)

    def __repr__(self) -> str:
        return repr(self._element)


class _Records(np.ndarray):
    """A view of a structured array whose elements are `_Record`s."""

    def __getitem__(self, index):  # type: ignore[no-untyped-def]
        return _for_kernel(np.asarray(self)[index])

    def __setitem__(self, index, value):  # type: ignore[no-untyped-def]
        np.asarray(self)[index] = np.asarray(value)


def _converted(values: tuple[object, ...], convert: Callable[[object], object]) -> tuple[object, ...]:
    rebuild = getattr(values, "_make", tuple)  # A named tuple stays one.
    return rebuild(map(convert, values))


def _for_kernel(value: object) -> object:
    if isinstance(value, tuple):
        return _converted(value, _for_kernel)
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(_Records)
    return np.float64(value) if isinstance(value, float) else value  # Python's own floats refuse to divide by 0.


def _for_python(value: object) -> object:
    if isinstance(value, tuple):
        return _converted(value, _for_python)
    return value.item() if isinstance(value, np.generic) else value


def _callable_from_python(external: numba.types.ExternalFunction) -> Callable[..., object]:
    prototype = ctypes.CFUNCTYPE(to_ctypes(external.sig.return_type), *map(to_ctypes, external.sig.args))
    return prototype(llvmlite.binding.address_of_symbol(external.symbol))


def interpreted(function: Callable[..., object]) -> Callable[..., object]:
    """Convert arguments and results where Python calls a kernel, and let arithmetic wrap round in silence."""
    module = inspect.unwrap(function).__globals__
    for name, value in list(module.items()):
        if value is math:
            module[name] = _TOTAL_MATH
        elif isinstance(value, numba.types.ExternalFunction):
            module[name] = _callable_from_python(value)

    @functools.wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        if _in_kernel.get():
            return function(*arguments, **keywords)
        named = {name: _for_kernel(value) for name, value in keywords.items()}
        outside = _in_kernel.set(True)
        try:
            with np.errstate(all="ignore"):
                return _for_python(function(*map(_for_kernel, arguments), **named))
        finally:
            _in_kernel.reset(outside)

    return call
