"""Markov-modulated traffic: a chain that the actions do not move switches the sources' rates and importance."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from ..errors import InputError
from ..files import blame
from . import checks, distributions
from .traffic import MAX_TABLE_CELLS, Change, Phase

MAX_REGIMES = 64
_SUM_TOLERANCE = 1e-6
_LEFT_OUT = "default"  # TOML's stand-in for None
_TRAFFIC_KEYS = ("source_probability", "importance")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Regimes:
    """Traffic that switches among R regimes by a Markov chain. The seed fixes the chain's path.

    Args:
        transitions: (R, R). Row i is the distribution of the regime that follows regime i.
        slot: The epochs between two steps of the chain.
        importance: For each regime, whatever `Scenario` takes. None, for one or for all, keeps the scenario's.
        source_probability: Likewise.
        start: The first slot's regime, or a distribution over the regimes.
        observed: Whether observations show the regime.

    Example:
        >>> calm_and_storm = [importance.Exponential(1), importance.Exponential(8)]
        >>> storms = Regimes([[0.95, 0.05], [0.2, 0.8]], slot=8, importance=calm_and_storm)
        >>> Scenario.line(4, energy=120, regimes=storms).regimes
        <Regimes: 2 hidden, in slots of 8 epochs>
    """

    transitions: ArrayLike
    slot: int
    importance: Sequence[distributions.ImportanceLike | None] | None = None
    source_probability: Sequence[ArrayLike | None] | None = None
    start: int | ArrayLike = 0
    observed: bool = False

    def __post_init__(self) -> None:
        checks.set_fields(self, transitions=_stochastic_matrix(self.transitions))
        checks.set_fields(
            self,
            slot=checks.whole_number("slot", self.slot, 1, 2**40),
            start=_start(self.start, self.count),
            observed=checks.flag("observed", self.observed),
            **{key: _per_regime(key, getattr(self, key), self.count) for key in _TRAFFIC_KEYS},
        )
        if self.importance is None and self.source_probability is None:
            raise InputError("regimes need an importance or a source_probability to switch")

    @property
    def count(self) -> int:
        """R, the number of regimes.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, importance=["uniform", "gamma"])
            >>> turns.count
            2
        """
        return len(np.asarray(self.transitions))

    @functools.cached_property
    def matrix(self) -> FloatArray:
        """(R, R): `transitions`, with rows that sum to 1 without rounding.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, importance=["uniform", "gamma"])
            >>> turns.matrix[0].tolist()
            [0.0, 1.0]
        """
        given = np.asarray(self.transitions)
        return checks.frozen(given / given.sum(axis=1, keepdims=True))

    @functools.cached_property
    def initial(self) -> FloatArray:
        """(R,): the distribution of the first slot's regime.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, importance=["uniform", "gamma"])
            >>> turns.initial.tolist()
            [1.0, 0.0]
        """
        weights = np.eye(self.count)[self.start] if isinstance(self.start, int) else np.asarray(self.start)
        return checks.frozen(weights / weights.sum())

    @functools.cached_property
    def reachable(self) -> BoolArray:
        """(R, R): whether regime j is regime i, or can come at any time after it.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, importance=["uniform", "gamma"])
            >>> turns.reachable[0].tolist()
            [True, True]
        """
        reach = np.eye(self.count, dtype=bool) | (self.matrix > 0)
        for _ in range(self.count.bit_length()):  # Each squaring doubles the length of the paths.
            reach = reach @ reach
        return checks.frozen(reach)

    def occupancy(self, slots: int) -> FloatArray:
        """(R,): each regime's expected share of the first `slots` slots, the mean of `initial` times P^k over them.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, importance=["uniform", "gamma"])
            >>> turns.occupancy(5).tolist()
            [0.6, 0.4]
        """
        # The corner of the block matrix's power is the sum of the first powers of the chain's.
        identity = np.eye(self.count)
        summing = np.block([[self.matrix, identity], [0 * identity, identity]])
        visits = np.linalg.matrix_power(summing, slots)[: self.count, self.count :]
        expected = self.initial @ visits
        return expected / expected.sum()

    def settings(self) -> dict[str, object]:
        """The keywords as plain data, which `Scenario` takes too.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, importance=["uniform", "gamma"])
            >>> Regimes(**turns.settings()) == turns
            True
        """
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {key: _plain(value) for key, value in given.items() if value is not None}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Regimes) and self.settings() == other.settings()

    def __hash__(self) -> int:
        return hash((self.count, self.slot))

    def __reduce__(self) -> tuple[object, ...]:
        return Regimes, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def __repr__(self) -> str:
        return f"<Regimes: {self.count} {'observed' if self.observed else 'hidden'}, in slots of {self.slot} epochs>"


def _plain(value: object) -> object:
    if isinstance(value, distributions.Importance):
        return value.settings()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return _LEFT_OUT if value is None else value


def _stochastic_matrix(given: ArrayLike) -> FloatArray:
    checks.whole_number("the number of regimes", checks.length("transitions", given), 1, MAX_REGIMES)
    matrix = checks.probabilities("transitions", given)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"transitions must be a square matrix, with a row for each regime, not of shape {matrix.shape}"
        )
    for regime, total in enumerate(matrix.sum(axis=1)):
        if abs(total - 1) > _SUM_TOLERANCE:
            hint = "; its columns do, so transpose it" if np.allclose(matrix.sum(axis=0), 1) else ""
            raise InputError(f"row {regime} of transitions sums to {total:.10g}, but each row must sum to 1{hint}")
    return checks.frozen(matrix)


def _start(given: int | ArrayLike, count: int) -> int | FloatArray:
    if checks.finite("start", given).ndim == 0:
        return checks.whole_number("start", given, 0, count - 1)
    weights = checks.probabilities("start", given)
    if weights.shape != (count,) or abs(weights.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"start must be a regime, or {count} probabilities that sum to 1, not {given!r:.60}")
    return checks.frozen(weights)


def _per_regime(key: str, given: object, count: int) -> tuple[object, ...] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple | np.ndarray) or not np.iterable(given) or len(given) != count:
        raise InputError(f"{key} needs a list with one entry for each of the {count} regimes, not {given!r:.60}")
    entries: list[object] = []
    for regime, entry in enumerate(given):
        with blame(f"regime {regime}"):
            if entry is None or (isinstance(entry, str) and entry == _LEFT_OUT):
                entries.append(None)
            elif key == "source_probability":
                entries.append(checks.frozen(checks.probabilities(key, entry)))
            elif isinstance(entry, list | tuple):
                entries.append(distributions.per_node(entry, len(entry)))
            else:
                entries.append(distributions.per_node(entry, 1)[0])
    return tuple(entries)


def parse_regimes(given: Regimes | Mapping[str, Any] | None, changes: Sequence[Change]) -> Regimes | None:
    """From `Regimes` or a table of its keywords. It refuses a change that no regime would let through."""
    if given is None:
        return None
    with blame("regimes"):
        given = checks.from_table(Regimes, given)
        for key in _TRAFFIC_KEYS:
            set_by_all = all(entry is not None for entry in getattr(given, key) or [None])
            if set_by_all and any(getattr(change, key) is not None for change in changes):
                raise InputError(f"every regime sets the {key}, so a change of it would have no effect")
    return given


def modulated(phases: Sequence[Phase], regimes: Regimes | None) -> list[Phase]:
    """The traffic of each phase in each regime: that of phase i and regime j is at i·R + j."""
    if regimes is None:
        return list(phases)
    nodes, left_out = len(phases[0].importance), [None] * regimes.count
    checks.whole_number("nodes times phases times regimes", nodes * len(phases) * regimes.count, 1, MAX_TABLE_CELLS)
    overrides: list[dict[str, Any]] = [{} for _ in left_out]
    for regime, override in enumerate(overrides):
        with blame(f"regimes: regime {regime}"):
            if (rates := (regimes.source_probability or left_out)[regime]) is not None:
                override["source_probability"] = checks.source_probabilities(rates, nodes)
            if (importance := (regimes.importance or left_out)[regime]) is not None:
                override["importance"] = distributions.per_node(importance, nodes)
    return [phase._replace(**override) for phase in phases for override in overrides]
