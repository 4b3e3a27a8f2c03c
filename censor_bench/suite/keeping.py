"""Storing a trained policy in a form that `compare` loads."""

import functools
import shutil
from pathlib import Path

from censor_env import InputError, Scenario
from censor_env.core import PolicyLike, is_stable_baselines_model, player_for

from ..leaderboard.sources import load_policy, parse
from ..pickled_policies import users_modules_by_value, write_policy
from .budget import EpochBudget, TrainingScenario
from .environments import Environments

# A policy may hold these, as in `Wrapped(model, envs.make)`. The budget that they were bound to is over.
_WITHOUT_BUDGET = {
    TrainingScenario: Scenario.__reduce__,
    Environments: lambda envs: (Environments, (envs.scenario, EpochBudget(0, 0))),
    EpochBudget: lambda budget: (functools.partial(EpochBudget, 0, 0), ()),
}


def keep(policy: str | PolicyLike, folder: Path, scenario: Scenario) -> str:
    """Write the policy into a folder, see that it opens and can be played, and return the name to open it by.

    Whatever is raised, nothing of it is left there.
    """
    try:
        name = _write(policy, folder)
        player_for(load_policy(str(folder / name)), scenario)
    except Exception:
        shutil.rmtree(folder / "policy", ignore_errors=True)
        for path in folder.glob("policy.*"):
            path.unlink()
        raise
    return name


def _write(policy: str | PolicyLike, folder: Path) -> str:
    if isinstance(policy, str):
        source = parse(policy)
        if source.kind == "baseline":
            raise InputError("it is a baseline's name")
        if source.kind == "run":
            shutil.copytree(source.place, folder / "policy")
            return "policy"
        policy = source.load()
    if is_stable_baselines_model(policy) and type(policy).__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
        from agents.storage.saved_models import save_model

        with users_modules_by_value():
            save_model(policy, folder / "policy.zip")
        return "policy.zip"
    write_policy(policy, folder / "policy.pkl", _WITHOUT_BUDGET)
    return "policy.pkl"
