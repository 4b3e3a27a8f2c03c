"""What the readers tell the user: `note` for what was understood, and `warn` for a guess or something left out."""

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
    """Counts the lines that share a fault, so that one warning speaks for all."""

    def __init__(self, path: object, what: str) -> None:
        self._path, self._what = path, what  # `what` has {} for the count.
        self._first_line = self.count = 0

    def add(self, line: int) -> None:
        self.count += 1
        self._first_line = self._first_line or line

    def warn(self) -> None:
        if self.count:
            warn(f"{self._path}: {self._what.format(f'{self.count:,}')}, the first on line {self._first_line}")
