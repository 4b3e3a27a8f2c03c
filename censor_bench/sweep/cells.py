"""A cell: one piece of work that can run anywhere, and is named after its content."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from ..failures import Failure
from ..leaderboard import Leaderboard

Scores: TypeAlias = dict[str, Any]  # As in JSON
Files: TypeAlias = dict[str, bytes]  # Contents by relative path, to travel between the sweep and its workers
EARLIER = "earlier_release"  # Marks scores that were stored without variance reduction, and with other yardsticks


class Finished(NamedTuple):
    """What a worker sends back: the scores or else a failure, and the files that any training left."""

    scores: Scores | None = None
    run: Files | None = None
    failure: Failure | None = None


class Job(Protocol):
    """Holds all that a worker needs, since that may share no disk with us."""

    @property
    def code(self) -> str | None:
        """A digest of the user's files that it loads, if any. Jobs of different code never share a process."""

    @property
    def origin(self) -> Path | None:
        """The folder in which the user keeps those files."""

    def run(self, scratch: Path) -> Finished:
        """Do the work. `scratch` is an empty folder, into which the user's files may be copied."""


class Cell(Job, Protocol):
    """One policy on one scenario with one seed."""

    @property
    def key(self) -> str:
        """A digest of all that decides the result, so that a later run reuses exactly the cells that still apply."""

    @property
    def run_folder(self) -> str:
        """Where the files that it leaves are kept, within the results folder."""

    def coordinates(self) -> dict[str, object]:
        """What tells a reader which cell this is, with the `policy` and the `seed` among it."""

    def check(self, scratch: Path) -> None:
        """Raise whatever `run` would raise before it trains or plays."""


def digest(value: object) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def scores_of(board: Leaderboard) -> Scores:
    """What a cell keeps of a leaderboard of one policy."""
    scores = dataclasses.asdict(board.rows[0])
    del scores["name"]
    yardstick = {"yardstick": board.yardstick.kind, "yardstick_value": board.yardstick.value}
    return {**scores, **yardstick, "episodes": board.episodes, "shrink": board.shrink}
