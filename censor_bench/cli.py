"""The `censor-bench` command. It imports nothing slow until Ctrl-C is in hand, and then only what one command needs."""

import contextlib
import difflib
import errno
import gc
import importlib
import io
import os
import shutil
import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence

from .clashes import COMMON_NAMES, require_ours
from .commands import COMMANDS, summary
from .commands.flags import keywords_as_flags
from .failures import Failure
from .interrupts import CtrlC
from .output import progress
from .output.terminal import note, say

READER_LEFT, USER_ERROR, INTERRUPTED = 1, 2, 130
# Which of the packages with common names a command imports. Those not listed import `baselines`.
_NEEDS = {"train": COMMON_NAMES, "scenario": ()}
_OBJECTS_PER_COLLECTION = 50_000  # Imports and the compiler make many objects and little garbage.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. Without `arguments`, it is this process's own command line."""
    is_whole_process = arguments is None
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if is_whole_process:
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with CtrlC() as ctrl_c:
            status = _run_and_explain(words[0], words[1:], ctrl_c)
    except KeyboardInterrupt:
        status = INTERRUPTED
    if is_whole_process:
        _prepare_quiet_exit()
    return status


def _run_and_explain(command: str, words: list[str], ctrl_c: CtrlC) -> int:
    try:
        status = _run_command(command, words) if command in COMMANDS else _run_option(command)
        print(end="", flush=True)  # A full disk behind standard output shows only now.
        return status
    except BrokenPipeError:  # As after `| head`
        return READER_LEFT
    except Exception as error:
        if ctrl_c.pressed:  # A library has turned the interrupt into an error of its own.
            return INTERRUPTED
        failure = _describe(error)
        if failure.kind == "bug":
            raise
    # Only here has the failed work given its memory back.
    failure.show_traceback()
    _report("error", failure.summary, command)
    return USER_ERROR


def _run_option(word: str) -> int:
    if word in ("--help", "-h"):
        say("Usage: censor-bench [--help] [--version] COMMAND [ARGUMENTS]", "")
        say("Train, solve and compare censoring policies for sensor networks.", "", "Commands:")
        width = max(shutil.get_terminal_size().columns, 40)
        for name in COMMANDS:
            say(*textwrap.wrap(f"  {name:<11}{summary(name)}.", width, subsequent_indent=" " * 13))
        say("", "`censor-bench COMMAND --help` lists a command's options.")
    elif word == "--version":
        from censor_env import __version__

        say(f"censor-env {__version__}")
    else:
        close = difflib.get_close_matches(word, [*COMMANDS, "--help", "--version"], n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"the commands are {', '.join(COMMANDS)}"
        _report("error", f"there is no command {word!r}; {hint}", word)
        return USER_ERROR
    return 0


def _run_command(command: str, words: list[str]) -> int:
    import typer

    if "--help" not in words:
        for package in _NEEDS.get(command, ("baselines",)):
            require_ours(package)
    task = summary(command)
    with progress.activity(f"Working to {task[0].lower()}{task[1:]}"), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _report("warning", message, command)
        app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
        app.command()(getattr(importlib.import_module(f"{__package__}.commands.{command}"), command))
        try:
            return app(words, prog_name=f"censor-bench {command}", standalone_mode=False) or 0
        except typer.Abort:
            return INTERRUPTED


def _describe(error: Exception) -> Failure:
    if hasattr(error, "format_message"):  # Typer doesn't export the class of its usage errors.
        return Failure("input", error.format_message(), "")
    if isinstance(error, OSError) and error.errno == errno.ENOSPC and not error.filename and not _flush_output():
        return Failure("input", f"standard output: {error.strerror}", "")
    return Failure.of(error)


def _report(kind: str, message: object, command: str) -> None:
    line = " ".join(str(message).split())
    if function := getattr(sys.modules.get(f"{__package__}.commands.{command}"), command, None):
        line = keywords_as_flags(line, function)
    note(f"censor-bench: {kind}: {line}")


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
