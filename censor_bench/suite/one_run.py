"""One run: an algorithm trained on one task with one seed, and scored."""

import contextlib
import dataclasses
import functools
import math
import os
import threading
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from censor_env import InputError
from censor_env.core import EpisodeBatch, PolicyLike, checks, one_torch_thread, restored
from censor_env.files import PathLike, check_known

from ..leaderboard.entrants import Given, is_baseline
from ..leaderboard.sources import blaming_policy, load_policy, parse
from ..sweep.cells import Scores, scores_of
from ..sweep.checks import check_function
from ..sweep.scratch import scratch_folder
from .budget import BudgetSpent
from .environments import Algorithm, train
from .learners import LEARNERS, learner
from .tasks import FIRST_TUNING_SEED, MAX_SEEDS, Suite, Task
from .versions import SUITES

_ONE_AT_A_TIME = threading.RLock()  # The count of epochs and the global random generators are the process's.


@dataclasses.dataclass(frozen=True)
class Run:
    """What `run` returns.

    Attributes:
        policy: The trained policy, which `compare` and `evaluate` take.
        scores: The run's fields in `results.json`, such as `share_ci95`, `epochs_used` and `warnings`.

    Example:
        >>> from censor_bench.suite import run
        >>> done = run(lambda envs, budget, seed: "dp", "end-of-life")
        >>> round(done.share, 6), len(done.curve)
        (1.0, 1)
    """

    policy: str | PolicyLike
    scores: Scores

    @property
    def share(self) -> float:
        """Of the task's yardstick."""
        return self.scores["share"]

    @property
    def curve(self) -> list[tuple[int, float]]:
        """Epochs spent and the share then: of the watched policy during training, and last of the final one."""
        return [*self.scores["curve"], (self.scores["epochs_used"], self.share)]


def run(
    learn: Callable[..., Given] | str,
    task: str,
    seed: int = 0,
    *,
    tuning: bool = False,
    settings: Mapping[str, object] | None = None,
    quick: bool = False,
    version: int | None = None,
    folder: PathLike | None = None,
    curve: bool = True,
) -> Run:
    """Train and score an algorithm on one task with one seed, in this process, as `censor-bench suite` would.

    The global random generators are seeded for the run, and restored after it. Threads take turns.

    Args:
        learn: It is called as `learn(envs, budget, seed, **settings)`. Or what `--agent` takes, such as "ppo".
        task: The name of a task or of a sweep's.
        seed: From 0 to 999.
        tuning: Train and score on seeds and episodes that no reported run uses.
        quick: Halve the budget.
        version: Of the suite. By default, the latest that has the task.
        folder: What `envs.folder` is. By default it is temporary.
        curve: Score the watched policy during training. That can take as long as the training itself.

    Example:
        >>> from censor_bench.suite import run
        >>> def learn(envs, budget, seed, threshold):
        ...     return Thresholds(threshold, envs.scenario)
        >>> round(run(learn, "exact-optimum", tuning=True, settings={"threshold": 0}).share, 2)
        0.68
    """
    suites = list(SUITES.values()) if version is None else [suite_of(version)]
    latest = {name: suite for suite in suites for name in suite.all_tasks}
    check_known([task], latest, "task")
    seed = checks.whole_number("seed", seed, 0, MAX_SEEDS - 1)
    name = learn if isinstance(learn, str) else getattr(learn, "__name__", "learn")
    trial = Trial(latest[task], latest[task].all_tasks[task], name, seed, tuning)
    with _ONE_AT_A_TIME, scratch_folder() as scratch, blaming_policy(name):
        if EpisodeBatch.counter is not None:
            raise InputError("a run cannot begin inside another")
        algorithm = trial.algorithm(learn, settings or {}, scratch)
        # A worker gives torch one thread too, and its sums differ with their number.
        with restored(), contextlib.nullcontext() if "OMP_NUM_THREADS" in os.environ else one_torch_thread():
            done = trial.train(algorithm, trial.task.allowed_epochs(quick), Path(folder or scratch / "files"), curve)
        is_in_a_file = isinstance(done.policy, str) and not is_baseline(done.policy)
        return dataclasses.replace(done, policy=load_policy(str(done.policy))) if is_in_a_file else done


def suite_of(version: int) -> Suite:
    if version not in SUITES:
        raise InputError(f"the suite is {version}, but the versions are {', '.join(map(str, SUITES))}")
    return SUITES[version]


@dataclasses.dataclass(frozen=True)
class Trial:
    """The conditions of one run. `name` is the policy's in messages."""

    suite: Suite
    task: Task
    name: str
    seed: int
    tuning: bool

    def algorithm(self, learn: Callable[..., Given] | str, settings: Mapping[str, object], scratch: Path) -> Algorithm:
        """A user's function or one of our learners, with its settings. Refuses any that it does not take."""
        if isinstance(learn, str) and learn in LEARNERS:
            return learner(learn, self.suite, self.task, settings, scratch)
        function = parse(learn).load() if isinstance(learn, str) else learn
        check_function(function, "envs", "budget", "seed", keywords=settings)
        return functools.partial(function, **settings)

    def train(self, algorithm: Algorithm, budget: int, folder: Path, curve: bool = True) -> Run:
        folder.mkdir(parents=True, exist_ok=True)
        seed = FIRST_TUNING_SEED + self.seed if self.tuning else self.seed
        share_of = self._share_so_far if curve else lambda policy: None
        training = train(algorithm, self.task.training, budget, seed, share_of, folder)
        policy = os.fspath(training.policy) if isinstance(training.policy, os.PathLike) else training.policy
        try:
            with training.budget.scoring():
                scores = self.score(policy)
        except BudgetSpent as error:
            raise InputError(f"its policy plays episodes of its own while it is scored, and {error}") from None
        log = {"curve": training.curve, "training_returns": training.budget.training_returns()}
        cost = {"epochs_used": training.budget.spent, "cpu_seconds": round(training.cpu_seconds, 1)}
        return Run(policy, {**scores, **cost, "stopped": training.stopped, **log})

    def _share_so_far(self, policy: Given) -> float | None:
        try:
            return self.score(policy)["share"]
        except Exception:  # A policy may be unplayable until it is trained. If it stays so, its last scoring says why.
            return None

    def score(self, policy: Given) -> Scores:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            scores = scores_of(self.suite.score(self.task, policy, self.seed, self.name, self.tuning))
        if scores["share"] is None or not math.isfinite(scores["share"]):
            raise InputError(f"its share of the yardstick is {scores['share']}")
        messages = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
        return {**scores, "warnings": "; ".join(messages) or None}
