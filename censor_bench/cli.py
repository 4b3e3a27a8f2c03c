"""The `censor-bench` command."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import typer

COMMANDS = ("train", "compare", "solve", "scenario", "reproduce", "sweep", "speed")
USER_ERROR, INTERRUPTED = 2, 130


def _application(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Train, solve and compare censoring policies for sensor networks.")(lambda: None)
    for name in names:
        app.command(name)(getattr(importlib.import_module(f"{__package__}.commands.{name}"), name))
    return app


def _say(kind: str, message: object) -> None:
    print(f"censor-bench: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", message)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    app = _application(words[:1] if words[0] in COMMANDS else COMMANDS)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return app(words, prog_name="censor-bench", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, ImportError) as error:
        _say("error", error)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer doesn't export the class of its usage errors.
            raise
        _say("error", error.format_message())
    return USER_ERROR
