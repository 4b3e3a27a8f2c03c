"""What an algorithm is handed, and its run within the budget."""

import dataclasses
import random
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import gymnasium as gym
import numpy as np

import agents
from censor_env import InputError, Scenario
from censor_env.core import PolicyLike

from .budget import BudgetSpent, Meter, refuse_other_process
from .counting import counting

if TYPE_CHECKING:
    from agents import CensoringVecEnv

Trained: TypeAlias = PolicyLike | Path | str  # Whatever `compare` takes


class _UnpicklableScenario(Scenario):
    """Environments that another process made of it would not be counted."""

    def __reduce__(self) -> NoReturn:
        refuse_other_process()


def _id(threshold: bool) -> str:
    return "CooperativeCensoringThreshold-v0" if threshold else "CooperativeCensoring-v0"


class Environments:
    """Makes a task's environments, as many as you like. They share one budget.

    `threshold=True` gives the threshold environment, whose step costs the epochs of its stretch. `options` are those
    of `gym.make`, such as `flat=True`.
    """

    def __init__(self, scenario: Scenario, meter: Meter) -> None:
        self.scenario: Scenario = _UnpicklableScenario(**scenario.keywords())
        self.watched: Trained | None = None
        self._meter = meter

    @property
    def remaining(self) -> int:
        """The epochs left."""
        return self._meter.budget - self._meter.spent

    def make(self, *, threshold: bool = False, **options: Any) -> gym.Env[Any, Any]:
        """As from `gym.make`."""
        return gym.make(_id(threshold), **{"scenario": self.scenario, **options})

    def make_vec(self, num_envs: int, *, threshold: bool = False, **options: Any) -> gym.vector.VectorEnv:
        """As from `gym.make_vec`."""
        return gym.make_vec(_id(threshold), num_envs, **{"scenario": self.scenario, **options})

    def make_sb3(self, num_envs: int, *, threshold: bool = False, **options: Any) -> "CensoringVecEnv":
        """A `VecEnv` for Stable-Baselines3."""
        return agents.CensoringVecEnv(options.pop("scenario", self.scenario), num_envs, _id(threshold), **options)

    def watch(self, policy: Trained) -> None:
        """Name the policy in training. It is scored for the learning curve, and at the end if the budget stops you."""
        self.watched = policy


Algorithm: TypeAlias = Callable[[Environments, int, int], Trained]  # Of the environments, the budget and a seed


@dataclasses.dataclass(frozen=True)
class Training:
    policy: Trained
    epochs: int
    stopped: bool  # By the budget
    curve: list[tuple[int, float]]  # Epochs spent, and the watched policy's share then
    returns: list[tuple[int, float]]  # Epochs spent, and the mean return of the training episodes that had just ended


def train(
    algorithm: Algorithm, scenario: Scenario, budget: int, seed: int, share_of: Callable[[Trained], float | None]
) -> Training:
    """Not for several threads at once: Gymnasium's registry and the global random generators are the process's."""
    curve: list[tuple[int, float]] = []

    def score_watched() -> None:
        if envs.watched is not None and (share := share_of(envs.watched)) is not None:
            curve.append((meter.spent, share))

    meter = Meter(budget, seed, score_watched)
    envs = Environments(scenario, meter)
    _seed_global_generators(seed)
    policy: Trained | None
    try:
        with counting(meter):
            policy, stopped = algorithm(envs, budget, seed), False
    except BudgetSpent:
        policy, stopped = envs.watched, True
    if policy is None and stopped:
        raise InputError(
            f"it overran its budget of {budget:,} epochs; call envs.watch(policy) before training, to have that "
            "scored when the budget is spent, or catch censor_bench.suite.BudgetSpent and return a policy"
        )
    if policy is None:
        raise InputError("it returned no policy")
    return Training(policy, meter.spent, stopped, curve, meter.training_returns())


def _seed_global_generators(seed: int) -> None:
    """So that a run does not depend on what its worker ran before."""
    random.seed(seed)
    np.random.seed(seed)
    if (torch := sys.modules.get("torch")) is not None:
        torch.manual_seed(seed)
