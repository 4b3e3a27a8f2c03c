"""Telling bad input from an error in the user's code, and both from a bug of ours.

This imports nothing beyond the standard library, since an import may be the very thing that failed.
"""

import dataclasses
import errno
import re
import sys
import textwrap
import traceback
from pathlib import Path
from typing import Literal, TypeAlias

from .clashes import COMMON_NAMES, OUR_PACKAGES, PACKAGES_FOLDER, clash
from .output.terminal import note

Kind: TypeAlias = Literal["input", "user", "bug"]

# Libraries that call a user's code for us, as torch calls `forward`
_FRAMEWORKS = {"gymnasium", "torch", "stable_baselines3", "sb3_contrib", "pettingzoo", "cloudpickle"}
# The others that we call. Any other installed package that we call is the user's.
_LIBRARIES = {
    *("numpy", "numba", "llvmlite", "scipy", "clarabel", "networkx", "quantecon", "matplotlib", "PIL", "tensorboard"),
    *("rich", "typer", "click", "filelock", "platformdirs", "psutil", "tomli_w", "distributed", "dask", "dateutil"),
    *("pandas", "pvlib", "pyproj", "python_calamine", "minari", "jax", "gymnax", "envpool", "pufferlib"),
}
_LONGEST_MESSAGE = 400  # Of an exception that comes with its traceback


@dataclasses.dataclass(frozen=True)
class Failure:
    """An exception as three strings, so that it can leave a worker and be stored: see `dataclasses.asdict`.

    Attributes:
        kind: "input" if the summary says it all: an `InputError`, a file that cannot be read or written, too little
            memory, a missing extra, or another package in the place of ours. "user" for any other error with the
            user's code on the stack. Else "bug".
        summary: One line, with the user's innermost file and line if their code is on the stack.
        traceback: All that Python would print.

    Example:
        >>> from censor_bench.failures import Failure
        >>> failure = Failure.of(InputError("there is no file mine.py"))
        >>> failure.kind, failure.summary
        ('input', 'there is no file mine.py')
    """

    kind: Kind
    summary: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Describe an exception, in the process that raised it."""
        described = traceback.TracebackException.from_exception(error)
        if message := _clash_behind(described):
            return cls("input", message, "".join(described.format()))
        place = _users_place(error)
        kind: Kind = "input"
        message = _refusal(error, in_users_code=place is not None)
        if message is None:
            kind = "bug" if place is None else "user"
            message = f"{type(error).__name__}: {textwrap.shorten(str(described), _LONGEST_MESSAGE)}".removesuffix(": ")
        notes = getattr(error, "__notes__", ())
        is_incidental = isinstance(error, MemoryError) and not notes  # With a note, a policy was running.
        if place is not None and not is_incidental:
            message = f"{message} ({place})"
        summary = ". ".join(sentence.removesuffix(".") for sentence in [message, *notes])
        return cls(kind, " ".join(summary.split()), "".join(described.format()))

    def show_traceback(self) -> None:
        """Print it on standard error, unless the summary says it all."""
        if self.kind != "input":
            note(*self.traceback.splitlines())


def _clash_behind(error: traceback.TracebackException) -> str | None:
    """If our innermost line names a package whose place another has taken, that is the cause."""
    ours = [frame.line or "" for frame in error.stack if Path(frame.filename).is_relative_to(Path(__file__).parent)]
    named = ours and re.search(rf"(?<![\w.])({'|'.join(COMMON_NAMES)})\b", ours[-1])
    return clash(named[1]) if named else None


def _refusal(error: BaseException, in_users_code: bool) -> str | None:
    """The message, if the error is one that needs no traceback."""
    errors = sys.modules.get("censor_env.errors")
    if errors is not None and isinstance(error, errors.InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory: {error}".removesuffix(": ")
    if isinstance(error, ImportError) and "censor-env[" in str(error):  # It names the extra to install.
        return str(error)
    if in_users_code or not isinstance(error, OSError):
        return None
    if error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    is_in_our_words = error.errno is None
    return str(error) if is_in_our_words or error.errno == errno.ENOSPC else None


def _users_place(error: BaseException) -> str | None:
    """The innermost line of the user's code that led to the error, or else to its cause.

    Theirs are the files that are not installed, and the installed packages that we called and do not know.
    """
    if isinstance(error, SyntaxError) and (path := Path(error.filename or "")).suffix == ".py" and not _is_ours(path):
        return f"{path.name}, line {error.lineno}"  # It never ran.
    place, users_packages, called_by_us = None, set(), False
    for frame, line in traceback.walk_tb(error.__traceback__):
        path, module = Path(frame.f_code.co_filename), str(frame.f_globals.get("__name__")).split(".")
        if _is_ours(path):
            called_by_us = True
            continue
        is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        is_pythons = not is_installed and path.is_relative_to(Path(traceback.__file__).parent)
        if path.suffix != ".py" or is_pythons or module[0] in _FRAMEWORKS:
            continue
        if module[0] not in _LIBRARIES and (called_by_us or not is_installed):
            users_packages.add(module[0])
        called_by_us = False
        if module[0] in users_packages:
            depth = len(module) + (path.stem == "__init__")  # The rest of the path may be a worker's scratch folder.
            place = f"{'/'.join(path.parts[-depth:])}, line {line}"
    return place if place or error.__cause__ in (None, error) else _users_place(error.__cause__)


def _is_ours(path: Path) -> bool:
    return any(path.is_relative_to(PACKAGES_FOLDER / package) for package in OUR_PACKAGES)
