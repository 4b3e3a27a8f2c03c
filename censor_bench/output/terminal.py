"""Lines for a terminal, which must neither obey a name's control characters nor fail on its letters."""

import sys
from typing import TextIO

_PLAIN_SIGNS = {"±": "+/-", "–": "-", "─": "-", "×": "x", "“": '"', "”": '"'}


def fit(text: object, stream: TextIO | None = None) -> str:
    """One line that the stream, by default standard output, can show. What its encoding lacks is spelt out."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    line = str(text)
    if not line.isprintable():
        from censor_env.files import printable  # It takes a second to import, which `--help` cannot spare.

        line = printable(line)
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(encoding, "ignore"):
            line = line.replace(sign, plain)
    return line.encode(encoding, "backslashreplace").decode(encoding)


def say(*lines: object) -> None:
    """Print results, each argument on a line of its own."""
    for line in lines:
        print(fit(line))


def note(*lines: object) -> None:
    """Like `say`, for remarks on standard error."""
    if sys.stderr is not None:  # If it is closed, `print` would fall back on standard output.
        print("".join(f"{fit(line, sys.stderr)}\n" for line in lines), end="", file=sys.stderr, flush=True)
