"""What is recorded of a policy's episodes while they are scored, for control variates and the decomposition."""

import itertools
from collections.abc import Sequence

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import EpisodeBatch, longest_life

from .._compat import HoldsRecordArrays
from ..bounds.yardstick import Yardstick
from ..policies.bid_price.plan import bid_price_plan
from ..policies.bid_price.policy import martingale
from ..progress import progress_bar
from .control_variates import epochs_connected, priced_control_variate
from .decomposition import Decomposition, decomposition_of
from .oracle import Oracle
from .pricing import pricing_of
from .replays import Journals, Replayer
from .steps import Trace, trace_of

_MOST_JOURNAL_ENTRIES = 2**24  # Over a batch; memory is taken only as they are written
_EPOCHS_TO_KEEP = 2e7  # A second or so to play again
_EPOCHS_A_BATCH = 5e5
_MOST_NOTED_LIFETIMES = 20_000_000


class Records(HoldsRecordArrays):
    """Records one policy's episodes. The evaluation calls `before` and `after` around each batch."""

    def __init__(self, scenario: Scenario, yardstick: Yardstick, episodes: int, seed: int, may_drop: bool) -> None:
        self.scenario, self.yardstick, self._seed, self._may_drop = scenario, yardstick, seed, may_drop
        self._pricing = pricing_of(
            scenario, None if _has_value_tables(scenario) or scenario.harvest else yardstick.prices
        )
        self._solution = yardstick.solution if scenario.stationary else None
        self._to_keep = int(np.clip(_EPOCHS_TO_KEEP / longest_life(scenario), 1, episodes))
        self._kept: dict[int, Journals | None] = {}
        self.exact_control_variate = np.full(episodes, np.nan)
        self.keys = np.zeros(episodes, np.uint64)
        fits = episodes * scenario.num_nodes <= _MOST_NOTED_LIFETIMES
        is_noted = fits and _has_priced_control_variate(scenario, yardstick)
        self.connected = np.zeros((episodes, scenario.num_nodes), np.int64) if is_noted else None

    def before(self, batch: EpisodeBatch, first: int) -> None:
        if self._solution is not None or first < self._to_keep:
            batch.keep_journal(int(min(_most_sendings(self.scenario), _MOST_JOURNAL_ENTRIES // batch.count)))

    def after(self, batch: EpisodeBatch, first: int) -> None:
        rows = slice(first, first + batch.count)
        self.keys[rows] = batch.state.status["key"]
        if self.connected is not None:
            self.connected[rows] = epochs_connected(batch)
        if first < self._to_keep:
            self._kept[first] = Journals.of(batch, self._seed + first, self._to_keep - first)
        if self._solution is not None and (journals := Journals.of(batch, self._seed + first, batch.count)):
            replayer = self._replayer()
            replayer.begin(journals)
            replayer.advance()
            # What was earned and what is still to come, less what was to be expected of the decisions taken
            still_to_come = self._solution.values[tuple(batch.state.energy.T)]
            expected = self._solution.value() - replayer.regrets
            self.exact_control_variate[rows] = batch.state.status["total"] + still_to_come - expected

    @property
    def seeds(self) -> range:
        return range(self._seed, self._seed + len(self.keys))

    def _replayer(self) -> Replayer:
        plan = bid_price_plan(self.scenario) if _has_value_tables(self.scenario) else None
        return Replayer(self.scenario, self._pricing, self._solution, self._may_drop, plan)

    def trace(self, known: Oracle, most_rows: int) -> Trace | None:
        """The decisions of as many of the first episodes as fit in so many rows; None if not one does."""
        kept = list(itertools.takewhile(bool, (journals for _, journals in sorted(self._kept.items()))))
        sent = [messages for journals in kept if journals for messages in journals.sent()]
        lengths = np.array([length for journals in kept if journals for length in journals.last_epochs], np.int64)
        count = np.count_nonzero(lengths.cumsum() <= most_rows)
        return trace_of(known, self._seed, sent[:count], lengths[:count], self._may_drop) if count else None

    def decomposition(self) -> Decomposition | None:
        """The regret decomposition of the first episodes. None if the policy sent too much for a journal."""
        kept = [journals for _, journals in sorted(self._kept.items()) if journals is not None]
        return decomposition_of(self._replayer, kept) if len(kept) == len(self._kept) else None


def control_variates_of(records: Sequence[Records]) -> list[FloatArray | None]:
    """Each policy's control variate, with shape (episodes,); None if there is none. All played the same seeds."""
    if all(np.isfinite(own.exact_control_variate).all() for own in records):
        return [own.exact_control_variate for own in records]
    first, noted = records[0], [own.connected for own in records if own.connected is not None]
    if len(noted) < len(records):
        # A bound that goes by each episode's weather or messages has taken their noise out already.
        is_paired = first.yardstick.method in ("weather", "hindsight")
        has_martingale = _has_value_tables(first.scenario) and not is_paired
        return [_martingale(first.scenario, first.seeds) if has_martingale else None] * len(records)
    pricing = pricing_of(first.scenario, first.yardstick.prices)
    return list(priced_control_variate(first.scenario, pricing, first.keys, np.stack(noted, axis=1)).T)


def _martingale(scenario: Scenario, seeds: range) -> FloatArray:
    sums, size = [], max(int(_EPOCHS_A_BATCH / longest_life(scenario)), 1)
    with progress_bar("Summing control variates", len(seeds)) as advance:
        for first in range(0, len(seeds), size):
            sums.append(martingale(scenario, seeds[first:][:size]))
            advance(len(sums[-1]))
    return np.concatenate(sums)


def _has_value_tables(scenario: Scenario) -> bool:
    """Whether energy has no one price, and those of `bid-price` stand in."""
    return not scenario.stationary and not scenario.replays


def _has_priced_control_variate(scenario: Scenario, yardstick: Yardstick) -> bool:
    """Its mean is 0 only for independent messages, and for nodes that stay cut off once they are."""
    has_independent_messages = not scenario.replays and scenario.regimes is None
    return yardstick.prices is not None and has_independent_messages and scenario.harvest is None


def _most_sendings(scenario: Scenario) -> float:
    if scenario.harvest is not None:
        return scenario.harvest.epochs
    own_cost = scenario.sense + scenario.transmit + scenario.idle if scenario.send is None else scenario.send.diagonal()
    return float(np.sum(scenario.energy // own_cost + 1.0)) if own_cost.all() else np.inf
