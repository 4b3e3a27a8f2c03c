"""What the readers tell the user: `note` for what was understood, and `warn` for a guess or something left out."""

import collections
import contextlib
import logging
import warnings
from collections.abc import Iterator

_LOG = logging.getLogger("censor_env.inputs")  # Users configure it by this name.


def note(text: str) -> None:
    _LOG.info("%s", text)


def warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


@contextlib.contextmanager
def collected_notes() -> Iterator[list[str]]:
    """A list that fills with the notes made meanwhile."""
    notes: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        notes.append(record.getMessage())
        return True

    level = _LOG.level
    _LOG.addFilter(collect)
    _LOG.setLevel(logging.INFO)
    try:
        yield notes
    finally:
        _LOG.removeFilter(collect)
        _LOG.setLevel(level)


class Tally:
    """Counts the lines that share a fault, so that one warning speaks for all. A fault's text has {} for the count."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = collections.defaultdict(int)
        self._first_lines: dict[str, int] = {}

    def add(self, line: int, fault: str) -> None:
        self._counts[fault] += 1
        self._first_lines.setdefault(fault, line)

    def warn(self, path: object) -> None:
        for fault, count in self._counts.items():
            warn(f"{path}: {fault.format(f'{count:,}')}, the first on line {self._first_lines[fault]}")
