"""Running the cells that are missing, and gathering all the results in a folder."""

import contextlib
import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from censor_env import InputError

from ..sweep.cells import digest
from ..sweep.store import SUITE, Store
from ..sweep.workers import Workers
from .entries import SuiteCell
from .report import publish
from .results import Labelled, Results, SuiteRun, read_results, side_by_side
from .tasks import Suite
from .versions import SUITES, VERSION

HOME = Path("results", "suite")


def choose_suite(version: int | None, earlier: Sequence[Labelled], out: Path | None) -> Suite:
    """The version that is asked for; else that of the results to show beside, or of those in `out`; else 1."""
    if version is not None:
        if version not in SUITES:
            raise InputError(f"--suite is {version}, but the versions are {', '.join(map(str, SUITES))}")
        return SUITES[version]
    if earlier:
        return earlier[0][1].suite
    if out is not None and out.is_dir():
        with contextlib.suppress(InputError, FileNotFoundError):  # Whether it may be written to is the store's to say.
            return read_results(out).suite
    return SUITES[VERSION]


def _default_folder(request: Results, keys: set[str], names: Sequence[str]) -> Path:
    words = re.findall(r"\w+", " ".join(dict.fromkeys(names)) or "baselines", re.ASCII)
    if request.suite.version != VERSION:
        words.append(f"v{request.suite.version}")
    if request.quick:
        words.append("quick")
    return HOME / f"{'-'.join(words)[-60:].lstrip('-')}-{digest(sorted(keys))[:6]}"


def run_suite(
    suite: Suite,
    quick: bool,
    cells: Sequence[SuiteCell],
    earlier: Sequence[Labelled],
    *,
    out: Path | None,
    overwrite: bool,
    workers: Workers,
) -> tuple[Results, Path]:
    """Returns the results, beside the `earlier` ones, and their folder. What those have scored is not run again.

    Without `out` each request has a folder of its own, and all share their cells, so that none is run twice.
    """
    known = side_by_side([("this run", Results(suite, quick, [])), *earlier])
    scored = {run.key for run in known.runs if run.scores is not None}
    wanted = [cell for cell in cells if cell.key not in scored or (overwrite and cell.origin)]
    keys = {*scored, *(cell.key for cell in wanted)}
    folder = out or _default_folder(known, keys, [*(cell.entrant.name for cell in cells if cell.code), *known.agents])
    store = Store(folder, SUITE.format(suite.version), shared=None if out else HOME)
    store.complete(wanted, workers, overwrite, also_shown=scored)
    results = side_by_side([("this run", Results(suite, quick, [_run_of(cell, store) for cell in wanted])), *earlier])
    taken_from_earlier = {cell.key for cell in cells if cell.origin} - {cell.key for cell in wanted}
    results = dataclasses.replace(results, reused=store.reused | taken_from_earlier)
    publish(results, store, keys)
    return results, folder


def _run_of(cell: SuiteCell, store: Store) -> SuiteRun:
    scores, failure = store.scores(cell), store.failure_fields(cell)
    return SuiteRun(cell.task_name, cell.entrant.name, cell.seed, cell.code, cell.key, scores, **failure)
