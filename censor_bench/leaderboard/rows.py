"""The arithmetic of a leaderboard's row."""

import dataclasses
import math

import numpy as np

from baselines import Yardstick
from baselines.regret import Records
from censor_env import Result, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import half_interval, is_lossy
from censor_env.importance import Replay

_COUNTS = ("generated", "received", "censored", "lost", "epochs")


@dataclasses.dataclass(frozen=True)
class Row:
    """One policy's means over the episodes. Each `ci95` is half the width of a 95% confidence interval.

    Attributes:
        name: The policy's.
        mean: The plain mean return, in importance delivered per episode.
        share: The fraction of the yardstick that it earns, variance-reduced where there is a control variate.
        vs_gct: Its return less GCT's on the same episodes. None where GCT does not apply, as with a harvest.
        generated: Messages per episode, which are then `received`, `censored` or `lost`.
        epochs: The network's lifetime.
        days: The same in days, if the scenario has `epoch_seconds`.
        events: Labelled readings that arrived, if a recording has any.
        share_of_best: The fraction of the best baseline's return, where that stays short of the bound.

    Example:
        >>> (row,) = censor_bench.compare(Scenario.line(2, energy=40), ["ns"], episodes=20).rows
        >>> row.name, row.censored, row.share < 1
        ('ns', 0.0, True)
    """

    name: str
    mean: float
    ci95: float
    share: float | None
    share_ci95: float | None
    vs_gct: float | None
    vs_gct_ci95: float | None
    generated: float
    received: float
    censored: float
    lost: float
    epochs: float
    days: float | None
    events: float | None
    share_of_best: float | None = None
    share_of_best_ci95: float | None = None


@dataclasses.dataclass
class Score:
    """One policy's episodes."""

    result: Result
    records: Records
    reduced: FloatArray | None = None  # The returns less a control variate: the same mean, and less variance

    @property
    def sample(self) -> FloatArray:
        """The values whose mean is the best estimate of the expected return."""
        return self.result.returns if self.reduced is None else self.reduced


def labelled_events(scenario: Scenario) -> int:
    return sum(len(importance.events) for importance in scenario.importance if isinstance(importance, Replay))


def skewed_half_interval(sample: FloatArray) -> float:
    """Student's half-width plus |γ|·s·(2z² + 1) / 6n, for skewness γ, standard deviation s and z = 1.96.

    That is the first term of the Cornish-Fisher expansion of the t statistic (Johnson, 1978). The spread of
    variance-reduced returns comes mostly from a few large regrets, of which a small sample tends to hold too few.
    """
    count, plain = len(sample), half_interval(sample)
    spread = np.std(sample, ddof=1) if count > 2 else 0.0
    if not spread > 1e-12 * np.abs(sample).max():
        return plain
    skewness = np.mean(((sample - sample.mean()) / spread) ** 3)
    return plain + float(abs(skewness) * spread * (2 * 1.96**2 + 1) / (6 * count))


def ratio_of_means(numerators: FloatArray, denominators: FloatArray) -> tuple[float | None, float | None]:
    """r = mean(x) / mean(y) for paired values, with the half-width of (x - r·y) / mean(y): the delta method."""
    if not denominators.mean() > 0:
        return None, None
    ratio = float(numerators.mean() / denominators.mean())
    return ratio, half_interval(numerators - ratio * denominators) / float(denominators.mean())


def share_of(score: Score, yardstick: Yardstick) -> tuple[float | None, float | None]:
    """The share and its half-width. The yardstick is for the episodes as played."""
    if not yardstick.value or not math.isfinite(yardstick.value):
        return None, None
    if yardstick.per_episode is not None:
        return ratio_of_means(score.sample, yardstick.per_episode)
    interval = score.result.ci95 if score.reduced is None else skewed_half_interval(score.reduced)
    return float(score.sample.mean()) / yardstick.value, interval / yardstick.value


def row_of(
    name: str, score: Score, gct: Score | None, best: Score | None, yardstick: Yardstick, whole: Scenario, shrink: int
) -> Row:
    """Totals are scaled up by `shrink`, to stand for the `whole` scenario."""
    result = score.result
    counts = {key: shrink * float(getattr(result, key).mean()) for key in _COUNTS}
    if not is_lossy(whole):  # Only a battery's end loses a message, whatever its size.
        counts["lost"] = float(result.lost.mean())
    share, share_ci95 = share_of(score, yardstick)
    gains = None if gct is None else shrink * (result.returns - gct.result.returns)
    of_best, of_best_ci95 = (None, None) if best is None else ratio_of_means(score.sample, best.sample)
    return Row(
        name,
        mean=shrink * result.mean,
        ci95=shrink * result.ci95,
        share=share,
        share_ci95=share_ci95,
        vs_gct=None if gains is None else float(gains.mean()),
        vs_gct_ci95=None if gains is None else half_interval(gains),
        days=whole.epoch_seconds and counts["epochs"] * whole.epoch_seconds / 86_400,
        events=float(result.events.mean()) if labelled_events(whole) else None,
        share_of_best=of_best,
        share_of_best_ci95=of_best_ci95,
        **counts,
    )
