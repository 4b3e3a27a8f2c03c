"""Running the cells that are missing, and gathering all the results in a folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..sweep.cells import digest
from ..sweep.store import Store
from .entries import SuiteCell
from .report import publish
from .results import Results, side_by_side

HOME = Path("results", "suite")


def store_for(out: Path | None, keys: Sequence[str], names: Sequence[str], quick: bool) -> Store:
    """By default each request has a folder of its own, and all share their cells, so that none is run twice."""
    if out is not None:
        return Store(out)
    words = [*re.findall(r"\w+", " ".join(names) or "baselines", re.ASCII), *(["quick"] if quick else [])]
    return Store(HOME / f"{'-'.join(words)[-60:].lstrip('-')}-{digest(sorted(keys))[:6]}", shared=HOME)


def run_suite(
    cells: Sequence[SuiteCell],
    earlier: Sequence[tuple[str, Results]],
    quick: bool,
    *,
    out: Path | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
) -> tuple[Results, Path]:
    """Returns the results, beside the `earlier` ones, and their folder. What those have scored is not run again."""
    known = side_by_side([("this run", Results(quick, [])), *earlier])
    scored = {run.key for run in known.runs if run.scores is not None}
    wanted = [cell for cell in cells if cell.key not in scored]
    keys = {*scored, *(cell.key for cell in wanted)}
    names = dict.fromkeys([*(cell.entrant.name for cell in cells if cell.code), *known.agents])
    store = store_for(out, list(keys), list(names), quick)
    store.claim(wanted, overwrite, also_shown=scored)
    if wanted:
        store.complete(wanted, workers, scheduler)
    results = side_by_side([("this run", Results(quick, [cell.as_run(store) for cell in wanted])), *earlier])
    publish(results, store.folder)
    store.mark_published(keys)
    return results, store.folder
