"""A kernel as the compiler, the cache and the interpreter see it."""

import enum
import functools
from collections.abc import Callable
from typing import Any, TypeAlias

# Kernels pass NumPy's scalars and Python's for each other, so their calls are checked by Numba and not by mypy.
Kernel: TypeAlias = Callable[..., Any]


class Inlining(enum.Enum):
    """What becomes of a call from another kernel."""

    NEVER = enum.auto()
    BY_LLVM = enum.auto()
    BY_NUMBA = enum.auto()  # Before types are inferred


class KernelSource:
    """A Python function that is meant to be compiled."""

    __name__: str

    def __init__(self, function: Kernel, inlining: Inlining) -> None:
        functools.update_wrapper(self, function)  # type: ignore[arg-type]
        self.inlining = inlining
        # Numba's inliner looks for these two.
        self.py_func = function
        self.targetoptions = {"inline": "always"} if inlining is Inlining.BY_NUMBA else {}

    def __reduce__(self) -> str:
        """Pickled and copied by name, as functions are."""
        return self.py_func.__qualname__
