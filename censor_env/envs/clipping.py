"""`max_importance`: bounds tight enough to rescale an observation by, or to cast it to float32."""

from typing import Literal, TypeAlias

import numpy as np

from ..arrays import IntArray
from ..constructors import Scenario
from ..errors import InputError
from ..scenario import checks
from ..scenario.distributions import grouped
from ..scenario.harvest import Harvest

MaxImportance: TypeAlias = float | Literal["auto"] | None

_SHARE_CLIPPED = 1e-4  # At most, of any source's messages and of any node's random gains
_FLOAT32_RANGE = 1e-30, 1e30  # With room for the factor that rescales by it


def importance_bound(scenario: Scenario, given: MaxImportance) -> float | None:
    """The number that `max_importance` stands for."""
    if given is None:
        return None
    if isinstance(given, str) and given != "auto":
        raise InputError(f"max_importance must be a positive number or 'auto', not {given!r:.60}")
    bound = _high_importance(scenario) if isinstance(given, str) else checks.positive("max_importance", given)
    least, most = _FLOAT32_RANGE
    if not least <= bound <= most:
        raise InputError(f"max_importance is {bound:g}, but must be between {least:g} and {most:g} to suit float32")
    return bound


def _high_importance(scenario: Scenario) -> float:
    """The highest quantile among all sources, changes and regimes; 1 if every message is worthless."""
    quantiles = [
        float(distribution.level(_SHARE_CLIPPED))
        for traffic in scenario.traffics
        for distribution, nodes in grouped(traffic.importance)
        if traffic.source_probability[nodes].any()
    ]
    return max(quantiles) or 1.0


def gain_bounds(harvest: Harvest, nodes: int) -> IntArray:
    """(N,): the most that each node gains in a slot, and at least 1. Random gains have no most, so it is a quantile."""
    most = harvest.profile.max(axis=0) * harvest.scale * np.ones(nodes)
    if harvest.kind == "solar":
        most /= 1 - harvest.cloud / 2  # The profile is under the mean cloud.
    elif harvest.kind == "random":  # Geometric: P(gain >= k) = (1 + 1 / mean) ** -k
        most = -np.log(_SHARE_CLIPPED) / np.log1p(1 / np.maximum(most, _SHARE_CLIPPED))
    return np.maximum(np.ceil(most), 1).astype(np.int64)
