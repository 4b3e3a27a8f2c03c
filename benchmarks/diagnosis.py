"""Why the reference PPO loses on two tasks: the table and the figures of docs/oracle.md.

python benchmarks/diagnosis.py [FOLDER]    The folder keeps the two trained models, for another time.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

import baselines
import censor_bench
from agents.storage.saved_models import load_model, save_model
from censor_bench import suite

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TASKS = {"long-horizon": 20, "short-storms": 200}  # With the episodes to play


def trained(task: str, folder: Path) -> Any:
    if not (path := folder / f"{task}.zip").exists():
        save_model(suite.run("ppo", task, seed=0, curve=False).policy, path)
    return load_model(path)


def critic_of(model: Any, observations: np.ndarray) -> np.ndarray:
    """In units of importance."""
    normaliser = model.get_vec_normalize_env()
    with torch.no_grad():
        scaled = model.policy.predict_values(torch.as_tensor(normaliser.normalize_obs(observations)))
    return normaliser.unnormalize_reward(scaled.numpy().ravel())


def diagnose(task: str, episodes: int, folder: Path) -> None:
    model, known = trained(task, folder), baselines.oracle(task)
    aim = baselines.oracle(task, model.gamma)
    board = censor_bench.compare(task, {"PPO": model, f"The best policy for γ = {model.gamma}": aim}, episodes)
    print(task, *(f"{row.name}: {row.share:.1%}" for row in board.rows), sep="\n  ")
    board.report(folder / task, overwrite=True, explain=True)
    shutil.copy(folder / task / "decisions.png", IMAGES / f"ppo-{task}.png")

    steps = censor_bench.trace(model, task, episodes)
    points, sent = 100 * steps["regret"] / episodes / known.value(), steps["action"] == 1
    gateway = steps.energy[:, -1] / known.scenario.energy[-1]
    print(f"  Regret of sending {points[sent].sum():.1f}, of censoring {points[~sent].sum():.1f}")
    print(f"  With the gateway under a quarter: {points[gateway < 0.25].sum():.1f}; mean level {gateway.mean():.0%}")
    print("  By regime:", np.bincount(steps["regime"], points).round(1))
    best = censor_bench.trace(known, task, episodes)
    print(f"  The oracle's mean level: {best.energy[:, -1].mean() / known.scenario.energy[-1]:.0%}")

    steps = censor_bench.trace(model, task, episodes, discount=model.gamma)
    truth, critic = steps["policy_value"], critic_of(model, steps.observations)
    print(f"  Of its own discounted optimum it earns {truth[steps['epoch'] == 0].mean() / aim.value():.1%}")
    print(f"  Critic: {critic.mean():.0f} for {truth.mean():.0f}, correlation {np.corrcoef(critic, truth)[0, 1]:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, count in TASKS.items():
            diagnose(name, count, Path(sys.argv[1] if sys.argv[1:] else scratch))
