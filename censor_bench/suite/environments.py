"""What an algorithm is handed, and its run within the budget."""

import dataclasses
import math
import random
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import gymnasium as gym
import numpy as np

from censor_env import InputError, Scenario
from censor_env.core import longest_life

from ..clashes import require_ours
from ..leaderboard.entrants import Given
from .budget import BudgetSpent, EpochBudget, TrainingScenario

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

    from agents import CensoringVecEnv


_FEWEST_EPISODES = 20


def _id(threshold: bool) -> str:
    return "CooperativeCensoringThreshold-v0" if threshold else "CooperativeCensoring-v0"


class Environments:
    """Makes a task's environments, as many as you like. The suite hands it to your algorithm as `envs`.

    All epochs that the algorithm plays share one budget, whether in these environments or in any other way.
    `threshold=True` gives the threshold environment, whose step costs the epochs of its macro-step. `options` are
    those of `gym.make`, such as `flat=True`.

    Attributes:
        scenario: The training scenario. It cannot go to another process, where epochs could not be counted.
        folder: An empty folder for the algorithm's own files, such as logs. The suite keeps them with the results.
        watched: The policy that `watch` was last given, if any.

    Example:
        >>> from censor_bench.suite.environments import train
        >>> def learn(envs, budget, seed):
        ...     policy = Thresholds(1.0, envs.scenario)
        ...     envs.watch(policy)
        ...     env, vector = envs.make(flat=True), envs.make_vec(4)
        ...     env.reset(), vector.reset()
        ...     env.step(1), vector.step([0, 1, 0, 1])
        ...     print(envs.remaining)
        ...     return policy
        >>> training = train(learn, Scenario.line(2, energy=40), budget=100, seed=0, share_of=lambda policy: None)
        95
    """

    def __init__(self, scenario: Scenario, meter: EpochBudget, folder: Path = Path()) -> None:
        self.folder = folder
        self.scenario: Scenario = TrainingScenario(**scenario.keywords())
        self.watched: Given | None = None
        self._budget = meter

    @property
    def remaining(self) -> int:
        """The epochs left."""
        return self._budget.epochs - self._budget.spent

    def most_environments(self, limit: int) -> int:
        """How many environments to step side by side, so that each can finish whole episodes with the epochs left.

        It is a power of two up to `limit`, for episodes as long as they get if nothing is sent. Each finishes four, or
        at least one where that would leave under eight environments. It warns if there is room for few in all.
        """
        episodes = self.remaining / max(longest_life(self.scenario), 1)
        if episodes < _FEWEST_EPISODES:
            warnings.warn(
                f"the budget allows only about {episodes:.0f} whole episodes of the longest kind", stacklevel=2
            )
        return 2 ** int(math.log2(np.clip(max(episodes / 4, min(episodes, 8)), 1, limit)))

    def make(self, *, threshold: bool = False, **options: Any) -> gym.Env[Any, Any]:
        """One environment, as from `gym.make`."""
        return gym.make(_id(threshold), **{"scenario": self.scenario, **options})

    def make_vec(self, num_envs: int, *, threshold: bool = False, **options: Any) -> gym.vector.VectorEnv:
        """A vector of `num_envs` environments, as from `gym.make_vec`."""
        return gym.make_vec(_id(threshold), num_envs, **{"scenario": self.scenario, **options})

    def make_sb3(self, num_envs: int, *, threshold: bool = False, **options: Any) -> "CensoringVecEnv":
        """A `VecEnv` of `num_envs` environments, for Stable-Baselines3."""
        require_ours("agents")
        from agents import CensoringVecEnv

        return CensoringVecEnv(options.pop("scenario", self.scenario), num_envs, _id(threshold), **options)

    def make_parallel(self, **options: Any) -> "ParallelEnv":
        """The PettingZoo environment in which each node is an agent, as from `multiagent.parallel_env`.

        Its step is one hop of a message, so an epoch can take several steps, or none if it is silent.
        """
        from censor_env import multiagent

        return multiagent.parallel_env(**{"scenario": self.scenario, **options})

    def watch(self, policy: Given) -> None:
        """Name the policy in training. It is scored for the learning curve, and at the end if the budget stops you."""
        self.watched = policy


Algorithm: TypeAlias = Callable[[Environments, int, int], Given]  # Of the environments, the budget and a seed


@dataclasses.dataclass(frozen=True)
class Training:
    policy: Given
    budget: EpochBudget
    stopped: bool  # By the budget
    curve: list[tuple[int, float]]  # Epochs spent, and the watched policy's share then
    cpu_seconds: float  # Without those of scoring the curve


def train(
    algorithm: Algorithm,
    scenario: Scenario,
    budget: int,
    seed: int,
    share_of: Callable[[Given], float | None],
    folder: Path = Path(),
) -> Training:
    """Run an algorithm. One at a time: the count of epochs and the global random generators are the process's."""
    curve: list[tuple[int, float]] = []

    began, scoring_seconds = time.process_time(), list[float]()

    def score_watched() -> None:
        paused = time.process_time()
        if envs.watched is not None and (share := share_of(envs.watched)) is not None:
            curve.append((counter.spent, share))
        scoring_seconds.append(time.process_time() - paused)

    counter = EpochBudget(budget, seed, score_watched)
    envs = Environments(scenario, counter, folder)
    _seed_global_generators(seed)
    policy: Given | None
    try:
        with counter.in_force():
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
    return Training(policy, counter, stopped, curve, time.process_time() - began - sum(scoring_seconds))


def _seed_global_generators(seed: int) -> None:
    """So that a run does not depend on what its worker ran before."""
    random.seed(seed)
    np.random.seed(seed)
    if (torch := sys.modules.get("torch")) is not None:
        torch.manual_seed(seed)
