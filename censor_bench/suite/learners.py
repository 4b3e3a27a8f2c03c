"""The learners that we ship, as algorithms like any other."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from censor_env.files import check_known

from ..clashes import require_ours
from ..leaderboard.entrants import Given
from ..sweep.checks import check_training
from .environments import Algorithm, Environments
from .tasks import Suite, Task

RECURRENT_PPO = "recurrent-ppo"
# The settings of `censor-bench train` that each stands for
LEARNERS: dict[str, dict[str, str]] = {
    "ppo": {"algo": "ppo", "env": "original", "reward": "true"},
    "priced-ppo": {"algo": "ppo", "reward": "priced"},
    "prices": {"algo": "prices"},
    "model-based": {"algo": "model-based"},
    RECURRENT_PPO: {"algo": RECURRENT_PPO},  # The suite runs this one itself.
    "train": {},  # Each version of the suite has its own: see `Suite.train_settings`.
}
_SAVES = 16  # In a run, so that the learning curve finds a recent one
_RECURRENT_ENVS = 128


def learner(name: str, suite: Suite, task: Task, settings: Mapping[str, object], scratch: Path) -> Algorithm:
    """One of `LEARNERS`, with some settings changed. Refuses one that cannot run on the task."""
    require_ours("agents")
    if name == RECURRENT_PPO:
        from agents.core import recurrent_ppo_class

        check_known(settings, ["none"], "setting")
        recurrent_ppo_class()
        return _learn_recurrent_ppo
    from agents.core import SETTINGS

    check_known(settings, [key for key in SETTINGS if key not in ("seed", "epochs")], "setting")
    chosen = {"checkpoints": _SAVES, **(LEARNERS[name] or suite.train_settings), **settings}
    check_training({"epochs": task.budget, **chosen}, task.training)
    return functools.partial(_train, scratch / "run", chosen)


def _learn_recurrent_ppo(envs: Environments, budget: int, seed: int) -> Given:
    from agents.core import recurrent_ppo

    model = recurrent_ppo(envs.make_sb3(_RECURRENT_ENVS, flat=True), seed)
    envs.watch(model)
    return model.learn(budget)


def _train(folder: Path, settings: Mapping[str, Any], envs: Environments, budget: int, seed: int) -> Given:
    import agents

    envs.watch(folder)
    agents.train(envs.scenario, folder, progress=False, seed=seed, epochs=budget, **settings)
    return folder
