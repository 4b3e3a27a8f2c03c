"""The outcome of some episodes, and how far its mean can be trusted."""

import dataclasses
import math

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..constructors import Scenario
from ..scenario.distributions import Exponential, Replay, Uniform, grouped

_RARITIES = np.linspace(0.25, 200, 400)  # -log of the share of messages that are more important
_FEWEST_MESSAGES = 1_000  # Below this every distribution has unseen variance, and Student's interval allows for that.
_MOST_UNSEEN_VARIANCE = 0.25


def half_interval(sample: FloatArray) -> float:
    """Half the width of Student's 95% interval for the mean, t(0.975, n - 1) · s / √n; NaN for a single value."""
    from scipy.special import stdtrit

    count = len(sample)
    if count < 2:
        return math.nan
    return float(stdtrit(count - 1, 0.975) * np.std(sample, ddof=1) / math.sqrt(count))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `evaluate` returns. Each attribute has the shape (episodes,).

    Attributes:
        returns: The importance that arrived.
        generated: The messages in all, each of which was `received`, `censored` or `lost`.
        received: Those that reached a sink.
        censored: Those held back at their source, or dropped by a relay.
        lost: Those lost on a link, or for lack of energy.
        epochs: The network's lifetime, silent epochs included.
        events: The labelled readings of a replay that arrived.
        truncated: Whether the episode was stopped early, as by `max_epochs`.

    Example:
        >>> result = evaluate(lambda observation: 0, Scenario.line(2, energy=40), episodes=3)
        >>> result.received, result.mean, result.ci95
        (array([0, 0, 0]), 0.0, 0.0)
    """

    returns: FloatArray
    generated: IntArray
    received: IntArray
    censored: IntArray
    lost: IntArray
    epochs: IntArray
    events: IntArray
    truncated: BoolArray

    @property
    def mean(self) -> float:
        """The mean return, in units of importance."""
        return float(self.returns.mean())

    @property
    def ci95(self) -> float:
        """The true mean return is within `mean` ± this, with 95% confidence; NaN for one episode."""
        return half_interval(self.returns)

    def __repr__(self) -> str:
        return f"<Result of {len(self.returns):,} episodes: mean return {self.mean:.6g} ± {self.ci95:.2g}>"


def heavy_tail_warning(scenario: Scenario, messages: int) -> str | None:
    """A warning if much of some importance's variance lies in values too rare to have come in so many messages.

    With x(u) the importance that a share exp(-u) of messages exceeds, E[x²] = ∫ x(u)² exp(-u) du. The part with
    u > log(messages) is unseen.
    """
    unseen = np.log(max(messages, _FEWEST_MESSAGES)) < _RARITIES
    for phase in scenario.traffics:
        for distribution, nodes in grouped(phase.importance):
            is_light = isinstance(distribution, Exponential | Uniform | Replay)
            if is_light or not phase.source_probability[nodes].any():
                continue
            with np.errstate(divide="ignore", over="ignore"):
                log_terms = 2 * np.log(distribution.level(np.exp(-_RARITIES))) - _RARITIES
            if np.isneginf(log_terms).all():
                continue
            terms = np.exp(np.minimum(log_terms, 1e3) - min(log_terms.max(), 1e3))
            if terms[unseen].sum() > _MOST_UNSEEN_VARIANCE * terms.sum():
                return (
                    f"the {distribution.name} importance has too heavy a tail for the 95% intervals: values too rare "
                    "to have come in these episodes hold much of its variance, so the true mean lies outside "
                    "more often"
                )
    return None
