"""The distributions that a message's importance can follow. All are non-negative with a finite mean."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, RecordArray
from ..errors import InputError
from ..files import check_known
from ..simulator import layout
from . import checks


class Importance:
    """A distribution of importance: the base of those in `censor_env.importance`.

    Example:
        >>> isinstance(Scenario.line(2, energy=40).importance[0], importance.Importance)
        True
    """

    name: ClassVar[str]
    kernel_code: ClassVar[int]

    def expected(self) -> float:
        """The mean.

        Example:
            >>> importance.Uniform(1, 4).expected()
            2.5
        """
        raise NotImplementedError

    def level(self, fraction: ArrayLike) -> FloatArray:
        """The importance that the top `fraction` of messages reach, in its shape: the inverse of P(x >= level).

        Example:
            >>> importance.Uniform(0, 8).level([0.5, 0.25]).tolist()
            [4.0, 6.0]
        """
        raise NotImplementedError

    def settings(self) -> dict[str, object]:
        """The kind and the parameters as plain data, which `Scenario` takes too.

        Example:
            >>> importance.Exponential(3).settings()
            {'kind': 'exponential', 'mean': 3.0}
        """
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        return {"kind": self.name, **{key: value for key, value in values.items() if value != ()}}

    def parameters(self) -> tuple[float, float]:
        """The two numbers that the kernels draw with. An exponential's second is 0.

        Example:
            >>> importance.Gamma(3, 2).parameters()
            (3.0, 2.0)
        """
        first, *others = dataclasses.astuple(self)  # type: ignore[call-overload]
        return first, others[0] if others else 0.0

    def atoms(self) -> RecordArray:
        """The kernels' table of listed values, a record each; empty for a continuous distribution.

        Example:
            >>> importance.Discrete([4, 1]).atoms()["value"].tolist()
            [1.0, 4.0]
        """
        return np.zeros(0, layout.ATOM)

    def point_masses(self) -> tuple[FloatArray, FloatArray]:
        """Values and their probabilities. For a continuous distribution: 400 quantiles, closest in the upper tail.

        Example:
            >>> importance.Empirical([4, 1, 1, 1]).point_masses()
            (array([1., 4.]), array([0.75, 0.25]))
        """
        edges = np.append(np.geomspace(1, 1e-6, 400), 0.0)
        return self.level((edges[:-1] + edges[1:]) / 2), -np.diff(edges)

    def _require_positive(self, *keys: str) -> None:
        checks.set_fields(self, **{key: checks.positive(f"the {self.name} {key}", getattr(self, key)) for key in keys})


_OneDistribution: TypeAlias = Importance | str | Mapping[str, object]
ImportanceLike: TypeAlias = _OneDistribution | Sequence[_OneDistribution]  # For all the nodes, or one for each


@dataclasses.dataclass(frozen=True)
class Exponential(Importance):
    """P(x > v) = exp(-v / mean). It is the paper's distribution, and the default.

    Example:
        >>> importance.Exponential(2).expected()
        2.0
    """

    mean: float = 1.0
    name, kernel_code = "exponential", layout.EXPONENTIAL

    def __post_init__(self) -> None:
        self._require_positive("mean")

    def expected(self) -> float:
        return self.mean

    def level(self, fraction: ArrayLike) -> FloatArray:
        return 0.0 - self.mean * np.log(fraction)


@dataclasses.dataclass(frozen=True)
class Uniform(Importance):
    """Equally likely anywhere from `low` to `high`, where 0 <= low < high.

    Example:
        >>> importance.Uniform(1, 4).expected()
        2.5
    """

    low: float = 0.0
    high: float = 2.0
    name, kernel_code = "uniform", layout.UNIFORM

    def __post_init__(self) -> None:
        checks.set_fields(self, low=checks.number("low", self.low), high=checks.number("high", self.high))
        if not 0 <= self.low < self.high:
            raise InputError(f"uniform importance needs 0 <= low < high, not {self.low:g} and {self.high:g}")

    def expected(self) -> float:
        return (self.low + self.high) / 2

    def level(self, fraction: ArrayLike) -> FloatArray:
        return self.high - np.asarray(fraction) * (self.high - self.low)


@dataclasses.dataclass(frozen=True)
class Gamma(Importance):
    """The density is proportional to x ** (shape - 1) * exp(-x / scale).

    Example:
        >>> importance.Gamma(shape=3, scale=2).expected()
        6.0
    """

    shape: float = 2.0
    scale: float = 1.0
    name, kernel_code = "gamma", layout.GAMMA

    def __post_init__(self) -> None:
        self._require_positive("shape", "scale")

    def expected(self) -> float:
        return self.shape * self.scale

    def level(self, fraction: ArrayLike) -> FloatArray:
        from scipy.special import gammainccinv

        return self.scale * gammainccinv(self.shape, fraction)


@dataclasses.dataclass(frozen=True)
class LogNormal(Importance):
    """The importance's logarithm is normal, with mean `mu` and standard deviation `sigma`.

    Example:
        >>> importance.LogNormal(mu=-0.5, sigma=1).expected()
        1.0
    """

    mu: float = 0.0
    sigma: float = 1.0
    name, kernel_code = "lognormal", layout.LOG_NORMAL

    def __post_init__(self) -> None:
        checks.set_fields(self, mu=checks.number("mu", self.mu))
        self._require_positive("sigma")
        if abs(self.mu) + self.sigma * self.sigma / 2 > 200:
            raise InputError("this lognormal mu and sigma give importances beyond floating point")

    def expected(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    def level(self, fraction: ArrayLike) -> FloatArray:
        from scipy.special import ndtri

        return np.exp(self.mu - self.sigma * ndtri(fraction))


@dataclasses.dataclass(frozen=True)
class Pareto(Importance):
    """P(x > v) = (scale / v) ** shape, from `scale` upwards. The shape is over 1, for a finite mean.

    Example:
        >>> importance.Pareto(shape=3, scale=2).expected()
        3.0
    """

    shape: float = 3.0
    scale: float = 1.0
    name, kernel_code = "pareto", layout.PARETO

    def __post_init__(self) -> None:
        self._require_positive("shape", "scale")
        if self.shape <= 1:
            raise InputError(f"the pareto shape must be over 1, or the mean is infinite; it is {self.shape:g}")

    def expected(self) -> float:
        return self.shape * self.scale / (self.shape - 1)

    def level(self, fraction: ArrayLike) -> FloatArray:
        return self.scale * np.power(fraction, -1 / self.shape)


class _Listed(Importance):
    """A distribution over a list of values."""

    values: Sequence[float] | FloatArray
    kernel_code = layout.DISCRETE

    def __post_init__(self) -> None:
        values = checks.non_negative("importance values", self.values)
        if values.ndim != 1 or not len(values):
            raise InputError(f"{self.name} importance needs a list of at least one value")
        checks.set_fields(self, values=tuple(values.tolist()))

    def _weights(self) -> FloatArray:
        return np.ones(len(self.values))

    @functools.cached_property
    def _support(self) -> RecordArray:
        weights = self._weights()
        values, position = np.unique(np.array(self.values)[weights > 0], return_inverse=True)
        mass = np.bincount(position, weights[weights > 0]) / weights.sum()
        atoms = np.zeros(len(values), layout.ATOM)
        atoms["value"] = values
        atoms["tail"] = np.cumsum(mass[::-1])[::-1]
        atoms["tail"][0] = 1.0
        atoms["tail_mean"] = np.cumsum((mass * values)[::-1])[::-1]
        return atoms

    def expected(self) -> float:
        return float(self._support["tail_mean"][0])

    def level(self, fraction: ArrayLike) -> FloatArray:
        reaching = np.searchsorted(-self._support["tail"], -np.asarray(fraction), side="right")
        return self._support["value"][np.maximum(reaching - 1, 0)]

    def parameters(self) -> tuple[float, float]:
        return 0.0, 0.0

    def point_masses(self) -> tuple[FloatArray, FloatArray]:
        return self._support["value"], -np.diff(self._support["tail"], append=0.0)

    def atoms(self) -> RecordArray:
        return self._support


@dataclasses.dataclass(frozen=True)
class Discrete(_Listed):
    """Each of `values` with its entry in `probabilities`; equally likely if none are given.

    Example:
        >>> importance.Discrete([1, 9], [0.75, 0.25]).expected()
        3.0
    """

    values: Sequence[float] | FloatArray
    probabilities: Sequence[float] = ()
    name = "discrete"

    def __post_init__(self) -> None:
        super().__post_init__()
        weights = checks.probabilities("importance probabilities", self.probabilities)
        if weights.shape not in ((0,), (len(self.values),)):
            raise InputError(f"discrete importance has {len(self.values)} values but {weights.size} probabilities")
        if len(weights) and abs(weights.sum() - 1) > 1e-6:
            raise InputError(f"importance probabilities sum to {weights.sum():g}, not 1")
        checks.set_fields(self, probabilities=tuple(weights.tolist()))

    def _weights(self) -> FloatArray:
        return np.array(self.probabilities) if self.probabilities else super()._weights()


@dataclasses.dataclass(frozen=True)
class Empirical(_Listed):
    """Independent draws from the sample `values`.

    Example:
        >>> importance.Empirical([1, 1, 1, 9]).expected()
        3.0
    """

    values: Sequence[float] | FloatArray
    name = "empirical"


@dataclasses.dataclass(frozen=True)
class Replay(_Listed):
    """A recording, played in order and again from its start. `events` are the positions of labelled readings.

    Example:
        >>> recorded = Scenario.line(1, energy=18, importance=importance.Replay([5, 1]))
        >>> evaluate(lambda observation: 1, recorded, 1).returns.tolist()  # 5 + 1 + 5
        [11.0]
    """

    values: Sequence[float] | FloatArray
    events: Sequence[int] = ()
    name, kernel_code = "replay", layout.REPLAY

    def __post_init__(self) -> None:
        super().__post_init__()
        events, last = checks.as_list("events", self.events), len(self.values) - 1
        checks.set_fields(
            self, events=tuple(sorted({checks.whole_number("an event", event, 0, last) for event in events}))
        )

    def atoms(self) -> RecordArray:
        readings = np.zeros(len(self.values), layout.ATOM)
        readings["value"] = self.values
        readings["event"][list(self.events)] = True
        return readings


_KINDS: dict[str, type] = {
    kind.name: kind for kind in (Exponential, Uniform, Gamma, LogNormal, Pareto, Discrete, Empirical, Replay)
}


def _parse(given: object) -> Importance:
    if isinstance(given, Importance) and type(given) is not Importance:
        return given
    if not isinstance(given, str | Mapping):
        raise InputError(f"importance must be a distribution, its name or a table with a 'kind', not {given!r:.60}")
    settings = {"kind": given} if isinstance(given, str) else dict(given)
    name = settings.pop("kind", None)
    check_known([name], _KINDS, "importance distribution")
    return checks.from_table(_KINDS[str(name)], settings, f"{name} key")


def per_node(given: ImportanceLike, count: int) -> tuple[Importance, ...]:
    """From one distribution, or one a node: each an `Importance`, a name or a mapping with a "kind"."""
    if not isinstance(given, list | tuple):
        return (_parse(given),) * count
    if len(given) != count:
        raise InputError(f"importance needs one distribution, or one for each of the {count} nodes, not {len(given)}")
    return tuple(map(_parse, given))


def grouped(distributions: Sequence[Importance]) -> list[tuple[Importance, IntArray]]:
    """Each distribution with the nodes that share that very object. Hashing a long sample for each would be slow."""
    members: dict[int, list[int]] = {}
    for node, distribution in enumerate(distributions):
        members.setdefault(id(distribution), []).append(node)
    return [(distributions[nodes[0]], np.array(nodes)) for nodes in members.values()]


def mixture(parts: Sequence[Importance], weights: FloatArray) -> Importance:
    """A message from each of `parts` with the chance in `weights`. Unless all are one, it has point masses."""
    present = [(part, weight) for part, weight in zip(parts, weights, strict=True) if weight > 0]
    if all(part == present[0][0] for part, _ in present):
        return present[0][0]
    points = [(*part.point_masses(), weight) for part, weight in present]
    masses = np.concatenate([weight * mass for _, mass, weight in points]).clip(0, 1)
    return Discrete(np.concatenate([values for values, _, _ in points]), masses.tolist())
