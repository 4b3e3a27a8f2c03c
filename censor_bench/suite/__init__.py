"""Fixed, versioned sets of tasks, on which `censor-bench suite` trains and scores a user's algorithm.

`SUITES` has every version by its number. `TASKS` and `VERSION` are those of version 1.

Example:
    >>> from censor_bench.suite import SUITES, TASKS, VERSION
    >>> list(SUITES), TASKS is SUITES[VERSION].tasks
    ([1, 2], True)
"""

from .budget import BudgetSpent
from .environments import Algorithm, Environments
from .one_run import Run, run
from .shipped import reference
from .tasks import Suite, Task
from .versions import SUITES, TASKS, VERSION

__all__ = [
    "SUITES",
    "TASKS",
    "VERSION",
    "Algorithm",
    "BudgetSpent",
    "Environments",
    "Run",
    "Suite",
    "Task",
    "reference",
    "run",
]
