"""Noting the messages that a policy sends, so that its episodes can be played again without it."""

from ..arrays import RecordArray
from ..episodes.batch import EpisodeBatch
from ..errors import InputError

_MOST_AN_EPISODE, _MOST_A_BATCH = 2_000_000, 2**25  # Memory is taken only as they are written.


class SentMessages:
    """A `Recorder` for `play_episodes`.

    Attributes:
        by_episode: For each message that left its source, its `epoch`, and as `holder` the relay that dropped it, or
            a negative number if none did.
    """

    def __init__(self) -> None:
        self.by_episode: dict[int, RecordArray] = {}

    def before(self, batch: EpisodeBatch, first: int) -> None:
        batch.keep_journal(min(_MOST_AN_EPISODE, _MOST_A_BATCH // batch.count))

    def after(self, batch: EpisodeBatch, first: int) -> None:
        for episode, journal in enumerate(batch.state.journal, first):
            count, entries = journal[0]["epoch"], journal[1:]  # The first entry is a header.
            if count > len(entries):
                raise InputError(
                    f"an episode sends {count:,} messages, and at most {len(entries):,} can be recorded; record "
                    "fewer or shorter episodes, as with max_epochs or Scenario.shrunk"
                )
            self.by_episode[episode] = entries[:count].copy()
