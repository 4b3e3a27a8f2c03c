"""The runs of a suite: pooled by task, summarised over tasks, and as JSON."""

import collections
import dataclasses
import functools
import itertools
import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from censor_env import InputError
from censor_env.arrays import FloatArray
from censor_env.files import blame, check_known, check_version, parse_json, read_text

from ..sweep.cells import Scores
from ..sweep.pooling import pooled_over_seeds
from .entrants import BEST, BEST_OF_SOME
from .statistics import Estimate, iqm_with_interval, probability_of_improvement
from .tasks import Suite
from .versions import SUITES

FORMAT_VERSION = 2  # Version 1 is still written where it will do: it has no mark for tuning, or for training elsewhere.
RESULTS_FILE = "results.json"
MOST_COMPARED = 40  # Algorithms, for the probabilities of improvement
_RUN_TYPES = {
    "task": str, "policy": str, "seed": int, "code": str | None, "key": str, "scores": dict | None,
    "error": str | None, "traceback": str | None, "settings": dict | None,
}  # fmt: skip
_OF_ONE_RUN = ("curve", "training_returns", "stopped", "warnings", "run", "kept", "not_kept", "packages")


@dataclasses.dataclass(frozen=True)
class SuiteRun:
    """One policy on one task with one seed. It has either `scores` or an `error`."""

    task: str
    policy: str
    seed: int
    code: str | None  # A digest of the algorithm's files; None for a baseline
    key: str
    scores: Scores | None
    error: str | None
    traceback: str | None = None  # Of the error
    settings: dict[str, object] | None = None  # Those that the algorithm was given

    def as_json(self) -> dict[str, Any]:
        """Its fields, with a `traceback` and `settings` only where it has them."""
        return {key: value for key, value in vars(self).items() if value or key not in ("traceback", "settings")}


@dataclasses.dataclass(frozen=True)
class Results:
    """Runs of one version of the suite, all in the same form: `quick` or not, for `tuning` or to report."""

    suite: Suite
    quick: bool
    runs: Sequence[SuiteRun]
    tuning: bool = False
    reused: Collection[str] = ()  # The keys of the user's runs that were asked for, and found stored

    @functools.cached_property
    def tasks(self) -> list[str]:
        """Those that the tables and the means are over: the sweeps' only where there are no others."""
        return [name for name in self.suite.tasks if name in self._played] or self.swept

    @functools.cached_property
    def swept(self) -> list[str]:
        return [name for name in self.suite.all_tasks if name in self._played and name not in self.suite.tasks]

    @functools.cached_property
    def _played(self) -> set[str]:
        return {run.task for run in self.runs}

    @functools.cached_property
    def agents(self) -> list[str]:
        return list(dict.fromkeys(run.policy for run in self.runs if run.code is not None))

    @functools.cached_property
    def baselines(self) -> list[str]:
        return list(dict.fromkeys(run.policy for run in self.runs if run.code is None))

    @functools.cached_property
    def trained_elsewhere(self) -> list[str]:
        return list(dict.fromkeys(run.policy for run in self.runs if (run.scores or {}).get("trained_elsewhere")))

    @functools.cached_property
    def settings(self) -> dict[str, dict[str, object]]:
        """By algorithm, for those of the user's that were given any."""
        return {run.policy: run.settings for run in self.runs if run.settings and run.policy not in self.shipped}

    @functools.cached_property
    def shipped(self) -> list[str]:
        """The learners whose runs are the reference results, which alone name their packages."""
        return [name for name in self.agents if any("packages" in (run.scores or {}) for run in self._of(name))]

    def _of(self, policy: str) -> list[SuiteRun]:
        return [run for run in self.runs if run.policy == policy]

    @property
    def failures(self) -> list[SuiteRun]:
        return [run for run in self.runs if run.scores is None]

    def on_tasks(self, names: Sequence[str]) -> "Results":
        return dataclasses.replace(self, runs=[run for run in self.runs if run.task in names])

    @functools.cached_property
    def _grouped(self) -> dict[tuple[str, str], list[SuiteRun]]:
        groups = collections.defaultdict(list)
        for run in sorted(self.runs, key=lambda run: run.seed):
            groups[run.task, run.policy].append(run)
        return dict(groups)

    def runs_of(self, task: str, policy: str) -> list[SuiteRun]:
        """`policy` may be `BEST`."""
        name = self.best_baseline(task) if policy == BEST else policy
        return self._grouped.get((task, name or ""), [])

    def scores_of(self, task: str, policy: str) -> list[Scores]:
        return [run.scores for run in self.runs_of(task, policy) if run.scores is not None]

    def pooled(self, task: str, policy: str) -> Scores | None:
        """Over the seeds that did not fail; `failed_seeds` counts the others, `stopped_seeds` the overruns."""
        rows = self.scores_of(task, policy)
        if not rows:
            return None
        pooled = {key: value for key, value in pooled_over_seeds(rows).items() if key not in _OF_ONE_RUN}
        failed, stopped = len(self.runs_of(task, policy)) - len(rows), sum(bool(row.get("stopped")) for row in rows)
        return {**pooled, "failed_seeds": failed, "stopped_seeds": stopped}

    @functools.cached_property
    def _least_yardsticks(self) -> dict[tuple[str, int], float]:
        least: dict[tuple[str, int], float] = collections.defaultdict(lambda: math.inf)
        for run in self.runs:
            if run.scores is not None:
                least[run.task, run.seed] = min(least[run.task, run.seed], run.scores["yardstick_value"])
        return least

    def has_other_yardstick(self, run: SuiteRun) -> bool:
        """Than the tightest of any run on the same episodes, by enough to show in a table."""
        least = self._least_yardsticks[run.task, run.seed]
        return run.scores is not None and not math.isclose(run.scores["yardstick_value"], least, rel_tol=2e-4)

    def best_baseline(self, task: str, among: Sequence[str] | None = None) -> str | None:
        """Of those with no failed run, the one with the highest mean share."""
        names = self.baselines if among is None else among
        shares = {name: shares for name in names if (shares := self._whole_shares(task, name))}
        return max(shares, key=lambda name: np.mean(shares[name]), default=None)

    @functools.cached_property
    def _has_all_baselines(self) -> bool:
        usual = {task: self.suite.default_baselines(self.suite.all_tasks[task]) for task in self._played}
        return all(self._whole_shares(task, name) for task, names in usual.items() for name in names)

    def label(self, policy: str) -> str:
        """A policy's name in a table or a legend. `BEST` keeps its own only if the version's baselines all ran."""
        if policy in self.trained_elsewhere:
            return f"{policy} (budget not counted)"
        return BEST_OF_SOME if policy == BEST and not self._has_all_baselines else policy

    def ladder(self, task: str) -> dict[str, Scores | None]:
        """Each rung's best baseline, with its `name`; None if none of them was played."""
        usual = self.suite.default_baselines(self.suite.all_tasks[task])  # `bottleneck` is no best known in a storm.
        best = {
            rung: self.best_baseline(task, [name for name in among if name in usual])
            for rung, among in self.suite.ladder.items()
        }
        return {
            rung: {**(self.pooled(task, name) or {}), "name": name} if name else None for rung, name in best.items()
        }

    def _whole_shares(self, task: str, policy: str) -> list[float]:
        rows = self.scores_of(task, policy)
        return [row["share"] for row in rows] if len(rows) == len(self.runs_of(task, policy)) else []

    def shares(self, policy: str) -> FloatArray | None:
        """By task and seed. None if any is missing, so that no average ever leaves out a failure."""
        rows = [self._whole_shares(task, policy) for task in self.tasks]
        is_whole = all(rows) and len({len(row) for row in rows}) == 1
        return np.array(rows) if is_whole else None

    def iqm(self, policy: str) -> Estimate | None:
        shares = self.shares(policy)
        return None if shares is None else iqm_with_interval(shares)

    @functools.cached_property
    def improvements(self) -> dict[tuple[str, str], Estimate]:
        """The probability that one algorithm improves on another, for each ordered pair that has all its runs."""
        whole = {name: shares for name in self.agents if (shares := self.shares(name)) is not None}
        found = {}
        for one, other in itertools.combinations(whole if len(whole) <= MOST_COMPARED else (), 2):
            value, low, high = found[one, other] = probability_of_improvement(whole[one], whole[other])
            found[other, one] = Estimate(1 - value, 1 - high, 1 - low)
        return found

    def as_json(self) -> dict[str, Any]:
        summaries = {name: self.iqm(name) for name in [*self.agents, *self.baselines, BEST]}
        return {
            "version": FORMAT_VERSION if self.tuning or self.trained_elsewhere else 1,
            "suite_version": self.suite.version,
            "quick": self.quick,
            "tuning": self.tuning,
            "trained_elsewhere": self.trained_elsewhere,
            "tasks": [self._task_as_json(name) for name in dict.fromkeys(self.tasks + self.swept)],
            "iqm": {name: estimate and estimate._asdict() for name, estimate in summaries.items()},
            "improvement": [
                {"policy": one, "over": other, **estimate._asdict()}
                for (one, other), estimate in self.improvements.items()
            ],
            "runs": [run.as_json() for run in self.runs],
        }

    def _task_as_json(self, task: str) -> dict[str, Any]:
        rows = {name: self.pooled(task, name) for name in [*self.agents, *self.baselines]}
        failures = [
            {"name": run.policy, "seed": run.seed, "error": run.error, "traceback": run.traceback}
            for run in self.failures
            if run.task == task
        ]
        ladder = [
            {"rung": rung, **{key: row.get(key) for key in ("name", "share", "share_ci95")}}
            for rung, row in self.ladder(task).items()
            if row
        ]
        return {
            "name": task,
            "budget": self.suite.all_tasks[task].allowed_epochs(self.quick),
            "policies": [{"name": name, **row} for name, row in rows.items() if row is not None],
            "best_baseline": self.best_baseline(task),
            "ladder": ladder,
            "failures": failures,
        }


Labelled: TypeAlias = tuple[str, Results]  # With the path that they came from


def _is_finite(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _is_curve(points: object) -> bool:
    return isinstance(points, list) and all(
        isinstance(point, list) and len(point) == 2 and all(map(_is_finite, point)) for point in points
    )


def _checked_run(fields: object, suite: Suite) -> SuiteRun:
    if not isinstance(fields, dict):
        raise InputError(f"a run must be an object, not {fields!r:.60}")
    for key, kind in _RUN_TYPES.items():
        if not isinstance(fields.get(key), kind):  # type: ignore[arg-type]
            raise InputError(f"the {key} of a run is missing or damaged: {fields.get(key)!r:.60}")
    run = SuiteRun(*map(fields.get, _RUN_TYPES))  # type: ignore[arg-type]
    check_known([run.task], suite.all_tasks, "task")
    if (scores := run.scores) is not None:
        numbers = scores.get("share"), scores.get("yardstick_value"), scores.get("share_ci95") or 0
        if not all(map(_is_finite, numbers)) or "yardstick" not in scores:
            raise InputError(f"the run of {run.policy} on {run.task} with seed {run.seed} has no share of a yardstick")
        for log in ("curve", "training_returns"):
            if not _is_curve(scores.get(log, [])):
                raise InputError(f"the {log} of {run.policy} on {run.task} is not a list of epochs and values")
    return run


def read_results(path: Path) -> Results:
    """From a results folder, or from what `--json` printed."""
    file = path / RESULTS_FILE if path.is_dir() else path
    text = read_text(file)
    with blame(file):
        document = parse_json(text)
        if not isinstance(document.get("runs"), list):
            raise InputError("not the results of a suite")
        check_version(document.get("version"), FORMAT_VERSION)
        version = document.get("suite_version")
        if type(version) is not int or version not in SUITES:
            raise InputError(f"its results are of version {version!r} of the suite, which this release does not have")
        runs = [_checked_run(fields, SUITES[version]) for fields in document["runs"]]
    return Results(SUITES[version], bool(document.get("quick")), runs, bool(document.get("tuning")))


def side_by_side(parts: Sequence[Labelled]) -> Results:
    """A run that several parts hold counts once, and other code under a taken name gets its part's label."""
    first_label, first = parts[0]
    code_of: dict[str, str | None] = {}
    runs: dict[tuple[str, str, int], SuiteRun] = {}
    for label, results in parts:
        if results.suite is not first.suite:
            raise InputError(
                f"{label} is of version {results.suite.version} of the suite, and {first_label} of version "
                f"{first.suite.version}; their tasks and yardsticks differ, so they cannot be set side by side"
            )
        if results.quick != first.quick:
            quick, full = (label, first_label) if results.quick else (first_label, label)
            raise InputError(f"{quick} is of the quick form, whose budgets are smaller, and {full} is not")
        if results.tuning != first.tuning:
            tuned, reported = (label, first_label) if results.tuning else (first_label, label)
            raise InputError(f"{tuned} is of tuning, and {reported} is not; the two never share a table")
        taken = {run.policy for run in results.runs if _is_name_taken(run, code_of, runs)}
        for run in results.runs:
            name = f"{run.policy} ({label})" if run.policy in taken else run.policy
            place = run.task, name, run.seed
            if place not in runs or runs[place].scores is None:
                runs[place] = dataclasses.replace(run, policy=name)
            code_of.setdefault(name, run.code)
    return dataclasses.replace(first, runs=list(runs.values()))


def _is_name_taken(run: SuiteRun, code_of: dict[str, str | None], runs: dict[tuple[str, str, int], SuiteRun]) -> bool:
    """Whether other code has this run's name, or other files that were trained elsewhere and go by the same pattern."""
    rival = runs.get((run.task, run.policy, run.seed), run)
    return code_of.get(run.policy, run.code) != run.code or rival.key != run.key
