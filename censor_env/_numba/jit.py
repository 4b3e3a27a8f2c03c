"""The decorators that make kernels. Numba is imported only once a kernel has to be compiled or loaded.

With NUMBA_DISABLE_JIT=1 every kernel runs as Python, for debuggers and coverage.
"""

import functools
import os
from collections.abc import Callable
from typing import Any

from .interpreter import interpreted
from .kernel import Inlining, Kernel, KernelSource

_JIT_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_LEAST_WORK = 20  # What an interpreted call counts as, however small


class _CompiledKernel(KernelSource):
    """Compiled, or loaded from the cache, at its first call."""

    def __init__(self, function: Kernel, inlining: Inlining = Inlining.NEVER) -> None:
        super().__init__(function, inlining)
        self._call: Kernel = interpreted(self) if _JIT_DISABLED else self._call_uncompiled

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        return self._call(*arguments, **keywords)

    def _call_uncompiled(self, *arguments: object, **keywords: object) -> object:
        _DeferredKernel.work_left = 0  # With Numba at hand, there is little left to save.
        _DeferredKernel.waiting.clear()
        return self._dispatcher()(*arguments, **keywords)

    def _dispatcher(self) -> Kernel:
        """Numba's object for this kernel, which takes all calls from now on."""
        from .compiler import dispatcher_of

        self._call = dispatcher_of(self)
        return self._call

    def machine_code(self, arguments: tuple[object, ...]) -> Kernel:
        from .compiler import machine_code

        return machine_code(self, arguments)

    @property
    def _numba_type_(self) -> object:
        """Numba asks for this when another kernel calls this one."""
        from .compiler import callee_type

        return callee_type(self)


class _DeferredKernel(_CompiledKernel):
    """Interpreted for the first few small calls in a process, which then need not wait for Numba."""

    work_left = 1_000  # For all such kernels together: at most 50 calls, which take some tens of milliseconds
    waiting: dict["_DeferredKernel", tuple[object, ...]] = {}  # Those interpreted so far, with their latest arguments

    def __init__(self, function: Kernel, work: Callable[..., int]) -> None:
        super().__init__(function)
        self._work = work

    def is_interpreted(self, arguments: tuple[object, ...]) -> bool:
        """Whether this call is to be. If not, all that were get compiled, so that a loop pauses only once."""
        if _JIT_DISABLED:
            return True
        work = max(self._work(*arguments), _LEAST_WORK)
        if work <= _DeferredKernel.work_left:
            _DeferredKernel.work_left -= work
            self.waiting[self] = arguments
            return True
        _DeferredKernel.work_left = 0
        waiting, _DeferredKernel.waiting = self.waiting.copy(), {}
        for kernel, example in waiting.items():
            kernel.machine_code(example)
        return False

    def _call_uncompiled(self, *arguments: object, **keywords: object) -> object:
        run = interpreted(self) if not keywords and self.is_interpreted(arguments) else self._dispatcher()
        return run(*arguments, **keywords)


def compiled(function: Kernel) -> Kernel:
    """A kernel that Python or other kernels may call. It is compiled once, and cached outside the installation."""
    return _CompiledKernel(function)


def inlined(function: Kernel) -> Kernel:
    """A piece of a hot loop, which is compiled into each kernel that calls it."""
    return _CompiledKernel(function, Inlining.BY_LLVM)


def expanded(function: Kernel) -> Kernel:
    """Like `inlined`, for a function that returns records in a tuple, which no real call can."""
    return _CompiledKernel(function, Inlining.BY_NUMBA)


def deferred(work: Callable[..., int]) -> Callable[[Kernel], Kernel]:
    """Like `compiled`, but interpreted until compiling pays. A test must show that both give the same bits.

    Args:
        work: From the kernel's arguments to the number of array elements that the call goes through.
    """
    return lambda function: _DeferredKernel(function, work)


def direct(work: Callable[..., int]) -> Callable[[Kernel], Kernel]:
    """Like `deferred`, without Numba's check of types at each call, which takes longer than a step.

    The length of the first argument's `variant` must decide the types of all the arguments.
    """

    def decorate(function: Kernel) -> Kernel:
        kernel, by_variant = _DeferredKernel(function, work), dict[int, Kernel]()

        @functools.wraps(function)
        def call(*arguments: Any) -> object:
            variant = len(arguments[0].variant)
            if variant not in by_variant:
                if kernel.is_interpreted(arguments):
                    return interpreted(kernel)(*arguments)
                by_variant[variant] = kernel.machine_code(arguments)
            return by_variant[variant](*arguments)

        return call

    return decorate
