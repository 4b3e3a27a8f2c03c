"""`train`: rounds of learning, each followed by model selection and a checkpoint."""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from censor_env import InputError, Scenario, evaluate
from censor_env.core import Policy, ScenarioLike
from censor_env.files import PathLike

from .defaults import choose
from .extra import require_extra
from .learners.base import Learner
from .learners.prices import PriceLearner
from .learners.search import SearchLearner
from .policies import load, policy_from
from .settings import WITHOUT_NETWORK, Settings, checked
from .storage.events import EventLog
from .storage.runs import Run
from .trials import SELECTION_SEEDS, training_copy

_GLOBAL_GENERATORS = threading.Lock()  # Two runs in one process would draw each other's random numbers.


def train(
    scenario: ScenarioLike,
    out: PathLike,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **settings: str | float | None,
) -> Policy:
    """Train an agent, keep the run in the folder `out`, and return its policy as `load` would.

    Args:
        resume: Carry on from the folder's last checkpoint, with its settings; only `steps` may change. A finished run
            is left as it is, and one that has not begun begins.
        overwrite: Replace the run that the folder holds.
        progress: Show a bar on standard error.
        settings: `algo` ("ppo", "a2c", "dqn", "sac", "value", "prices" or "search"), `seed`, `steps`, and the other
            options of `censor-bench train`. Those left out, or None, are chosen to suit the scenario.
    """
    scenario, run, given = Scenario.load(scenario), Run(out), checked(settings)
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other")
    run.require_own()
    _require_permission(run, resume or overwrite)
    chosen = _resumed(run, scenario, given) if resume and run.begun else choose(scenario, given)
    needs_torch = chosen.algo not in WITHOUT_NETWORK
    if needs_torch:
        require_extra()
    with run.locked(), _own_generators(chosen.threads) if needs_torch else contextlib.nullcontext():
        _require_permission(run, resume or overwrite)  # Another process may have come first.
        if overwrite:
            run.clear()
        if not (run.checkpoint.exists() and run.scenario_file.exists() and run.settings() == chosen):
            run.describe(scenario, chosen)
        _learn(run, _learner(training_copy(scenario, chosen.shrink), chosen), progress)
    return load(out)


def _require_permission(run: Run, granted: bool) -> None:
    if run.begun and not granted:
        raise FileExistsError(f"{run.folder} already holds a run; resume it, overwrite it, or choose another folder")


def _resumed(run: Run, scenario: Scenario, given: Mapping[str, Any]) -> Settings:
    settings = run.settings()
    if run.scenario_file.exists() and (own := run.scenario()) != scenario:
        raise InputError(
            f"{run.folder} was trained on another scenario, so it cannot resume on {scenario.name!r}; "
            f"its own is {run.scenario_file} ({own.name!r}, {own.num_nodes} nodes)"
        )
    for key, value in given.items():
        kept = getattr(settings, key)
        extends = key == "steps" and value > kept and not settings.epochs
        if value != kept and not extends:
            rule = (
                "nothing can change under a budget of epochs" if settings.epochs else "only steps can change, upwards"
            )
            raise InputError(f"{run.folder} has {key} {kept}, not {value}; on resuming, {rule}")
    return dataclasses.replace(settings, **given)


@contextlib.contextmanager
def _own_generators(threads: int) -> Iterator[None]:
    """Leave the caller's random generators and thread count as they were."""
    import torch

    with _GLOBAL_GENERATORS, torch.random.fork_rng(devices=[]):
        numpy_state, threads_before = np.random.get_state(), torch.get_num_threads()
        torch.set_num_threads(threads)
        try:
            yield
        finally:
            np.random.set_state(numpy_state)
            torch.set_num_threads(threads_before)


def _learner(scenario: Scenario, settings: Settings) -> Learner:
    if settings.algo == "prices":
        return PriceLearner(scenario, settings)
    if settings.algo == "search":
        return SearchLearner(scenario, settings)
    if settings.algo == "value":
        from .learners.value import StretchValueLearner, ValueLearner

        return (StretchValueLearner if settings.targets == "stretch" else ValueLearner)(scenario, settings)
    from .learners.sb3 import Sb3Learner

    return Sb3Learner(scenario, settings)


def _score(learner: Learner) -> list[float]:
    """A point of the learning curve. Every checkpoint meets the same episodes, so that they compare closely."""
    settings, weights = learner.settings, learner.weights()
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError(f"training diverged after {learner.steps:,} steps; try a lower learning_rate")
    if not settings.selection_episodes:
        return [learner.steps, math.nan, math.nan]
    policy = policy_from(weights, learner.scenario, settings)
    result = evaluate(policy, learner.scenario, settings.selection_episodes, SELECTION_SEEDS, threads=settings.threads)
    return [learner.steps, result.mean * settings.shrink, result.ci95 * settings.shrink]


def _worth_keeping(curve: list[list[float]], settings: Settings) -> bool:
    if not settings.selection_episodes:
        return True
    # λ and the prices keep sharpening after the return has levelled off, so there the later of a near tie wins.
    _, latest, interval = curve[-1]
    slack = interval / 2 if settings.algo in ("value", *WITHOUT_NETWORK) else 0
    return latest + slack >= max(mean for _, mean, _ in curve[1:])


def _restore(run: Run, learner: Learner) -> list[list[float]]:
    """Returns the learning curve so far."""
    if not run.checkpoint.exists():
        if run.policy.exists() and run.curve.exists():
            raise InputError(f"{run.folder} has a trained policy but no {run.checkpoint.name} to resume from")
        return [_score(learner)]
    state = run.load_checkpoint()
    try:
        learner.restore(state["learner"])
        return list(state["curve"])
    except (KeyError, RuntimeError, ValueError):
        raise InputError(f"{run.checkpoint} does not fit this run or this release; the run cannot be resumed") from None


def _learn(run: Run, learner: Learner, progress: bool) -> None:
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    settings, curve = learner.settings, _restore(run, learner)
    if learner.steps >= settings.steps:
        run.save_curve(curve)
        return
    stride, log = -(-settings.steps // settings.checkpoints), EventLog(run.logs)
    score = "return {task.fields[score]:.5g}" if settings.selection_episodes else ""
    columns = *Progress.get_default_columns(), TextColumn(score)
    with Progress(*columns, console=Console(stderr=True), disable=not progress, redirect_stdout=False) as bar:
        label = f"Training {settings.algo} on the {settings.env} environment"
        task = bar.add_task(label, total=settings.steps, completed=learner.steps, score=curve[-1][1])
        while learner.steps < settings.steps:
            learner.reseed()
            until = min((learner.steps // stride + 1) * stride, settings.steps)
            figures = learner.learn(until, lambda: bar.update(task, completed=learner.steps))
            curve.append(_score(learner))
            if _worth_keeping(curve, settings):
                run.save_weights(learner.weights())
            run.save_checkpoint({"learner": learner.state(), "curve": curve})
            run.save_curve(curve)
            log.record(learner.steps, {**figures, "selection/mean_return": curve[-1][1]})
            bar.update(task, score=curve[-1][1])
