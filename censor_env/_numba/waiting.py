"""Waiting for the compiler: one job at a time, open to Ctrl-C, and not in silence."""

import contextlib
import contextvars
import gc
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import TypeVar

_Result = TypeVar("_Result")

_SILENT_SECONDS = 2.0
_PAUSE_SECONDS = 0.5  # A longer one between two compilations ends the wait.
_SIGNAL_SECONDS = 0.05  # Not every signal ends a wait, so this long passes before Python may notice it.

_one_at_a_time = threading.Lock()
_abandoned = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)


def stop_if_abandoned() -> None:
    """For a job to call wherever it can safely stop."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise KeyboardInterrupt


class _Notice:
    """Says, once a process, why it waits."""

    def __init__(self) -> None:
        self._given, self._began, self._ended = False, 0.0, -_PAUSE_SECONDS

    def _give(self) -> None:
        was_given, self._given = self._given, True
        if not was_given:
            logging.getLogger("censor_env").warning("censor-env: compiling kernels, to be cached for later runs")

    @contextlib.contextmanager
    def if_slow(self) -> Iterator[None]:
        now = time.monotonic()
        if now - self._ended >= _PAUSE_SECONDS:
            self._began = now
        timer = threading.Timer(self._began + _SILENT_SECONDS - now, self._give)
        if not self._given:
            with contextlib.suppress(RuntimeError):  # Python is shutting down.
                timer.start()
        try:
            yield
        finally:
            timer.cancel()
            self._ended = time.monotonic()


_notice = _Notice()


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, which collections would go through again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _off_the_main_thread(job: Callable[[], _Result]) -> _Result:
    """Ctrl-C lands in the main thread, where one of LLVM's callbacks would swallow it and spoil the compilation."""
    abandoned = threading.Event()
    helper = futures.ThreadPoolExecutor(1, initializer=_abandoned.set, initargs=(abandoned,))
    try:
        future = helper.submit(job)
    except RuntimeError:  # Python is shutting down.
        return job()
    try:
        while not future.done():
            futures.wait([future], _SIGNAL_SECONDS)
        return future.result()
    finally:
        abandoned.set()
        helper.shutdown(wait=future.done())


def wait_for(job: Callable[[], _Result]) -> _Result:
    """Run a job that compiles or loads kernels."""

    def alone() -> _Result:
        with _one_at_a_time, _without_garbage_collection():
            return job()

    with _notice.if_slow():
        return _off_the_main_thread(alone)
