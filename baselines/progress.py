"""A progress bar for the solvers that can take more than a moment."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]  # Takes the number of steps just done
Bar: TypeAlias = Callable[[str, float], contextlib.AbstractContextManager[Advance]]  # From a description and a total

_PATIENCE, _WIDTH = 2.0, 20  # Seconds, and characters


@contextlib.contextmanager
def _plain_bar(description: str, total: float) -> Iterator[Advance]:
    """On standard error, once the wait is long. Where that is no terminal it is one line."""
    started, done, shown = time.monotonic(), 0.0, ""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()

    def advance(steps: float) -> None:
        nonlocal done, shown
        done += steps
        if time.monotonic() - started < _PATIENCE or sys.stderr is None:
            return
        if on_terminal:
            shown = f"{description} [{'#' * round(_WIDTH * done / total):{_WIDTH}}] {done / total:.0%}"
            print(shown, end="\r", file=sys.stderr, flush=True)
        elif not shown:
            print(shown := f"{description}...", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if shown and on_terminal:
            print(" " * len(shown), end="\r", file=sys.stderr, flush=True)


_BAR: ContextVar[Bar] = ContextVar("bar", default=_plain_bar)


def progress_bar(description: str, total: float) -> contextlib.AbstractContextManager[Advance]:
    return _BAR.get()(description, total)


@contextlib.contextmanager
def progress_shown_by(bar: Bar) -> Iterator[None]:
    """Let a caller that has bars of its own draw the solvers' too, or keep them quiet."""
    token = _BAR.set(bar)
    try:
        yield
    finally:
        _BAR.reset(token)
