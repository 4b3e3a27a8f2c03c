"""Traffic that changes during an episode."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError
from ..files import blame
from . import checks, distributions

MAX_CHANGES = 1_000
MAX_TABLE_CELLS = 10_000_000


@dataclasses.dataclass(frozen=True)
class Change:
    """From `epoch` on, the sources follow these rates and distributions. What is left out stays as it was.

    Args:
        epoch: The first epoch of the new traffic, from 1.
        source_probability: One value, or one for each node, as `Scenario` takes it.
        importance: One distribution, or one for each node.

    Example:
        >>> scenario = Scenario.line(2, changes=[Change(100, source_probability=0.1)])
        >>> scenario.changes[0].source_probability.tolist()
        [0.1, 0.1]
    """

    epoch: int
    source_probability: ArrayLike | None = None
    importance: distributions.ImportanceLike | None = None

    def settings(self) -> dict[str, object]:
        """The keywords that are set, as a mapping, which `Scenario` takes too.

        Example:
            >>> Change(100, importance="gamma").settings()
            {'epoch': 100, 'importance': 'gamma'}
        """
        return {key: value for key, value in vars(self).items() if value is not None}


class Phase(NamedTuple):
    """The traffic from an epoch on: each node's chance to be the source, and its distribution of importance."""

    epoch: int
    source_probability: FloatArray
    importance: tuple[distributions.Importance, ...]


def parse_changes(changes: Sequence[object], count: int) -> tuple[Change, ...]:
    most = min(MAX_CHANGES, MAX_TABLE_CELLS // count)
    checks.whole_number("the number of changes", checks.length("changes", changes), 0, most)
    parsed: list[Change] = []
    for index, given in enumerate(changes):
        with blame(f"changes[{index}]"):
            change = checks.from_table(Change, given)
            rates, importance = change.source_probability, change.importance
            if rates is None and importance is None:
                raise InputError("needs a source_probability or an importance")
            earliest = parsed[-1].epoch + 1 if parsed else 1
            epoch = checks.whole_number("epoch", change.epoch, earliest, 2**62)
            rates = None if rates is None else checks.source_probabilities(rates, count)
            importance = None if importance is None else distributions.per_node(importance, count)
            parsed.append(Change(epoch, rates, importance))
    return tuple(parsed)


def phases(first: Phase, changes: Sequence[Change]) -> list[Phase]:
    timeline = [first]
    for change in changes:
        timeline.append(timeline[-1]._replace(**change.settings()))  # type: ignore[arg-type]
    return timeline


def averaged(traffics: Sequence[Phase], weights: FloatArray) -> Phase:
    """The traffic of an epoch that follows each of `traffics` with the chance in `weights`."""
    rates = weights[:, None] * [traffic.source_probability for traffic in traffics]
    mixtures: dict[tuple[object, ...], distributions.Importance] = {}
    importance = []
    for node, own_rates in enumerate(rates.T):
        shares = own_rates / own_rates.sum() if own_rates.any() else weights
        parts = [traffic.importance[node] for traffic in traffics]
        key = *map(id, parts), *shares.round(9)
        if key not in mixtures:
            mixtures[key] = distributions.mixture(parts, shares)
        importance.append(mixtures[key])
    return Phase(traffics[0].epoch, checks.frozen(np.minimum(rates.sum(axis=0), 1)), tuple(importance))
