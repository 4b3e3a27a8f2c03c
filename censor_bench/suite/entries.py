"""The suite's cells: one entrant on one task with one seed."""

import dataclasses
import functools
import re
from collections.abc import Sequence
from pathlib import Path

from censor_env import InputError

from ..failures import Failure
from ..leaderboard.sources import blaming_policy
from ..sweep.cells import Finished, Scores, digest
from ..sweep.checks import check_policy
from ..sweep.own_code import OwnCode, files_in
from .entrants import Entrant
from .keeping import keep
from .one_run import Run, Trial
from .tasks import Suite, Task, possible_baselines
from .versions import SUITES


@dataclasses.dataclass(frozen=True)
class SuiteCell:
    """A `Cell` of the suite. It holds its task by name, and a digest by which a worker knows that it has the same."""

    version: int
    task_name: str
    task_digest: str
    entrant: Entrant
    own: OwnCode | None  # The user's files for this task and seed
    seed: int
    quick: bool
    tuning: bool
    keeps: bool  # Whether the trained policy is to be stored

    @property
    def budget(self) -> int:
        return self.task.allowed_epochs(self.quick) if self.entrant.kind == "algorithm" else 0

    @functools.cached_property
    def key(self) -> str:
        code = self.own.digest if self.own and self.entrant.kind == "trained" else self.entrant.code
        marks = ["tuning"] * self.tuning + ["trained"] * (self.entrant.kind == "trained")
        return digest([self.version, self.task_digest, self.entrant.name, code, self.seed, self.budget, *marks])

    @property
    def code(self) -> str | None:
        if self.own is None or self.entrant.kind != "trained":
            return self.entrant.code
        scripts = {name: file for name, file in self.own.parcel.file_digests().items() if name.endswith(".py")}
        return digest([self.entrant.code, scripts])  # So that one process can open all of the models

    @property
    def origin(self) -> Path | None:
        return self.own.parcel.origin if self.own else None

    @property
    def run_folder(self) -> str:
        """Other code or another form of the suite has another folder, so that no file is taken for a later run's."""
        name = "-".join(re.findall(r"\w+", self.entrant.name, re.ASCII))[:60]
        mark = digest([self.version, self.entrant.name, self.entrant.code, self.quick, self.tuning])[:6]
        return f"runs/{name}-{mark}/{self.task_name}-{self.seed}"

    @property
    def task(self) -> Task:
        task = SUITES[self.version].all_tasks.get(self.task_name) if self.version in SUITES else None
        if task is None or task.digest != self.task_digest:
            raise InputError("its worker has another version of the suite")
        return task

    @property
    def _trial(self) -> Trial:
        task = self.task
        return Trial(SUITES[self.version], task, self.entrant.name, self.seed, self.tuning)

    def coordinates(self) -> dict[str, object]:
        return {"task": self.task_name, "policy": self.entrant.name, "seed": self.seed}

    def _unpack(self, scratch: Path) -> str:
        """The words that name it on this machine."""
        return self.own.parcel.unpack(scratch) if self.own else self.entrant.words

    def check(self, scratch: Path) -> None:
        with blaming_policy(self.entrant.name):
            if self.entrant.kind == "algorithm":
                self._trial.algorithm(self._unpack(scratch), self.entrant.settings, scratch)
            elif self.own:
                check_policy(self._unpack(scratch), self.task.scoring)

    def run(self, scratch: Path) -> Finished:
        words, trial, outputs = self._unpack(scratch), self._trial, scratch / ".outputs"
        if self.entrant.kind != "algorithm":
            marks = {"trained_elsewhere": True} if self.entrant.kind == "trained" else {}
            return Finished({**trial.score(words), **marks})
        try:
            with blaming_policy(self.entrant.name):
                algorithm = trial.algorithm(words, self.entrant.settings, scratch)
                done = trial.train(algorithm, self.budget, outputs / "files")
            finished = Finished({**done.scores, **(self._keep(done, outputs) if self.keeps else {})})
        except Exception as error:  # Its logs may say why, so they are sent back all the same.
            finished = Finished(failure=Failure.of(error))
        try:
            return finished._replace(run=files_in(outputs))
        except InputError as error:
            lost = {"kept": None, "not_kept": str(error).removeprefix(f"{outputs}: ")}
            return finished._replace(scores=finished.scores and {**finished.scores, **lost})

    def _keep(self, done: Run, outputs: Path) -> Scores:
        try:
            return {"kept": f"{self.run_folder}/{keep(done.policy, outputs, self.task.scoring)}"}
        except Exception as error:  # It may hold anything, such as a lock or an open file.
            return {"kept": None, "not_kept": Failure.of(error).summary}


def cells_for(
    suite: Suite,
    task: Task,
    entrants: Sequence[Entrant],
    seeds: int,
    quick: bool,
    tuning: bool = False,
    keeps: bool = False,
) -> list[SuiteCell]:
    """A baseline has no cells on a task where it has no meaning."""
    cells, of_task = [], functools.partial(SuiteCell, suite.version, task.name, task.digest)
    for entrant in entrants:
        if entrant.kind != "baseline" or entrant.words in possible_baselines(task):
            stores = keeps and entrant.kind == "algorithm"
            for seed in range(seeds):
                cells.append(of_task(entrant, entrant.files_for(task.name, seed), seed, quick, tuning, stores))
    return cells
