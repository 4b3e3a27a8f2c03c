"""What the readers tell the user: `note` for what was understood, and `warn` for a guess or something left out."""

import contextlib
import logging
import warnings
from collections.abc import Iterator

_LOG = logging.getLogger("censor_env.inputs")


def note(text: str) -> None:
    _LOG.info("%s", text)


def warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.notes.append(record.getMessage())


@contextlib.contextmanager
def collected_notes() -> Iterator[list[str]]:
    """A list that fills with the notes made meanwhile."""
    collector, level = _Collector(), _LOG.level
    _LOG.addHandler(collector)
    _LOG.setLevel(logging.INFO)
    try:
        yield collector.notes
    finally:
        _LOG.removeHandler(collector)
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
