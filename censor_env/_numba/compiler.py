"""From a kernel to Numba's dispatchers: with our pipeline and cache where those work, and else with Numba's own.

Even the last resort needs a few private names (`add_overload`, `_numba_type_`, `targetoptions`). So pyproject.toml
allows no Numba newer than the one that is tested.
"""

import contextvars
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numba

from .interpreter import interpreted
from .kernel import Inlining, Kernel, KernelSource
from .waiting import stop_if_abandoned, wait_for

_PUBLIC_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# Kernels never allocate. Without the runtime, Numba counts no references, which would cost more than the work.
_PRIVATE_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}


def _tuned(kernel: KernelSource, is_callee: bool) -> Any:
    """With our own pipeline and cache."""
    from .cache import KernelCache
    from .pipeline import pipeline_for

    options: dict[str, Any] = _PUBLIC_OPTIONS | _PRIVATE_OPTIONS | {"no_cpython_wrapper": is_callee}
    is_inlined = is_callee and kernel.inlining is not Inlining.NEVER
    pipeline = pipeline_for(kernel, options)
    dispatcher = numba.njit(pipeline_class=pipeline, forceinline=is_inlined, **options)(kernel.py_func)
    return dispatcher if is_inlined else KernelCache(kernel, options).attached_to(dispatcher)


def _cached(kernel: KernelSource, is_callee: bool) -> Any:
    """With Numba's pipeline, which takes longer, and our cache."""
    from .cache import KernelCache

    options = _PUBLIC_OPTIONS | _PRIVATE_OPTIONS
    dispatcher = _public(kernel, is_callee, **_PRIVATE_OPTIONS)
    return dispatcher if is_callee else KernelCache(kernel, options).attached_to(dispatcher)


def _public(kernel: KernelSource, is_callee: bool, **options: Any) -> Any:
    """Without a cache, since Numba's own does not notice changes to the kernels that this one calls."""
    is_inlined = is_callee and kernel.inlining is not Inlining.NEVER
    return numba.njit(forceinline=is_inlined, **_PUBLIC_OPTIONS, **options)(kernel.py_func)


_Method = Callable[[KernelSource, bool], Any]
_methods: list[_Method] = [_tuned, _cached, _public]  # Those that have not failed yet, the best first
_method = contextvars.ContextVar[_Method]("method", default=_public)  # That of the compilation under way


@functools.cache
def _callee(kernel: KernelSource, method: _Method) -> object:
    """Its type, or a dispatcher that has one."""
    if method is not _tuned:
        return method(kernel, True)
    from .pipeline import CalleeType

    return CalleeType(method(kernel, True))


def callee_type(kernel: KernelSource) -> object:
    """Numba's type for the kernel, in the code of the one that is being compiled."""
    stop_if_abandoned()
    callee = _callee(kernel, _method.get())
    return callee if isinstance(callee, numba.types.Type) else numba.typeof(callee)


def _compile(kernel: KernelSource, method: _Method, signature: tuple[object, ...]) -> Any:
    """Numba's `CompileResult`."""
    outer = _method.set(method)
    try:
        dispatcher = method(kernel, False)
        dispatcher.compile(signature)
        return dispatcher.overloads[signature]
    finally:
        _method.reset(outer)


def _compile_somehow(kernel: KernelSource, signature: tuple[object, ...]) -> Any:
    """A fault in the kernel itself fails every method, and is raised as Numba's public API reports it."""
    failure = None
    for method in tuple(_methods):
        try:
            result = _compile(kernel, method, signature)
        except Exception as error:
            if method is _public:
                raise
            failure = error
            continue
        if failure is not None:
            stop_if_abandoned()
            del _methods[: _methods.index(method)]
            loss = "are compiled anew in each process" if method is _public else "take longer to compile"
            cause = type(failure).__name__
            warnings.warn(f"with Numba {numba.__version__}, censor-env's kernels {loss} ({cause})", stacklevel=1)
        return result


@functools.cache
def dispatcher_of(kernel: KernelSource) -> Any:
    """What Python calls. It picks the code for its arguments' types, and gets what is missing compiled."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]  # As set in Python, or in .numba_config.yaml
        return interpreted(kernel)
    dispatcher = _public(kernel, False)

    def add_signature(signature: tuple[object, ...]) -> Kernel:
        if signature not in dispatcher.overloads:
            dispatcher.add_overload(_compile_somehow(kernel, signature))
        return dispatcher.overloads[signature].entry_point

    dispatcher.compile = lambda signature: wait_for(lambda: add_signature(signature))
    return dispatcher


def machine_code(kernel: KernelSource, arguments: tuple[object, ...]) -> Kernel:
    """The code for arguments of these types. It does not check them."""
    dispatcher = dispatcher_of(kernel)
    return dispatcher.compile(tuple(map(numba.typeof, arguments))) if hasattr(dispatcher, "compile") else dispatcher
