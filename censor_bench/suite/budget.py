"""The count of an algorithm's epochs, and the log of its training episodes.

Every episode is played on an `EpisodeBatch`, which reports to the budget. So the count does not depend on how an
environment was made, copied or wrapped, or on the thread that steps it.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.context import get_spawning_popen
from multiprocessing.reduction import ForkingPickler
from typing import Any, NoReturn, Unpack

import numpy as np

from censor_env import InputError, Scenario
from censor_env.core import COUNTING_PROCESS, OTHER_PROCESS, EpisodeBatch, ScenarioSettings, require_counting_process

from .tasks import SCORING_SEEDS, TUNING_SEEDS

LOG_SLICES = 16
CHECKPOINTS = (1 / 32, 1 / 16, *(eighths / 8 for eighths in range(1, 8)))  # Of the budget
_RESERVED_SEEDS = range(SCORING_SEEDS.start, TUNING_SEEDS.stop)


class BudgetSpent(BaseException):
    """Raised in place of the step that would pass the budget. As with Ctrl-C, `except Exception` lets it through.

    Example:
        >>> from censor_bench.suite import BudgetSpent
        >>> def learn(envs, budget, seed):
        ...     model = make_model(envs.make(flat=True), seed)
        ...     try:
        ...         model.learn_forever()
        ...     except BudgetSpent:
        ...         return model
    """


class TrainingScenario(Scenario):
    """The scenario that an algorithm is given, and its copies. They stay in this process, where epochs are counted."""

    def replace(self, **settings: Unpack[ScenarioSettings]) -> Scenario:
        return TrainingScenario(**super().replace(**settings).keywords())

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling is allowed, since SuperSuit copies environments that way, but not to start a process."""
        if get_spawning_popen() is not None:
            return self.sent_to_another_process()
        return functools.partial(TrainingScenario, **self.keywords()), ()

    def sent_to_another_process(self) -> tuple[Any, ...]:
        """Refused while a budget is in force. Afterwards it goes as a plain scenario."""
        if EpisodeBatch.counter is not None:
            raise InputError(OTHER_PROCESS)
        return super().__reduce__()


ForkingPickler.register(TrainingScenario, TrainingScenario.sent_to_another_process)  # For pools, queues and pipes


class EpochBudget:
    """The `EpochCounter` of one run. `at_checkpoint` is called as each of `CHECKPOINTS` is passed."""

    def __init__(self, epochs: int, seed: int, at_checkpoint: Callable[[], None] = lambda: None) -> None:
        self.epochs, self.spent, self._is_overrun = epochs, 0, False
        self._at_checkpoint = at_checkpoint
        self._checkpoints = [fraction * epochs for fraction in CHECKPOINTS]
        self._generator = np.random.default_rng(seed)
        self._lock = threading.Lock()
        self._scored: set[EpisodeBatch] | None = None  # While a policy is scored: the batches of those episodes
        self._returns, self._episodes = np.zeros(LOG_SLICES), np.zeros(LOG_SLICES, int)

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        """Count all that this process plays, and keep the processes that it starts from playing."""
        if EpisodeBatch.counter is self:
            yield
            return
        EpisodeBatch.counter, os.environ[COUNTING_PROCESS] = self, str(os.getpid())
        try:
            yield
        finally:
            EpisodeBatch.counter = None
            os.environ.pop(COUNTING_PROCESS, None)

    @contextlib.contextmanager
    def scoring(self) -> Iterator[None]:
        """Let the scored episodes be played for free. What a policy plays on the side, through `envs`, still counts."""
        self._scored = set()
        try:
            with self.in_force():
                yield
        finally:
            self._scored = None

    def fresh_seed(self) -> int:
        return int(self._generator.integers(2**62))

    def before_restart(self, batch: EpisodeBatch, seeds: Sequence[int | None]) -> None:
        reserved = [seed for seed in seeds if seed is not None and int(seed) in _RESERVED_SEEDS]
        if reserved and self._scored is not None:
            self._scored.add(batch)
        elif reserved:
            raise InputError(f"the episode of seed {reserved[0]} is kept for scoring; train with other seeds")
        elif _is_evaluation(batch):
            self._pass_checkpoint()

    @contextlib.contextmanager
    def counting(self, batch: EpisodeBatch) -> Iterator[None]:
        require_counting_process()
        if self._scored is not None and (batch in self._scored or not isinstance(batch.scenario, TrainingScenario)):
            yield
            return
        if self._is_overrun:
            self._stop()
        if not _is_evaluation(batch):  # The policy that `evaluate` is playing may be the watched one.
            self._pass_checkpoint()
        status = batch.state.status
        before = status["epoch"].copy()
        yield
        played = np.maximum(status["epoch"] - before, 0)  # An episode that was restarted has played nothing.
        with self._lock:
            self.spent += int(played.sum())
            if self.spent > self.epochs:
                self._stop()
            if not _is_evaluation(batch) and (ended := batch.ended & (played > 0)).any():
                current = (self.spent - 1) * LOG_SLICES // self.epochs
                self._returns[current] += status["total"][ended].sum()
                self._episodes[current] += ended.sum()

    def _stop(self) -> NoReturn:
        self.spent, self._is_overrun = self.epochs, True
        raise BudgetSpent(f"the budget of {self.epochs:,} epochs is spent")

    def _pass_checkpoint(self) -> None:
        with self._lock:
            if self._scored is not None or not self._checkpoints or self.spent < self._checkpoints[0]:
                return
            self._checkpoints = [later for later in self._checkpoints if later > self.spent]
            self._scored = set()  # So that no other thread begins to score
        with self.scoring():
            self._at_checkpoint()

    def training_returns(self) -> list[tuple[int, float]]:
        """For each slice of the budget in which episodes ended: the epochs up to its end, and their mean return."""
        return [
            ((index + 1) * self.epochs // LOG_SLICES, float(self._returns[index] / self._episodes[index]))
            for index in np.flatnonzero(self._episodes).tolist()
        ]

    def __reduce__(self) -> NoReturn:
        raise InputError(OTHER_PROCESS)


def _is_evaluation(batch: EpisodeBatch) -> bool:
    """Whether `evaluate` plays it, and no environment. Only those batches can be cancelled."""
    return batch.cancelled is not None
