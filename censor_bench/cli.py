"""The `censor-bench` command. It imports nothing slow until Ctrl-C is in hand."""

import contextlib
import errno
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from .failures import Failure
from .interrupts import CtrlC

COMMANDS = ("train", "compare", "solve", "scenario", "reproduce", "sweep", "suite", "speed")
READER_LEFT, USER_ERROR, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. Without `arguments`, it is this process's own command line."""
    is_whole_process = arguments is None
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with CtrlC() as ctrl_c:
            status = _run_and_explain(words, ctrl_c)
    except KeyboardInterrupt:
        status = INTERRUPTED
    if is_whole_process:
        _prepare_quiet_exit()
    return status


def _run_and_explain(words: list[str], ctrl_c: CtrlC) -> int:
    try:
        return _run(words)
    except BrokenPipeError:  # As after `| head`
        return READER_LEFT
    except Exception as error:
        if ctrl_c.pressed:  # A library has turned the interrupt into an error of its own.
            return INTERRUPTED
        failure = _describe(error)
        if failure.kind == "bug":
            raise
    # Only here has the failed work given its memory back.
    if failure.kind == "user":
        print(failure.traceback, end="", file=sys.stderr)
    _report("error", failure.summary)
    return USER_ERROR


def _run(words: list[str]) -> int:
    import typer

    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Train, solve and compare censoring policies for sensor networks.")(lambda: None)
    needed = words[:1] if words[0] in COMMANDS else COMMANDS
    for name in needed:
        module = importlib.import_module(f"{__package__}.commands.{name}")
        app.command(name)(getattr(module, name))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _report("warning", message)
        try:
            status = app(words, prog_name="censor-bench", standalone_mode=False)
        except typer.Abort:
            return INTERRUPTED
    print(end="", flush=True)  # A full disk behind standard output shows only now.
    return status or 0


def _describe(error: Exception) -> Failure:
    if hasattr(error, "format_message"):  # Typer doesn't export the class of its usage errors.
        return Failure("input", error.format_message(), "")
    if isinstance(error, OSError) and error.errno == errno.ENOSPC and not error.filename and not _flush_output():
        return Failure("input", f"standard output: {error.strerror}", "")
    return Failure.of(error)


def _report(kind: str, message: object) -> None:
    line = f"censor-bench: {kind}: {' '.join(str(message).split())}"
    if "censor_env" not in sys.modules:  # Importing it may be the very thing that failed.
        print(line.encode("unicode_escape").decode(), file=sys.stderr)
        return
    from .output.terminal import note

    note(line)


def _prepare_quiet_exit() -> None:
    """Keep a late Ctrl-C, and output that cannot be written, from printing tracebacks while Python shuts down."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
    if not _flush_output():
        with contextlib.suppress(OSError):
            sys.stdout.close()


def _flush_output() -> bool:
    """Whether standard output has taken all that was printed."""
    try:
        print(end="", flush=True)
    except OSError:
        return False
    return True
