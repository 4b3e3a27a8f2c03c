"""Journals of finished episodes, and their replay."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import IntArray, RecordArray
from censor_env.core import EpisodeBatch, mean_importance

from ..dp.exact import ExactSolution
from ..policies.bid_price.plan import BidPlan, blank_beliefs
from . import replay_kernel


class Journals(NamedTuple):
    """What a policy did in episodes of consecutive seeds."""

    first_seed: int
    entries: RecordArray  # A row an episode
    last_epochs: IntArray

    @classmethod
    def of(cls, batch: EpisodeBatch, first_seed: int, most: int) -> "Journals | None":
        """Of the batch's first `most` episodes; None if a journal was too short."""
        journals = batch.state.journal[:most]
        longest = journals[:, 0]["epoch"].max()
        if longest >= journals.shape[1]:
            return None
        return cls(first_seed, journals[:, : longest + 1].copy(), batch.state.status["epoch"][:most].copy())

    @classmethod
    def of_sent(cls, first_seed: int, sent: Sequence[RecordArray], last_epochs: IntArray) -> "Journals":
        """From each episode's messages that left their source."""
        entries = np.zeros((len(sent), max(map(len, sent)) + 1), sent[0].dtype)
        for journal, messages in zip(entries, sent, strict=True):
            journal[0]["epoch"], journal[1 : len(messages) + 1] = len(messages), messages
        return cls(first_seed, entries, last_epochs)

    def sent(self) -> list[RecordArray]:
        """The opposite of `of_sent`."""
        return [journal[1 : journal[0]["epoch"] + 1] for journal in self.entries]

    def first_episode(self) -> "Journals":
        return Journals(self.first_seed, self.entries[:1], self.last_epochs[:1])


class Replayer:
    """Plays journals again, and tallies each decision against the exact solution, value tables, or else prices."""

    def __init__(
        self,
        scenario: Scenario,
        pricing: RecordArray,
        solution: ExactSolution | None,
        may_drop: bool,
        plan: BidPlan | None,
    ) -> None:
        self.plan = plan
        self.scenario, self.pricing, self.solution, self._may_drop = scenario, pricing, solution, may_drop
        self.tallies = np.zeros(scenario.num_nodes, replay_kernel.TALLY)
        self.tallies["least_sent"], self.tallies["most_censored"] = np.inf, -np.inf
        self.histograms = np.zeros((scenario.num_nodes, replay_kernel.BINS), np.int64)

    def begin(self, journals: Journals) -> EpisodeBatch:
        count = len(journals.entries)
        self._batch, self.regrets = EpisodeBatch(self.scenario, count), np.zeros(count)
        self._batch.counter = None
        self._batch.restart(range(journals.first_seed, journals.first_seed + count))
        self._replay = replay_kernel.ReplayState(
            journals.entries,
            np.ones(count, np.int64),
            journals.last_epochs,
            self.pricing,
            self._may_drop,
            float(mean_importance(self.scenario)),
            self.tallies,
            self.histograms,
            self.regrets,
        )
        self._bidder = self.plan and (self.plan, blank_beliefs(self.plan, count))
        return self._batch

    def advance(self, until: int | None = None) -> None:
        """Play the episodes that were begun up to an epoch; to their end by default."""
        self._batch.max_epochs = int(self._replay.last_epochs.max()) if until is None else until
        self._batch.run(replay_kernel.play_again, self._replay, self.solution and self.solution.tables, self._bidder)
