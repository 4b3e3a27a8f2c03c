"""Check `fixed` against a far longer search: `python benchmarks/fixed_thresholds.py VERSION [TASK ...]`.

Powell's method varies every node's threshold, from where `fixed` ended and on other episodes than it tried. Both are
then scored on the episodes of the suite's five seeds, which neither search plays.
"""

import sys

import numpy as np
from scipy.optimize import minimize

import baselines
from censor_bench.suite import SUITES
from censor_env import Scenario, Thresholds, evaluate
from censor_env.arrays import FloatArray

EPOCHS_A_TRIAL, TRIALS, SEEDS = 500_000, 200, 5


def searched_further(scenario: Scenario, start: FloatArray) -> Thresholds:
    episodes = int(EPOCHS_A_TRIAL / evaluate(Thresholds(start, scenario), scenario, 16).epochs.mean())

    def loss(logarithms: FloatArray) -> float:
        return -evaluate(Thresholds(np.exp(logarithms), scenario), scenario, episodes, threads=1).mean

    options = {"maxfev": TRIALS, "xtol": 0.05, "ftol": 1e-5}
    found = minimize(loss, np.log(np.clip(start, 0.01, 100)), method="Powell", options=options)
    return Thresholds(np.exp(found.x), scenario)


def main() -> None:
    suite = SUITES[int(sys.argv[1])]
    for task in map(suite.tasks.__getitem__, sys.argv[2:] or suite.tasks):
        fixed = baselines.make("fixed", task.scoring)
        for name, policy in {"fixed": fixed, "Powell": searched_further(task.scoring, fixed.thresholds())}.items():
            share = np.mean([suite.score(task, policy, seed).rows[0].share or 0 for seed in range(SEEDS)])
            print(f"{task.name:16} {name:7} {share:.2%}", flush=True)


if __name__ == "__main__":
    main()
