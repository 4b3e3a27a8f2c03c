"""Running the cells that are missing, and gathering all the results in a folder."""

import contextlib
import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from censor_env import InputError
from censor_env.files import unknown

from ..sweep.cells import Scores, digest
from ..sweep.store import SUITE, TUNING, Store
from ..sweep.workers import Workers
from .entries import SuiteCell
from .one_run import suite_of
from .report import publish
from .results import RESULTS_FILE, Labelled, Results, SuiteRun, read_results, side_by_side
from .shipped import reference_results
from .tasks import Suite
from .versions import SUITES, VERSION

HOME = Path("results", "suite")


def results_at(path: Path) -> Results:
    """Those of a folder or a file. "reference" names the shipped ones, unless the user has results of that name."""
    is_users = path.is_file() or (path / RESULTS_FILE).is_file()
    return reference_results() if str(path) == "reference" and not is_users else read_results(path)


def choose_suite(version: int | None, earlier: Sequence[Labelled], out: Path | None) -> Suite | None:
    """The version that is asked for; else that of the results to show beside, or of those in `out`; else None."""
    if version is not None:
        return suite_of(version)
    if earlier:
        return earlier[0][1].suite
    if out is not None and out.is_dir():
        with contextlib.suppress(InputError, FileNotFoundError):  # Whether it may be written to is the store's to say.
            return read_results(out).suite
    return None


def choose_tasks(suite: Suite, asked: Sequence[str], sweeps: bool) -> list[str]:
    """The names of those asked for; else of the version's tasks, or of its sweeps'."""
    if sweeps and not suite.sweeps:
        raise InputError(f"version {suite.version} of the suite has no sweeps; add --suite 2")
    for name in (name for name in asked if name not in suite.all_tasks):
        hint = "".join(f"; --suite {other.version} has it" for other in SUITES.values() if name in other.all_tasks)
        raise InputError(f"version {suite.version} of the suite: {unknown(name, suite.all_tasks, 'task')}{hint}")
    return list(asked) or [name for name in suite.all_tasks if (name not in suite.tasks) == sweeps]


def _default_folder(request: Results, keys: set[str], names: Sequence[str]) -> Path:
    words = re.findall(r"\w+", " ".join(dict.fromkeys(names)) or "baselines", re.ASCII)
    if request.suite.version != VERSION:
        words.append(f"v{request.suite.version}")
    words += ["quick"] * request.quick + ["tuning"] * request.tuning
    return HOME / f"{'-'.join(words)[-60:].lstrip('-')}-{digest(sorted(keys))[:6]}"


def run_suite(
    request: Results,
    cells: Sequence[SuiteCell],
    earlier: Sequence[Labelled],
    *,
    out: Path | None,
    overwrite: bool,
    workers: Workers,
    notices: Sequence[str] = (),
) -> tuple[Results, Path]:
    """Returns the results, beside the `earlier` ones, and their folder. What those have scored is not run again.

    Without `out` each request has a folder of its own, and all share their cells, so that none is run twice.

    Args:
        request: The version and the form of the suite, with no runs yet.
        notices: Printed before the work begins.
    """
    known = side_by_side([("this run", request), *earlier])
    scored = {run.key for run in known.runs if run.scores is not None}
    wanted = [cell for cell in cells if cell.key not in scored or cell.keeps or (overwrite and cell.origin)]
    keys = {*scored, *(cell.key for cell in wanted)}
    folder = out or _default_folder(known, keys, [*(cell.entrant.name for cell in cells if cell.code), *known.agents])
    kind = (TUNING if request.tuning else SUITE).format(request.suite.version)
    store = Store(folder, kind, shared=None if out else HOME)
    to_keep = {cell.key for cell in wanted if cell.keeps and "kept" not in (_stored_scores(cell, store) or {})}
    store.complete(wanted, workers, overwrite, also_shown=scored, again=to_keep, notices=notices)
    own = dataclasses.replace(request, runs=[_run_of(cell, store) for cell in wanted])
    taken_from_earlier = {cell.key for cell in cells if cell.origin} - {cell.key for cell in wanted}
    results = side_by_side([("this run", own), *earlier])
    results = dataclasses.replace(results, reused=store.reused | taken_from_earlier)
    publish(results, store, keys)
    return results, folder


def _stored_scores(cell: SuiteCell, store: Store) -> Scores | None:
    """A cell's scores, without the paths of files that the folder lacks, as when another request stored the cell."""
    scores = store.scores(cell)
    for key in ("run", "kept"):
        if scores and scores.get(key) and not (store.folder / scores[key]).exists():
            del scores[key]
    return scores


def _run_of(cell: SuiteCell, store: Store) -> SuiteRun:
    entrant, scores, failure = cell.entrant, _stored_scores(cell, store), store.failure_fields(cell)
    settings = dict(entrant.settings) or None
    return SuiteRun(
        cell.task_name, entrant.name, cell.seed, entrant.code, cell.key, scores, **failure, settings=settings
    )
