"""The best fixed thresholds, one a node, on the suite's tasks: `python benchmarks/fixed_thresholds.py [TASK ...]`.

The search is told the scored scenario, and starts from the best of the baselines' thresholds. Its result is scored on
the episodes of the suite's five seeds, which the search never plays.
"""

import sys

import numpy as np
from scipy.optimize import minimize

import baselines
from baselines.core import applicable
from censor_bench import compare
from censor_bench.suite import TASKS, Task
from censor_env import Thresholds, evaluate
from censor_env.arrays import FloatArray

STARTS = ("constant", "gct", "fluid", "fixed", "balanced")
EPOCHS_A_TRIAL, TRIALS, SEEDS = 400_000, 600, 5


def best_thresholds(task: Task) -> FloatArray:
    scenario = task.scoring
    starts = [baselines.make(name, scenario).thresholds() for name in STARTS if name in applicable(scenario)]
    length = evaluate(Thresholds(starts[0], scenario), scenario, 16).epochs.mean()
    episodes = int(EPOCHS_A_TRIAL / length)

    def loss(logarithms: FloatArray) -> float:
        return -evaluate(Thresholds(np.exp(logarithms), scenario), scenario, episodes, threads=1).mean

    start = min((np.log(np.clip(thresholds, 0.01, 100)) for thresholds in starts), key=loss)
    simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
    options = {"maxfev": TRIALS, "initial_simplex": simplex, "adaptive": True}
    return np.exp(minimize(loss, start, method="Nelder-Mead", options=options).x)


def main() -> None:
    for name in sys.argv[1:] or TASKS:
        task = TASKS[name]
        policy = Thresholds(best_thresholds(task), task.scoring)
        boards = [
            compare(task.scoring, [policy], task.episodes, task.first_episode(seed), quiet=True, bracket=False)
            for seed in range(SEEDS)
        ]
        print(f"{name}: {np.mean([board.rows[0].share or 0 for board in boards]):.1%}", flush=True)


if __name__ == "__main__":
    main()
