"""`train`: rounds of learning, each followed by model selection and a checkpoint."""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from censor_env import InputError, Scenario, evaluate
from censor_env.core import Policy, ScenarioLike, endings
from censor_env.files import PathLike, blame

from .defaults import choose, default_algo
from .extra import require_extra
from .learners.base import Learner
from .learners.model_based import ModelBasedLearner
from .learners.prices import PriceLearner
from .learners.search import SearchLearner
from .policies import load, policy_from
from .settings import WITHOUT_NETWORK, TrainingSettings, checked
from .storage.events import EventLog
from .storage.runs import RunFolder
from .trials import SELECTION_SEEDS, training_copy
from .weights import is_finite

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
        scenario: A name, a path or a `Scenario`.
        out: A new or empty folder, or one that holds a run.
        resume: Carry on from the folder's last checkpoint, with its settings; only `steps` may change. A finished run
            is left as it is, and one that has not begun begins.
        overwrite: Replace the run that the folder holds.
        progress: Show a bar on standard error.
        settings: `algo` ("ppo", "a2c", "dqn", "sac", "value", "prices", "search" or "model-based"), `seed`, `steps`,
            and the other options of `censor-bench train`. Those left out, or None, are chosen to suit the scenario.

    Example:
        >>> line = Scenario.line(2, energy=400)
        >>> policy = agents.train(line, "run", algo="prices", epochs=4_000, progress=False)
        >>> evaluate(policy, line, 20).mean > 1.5 * evaluate(Thresholds(0, line), line, 20).mean
        True
    """
    scenario, run, given = Scenario.load(scenario), RunFolder(out), checked(settings)
    if resume and overwrite:
        raise InputError("resume=True and overwrite=True exclude each other")
    endings.require_sure_end(scenario)
    run.require_own()
    _require_permission(run, resume or overwrite)
    run.require_writable()
    resumed = _resumed(run, scenario, given) if resume and run.begun else None
    needs_torch = (resumed.algo if resumed else default_algo(scenario, given)) not in WITHOUT_NETWORK
    if needs_torch:
        require_extra()
    chosen = resumed or choose(scenario, given)  # The first work: it plays trial episodes.
    with run.locked(), _own_generators(chosen.threads) if needs_torch else contextlib.nullcontext():
        _require_permission(run, resume or overwrite)  # Another process may have come first.
        if overwrite:
            run.clear()
        checkpoint = _checkpoint_of(run)
        if not (checkpoint and run.scenario_file.exists() and run.settings() == chosen):
            run.describe(scenario, chosen)
        learner = _learner(training_copy(scenario, chosen.shrink), chosen)
        if checkpoint:
            with blame(f"{run.checkpoint} does not fit this run or this release, so the run cannot be resumed"):
                learner.restore(checkpoint["learner"])
        _learn(run, learner, checkpoint["curve"] if checkpoint else [_score(learner)], progress)
    return load(out)


def _require_permission(run: RunFolder, granted: bool) -> None:
    if run.begun and not granted:
        raise FileExistsError(f"{run.folder} already holds a run; resume it, overwrite it, or choose another folder")


def _resumed(run: RunFolder, scenario: Scenario, given: Mapping[str, Any]) -> TrainingSettings:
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
                "nothing can change under a budget of epochs" if settings.epochs else "only steps= can change, upwards"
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


def _learner(scenario: Scenario, settings: TrainingSettings) -> Learner:
    if settings.algo == "prices":
        return PriceLearner(scenario, settings)
    if settings.algo == "model-based":
        return ModelBasedLearner(scenario, settings)
    if settings.algo == "search":
        return SearchLearner(scenario, settings)
    if settings.algo == "value":
        from .learners.value import MacroStepValueLearner, ValueLearner

        return (MacroStepValueLearner if settings.targets == "stretch" else ValueLearner)(scenario, settings)
    from .learners.sb3 import Sb3Learner

    return Sb3Learner(scenario, settings)


def _score(learner: Learner) -> list[float]:
    """A point of the learning curve. Every checkpoint meets the same episodes, so that they compare closely."""
    settings, weights = learner.settings, learner.weights()
    if not is_finite(weights):
        raise InputError(f"training diverged after {learner.steps:,} steps; try a lower learning_rate=")
    if not settings.selection_episodes:
        return [learner.steps, math.nan, math.nan]
    policy = policy_from(weights, learner.scenario, settings)
    result = evaluate(policy, learner.scenario, settings.selection_episodes, SELECTION_SEEDS, threads=settings.threads)
    return [learner.steps, result.mean * settings.shrink, result.ci95 * settings.shrink]


def _worth_keeping(curve: list[list[float]], settings: TrainingSettings) -> bool:
    if not settings.selection_episodes:
        return True
    # λ and the prices keep improving after the return has levelled off, so there the later of a near tie wins.
    _, latest, interval = curve[-1]
    slack = interval / 2 if settings.algo in ("value", *WITHOUT_NETWORK) else 0
    return latest + slack >= max(mean for _, mean, _ in curve[1:])


def _checkpoint_of(run: RunFolder) -> dict[str, Any] | None:
    if run.checkpoint.exists():
        return run.load_checkpoint()
    if run.policy.exists() and run.curve.exists():
        raise InputError(f"{run.folder} has a trained policy but no {run.checkpoint.name} to resume from")
    return None


def _learn(run: RunFolder, learner: Learner, curve: list[list[float]], progress: bool) -> None:
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    settings = learner.settings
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
