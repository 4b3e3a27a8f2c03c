"""The outcome of some episodes, and how far its mean can be trusted."""

import dataclasses
import math

import numpy as np

from ..constructors import Scenario
from ..scenario.distributions import Exponential, Replay, Uniform, grouped
from ..simulator.layout import Array

_RARITIES = np.linspace(0.25, 200, 400)  # -log of the share of messages that are more important
_FEWEST_MESSAGES = 1_000  # Below this every law has unseen variance, and Student's interval allows for that.
_MOST_UNSEEN_VARIANCE = 0.25


def half_interval(sample: Array) -> float:
    """Half the width of Student's 95% confidence interval for the mean; NaN for a single value."""
    from scipy.special import stdtrit

    count = len(sample)
    if count < 2:
        return math.nan
    return float(stdtrit(count - 1, 0.975) * np.std(sample, ddof=1) / math.sqrt(count))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Arrays with one entry an episode."""

    returns: Array
    generated: Array
    received: Array
    censored: Array  # At the source, or dropped by a relay
    lost: Array  # On a link, or for lack of energy
    epochs: Array  # The network's lifetime, silent epochs included
    events: Array  # Labelled readings of a replay that arrived
    truncated: Array  # Stopped by `max_epochs`

    @property
    def mean(self) -> float:
        return float(self.returns.mean())

    @property
    def ci95(self) -> float:
        """The true mean return is within `mean` ± this, with 95% confidence."""
        return half_interval(self.returns)

    def __repr__(self) -> str:
        return f"<Result of {len(self.returns):,} episodes: mean return {self.mean:.6g} ± {self.ci95:.2g}>"


def heavy_tail_warning(scenario: Scenario, messages: int) -> str | None:
    """A warning if much of some importance's variance lies in values too rare to have come in so many messages."""
    unseen = np.log(max(messages, _FEWEST_MESSAGES)) < _RARITIES
    for phase in scenario.traffics:
        for law, nodes in grouped(phase.importance):
            if isinstance(law, Exponential | Uniform | Replay) or not phase.source_probability[nodes].any():
                continue
            with np.errstate(divide="ignore", over="ignore"):
                log_terms = 2 * np.log(law.level(np.exp(-_RARITIES))) - _RARITIES
            if np.isneginf(log_terms).all():
                continue
            terms = np.exp(np.minimum(log_terms, 1e3) - min(log_terms.max(), 1e3))
            if terms[unseen].sum() > _MOST_UNSEEN_VARIANCE * terms.sum():
                return (
                    f"the {law.name} importance has too heavy a tail for the 95% intervals: values too rare to have "
                    "come in these episodes hold much of its variance, so the true mean lies outside more often"
                )
    return None
