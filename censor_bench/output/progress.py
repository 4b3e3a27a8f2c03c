"""Saying on standard error what a wait is for: with a bar on a terminal, and else in plain lines."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .terminal import fit, note

Advance: TypeAlias = Callable[[float], None]

PATIENCE = 2.0  # Seconds of waiting, after which an activity is announced
_SECONDS_BETWEEN_LINES = 15.0
_unannounced: list[list[str]] = []  # For each open activity, outermost first: its line, until that is printed


@contextlib.contextmanager
def activity(description: str | None, quiet: bool = False) -> Iterator[None]:
    """If this takes long, print the description of the innermost open activity, once. None stands for no line."""
    if quiet:
        yield
        return
    _unannounced.append([] if description is None else [f"{description}..."])
    timer = threading.Timer(PATIENCE, _announce)
    timer.daemon = True
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        _unannounced.pop()


def _announce() -> None:
    with contextlib.suppress(IndexError, OSError):  # It has ended or been announced, or nobody listens.
        note(_unannounced[-1].pop())


@contextlib.contextmanager
def bar(description: str, total: float, quiet: bool = False) -> Iterator[Advance]:
    """Show the progress of `total` steps. Yields a function that takes the number of steps just done."""
    if quiet:
        yield lambda steps: None
    elif sys.stderr is not None and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        shown = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, transient=True)
        with activity(None), shown:
            task = shown.add_task(fit(description, sys.stderr), total=total)
            yield lambda steps: shown.advance(task, steps)
    else:
        with activity(description):
            yield _percentage_lines(description, total)


def _percentage_lines(description: str, total: float) -> Advance:
    done, last_line = 0.0, time.monotonic()

    def advance(steps: float) -> None:
        nonlocal done, last_line
        done += steps
        if time.monotonic() - last_line > max(_SECONDS_BETWEEN_LINES, PATIENCE) and done < total:
            note(f"{description}: {done / total:.0%}")
            last_line = time.monotonic()

    return advance
