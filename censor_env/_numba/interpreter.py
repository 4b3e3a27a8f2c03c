"""What a kernel needs in order to run as plain Python, and give the numbers that it gives compiled."""

import contextvars
import functools
import math
import types
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .kernel import Kernel, KernelSource

_in_kernel = contextvars.ContextVar("in_kernel", default=False)


def _total(name: str) -> Callable[..., np.float64]:
    """The C library's function, as in compiled code: NumPy's may round differently, and `math` raises for log(0)."""
    exact, total = getattr(math, name), getattr(np, name)

    def function(*arguments: float) -> np.float64:
        try:
            return np.float64(exact(*arguments))
        except (ValueError, OverflowError):
            return total(*arguments)

    return function


_PARTIAL_FUNCTIONS = ("exp", "expm1", "log", "log1p", "log2", "log10", "pow", "sqrt")
_TOTAL_MATH = types.SimpleNamespace(**vars(math) | {name: _total(name) for name in _PARTIAL_FUNCTIONS})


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


class _Globals(dict[str, object]):
    """A module's names as an interpreted kernel sees them. The module stays as it is, for the compiler."""

    def __init__(self, module: dict[str, object]) -> None:
        self._module = module

    def __missing__(self, name: str) -> object:
        value = self._module[name]
        if isinstance(value, KernelSource):
            value = _as_python(value)
        self[name] = _TOTAL_MATH if value is math else value
        return self[name]


@functools.cache
def _as_python(kernel: KernelSource) -> Kernel:
    source = kernel.py_func
    names = _Globals(source.__globals__)
    function = types.FunctionType(source.__code__, names, source.__name__, source.__defaults__, source.__closure__)
    function.__kwdefaults__ = source.__kwdefaults__
    return function


def interpreted(kernel: KernelSource) -> Kernel:
    """Convert arguments and results where Python calls a kernel, and let arithmetic wrap round in silence."""
    function = _as_python(kernel)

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
