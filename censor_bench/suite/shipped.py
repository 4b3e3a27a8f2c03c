"""The reference results that come with the package. `benchmarks/reference.py` makes them.

The file is JSON with a line for each run. A run names its settings and its packages by their place in two lists.
"""

import json
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from censor_env.files import check_version, write_file

from ..sweep.cells import Scores
from .entries import SuiteCell
from .learners import DATA, LEARNERS
from .results import Results, SuiteRun
from .versions import SUITES

FORMAT_VERSION = 1
FILE = DATA / "reference.json"
_LEFT_OUT = ("training_returns",)  # For the file's size


def reference() -> dict[str, Any]:
    """The shipped results of the reference learners and the baselines, in the form of `results.json`.

    A learner's run also has its `settings`, and among its `scores` the `curve`, `cpu_seconds` and `packages`.

    Example:
        >>> from censor_bench import suite
        >>> results = suite.reference()
        >>> results["suite_version"], round(results["iqm"]["fixed"]["value"], 2)
        (2, 0.85)
    """
    return reference_results().as_json()


def reference_results() -> Results:
    document, runs = _read(), []
    for row in document["runs"]:
        scores = {**row["scores"], "packages": document["packages"][row["packages"]]}
        settings = document["settings"][row["settings"]] or None
        identity = {key: row[key] for key in ("task", "policy", "seed", "code", "key")}
        runs.append(SuiteRun(**identity, scores=scores, error=None, settings=settings))
    suite, tasks_done = SUITES[document["suite_version"]], Counter((run.policy, run.seed) for run in runs)
    # While the file is being rebuilt, a learner's latest seed may lack some tasks.
    whole = [run for run in runs if run.code is None or tasks_done[run.policy, run.seed] == len(suite.tasks)]
    return Results(suite, False, whole)


def _read() -> dict[str, Any]:
    document = json.loads(FILE.read_text("utf-8"))
    check_version(document["version"], FORMAT_VERSION)
    return document


def stored_keys() -> set[str]:
    return {row["key"] for row in _read()["runs"]}


def add(cell: SuiteCell, scores: Scores, packages: Mapping[str, str]) -> None:
    """Store a run, in the place of any earlier one of that policy, task and seed."""
    document, place = _read(), cell.coordinates()
    row = {**place, "code": cell.entrant.code, "key": cell.key}
    for key, value in (("settings", dict(cell.entrant.defaults)), ("packages", dict(packages))):
        if value not in document[key]:
            document[key].append(value)
        row[key] = document[key].index(value)
    row["scores"] = {
        key: _rounded(value) for key, value in scores.items() if value is not None and key not in _LEFT_OUT
    }
    runs = [other for other in document.pop("runs") if not place.items() <= other.items()] + [row]
    learners, tasks = {name: rank for rank, name in enumerate(LEARNERS)}, list(SUITES[cell.version].tasks)
    baselines = list(SUITES[cell.version].ladder.values())
    rungs = {name: len(learners) + rank for rank, names in enumerate(baselines) for name in names}
    runs.sort(key=lambda run: ((learners | rungs)[run["policy"]], run["policy"], tasks.index(run["task"]), run["seed"]))
    lines = ",\n".join(json.dumps(run, separators=(",", ":"), allow_nan=False) for run in runs)
    write_file(FILE, f'{json.dumps(document)[:-1]}, "runs": [\n{lines}\n]}}\n')


def _rounded(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return (float(f"{value:.6g}") if math.isfinite(value) else None) if isinstance(value, float) else value
