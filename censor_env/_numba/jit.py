"""How kernels are compiled. With NUMBA_DISABLE_JIT=1 they run as Python instead, for debuggers and coverage."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numba
from numba.core.dispatcher import Dispatcher

from .cache import KernelCache
from .interpreter import interpreted

# Kernels pass NumPy's scalars and Python's for each other, so their calls are checked by Numba and not by mypy.
Kernel: TypeAlias = Callable[..., Any]


def _compile(function: Kernel, **options: object) -> Kernel:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return interpreted(function)
    # Kernels never allocate. Without the runtime, Numba counts no references, which would cost more than the work.
    options.update(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    return numba.njit(**options)(function)  # type: ignore[call-overload]


def inlined(function: Kernel) -> Kernel:
    """Compile a piece of a hot loop, for other kernels to call."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def expanded(function: Kernel) -> Kernel:
    """Like `inlined`, for a function that returns records in a tuple, which no real call can."""
    return _compile(function, inline="always")


@contextlib.contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """Python ignores a Ctrl-C that lands in one of LLVM's callbacks. Raise it afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    report, interrupted = sys.unraisablehook, threading.Event()

    def notice(unraisable: "sys.UnraisableHookArgs") -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            interrupted.set()
        else:
            report(unraisable)

    sys.unraisablehook = notice
    try:
        yield
    finally:
        sys.unraisablehook = report
        if interrupted.is_set():
            raise KeyboardInterrupt from None


def compiled(function: Kernel) -> Kernel:
    """Compile a function that Python may call, and cache it outside the installation."""
    dispatcher = _compile(function)
    if isinstance(dispatcher, Dispatcher):
        dispatcher._cache = KernelCache(dispatcher)  # type: ignore[attr-defined]  # noqa: SLF001 (no public way)
        dispatcher.compile = _keeping_interrupts()(dispatcher.compile)  # type: ignore[method-assign]
    return dispatcher


def direct(function: Kernel) -> Kernel:
    """Like `compiled`, without Numba's check of types at each call, which takes longer than a step.

    The first argument is a `Model`, and the others must have the same types at every call.
    """
    dispatcher, entries = compiled(function), dict[int, Kernel]()
    if not isinstance(dispatcher, Dispatcher):
        return dispatcher

    @functools.wraps(function)
    def call(*arguments: Any) -> object:
        variant = len(arguments[0].variant)
        if variant not in entries:
            entries[variant] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entries[variant](*arguments)

    return call
