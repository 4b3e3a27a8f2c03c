"""The results folder, with a file for each finished cell."""

import math
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from censor_env import InputError
from censor_env.files import blame, check_free, check_version, parse_json, read_text, write_file

from ..failures import Failure
from ..output import progress
from ..output.tables import to_json
from ..output.terminal import note
from .cells import EARLIER, Cell, Finished, Scores
from .checks import check_cells
from .workers import Workers

CELL_VERSION = 2  # Cells of version 1 have shares without variance reduction, of the yardsticks of their day.
LIST_VERSION = 1
REUSED = "Reused: stored by an earlier run of the same files, and not run now. --overwrite runs those again."
SWEEP, SUITE, TUNING = "a sweep", "version {} of the suite", "tuning on version {} of the suite"  # The kinds of folder
_Entries = TypeVar("_Entries", list[str], dict[str, str])


def _read_list(path: Path, key: str, kind: type[_Entries]) -> _Entries:
    if not path.exists():
        return kind()
    with blame(f"{path} (it can be deleted)"):
        document = parse_json(read_text(path))
        check_version(document.get("version"), LIST_VERSION)
        if not isinstance(entries := document.get(key, kind()), kind):
            raise InputError(f"its {key} are damaged")
    return entries


def _read_cell(path: Path) -> Scores:
    with blame(f"{path} (delete it to run that cell again)"):
        stored = parse_json(read_text(path))
        if not isinstance(stored.get("scores"), dict) or not isinstance(stored.get("cell"), dict):
            raise InputError("not the result of a cell")
        check_version(stored.get("version"), CELL_VERSION)
        mean = stored["scores"].get("mean")
        if not isinstance(mean, int | float) or not math.isfinite(mean):
            raise InputError(f"its mean is {mean!r}, not a finite number")
    released_kind = SUITE.format(1) if "task" in stored["cell"] else SWEEP
    return {"kind": released_kind, **stored}


def reuse_mark(reused: int, seeds: int) -> str:
    """What follows a score in a table, if some of its seeds were not run now."""
    if not reused:
        return ""
    return " (reused)" if reused == seeds else f" ({reused} reused)"


class Store:
    """A folder of results of one `kind`. Several folders may keep their cells in one `shared` folder."""

    def __init__(self, folder: Path, kind: str, shared: Path | None = None) -> None:
        self.folder, self._kind, self._home = folder, kind, shared or folder
        self._cells, self._published = self._home / "cells", folder / "published.json"
        self.failures: dict[str, Failure] = {}  # By the cell's key
        self.reused: set[str] = set()  # The keys of those of a user's cells that an earlier run stored

    def complete(
        self,
        cells: Sequence[Cell],
        workers: Workers,
        overwrite: bool,
        also_shown: Collection[str] = (),
        again: Collection[str] = (),
        notices: Sequence[str] = (),
    ) -> None:
        """Run the cells that are not stored yet. Nothing is written until the folder and the policies are checked.

        With `overwrite` a user's own cells run again, since their code may read what no digest covers, such as an
        environment variable.

        Args:
            also_shown: The keys of other cells that the folder's tables will show.
            again: The keys of cells to run even if they are stored.
            notices: Printed once the checks are passed.
        """
        codes_file = self._home / "policies.json"
        earlier = _read_list(codes_file, "policies", dict)
        codes = {str(cell.coordinates()["policy"]): cell.code for cell in cells if cell.code}
        changed = ", ".join(name for name, code in codes.items() if earlier.get(name, code) != code)
        if not overwrite:
            self._require_own_kind()
            self._require_no_lost_rows({*also_shown, *(cell.key for cell in cells)}, changed)
        again = {*again, *(cell.key for cell in cells if overwrite and cell.origin)}
        missing = [cell for cell in cells if cell.key in again or self.scores(cell) is None]
        self.reused = {cell.key for cell in cells if cell.origin} - {cell.key for cell in missing}
        if missing:
            with progress.activity("Checking the policies"):
                check_cells(missing, workers)
        note(*notices)
        if changed:
            note(f"The files of {changed} have changed since the last run, whose cells of them are not used.")
        self._cells.mkdir(parents=True, exist_ok=True)
        for cell in missing:  # Or a failure, or a run that resumes this one, would show the old score.
            (self._cells / f"{cell.key}.json").unlink(missing_ok=True)
        if codes:
            write_file(codes_file, to_json({"version": LIST_VERSION, "policies": earlier | codes}))
        if cells:
            note(f"{len(cells) - len(missing):,} of {len(cells):,} cells were already done.")
        if missing:
            self._run(missing, workers)

    def _require_own_kind(self) -> None:
        if not self._cells.is_dir():
            check_free(self.folder)
        kind = self._kind
        for path in (self.folder / "cells").glob("*.json"):
            if (kind := _read_cell(path)["kind"]) == self._kind:
                break
        if kind != self._kind:
            raise FileExistsError(f"{self.folder} holds results of {kind}, not of {self._kind}; choose another --out")

    def _require_no_lost_rows(self, keys: set[str], changed: str) -> None:
        if lost := set(map(str, _read_list(self._published, "cells", list))) - keys:
            cause = f"the files of {changed} have changed" if changed else "the request or its files have changed"
            raise FileExistsError(
                f"{self.folder / 'results.csv'} has {len(lost):,} cell(s) that this run lacks, since {cause}; "
                "choose another --out, or add --overwrite, which also runs your own code again"
            )

    def _run(self, cells: Sequence[Cell], workers: Workers) -> None:
        try:
            with workers.run(cells) as stream, progress.bar("Running", len(cells)) as advance:
                for cell, finished in stream:
                    self._add(cell, finished)
                    advance(1)
        except KeyboardInterrupt:
            note("Stopped. The finished cells are kept; run the same command, without --overwrite, to carry on.")
            raise

    def _add(self, cell: Cell, finished: Finished) -> None:
        """A failed cell gets no score, so that the next run tries it again. What it left, such as logs, is kept."""
        for name, content in (finished.run or {}).items():
            write_file(self.folder / cell.run_folder / name, content)
        if (failure := finished.failure) is not None:
            if all(failure.summary != other.summary for other in self.failures.values()):
                failure.show_traceback()
            self.failures[cell.key] = failure
            note(f"Failed: {', '.join(map(str, cell.coordinates().values()))}: {failure.summary}")
            return
        scores = {**(finished.scores or {}), "run": cell.run_folder if finished.run else None}
        stored = {"version": CELL_VERSION, "kind": self._kind, "cell": cell.coordinates(), "scores": scores}
        write_file(self._cells / f"{cell.key}.json", to_json(stored))

    def scores(self, cell: Cell) -> Scores | None:
        """None unless the cell is stored."""
        if not (path := self._cells / f"{cell.key}.json").exists():
            return None
        stored = _read_cell(path)
        return {**stored["scores"], EARLIER: True} if stored["version"] < CELL_VERSION else stored["scores"]

    def failure_fields(self, cell: Cell) -> dict[str, str | None]:
        """The `error` and the `traceback` of the cell's row. Both are None unless it failed."""
        failure = self.failures.get(cell.key)
        return {"error": failure.summary if failure else None, "traceback": failure.traceback if failure else None}

    def mark_published(self, keys: Iterable[str], absent_figures: Iterable[str]) -> None:
        """Note the cells that the folder's tables now show, and remove the figures that its report no longer has."""
        for name in absent_figures:
            for suffix in ("png", "pdf"):
                (self.folder / f"{name}.{suffix}").unlink(missing_ok=True)
        scored = sorted(key for key in keys if key not in self.failures)
        write_file(self._published, to_json({"version": LIST_VERSION, "cells": scored}))
