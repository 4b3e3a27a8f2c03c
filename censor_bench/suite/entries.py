"""The suite's cells: one entrant on one task with one seed."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from baselines.core import applicable
from censor_env import InputError

from ..leaderboard import compare
from ..leaderboard.sources import blaming_policy, load_object
from ..sweep.cells import Finished, Scores, digest, scores_of
from ..sweep.scratch import scratch_folder
from ..sweep.store import Store
from .entrants import Entrant, shipped_learner
from .environments import Algorithm, Trained, train
from .results import Run
from .tasks import TASKS, VERSION


@dataclasses.dataclass(frozen=True)
class SuiteCell:
    task: str
    task_digest: str
    entrant: Entrant
    seed: int
    budget: int  # 0 for those that do not train

    @functools.cached_property
    def key(self) -> str:
        return digest([VERSION, self.task_digest, self.entrant.name, self.entrant.code, self.seed, self.budget])

    @property
    def code(self) -> str | None:
        return self.entrant.code

    def coordinates(self) -> dict[str, object]:
        return {"task": self.task, "policy": self.entrant.name, "seed": self.seed}

    def run(self) -> Finished:
        if self.task not in TASKS or TASKS[self.task].digest != self.task_digest:
            raise InputError("its worker has another version of the suite")
        entrant = self.entrant
        if entrant.code is None:
            return Finished(self._score(entrant.words))
        with scratch_folder() as scratch:
            words = entrant.own.parcel.unpack(scratch) if entrant.own else entrant.words
            return Finished(self._train_and_score(words, scratch) if entrant.trains else self._score(words))

    def _train_and_score(self, words: str, scratch: Path) -> Scores:
        with blaming_policy(self.entrant.name):
            algorithm: Algorithm = functools.partial(shipped_learner, words, scratch / "run")
            if self.entrant.own is not None:
                algorithm = load_object(words)
            if not callable(algorithm):
                raise InputError(f"it is {algorithm!r:.60}, not a function of the environments, a budget and a seed")
            scenario = TASKS[self.task].training
            training = train(algorithm, scenario, self.budget, self.seed, self._share_so_far)
        log = {"curve": training.curve, "training_returns": training.returns}
        return {**self._score(training.policy), "epochs_used": training.epochs, "stopped": training.stopped, **log}

    def _share_so_far(self, policy: Trained) -> float | None:
        """None for a policy that cannot be played yet. That is no reason to end its training."""
        try:
            return self._score(policy)["share"]
        except ValueError:
            return None

    def _score(self, policy: Trained) -> Scores:
        task = TASKS[self.task]
        given = {self.entrant.name: str(policy) if isinstance(policy, Path) else policy}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            board = compare(
                task.scoring, given, task.episodes, task.first_episode(self.seed), shrink=1, quiet=True, bracket=False
            )
        scores = scores_of(board)
        if scores["share"] is None or not math.isfinite(scores["share"]):
            raise InputError(f"its share of the yardstick is {scores['share']}")
        messages = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
        return {**scores, "warnings": "; ".join(messages) or None}

    def as_run(self, store: Store) -> Run:
        scores, error = store.scores(self), store.errors.get(self.key)
        return Run(self.task, self.entrant.name, self.seed, self.entrant.code, self.key, scores, error)


def cells_for(tasks: Sequence[str], entrants: Sequence[Entrant], seeds: int, quick: bool) -> list[SuiteCell]:
    """A baseline has no cells on a task where it has no meaning."""
    cells = []
    for task in (TASKS[name] for name in tasks):
        meaningful = applicable(task.scoring)
        for entrant in entrants:
            if entrant.code is not None or entrant.words in meaningful:
                budget = task.allowed_epochs(quick) if entrant.trains else 0
                cells += [SuiteCell(task.name, task.digest, entrant, seed, budget) for seed in range(seeds)]
    return cells
