"""How kernels are compiled, and where the machine code is kept."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs


@functools.cache
def _cache_folder(source_folder: Path) -> str:
    # Numba notices edits to a function's own file only, not to the kernels that it inlines. Naming the folder after
    # all of them keeps stale code from ever being loaded.
    digest = hashlib.sha256()
    for path in sorted({*Path(__file__).parent.glob("*.py"), *source_folder.glob("*.py")}):
        digest.update(path.read_bytes())
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("censor-env")  # type: ignore[attr-defined]
    return str(Path(root, digest.hexdigest()[:16]))


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Kernels never allocate. Without the runtime, Numba counts no references, which would cost more than the work.
    options.update(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a piece of a hot loop, for other kernels to call."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def expanded(function: Callable[..., Any]) -> Any:
    """Like `inlined`, for a function that returns records in a tuple, which no real call can."""
    return _compile(function, inline="always")


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that Python may call, and cache it outside the installation."""
    dispatcher = _compile(function)
    config: Any = numba.config
    configured = config.CACHE_DIR
    config.CACHE_DIR = _cache_folder(Path(inspect.getfile(function)).parent)
    try:
        with contextlib.suppress(RuntimeError):  # Nowhere to write: compile in each process instead.
            dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = configured
    return dispatcher


def direct(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, without Numba's check of types at each call, which takes longer than a step.

    The first argument is a `Model`, and the others must have the same types at every call.
    """
    dispatcher, entries = compiled(function), {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        variant = len(arguments[0].general)
        if variant not in entries:
            entries[variant] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entries[variant](*arguments)

    return call
