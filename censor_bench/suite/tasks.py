"""A task, and a version of the suite: its tasks, its default baselines and its way of scoring."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

from baselines.core import ON_REQUEST, applicable
from censor_env import Scenario
from censor_env.core import IN_TRAINING, storage

from ..leaderboard import Leaderboard, compare
from ..leaderboard.entrants import Given
from ..sweep.cells import digest

MAX_SEEDS = 1_000
SCORING_SEEDS = range(2**48, 2**48 + 2**24)  # Of episodes. Training is refused these.
TUNING_SEEDS = range(SCORING_SEEDS.stop, SCORING_SEEDS.stop + len(SCORING_SEEDS))  # And these
FIRST_TUNING_SEED = 1_000_000  # Of those that an algorithm is given. It leaves room for seed * 1,000 in a reported run.


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """One problem of the suite.

    Attributes:
        name: As `--tasks` takes it.
        difficulty: What it tests, in a few words.
        scoring: The scenario on which policies are scored.
        training: The scenario that an algorithm is given. Most often it is the same.
        budget: The epochs that an algorithm may play. A power of two, so that the usual rollouts divide it.
        episodes: How many are scored for each seed.

    Example:
        >>> from censor_bench.suite import TASKS
        >>> task = TASKS["end-of-life"]
        >>> task.scoring, task.allowed_epochs(quick=True), task.first_episode(1) - task.first_episode(0), task.digest
        (<Scenario 'end-of-life': 4 nodes>, 131072, 4000, '2228b26f8fec058384d9')
    """

    name: str
    difficulty: str
    scoring: Scenario
    training: Scenario
    budget: int
    episodes: int

    def allowed_epochs(self, quick: bool) -> int:
        """The budget, or half of it in the `quick` form."""
        return self.budget // 2 if quick else self.budget

    def first_episode(self, seed: int, tuning: bool = False) -> int:
        """The `seed` to give `evaluate` for a run's episodes. Each run has its own, so its error is independent."""
        return (TUNING_SEEDS if tuning else SCORING_SEEDS)[seed * self.episodes]

    @functools.cached_property
    def digest(self) -> str:
        """A short hash of all that defines the task."""
        scenarios = [storage.plain(scenario.keywords()) for scenario in (self.scoring, self.training)]
        return digest([self.name, scenarios, self.budget, self.episodes, SCORING_SEEDS.start])


@dataclasses.dataclass(frozen=True, eq=False)
class Suite:
    """One version of the suite.

    Attributes:
        version: As `--suite` takes it.
        tasks: By name, in the order of the tables.
        default_baselines: The names of those that are played on a task unless `--policies` chooses.
        has_tightest_yardstick: Whether a task is scored with `exact=True`, as `compare` has it.
        train_settings: What `--agent train` gives to `agents.train`.
        sweeps: For each kind of difficulty, as an axis would name it, further tasks by how much of it they have.
        ladder: Rungs from the least informed policy to the most, each with the baselines that stand for it.

    Example:
        >>> from censor_bench.suite import SUITES
        >>> suite = SUITES[2]
        >>> board = suite.score(suite.tasks["end-of-life"], "ns", seed=0)
        >>> round(board.rows[0].share, 2)
        0.32
    """

    version: int
    tasks: Mapping[str, Task]
    default_baselines: Callable[[Task], Sequence[str]]
    has_tightest_yardstick: Callable[[Task], bool]
    train_settings: Mapping[str, str]
    sweeps: Mapping[str, Mapping[int, Task]] = dataclasses.field(default_factory=dict)
    ladder: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def all_tasks(self) -> Mapping[str, Task]:
        """`tasks`, and then those of the sweeps.

        Example:
            >>> from censor_bench.suite import SUITES
            >>> SUITES[2].all_tasks["nodes-20"].scoring.num_nodes
            20
        """
        return {**self.tasks, **{task.name: task for sweep in self.sweeps.values() for task in sweep.values()}}

    def score(self, task: Task, policy: Given, seed: int, name: str = "policy", tuning: bool = False) -> Leaderboard:
        """The leaderboard of one policy, in any form that `compare` takes, on the episodes of the run of that seed."""
        episodes, first, exact = task.episodes, task.first_episode(seed, tuning), self.has_tightest_yardstick(task)
        return compare(task.scoring, {name: policy}, episodes, first, shrink=1, quiet=True, exact=exact, bracket=False)


def make_task(name: str, difficulty: str, *, budget: int = 2**18, episodes: int = 64) -> Task:
    """A task on the scenario that `censor_env` has under this name."""
    scoring = Scenario.load(f"task:{name}")
    return Task(name, difficulty, scoring, scoring.replace(**IN_TRAINING.get(name, {})), budget, episodes)


def possible_baselines(task: Task) -> list[str]:
    """The names of the baselines that have a meaning on the task."""
    return list(dict.fromkeys([*applicable(task.scoring), *ON_REQUEST]))
