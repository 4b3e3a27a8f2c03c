"""What the agents earn: five training seeds a row, scored on episodes that neither training nor selection saw.

    python benchmarks/learning.py [ROW ...] [--out results/learning] [--seeds 5] [--data FOLDER]

Trained agents and their scores are kept in the output folder and not made again, so it can be interrupted.
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from networks import intel_lab

import agents
import censor_bench
from censor_env import Scenario
from censor_env.core import half_interval
from censor_env.files import check_known, check_version, write_file

FORMAT_VERSION = 2
TREES = 20
NUM_ENVS = 16  # For Stable-Baselines3: few enough that each gets through an episode
PRICES = {"algo": "prices", "epochs": 400_000}


def falling_rate(remaining: float) -> float:
    return 3e-3 * remaining


# What differs from Stable-Baselines3's defaults
OWN = {"gamma": 0, "learning_rate": falling_rate}
OWN_PPO = {**OWN, "n_steps": 256, "batch_size": 1_024, "n_epochs": 4, "ent_coef": 0.01}
OWN_DQN = {**OWN, "batch_size": 256, "buffer_size": 100_000}


class Experiment(NamedTuple):
    scenarios: Callable[[Path], list[Scenario]]  # Given the folder of public data
    episodes: int
    settings: dict[str, Any] = {}
    stable_baselines: str | None = None  # Not `agents.train` but this algorithm, with the settings as its keywords
    steps: int = 2**19  # Of that algorithm
    priced: bool = True  # Whether it trains under the wrapper
    beside: tuple[str, ...] = ("constant",)


def named(name: str, **changes: Any) -> Callable[[Path], list[Scenario]]:
    return lambda _: [Scenario.load(name).replace(**changes)]


def trees(_: Path) -> list[Scenario]:
    return [Scenario.random_tree(50, seed) for seed in range(TREES)]


def uneven_trees(_: Path) -> list[Scenario]:
    batteries = (np.random.default_rng([seed, 1]).integers(1_000, 20_001, 50) for seed in range(TREES))
    return [Scenario.random_tree(50, seed, energy=energy) for seed, energy in enumerate(batteries)]


def lossy_intel_lab(data: Path) -> list[Scenario]:
    return [intel_lab(data, delivery=0.7)]


def hard_tree(_: Path) -> list[Scenario]:
    return [Scenario.random_tree(50, seed=2)]


ROWS = {
    "line10-prices": Experiment(named("line10"), 100, PRICES),
    "trees-prices": Experiment(trees, 20, PRICES),
    "uneven-prices": Experiment(uneven_trees, 20, PRICES),
    "intel-prices": Experiment(lossy_intel_lab, 100, PRICES),
    "line10-own-ppo": Experiment(named("line10"), 10, OWN_PPO, "PPO"),
    "line10-own-dqn": Experiment(named("line10"), 10, OWN_DQN, "DQN"),
    "line10-stock-ppo": Experiment(named("line10"), 10, {}, "PPO", 50_000, priced=False),
    **{
        f"line10-{algo}": Experiment(named("line10"), 10, {"algo": algo, "env": "original"})
        for algo in ("ppo", "a2c", "dqn")
    },
    "line10-value": Experiment(named("line10"), 100, {"algo": "value"}),
    "line10": Experiment(named("line10"), 100),
    "line10-sac": Experiment(named("line10"), 100, {"algo": "sac"}),
    "tree": Experiment(hard_tree, 100),
    "tree-prices": Experiment(hard_tree, 100, {"algo": "prices"}),
    "solar10": Experiment(named("solar10"), 24, beside=("constant", "fixed", "planner")),
    "solar10-prices": Experiment(named("solar10"), 24, {"algo": "prices"}),
    "two-node": Experiment(named("two-node"), 5_000),
    **{f"two-node-{algo}": Experiment(named("two-node"), 5_000, {"algo": algo}) for algo in ("a2c", "dqn")},
    "small-value": Experiment(named("two-node", energy=50), 5_000, {"algo": "value"}),
}


def _train_own(row: Experiment, algorithm: str, scenario: Scenario, seed: int, path: Path) -> None:
    import stable_baselines3
    import torch

    torch.set_num_threads(1)
    plain = agents.CensoringVecEnv(scenario, NUM_ENVS, flat=True)
    envs = agents.PricedVecEnv(plain) if row.priced else plain
    first_episode = (
        10**9 + NUM_ENVS * seed
    )  # The model's seed is its first episode's too, so it avoids the scoring seeds.
    model = getattr(stable_baselines3, algorithm)("MlpPolicy", envs, seed=first_episode, device="cpu", **row.settings)
    model.learn(row.steps).save(path)


def trained(row: Experiment, scenario: Scenario, seed: int, folder: Path) -> tuple[Path, float]:
    """The agent's file or folder, and the seconds of processor time that it took to train."""
    agent, timing = folder / "model.zip" if row.stable_baselines else folder, folder / "seconds.txt"
    if not timing.exists():
        started = time.process_time()
        if row.stable_baselines:
            folder.mkdir(parents=True, exist_ok=True)
            _train_own(row, row.stable_baselines, scenario, seed, agent)
        else:
            agents.train(scenario, folder, seed=seed, overwrite=True, progress=False, **row.settings)
        write_file(timing, str(time.process_time() - started))
    return agent, float(timing.read_text())


def measure(row: Experiment, scenario: Scenario, seeds: int, folder: Path) -> dict[str, Any]:
    """All seeds, and the baselines beside them, play the same episodes."""
    path = folder / f"scores-of-{seeds}.json"
    if not path.exists():
        runs = [trained(row, scenario, seed, folder / str(seed)) for seed in range(seeds)]
        entrants = [*(str(agent) for agent, _ in runs), *row.beside]
        board = censor_bench.compare(scenario, entrants, row.episodes, seed=0, quiet=True, bracket=False)
        shares = [entry.share for entry in board.rows]
        record = {"shares": shares[:seeds], "beside": shares[seeds:], "seconds": [seconds for _, seconds in runs]}
        write_file(path, json.dumps({"version": FORMAT_VERSION, "yardstick": board.yardstick.label, **record}))
    record = json.loads(path.read_text())
    check_version(record["version"], FORMAT_VERSION)
    return record


def summary(name: str, records: list[dict[str, Any]]) -> str:
    shares, beside, seconds = (np.array([record[key] for record in records]) for key in ("shares", "beside", "seconds"))
    share = f"{shares.mean():.2%} ± {100 * half_interval(shares.mean(axis=0)):.2f}"
    rivals = [f"{rival} {mean:.1%}" for rival, mean in zip(ROWS[name].beside, beside.mean(axis=0), strict=True)]
    yardsticks = sorted({record["yardstick"] for record in records})
    cells = name, share, f"{shares.min():.2%}", ", ".join(rivals), f"{seconds.mean():.1f} s", ", ".join(yardsticks)
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--out", type=Path, default=Path("results/learning"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the folder that has intel_mote_locs.txt")
    arguments = parser.parse_args()
    check_known(arguments.rows, ROWS, "row")
    print("| Row | Share, 95% interval over seeds | Worst run | Beside it | Training | Yardstick |")
    print("|---" * 6 + "|")
    for name in arguments.rows:
        try:
            scenarios = ROWS[name].scenarios(arguments.data)
        except FileNotFoundError as error:
            print(f"| {name} | not run: {error.filename} is missing | | | | |")
            continue
        folders = (arguments.out / name / str(index) for index in range(len(scenarios)))
        records = [
            measure(ROWS[name], scenario, arguments.seeds, folder)
            for scenario, folder in zip(scenarios, folders, strict=True)
        ]
        print(summary(name, records), flush=True)


if __name__ == "__main__":
    main()
