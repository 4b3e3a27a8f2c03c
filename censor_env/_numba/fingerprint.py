"""A digest of everything that decides a kernel's machine code.

Numba notices edits to a function's own file only, not to the kernels that it inlines or the constants that it freezes.
So this follows the bytecode to every function and value that it can reach. Paths, dates and comments play no part.
"""

import dis
import enum
import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, ModuleType

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np

from .kernel import KernelSource

SYMBOL_PREFIX = "_ZN"  # Numba wants symbols in the form of C++.
_PIPELINE_VERSION = 1  # Raise it with any change to what pipeline.py makes, or to the form of the cache's entries.
# Their versions stand for their code.
_LIBRARIES = {"builtins", "cmath", "math", "operator", "_operator", "numba", "numpy"}
_CONSTANTS = (type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, type(...))
_HARMLESS_SETTINGS = {"NUMBA_CACHE_DIR", "NUMBA_DISABLE_JIT", "NUMBA_NUM_THREADS"}


class Unrecognised(Exception):
    """A kernel reaches something whose changes could go unnoticed, so its code must not be kept."""


def symbol_of(kernel: KernelSource, options: Mapping[str, object], signature: tuple[numba.types.Type, ...]) -> str:
    """The name of the kernel's machine code, for the linker and in the cache: its own name, and the digest."""
    facts = (_toolchain(), sorted(options.items()), _describe(tuple(signature), []), _digest_of_source(kernel))
    name = f"{kernel.__name__.strip('<>_')}_{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}"
    return f"{SYMBOL_PREFIX}{len(name)}{name}E"


def _toolchain() -> object:
    settings = [item for item in os.environ.items() if item[0].startswith("NUMBA_")]
    return (
        (_PIPELINE_VERSION, sys.version, numba.__version__, llvmlite.__version__, np.__version__),
        (llvm.get_process_triple(), llvm.get_host_cpu_name(), _processor_features()),
        sorted((name, value) for name, value in settings if name not in _HARMLESS_SETTINGS),
    )


def _processor_features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on this platform, and so assumes none.
        return ""


@functools.cache
def _digest_of_source(kernel: KernelSource) -> str:
    return hashlib.sha256(repr(_describe(kernel, [])).encode()).hexdigest()


def _describe(value: object, seen: list[KernelSource]) -> object:
    """Plain values whose repr changes whenever `value` would compile differently."""
    if isinstance(value, KernelSource):
        return _describe_kernel(value, seen)
    if isinstance(value, numba.types.Type):
        return _describe_type(value, seen)
    if isinstance(value, CodeType):
        return _describe_code(value, seen)
    if isinstance(value, _CONSTANTS):
        return type(value).__name__, repr(value.item() if isinstance(value, np.generic) else value)
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple):
        return _describe(type(value), seen), [_describe(item, seen) for item in value]
    if isinstance(value, frozenset):
        return sorted(repr(_describe(item, seen)) for item in value)
    return _describe_named(value, seen)


def _describe_named(value: object, seen: list[KernelSource]) -> object:
    name = getattr(value, "__name__", None)
    home = name if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if isinstance(value, np.ufunc) or (name and str(home).partition(".")[0] in _LIBRARIES):
        return home, name
    if isinstance(value, enum.EnumType):
        return home, name, repr(value.__members__)
    if isinstance(value, type) and issubclass(value, tuple):
        return home, name, list(inspect.signature(value).parameters), _describe(value.__new__.__defaults__, seen)
    raise Unrecognised(repr(value))


def _describe_type(kind: numba.types.Type, seen: list[KernelSource]) -> object:
    if isinstance(kind, numba.types.BaseTuple):
        fields = getattr(kind, "instance_class", tuple)  # The type's own name leaves out a named tuple's fields.
        return type(kind).__name__, _describe(fields, seen), _describe(tuple(kind), seen)  # type: ignore[arg-type]
    if isinstance(kind, numba.types.ExternalFunction):
        return kind.symbol, str(kind.sig)
    if isinstance(kind, numba.types.Dispatcher):
        raise Unrecognised(str(kind))
    return str(kind)


def _describe_kernel(kernel: KernelSource, seen: list[KernelSource]) -> object:
    if kernel in seen:
        return seen.index(kernel)
    seen.append(kernel)
    function = kernel.py_func
    if function.__closure__:  # Closures share one symbol's name, so the linker could take one for another.
        raise Unrecognised(repr(function))
    return (
        function.__module__,
        function.__qualname__,
        kernel.inlining.name,
        _describe(function.__defaults__, seen),
        _describe(tuple((function.__kwdefaults__ or {}).items()), seen),
        _describe_code(function.__code__, seen),
        [_describe(value, seen) for value in _globals_read(function, function.__code__)],
    )


@functools.cache
def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


def _describe_code(code: CodeType, seen: list[KernelSource]) -> object:
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    # Only constants that are loaded, which leaves out the docstring.
    loaded = tuple(code.co_consts[step.arg or 0] for step in _steps(code) if step.opcode in dis.hasconst)
    return code.co_code, code.co_exceptiontable, code.co_flags, code.co_names, parameters, _describe(loaded, seen)


def _globals_read(function: Callable[..., object], code: CodeType) -> Iterator[object]:
    """The value of each global name in the code; of `module.name`, the value of the whole."""
    steps = _steps(code)
    for index, step in enumerate(steps):
        if step.opname == "LOAD_GLOBAL" and step.argval in function.__globals__:
            value = function.__globals__[step.argval]
            for following in steps[index + 1 :]:
                if not isinstance(value, ModuleType) or following.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                    break
                value = getattr(value, following.argval, None)
            yield value
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_read(function, inner)
