"""The oracle's speed, and what each discount costs on each task: `python benchmarks/oracle.py [discounts]`.

With `discounts` it draws docs/images/discounts.png.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.ticker import PercentFormatter
from stable_baselines3 import PPO

import baselines
import censor_bench
from censor_bench.output.figures import encode, new_figure
from censor_bench.suite import SUITES
from censor_env import evaluate

DISCOUNTS = (0.9, 0.97, 0.99, 0.997, 0.999, 0.9999, 0.99999)
SUITE = SUITES[2]


def seconds(job: Callable[[], object]) -> float:
    """The least CPU time of three runs."""
    times = []
    for _ in range(3):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def time_task(name: str) -> None:
    scenario = SUITE.tasks[name].scoring
    known, env = baselines.oracle(scenario), gym.make("CooperativeCensoringFlat-v0", scenario=scenario)
    seen = censor_bench.trace(known, scenario, 5).observations
    million = seen[np.arange(10**6) % len(seen)]
    model = PPO("MlpPolicy", env, seed=0)
    played = seconds(lambda: evaluate(model, scenario, 20))
    traced = seconds(lambda: censor_bench.trace(model, scenario, 20))
    q_seconds = seconds(lambda: known.q_values(million))
    print(f"{name:14} a million observations' Q-values: {q_seconds:.2f} s; trace: {traced / played:.1f}× evaluate")


def draw_discounts() -> None:
    figure, panels = new_figure(4, (10, 6.6), 3, sharex=True, sharey=True)
    horizons = 1 / (1 - np.array(DISCOUNTS))
    for axes, (name, task) in zip(panels.flat, SUITE.tasks.items(), strict=False):
        oracles = (baselines.oracle(task.scoring, discount) for discount in DISCOUNTS)
        shares = [SUITE.score(task, known, seed=0).rows[0].share or 0.0 for known in oracles]
        print(f"{name:14}", *(f"{100 * share:6.1f}" for share in shares), flush=True)
        axes.plot(horizons, shares, "o-", markersize=4, color="#0072B2")
        axes.set(xscale="log", ylim=(0, 1.05))
        axes.set_title(name, fontsize="medium")
        axes.set_xticks(10.0 ** np.arange(1, 6), [f".{'9' * nines}" for nines in range(1, 6)], fontsize="small")
        axes.tick_params(labelbottom=True)
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels.flat[-1].set_visible(False)
    figure.supxlabel("Discount γ", fontsize="medium")
    figure.supylabel("Share that the best policy for γ earns", fontsize="medium")
    (Path(__file__).parents[1] / "docs" / "images" / "discounts.png").write_bytes(encode(figure, "png"))


if __name__ == "__main__":
    if sys.argv[1:] == ["discounts"]:
        draw_discounts()
    else:
        for task_name in SUITE.tasks:
            time_task(task_name)
