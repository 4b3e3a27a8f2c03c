"""The count of an algorithm's epochs, and the log of its training."""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import NoReturn

import numpy as np

from censor_env import InputError

LOG_SLICES = 16
CHECKPOINTS = (1 / 8, 1 / 4, 1 / 2)  # Of the budget


class BudgetSpent(BaseException):
    """Raised in place of the step that would pass the budget. As with Ctrl-C, `except Exception` lets it through."""


def refuse_other_process() -> NoReturn:
    raise InputError(
        "the suite cannot count epochs in another process, so its environments and scenario cannot be pickled; "
        "use envs.make_vec or envs.make_sb3, which are also faster than SubprocVecEnv and AsyncVectorEnv"
    )


class Meter:
    """Shared by all the environments of one run. `at_checkpoint` is called as each of `CHECKPOINTS` is passed."""

    def __init__(self, budget: int, seed: int, at_checkpoint: Callable[[], None] = lambda: None) -> None:
        self.budget, self.spent, self.running = budget, 0, True
        self._at_checkpoint = at_checkpoint
        self._checkpoints = [fraction * budget for fraction in CHECKPOINTS]
        self._generator = np.random.default_rng(seed)
        self._process = os.getpid()
        self._returns, self._episodes = np.zeros(LOG_SLICES), np.zeros(LOG_SLICES, int)

    def charge(self, epochs: int) -> None:
        """Pay for epochs that were just played. Past the budget, their outcome never reaches the algorithm."""
        if not self.running:
            return
        if os.getpid() != self._process:
            refuse_other_process()
        if self.spent + epochs > self.budget:
            self.spent = self.budget
            raise BudgetSpent(f"the budget of {self.budget:,} epochs is spent")
        if self._checkpoints and self.spent >= self._checkpoints[0]:
            self._checkpoints = [later for later in self._checkpoints if later > self.spent]
            with self.paused():
                self._at_checkpoint()
        self.spent += epochs

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        was_running, self.running = self.running, False
        try:
            yield
        finally:
            self.running = was_running

    def fresh_seed(self) -> int:
        """For a first reset without a seed, so that the run's seed still fixes the run."""
        return int(self._generator.integers(2**62))

    def log(self, total_return: float, episodes: int) -> None:
        """Note training episodes that have just ended."""
        if self.running:
            current = max(self.spent - 1, 0) * LOG_SLICES // self.budget
            self._returns[current] += total_return
            self._episodes[current] += episodes

    def training_returns(self) -> list[tuple[int, float]]:
        """For each slice of the budget in which episodes ended: the epochs up to its end, and their mean return."""
        return [
            ((index + 1) * self.budget // LOG_SLICES, float(self._returns[index] / self._episodes[index]))
            for index in np.flatnonzero(self._episodes).tolist()
        ]

    def __reduce__(self) -> NoReturn:
        refuse_other_process()
