"""The results folder, with a file for each finished cell."""

import contextlib
import json
import math
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from censor_env import InputError
from censor_env.core import available_cores
from censor_env.files import blame, check_free, check_version, read_text, write_file

from ..output import progress
from ..output.tables import to_json
from ..output.terminal import note
from .cells import EARLIER, Cell, Finished, Scores
from .folders import write_folder
from .scratch import remove_abandoned
from .workers import run_locally, run_on_cluster

CELL_VERSION = 2  # Cells of version 1 have plain shares, of the yardsticks of their day.
LIST_VERSION = 1
_Entries = TypeVar("_Entries", list[str], dict[str, str])


def _listed(path: Path, key: str, kind: type[_Entries]) -> _Entries:
    if not path.exists():
        return kind()
    with blame(f"{path} (it can be deleted)"):
        document = dict(json.loads(read_text(path)))
        check_version(document.get("version"), LIST_VERSION)
        return kind(document.get(key, ()))


class Store:
    """Several folders of results may keep their cells in one `shared` folder."""

    def __init__(self, folder: Path, shared: Path | None = None) -> None:
        self.folder, self._published = folder, folder / "published.json"
        self._home = shared or folder
        self.errors: dict[str, str] = {}

    def claim(self, cells: Sequence[Cell], overwrite: bool, also_shown: Collection[str] = ()) -> None:
        """Refuse a folder that holds other files, or a table that would lose rows. `also_shown` has more keys."""
        if not overwrite and not (self._home / "cells").is_dir():
            check_free(self.folder)
        codes_file = self._home / "policies.json"
        earlier = _listed(codes_file, "policies", dict)
        codes = {str(cell.coordinates()["policy"]): cell.code for cell in cells if cell.code}
        changed = ", ".join(name for name, code in codes.items() if earlier.get(name, code) != code)
        published = [] if overwrite else _listed(self._published, "cells", list)
        if dropped := set(map(str, published)) - {cell.key for cell in cells} - set(also_shown):
            cause = f"the files of {changed} have changed" if changed else "the request or its files have changed"
            raise FileExistsError(
                f"{self.folder / 'results.csv'} has {len(dropped):,} cell(s) that this run lacks, since {cause}; "
                "choose another --out, or add --overwrite"
            )
        if changed:
            note(f"The files of {changed} have changed since the last run, whose cells of them are not used.")
        (self._home / "cells").mkdir(parents=True, exist_ok=True)
        if codes:
            write_file(codes_file, to_json({"version": LIST_VERSION, "policies": earlier | codes}))

    def complete(self, cells: Sequence[Cell], workers: int | None = None, scheduler: str | None = None) -> None:
        """Run the cells that are not stored yet, in local processes or on the cluster of a Dask scheduler."""
        remove_abandoned()
        missing = [cell for cell in cells if self.scores(cell) is None]
        note(f"{len(cells) - len(missing):,} of {len(cells):,} cells were already done.")
        stream = run_on_cluster(missing, scheduler) if scheduler else run_locally(missing, workers or available_cores())
        try:
            with contextlib.closing(stream), progress.bar("Running", len(missing), quiet=not missing) as advance:
                for cell, finished in stream:
                    self._add(cell, finished)
                    advance(1)
        except KeyboardInterrupt:
            note("Stopped. The finished cells are kept; run the same command to carry on.")
            raise

    def scores(self, cell: Cell) -> Scores | None:
        if not self._path(cell).exists():
            return None
        with blame(f"{self._path(cell)} (delete it to run that cell again)"):
            stored = json.loads(read_text(self._path(cell)))
            if not isinstance(stored, dict) or not isinstance(stored.get("scores"), dict):
                raise InputError("not the result of a cell")
            check_version(stored.get("version"), CELL_VERSION)
            mean = stored["scores"].get("mean")
            if not isinstance(mean, int | float) or not math.isfinite(mean):
                raise InputError(f"its mean is {mean!r}, not a finite number")
        return {**stored["scores"], EARLIER: True} if stored["version"] < CELL_VERSION else stored["scores"]

    def mark_published(self, keys: Iterable[str]) -> None:
        """Note the cells that the folder's tables now show, for `claim` to protect."""
        scored = sorted(key for key in keys if key not in self.errors)
        write_file(self._published, to_json({"version": LIST_VERSION, "cells": scored}))

    def _path(self, cell: Cell) -> Path:
        return self._home / "cells" / f"{cell.key}.json"

    def _add(self, cell: Cell, finished: Finished) -> None:
        """A failure is not stored, so that the next run tries again."""
        if finished.scores is None:
            self.errors[cell.key] = finished.error or "failed"
            place = ", ".join(map(str, cell.coordinates().values()))
            note(f"Failed: {place}: {self.errors[cell.key]}")
            return
        write_folder(self.folder / "runs" / cell.key, finished.run or {})
        scores = {**finished.scores, "run": f"runs/{cell.key}" if finished.run else None}
        write_file(self._path(cell), to_json({"version": CELL_VERSION, "cell": cell.coordinates(), "scores": scores}))
