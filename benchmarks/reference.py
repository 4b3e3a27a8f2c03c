"""Rebuild the suite's reference results: tune each library agent, and run every learner and baseline on fresh seeds.

    python benchmarks/reference.py [ppo train baselines ...]

Each finished run is written to censor_bench/suite/data at once, and what is there is not run again. So the command
resumes, and to renew a learner you delete its rows. Then run `python docs/site/reference_tables.py`.
"""

import dataclasses
import importlib.metadata
import json
import math
import platform
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from censor_bench import suite
from censor_bench.suite import entrants, shipped
from censor_bench.suite.entries import cells_for
from censor_bench.suite.learners import LIBRARY_AGENTS, SEARCH_FILE
from censor_bench.suite.statistics import interquartile_mean
from censor_bench.sweep.cells import Finished, Scores
from censor_bench.sweep.workers import Workers
from censor_env.files import check_known, write_file

SUITE = suite.SUITES[2]
PARTS = ("baselines", "train", "ppo", "priced-ppo", "dqn", "recurrent-ppo")
TRIALS, FINALISTS = 20, 5
SCREENING_TASKS = ("short-storms", "one-charge", "warning", "shaded-relays")
SEEDS, SEEDS_IF_COSTLY, COSTLY = 10, 5, 5  # The last is a multiple of PPO's time.
PACKAGES = ("censor-env", "gymnasium", "numpy", "numba", "scipy", "torch", "stable-baselines3", "sb3-contrib")


class LogUniform(NamedTuple):
    low: float
    high: float


_PPO: dict[str, LogUniform | list[float]] = {
    "n_envs": [16, 32, 64],
    "n_steps": [32, 64, 128],
    "batch_size": [256, 512],
    "n_epochs": [4, 6, 8],
    "learning_rate": LogUniform(1.5e-3, 8e-3),
    "gamma": [0.99, 0.995, 0.998],
    "gae_lambda": [0.94, 0.96, 0.98],
    "ent_coef": LogUniform(5e-3, 5e-2),
}
SPACES: dict[str, dict[str, LogUniform | list[float]]] = {
    "ppo": _PPO,
    "priced-ppo": {**_PPO, "gamma": [0.0, 0.9, 0.97, 0.99, 0.995], "gae_lambda": [0.8, 0.9, 0.96]},
    "recurrent-ppo": {**_PPO, "n_envs": [32, 64], "n_steps": [32, 64], "n_epochs": [4, 6], "width": [32, 64]},
    "dqn": {
        "n_envs": [16, 32, 64],
        "n_steps": [1, 3, 5, 10, 20],
        "batch_size": [128, 256, 512],
        "learning_rate": LogUniform(3e-4, 5e-3),
        "gamma": [0.97, 0.99, 0.995],
        "target_update_interval": [512, 2_048, 8_192],
        "exploration_fraction": [0.1, 0.3, 0.6],
        "exploration_final_eps": LogUniform(0.01, 0.1),
    },
}


@dataclasses.dataclass(frozen=True)
class TrialRun:
    """The `Job` of one trial on one task."""

    agent: str
    number: int
    settings: dict[str, float]
    task: str
    code = origin = None

    def run(self, scratch: Path) -> Finished:
        done = suite.run(self.agent, self.task, self.number, tuning=True, settings=self.settings, curve=False)
        return Finished(done.scores)


def draw_trials(space: dict[str, LogUniform | list[float]]) -> list[dict[str, Any]]:
    """A Latin hypercube, so that each setting's range is covered evenly."""

    def at(values: LogUniform | list[float], fraction: float) -> float:
        if isinstance(values, LogUniform):
            return float(f"{values.low * (values.high / values.low) ** fraction:.2g}")
        return values[int(fraction * len(values))]

    points = qmc.LatinHypercube(len(space), seed=0).random(TRIALS)
    drawn = [{key: at(space[key], fraction) for key, fraction in zip(space, point, strict=True)} for point in points]
    return [{"settings": settings, "shares": {}, "cpu_seconds": {}} for settings in drawn]


def run_all(jobs: Sequence[Any], store: Callable[[Any, Scores], None]) -> None:
    with Workers().run(jobs) as stream:
        for count, (job, finished) in enumerate(stream, 1):
            if finished.failure is not None:
                raise RuntimeError(finished.failure.traceback)
            store(job, finished.scores or {})
            print(f"{count} of {len(jobs)}", file=sys.stderr, flush=True)


def search(agent: str) -> None:
    """Successive halving: all trials play the screening tasks, and the best few the others too.

    The choice is the finalist with the highest interquartile mean over all the tasks.
    """
    document = json.loads(SEARCH_FILE.read_text())
    space = {key: axis._asdict() if isinstance(axis, LogUniform) else axis for key, axis in SPACES[agent].items()}
    record = document["agents"].setdefault(agent, {"space": space, "trials": draw_trials(SPACES[agent])})
    trials = record["trials"]

    def save() -> None:
        write_file(SEARCH_FILE, json.dumps(document, indent=1) + "\n")

    def store(job: TrialRun, scores: Scores) -> None:
        trials[job.number]["shares"][job.task] = round(scores["share"], 4)
        trials[job.number]["cpu_seconds"][job.task] = scores["cpu_seconds"]
        save()

    def play(numbers: Sequence[int], tasks: Sequence[str]) -> np.ndarray:
        jobs = [TrialRun(agent, number, trials[number]["settings"], task) for number in numbers for task in tasks]
        run_all([job for job in jobs if job.task not in trials[job.number]["shares"]], store)
        return np.array([[trials[number]["shares"][task] for task in tasks] for number in numbers])

    screened = play(range(TRIALS), SCREENING_TASKS).mean(axis=1)
    finalists = np.argsort(-screened, kind="stable")[:FINALISTS].tolist()
    best = finalists[interquartile_mean(play(finalists, list(SUITE.tasks))).argmax()]
    record.update(chosen_trial=best, chosen=trials[best]["settings"])
    save()


def seeds_for(name: str) -> int:
    searches = json.loads(SEARCH_FILE.read_text())["agents"]

    def seconds(agent: str) -> float:
        return math.fsum(searches[agent]["trials"][searches[agent]["chosen_trial"]]["cpu_seconds"].values())

    is_costly = name in ("recurrent-ppo", "dqn") and seconds(name) > COSTLY * seconds("ppo")
    return SEEDS_IF_COSTLY if is_costly else SEEDS


def report(part: str) -> None:
    """Run a learner, or all the baselines, on the reported seeds."""
    cells = []
    for task in SUITE.tasks.values():
        baselines = [entrants.policy(name) for name in SUITE.default_baselines(task)]
        played = baselines if part == "baselines" else [entrants.algorithm(part, SUITE)]
        cells += cells_for(SUITE, task, played, seeds_for(part), quick=False)
    packages = {"python": platform.python_version(), **{name: importlib.metadata.version(name) for name in PACKAGES}}
    stored = shipped.stored_keys()
    missing = sorted((cell for cell in cells if cell.key not in stored), key=lambda cell: cell.seed)
    run_all(missing, lambda cell, scores: shipped.add(cell, scores, packages))


if __name__ == "__main__":
    check_known(sys.argv[1:], PARTS, "part")
    for part in sys.argv[1:] or PARTS:
        print(part, file=sys.stderr, flush=True)
        if part in LIBRARY_AGENTS:
            search(part)
        report(part)
