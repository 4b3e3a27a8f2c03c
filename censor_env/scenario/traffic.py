"""Traffic that changes during an episode."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError
from ..files import blame, check_known
from ..simulator.layout import Array
from . import checks, distributions

MAX_CHANGES = 1_000
MAX_TABLE_CELLS = 10_000_000


@dataclasses.dataclass(frozen=True)
class Change:
    """From `epoch` on, the sources follow these rates and distributions. What is left out stays as it was."""

    epoch: int
    source_probability: ArrayLike | None = None
    importance: distributions.ImportanceLike | None = None

    def settings(self) -> dict[str, object]:
        """The keywords that are set, as a mapping, which `Scenario` takes too."""
        return {key: value for key, value in vars(self).items() if value is not None}


class Phase(NamedTuple):
    epoch: int
    source_probability: Array
    importance: tuple[distributions.Importance, ...]


def parse_changes(changes: Sequence[object], count: int) -> tuple[Change, ...]:
    checks.whole_number("the number of changes", len(changes), 0, min(MAX_CHANGES, MAX_TABLE_CELLS // count))
    parsed: list[Change] = []
    for index, change in enumerate(changes):
        with blame(f"changes[{index}]"):
            given = vars(change) if isinstance(change, Change) else change
            if not isinstance(given, Mapping):
                raise InputError(f"must be a Change or a table, not {change!r:.60}")
            check_known(given, [field.name for field in dataclasses.fields(Change)], "key")
            rates, laws = given.get("source_probability"), given.get("importance")
            if rates is None and laws is None:
                raise InputError("needs a source_probability or an importance")
            earliest = parsed[-1].epoch + 1 if parsed else 1
            epoch = checks.whole_number("epoch", given.get("epoch"), earliest, 2**62)
            rates = None if rates is None else checks.source_probabilities(rates, count)
            laws = None if laws is None else distributions.per_node(laws, count)
            parsed.append(Change(epoch, rates, laws))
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
    return Phase(traffics[0].epoch, checks.frozen(np.sum(rates, axis=0)), tuple(importance))
