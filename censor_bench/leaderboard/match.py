"""Playing policies with common random numbers: every policy meets the same episodes."""

import dataclasses
from collections.abc import Callable, Collection, Iterable

import baselines
from baselines import Yardstick
from baselines.core import applicable
from baselines.regret import Records, control_variates_of, variance_reduced
from censor_env import Scenario
from censor_env.core import Player, play_episodes, player_for

from . import effort
from .rows import Score, share_of

_TIGHT_FROM = 0.99  # A bound counts as tight once a baseline earns this share of it.
_SECONDS_FOR_A_RIVAL = 4.0  # A baseline that is played only in case it is the best


@dataclasses.dataclass(frozen=True)
class Match:
    """The episodes that all policies play, and the yardstick for them."""

    scenario: Scenario
    yardstick: Yardstick
    episodes: int
    seed: int

    def play(self, player: Player, advance: Callable[[float], None] | None = None) -> Score:
        records = Records(self.scenario, self.yardstick, self.episodes, self.seed, player.drops_at_relays)
        result = play_episodes(player, self.scenario, self.episodes, self.seed, progress=advance, recorder=records)
        return Score(result, records)

    def reduce_variance(self, scores: Collection[Score]) -> None:
        """Subtract a control variate from each score's returns, where `baselines` has one."""
        variates = control_variates_of([score.records for score in scores]) if scores else []
        for score, variate in zip(scores, variates, strict=True):
            if variate is not None:
                score.reduced = variance_reduced(score.result.returns, variate)

    def best_below_bound(self, scores: dict[str, Score], may_drop: bool) -> str | None:
        """The best baseline, if a gap stays between it and the bound. Cheap rivals are played, and join `scores`."""
        if self.yardstick.kind != "bound" or not self.yardstick.value or self._is_tight(scores.values()):
            return None
        rivals = {}
        for name in applicable(self.scenario):
            is_cheap = effort.baseline_seconds(name, self.scenario, self.episodes) <= _SECONDS_FOR_A_RIVAL
            if name not in scores and is_cheap:
                player = player_for(baselines.make(name, self.scenario), self.scenario)
                if may_drop or not player.drops_at_relays:  # Or the bound might not hold for it
                    rivals[name] = self.play(player)
        self.reduce_variance(rivals.values())
        scores.update(rivals)
        if not scores or self._is_tight(scores.values()):
            return None
        return max(scores, key=lambda name: scores[name].sample.mean())

    def _is_tight(self, scores: Iterable[Score]) -> bool:
        return any((share_of(score, self.yardstick)[0] or 0) >= _TIGHT_FROM for score in scores)
