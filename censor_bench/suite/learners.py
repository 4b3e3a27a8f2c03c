"""The learners that we ship, as algorithms like any other."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from censor_env.files import check_known

from ..clashes import require_ours
from ..leaderboard.entrants import Given
from ..sweep.checks import check_training
from .environments import Algorithm, Environments
from .tasks import Suite, Task

DATA = Path(__file__).with_name("data")
SEARCH_FILE = DATA / "search.json"  # Each library agent's search: its space, every trial and the choice
LIBRARY_AGENTS = ("ppo", "recurrent-ppo", "dqn", "priced-ppo")
LEARNERS = (*LIBRARY_AGENTS, "prices", "model-based", "train")
# In version 1 these two are `censor-bench train` with these settings, as they were released.
_IN_VERSION_1 = {
    "ppo": {"algo": "ppo", "env": "original", "reward": "true"},
    "priced-ppo": {"algo": "ppo", "reward": "priced"},
}
_SAVES = 16  # In a run, so that the learning curve finds a recent one


def settings_of(name: str, suite: Suite) -> dict[str, Any]:
    """A learner's own settings. They are those of `agents.train`, unless it `is_library_agent`."""
    if is_library_agent(name, suite):
        require_ours("agents")
        from agents.core import library

        search = json.loads(SEARCH_FILE.read_text("utf-8"))["agents"].get(name, {})
        return {**library.UNTUNED[name], **search.get("chosen", {})}
    return {} if name == "train" else dict(_IN_VERSION_1.get(name, {"algo": name}))


def is_library_agent(name: str, suite: Suite) -> bool:
    return name in LIBRARY_AGENTS and not (suite.version == 1 and name in _IN_VERSION_1)


def learner(name: str, suite: Suite, task: Task, settings: Mapping[str, object], scratch: Path) -> Algorithm:
    """One of `LEARNERS`, with some settings changed. Refuses one that cannot run on the task."""
    require_ours("agents")
    from agents.core import SETTINGS, library

    if is_library_agent(name, suite):
        library.check_settings(name, settings)
        library.algorithm_of(name)
        return functools.partial(_learn_with_library, name, {**settings_of(name, suite), **settings})
    check_known(settings, [key for key in SETTINGS if key not in ("seed", "epochs")], "setting")
    chosen = {"checkpoints": _SAVES, **(settings_of(name, suite) or suite.train_settings), **settings}
    check_training({"epochs": task.budget, **chosen}, task.training)
    return functools.partial(_train, scratch / "run", chosen)


def _learn_with_library(name: str, settings: Mapping[str, object], envs: Environments, budget: int, seed: int) -> Given:
    from agents.core import library

    model = library.untrained_model(name, functools.partial(envs.make_sb3, flat=True, counts=False), seed, settings)
    envs.watch(model)
    return model.learn(budget)


def _train(folder: Path, settings: Mapping[str, Any], envs: Environments, budget: int, seed: int) -> Given:
    import agents

    if _IN_VERSION_1["ppo"].items() <= settings.items():  # `train` now takes fewer, but stored rows must stay true.
        settings = {"lanes": min(budget // 1_600, 512), **settings}
    envs.watch(folder)
    agents.train(envs.scenario, folder, progress=False, seed=seed, epochs=budget, **settings)
    return folder
