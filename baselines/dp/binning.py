"""Importance in a few bins, each at its conditional mean.

By Jensen's inequality this lowers H(v) = E[(x - v)⁺]: not at all at a bin's edges, and most at its mean m, by
E[(x - m)⁺; x in the bin]. So the bin where that gap is largest is split at its mean, until there are enough.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import model_of
from censor_env.importance import Discrete, Importance

from ..fluid_model.tails import tails

_NEGLIGIBLE_GAP = 1e-12  # As a share of the mean importance


class Bins(NamedTuple):
    """Bin b holds the importances from `edges[b]` up to the next bin's edge."""

    edges: FloatArray
    means: FloatArray
    chances: FloatArray


def count_bins(distribution: Importance, most: int) -> int:
    """At most how many `binned` gives."""
    return min(len(distribution.atoms()) or most, most)


def binned(distribution: Importance, most: int) -> Bins:
    """A list of at most `most` values stays as it is."""
    if 0 < len(distribution.atoms()) <= most:
        values, chances = distribution.point_masses()
        return Bins(np.append(0.0, (values[:-1] + values[1:]) / 2), values, chances)
    model = model_of(Scenario.line(1, importance=distribution))

    def above(levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        """P(x >= level) and E[x; x >= level]."""
        shares, excesses = np.empty((2, len(levels)))
        tails(model.sources[0, :1], model.atoms, levels, shares, excesses)
        return shares, excesses + shares * levels

    edges = np.zeros(1)
    while True:
        shares, totals = above(edges)
        later_shares, later_totals = np.append(shares[1:], 0.0), np.append(totals[1:], 0.0)
        chances = shares - later_shares
        means = (totals - later_totals) / chances
        upper_shares, upper_totals = above(means)
        gaps = upper_totals - later_totals - means * (upper_shares - later_shares)
        if len(edges) == most or gaps.max() <= _NEGLIGIBLE_GAP * totals[0]:
            return Bins(edges, means, chances)
        edges = np.sort(np.append(edges, means[gaps.argmax()]))


def binned_scenario(scenario: Scenario, bins_of: Callable[[Importance], Bins]) -> Scenario:
    """The scenario in which every message's importance is the mean of its bin."""

    def discrete(given: Any) -> Any:
        if isinstance(given, Importance):
            return Discrete(bins_of(given).means, bins_of(given).chances.tolist())
        return given and tuple(map(discrete, given))

    regimes = scenario.regimes
    return scenario.replace(
        importance=discrete(scenario.importance),
        changes=[dataclasses.replace(change, importance=discrete(change.importance)) for change in scenario.changes],
        regimes=regimes and dataclasses.replace(regimes, importance=discrete(regimes.importance)),
    )
