"""The suite's cells: one entrant on one task with one seed."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from censor_env import InputError

from ..clashes import require_ours
from ..leaderboard.entrants import Given
from ..leaderboard.sources import blaming_policy, load_object
from ..sweep.cells import Finished, Scores, digest, scores_of
from ..sweep.checks import check_function, check_policy, check_training
from .budget import BudgetSpent
from .entrants import LEARNERS, RECURRENT_PPO, Entrant
from .environments import Algorithm, Environments, train
from .tasks import Suite, Task, possible_baselines
from .versions import SUITES

_SAVES = 16  # In a run of one of our learners, so that the learning curve finds a recent one
_RECURRENT_ENVS = 128


@dataclasses.dataclass(frozen=True)
class SuiteCell:
    """A `Cell` of the suite. It holds its task by name, and a digest by which a worker knows that it has the same."""

    version: int
    task_name: str
    task_digest: str
    entrant: Entrant
    seed: int
    budget: int  # 0 for those that do not train

    @functools.cached_property
    def key(self) -> str:
        return digest([self.version, self.task_digest, self.entrant.name, self.entrant.code, self.seed, self.budget])

    @property
    def code(self) -> str | None:
        return self.entrant.code

    @property
    def origin(self) -> Path | None:
        return self.entrant.own.parcel.origin if self.entrant.own else None

    @property
    def task(self) -> Task:
        task = SUITES[self.version].all_tasks.get(self.task_name) if self.version in SUITES else None
        if task is None or task.digest != self.task_digest:
            raise InputError("its worker has another version of the suite")
        return task

    def coordinates(self) -> dict[str, object]:
        return {"task": self.task_name, "policy": self.entrant.name, "seed": self.seed}

    def check(self, scratch: Path) -> None:
        entrant, task = self.entrant, self.task
        with blaming_policy(entrant.name):
            if entrant.own and entrant.trains:
                check_function(load_object(entrant.unpack(scratch)), "envs", "budget", "seed")
            elif entrant.own:
                check_policy(entrant.unpack(scratch), task.scoring)
            elif entrant.words == RECURRENT_PPO:
                require_ours("agents")
                from agents.core import recurrent_ppo_class

                recurrent_ppo_class()
            elif entrant.trains:
                check_training(self._learner_settings(), task.training)

    def run(self, scratch: Path) -> Finished:
        words = self.entrant.unpack(scratch)
        if not self.entrant.trains:
            return Finished(self._score(words))
        with blaming_policy(self.entrant.name):
            algorithm: Algorithm = load_object(words) if self.entrant.own else functools.partial(self._learn, scratch)
            training = train(algorithm, self.task.training, self.budget, self.seed, self._share_so_far)
            try:
                with training.budget.scoring():
                    scores = self._score(training.policy)
            except BudgetSpent as error:
                raise InputError(f"its policy plays episodes of its own while it is scored, and {error}") from None
        log = {"curve": training.curve, "training_returns": training.budget.training_returns()}
        return Finished({**scores, "epochs_used": training.budget.spent, "stopped": training.stopped, **log})

    def _learner_settings(self) -> dict[str, str | int]:
        chosen = LEARNERS[self.entrant.words] or SUITES[self.version].train_settings
        return {"seed": self.seed, "epochs": self.budget, "checkpoints": _SAVES, **chosen}

    def _learn(self, scratch: Path, envs: Environments, budget: int, seed: int) -> Given:
        """One of our learners, as an algorithm like any other. `check` has refused another package's `agents`."""
        import agents
        from agents.core import recurrent_ppo

        if self.entrant.words == RECURRENT_PPO:
            model = recurrent_ppo(envs.make_sb3(_RECURRENT_ENVS, flat=True), seed)
            envs.watch(model)
            return model.learn(budget)
        folder = scratch / "run"
        envs.watch(folder)
        agents.train(envs.scenario, folder, resume=False, overwrite=False, progress=False, **self._learner_settings())
        return folder

    def _share_so_far(self, policy: Given) -> float | None:
        try:
            return self._score(policy)["share"]
        except Exception:  # A policy may be unplayable until it is trained. If it stays so, its last scoring says why.
            return None

    def _score(self, policy: Given) -> Scores:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            scores = scores_of(SUITES[self.version].score(self.task, policy, self.seed, self.entrant.name))
        if scores["share"] is None or not math.isfinite(scores["share"]):
            raise InputError(f"its share of the yardstick is {scores['share']}")
        messages = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
        return {**scores, "warnings": "; ".join(messages) or None}


def cells_for(suite: Suite, task: Task, entrants: Sequence[Entrant], seeds: int, quick: bool) -> list[SuiteCell]:
    """A baseline has no cells on a task where it has no meaning."""
    cells = []
    for entrant in entrants:
        if entrant.code is not None or entrant.words in possible_baselines(task):
            budget = task.allowed_epochs(quick) if entrant.trains else 0
            cells += [SuiteCell(suite.version, task.name, task.digest, entrant, seed, budget) for seed in range(seeds)]
    return cells
