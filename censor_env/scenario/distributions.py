"""The distributions that a message's importance can follow. All are non-negative with a finite mean."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError
from ..files import check_known
from ..simulator import layout
from ..simulator.layout import Array
from . import checks


class Importance:
    """A distribution of importance."""

    name: ClassVar[str]
    kernel_code: ClassVar[int]

    def expected(self) -> float:
        """The mean."""
        raise NotImplementedError

    def level(self, fraction: ArrayLike) -> Array:
        """The importance that the top `fraction` of messages reach."""
        raise NotImplementedError

    def settings(self) -> dict[str, object]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        return {"kind": self.name, **{key: value for key, value in values.items() if value != ()}}

    def parameters(self) -> tuple[float, float]:
        """The two numbers that the kernels draw with. An exponential's second is 0."""
        first, *others = dataclasses.astuple(self)  # type: ignore[call-overload]
        return first, others[0] if others else 0.0

    def atoms(self) -> Array:
        return np.zeros(0, layout.ATOM)

    def _set(self, **values: object) -> None:
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def _require_positive(self, *keys: str) -> None:
        self._set(**{key: checks.positive(f"the {self.name} {key}", getattr(self, key)) for key in keys})


_OneLaw: TypeAlias = Importance | str | Mapping[str, object]
ImportanceLike: TypeAlias = _OneLaw | Sequence[_OneLaw]  # For all the nodes, or one for each


@dataclasses.dataclass(frozen=True)
class Exponential(Importance):
    mean: float = 1.0
    name, kernel_code = "exponential", layout.EXPONENTIAL

    def __post_init__(self) -> None:
        self._require_positive("mean")

    def expected(self) -> float:
        return self.mean

    def level(self, fraction: ArrayLike) -> Array:
        return 0.0 - self.mean * np.log(fraction)


@dataclasses.dataclass(frozen=True)
class Uniform(Importance):
    low: float = 0.0
    high: float = 2.0
    name, kernel_code = "uniform", layout.UNIFORM

    def __post_init__(self) -> None:
        self._set(low=float(checks.finite("low", self.low)), high=float(checks.finite("high", self.high)))
        if not 0 <= self.low < self.high:
            raise InputError(f"uniform importance needs 0 <= low < high, not {self.low:g} and {self.high:g}")

    def expected(self) -> float:
        return (self.low + self.high) / 2

    def level(self, fraction: ArrayLike) -> Array:
        return self.high - np.asarray(fraction) * (self.high - self.low)


@dataclasses.dataclass(frozen=True)
class Gamma(Importance):
    shape: float = 2.0
    scale: float = 1.0
    name, kernel_code = "gamma", layout.GAMMA

    def __post_init__(self) -> None:
        self._require_positive("shape", "scale")

    def expected(self) -> float:
        return self.shape * self.scale

    def level(self, fraction: ArrayLike) -> Array:
        from scipy.special import gammainccinv

        return self.scale * gammainccinv(self.shape, fraction)


@dataclasses.dataclass(frozen=True)
class LogNormal(Importance):
    """The importance's logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float = 0.0
    sigma: float = 1.0
    name, kernel_code = "lognormal", layout.LOG_NORMAL

    def __post_init__(self) -> None:
        self._set(mu=float(checks.finite("mu", self.mu)))
        self._require_positive("sigma")
        if abs(self.mu) + self.sigma * self.sigma / 2 > 200:
            raise InputError("this lognormal mu and sigma give importances beyond floating point")

    def expected(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    def level(self, fraction: ArrayLike) -> Array:
        from scipy.special import ndtri

        return np.exp(self.mu - self.sigma * ndtri(fraction))


@dataclasses.dataclass(frozen=True)
class Pareto(Importance):
    """P(x > v) = (scale / v) ** shape, from `scale` upwards."""

    shape: float = 3.0
    scale: float = 1.0
    name, kernel_code = "pareto", layout.PARETO

    def __post_init__(self) -> None:
        self._require_positive("shape", "scale")
        if self.shape <= 1:
            raise InputError(f"the pareto shape must be over 1, or the mean is infinite; it is {self.shape:g}")

    def expected(self) -> float:
        return self.shape * self.scale / (self.shape - 1)

    def level(self, fraction: ArrayLike) -> Array:
        return self.scale * np.power(fraction, -1 / self.shape)


class _Listed(Importance):
    """A distribution over a list of values."""

    values: Sequence[float] | Array
    kernel_code = layout.DISCRETE

    def __post_init__(self) -> None:
        values = checks.finite("importance values", self.values)
        if values.ndim != 1 or not len(values):
            raise InputError(f"{self.name} importance needs a list of at least one value")
        checks.require("importance values", values, values >= 0, "non-negative")
        self._set(values=tuple(values.tolist()))

    def _weights(self) -> Array:
        return np.ones(len(self.values))

    @functools.cached_property
    def _support(self) -> Array:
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

    def level(self, fraction: ArrayLike) -> Array:
        reaching = np.searchsorted(-self._support["tail"], -np.asarray(fraction), side="right")
        return self._support["value"][np.maximum(reaching - 1, 0)]

    def parameters(self) -> tuple[float, float]:
        return 0.0, 0.0

    def atoms(self) -> Array:
        return self._support


@dataclasses.dataclass(frozen=True)
class Discrete(_Listed):
    """Each value with its probability; equally likely if none are given."""

    values: Sequence[float] | Array
    probabilities: Sequence[float] = ()
    name = "discrete"

    def __post_init__(self) -> None:
        super().__post_init__()
        weights = checks.probabilities("importance probabilities", self.probabilities)
        if weights.shape not in ((0,), (len(self.values),)):
            raise InputError(f"discrete importance has {len(self.values)} values but {weights.size} probabilities")
        if len(weights) and abs(weights.sum() - 1) > 1e-6:
            raise InputError(f"importance probabilities sum to {weights.sum():g}, not 1")
        self._set(probabilities=tuple(weights.tolist()))

    def _weights(self) -> Array:
        return np.array(self.probabilities) if self.probabilities else super()._weights()


@dataclasses.dataclass(frozen=True)
class Empirical(_Listed):
    """Independent draws from a sample."""

    values: Sequence[float] | Array
    name = "empirical"


@dataclasses.dataclass(frozen=True)
class Replay(_Listed):
    """A recording, played in order and again from its start. `events` are the positions of labelled readings."""

    values: Sequence[float] | Array
    events: Sequence[int] = ()
    name, kernel_code = "replay", layout.REPLAY

    def __post_init__(self) -> None:
        super().__post_init__()
        last = len(self.values) - 1
        self._set(events=tuple(sorted({checks.whole_number("an event", event, 0, last) for event in self.events})))

    def atoms(self) -> Array:
        readings = np.zeros(len(self.values), layout.ATOM)
        readings["value"] = self.values
        readings["event"][list(self.events)] = True
        return readings


_KINDS: dict[str, type] = {
    kind.name: kind for kind in (Exponential, Uniform, Gamma, LogNormal, Pareto, Discrete, Empirical, Replay)
}


def _parse(given: object) -> Importance:
    if isinstance(given, Importance):
        return given
    if not isinstance(given, str | Mapping):
        raise InputError(f"importance must be a distribution, its name or a table with a 'kind', not {given!r:.60}")
    settings = {"kind": given} if isinstance(given, str) else dict(given)
    name = settings.pop("kind", None)
    check_known([name], _KINDS, "importance distribution")
    kind = _KINDS[str(name)]
    check_known(settings, [field.name for field in dataclasses.fields(kind)], f"{name} key")
    if issubclass(kind, _Listed) and "values" not in settings:
        raise InputError(f"{name} importance needs its 'values'")
    return kind(**settings)


def per_node(given: ImportanceLike, count: int) -> tuple[Importance, ...]:
    """From one distribution, or one a node: each an `Importance`, a name or a mapping with a "kind"."""
    if not isinstance(given, list | tuple):
        return (_parse(given),) * count
    if len(given) != count:
        raise InputError(f"importance needs one distribution, or one for each of the {count} nodes, not {len(given)}")
    return tuple(map(_parse, given))


def grouped(laws: Sequence[Importance]) -> list[tuple[Importance, Array]]:
    """Each distribution with the nodes that share that very object. Hashing a long sample for each would be slow."""
    members: dict[int, list[int]] = {}
    for node, law in enumerate(laws):
        members.setdefault(id(law), []).append(node)
    return [(laws[nodes[0]], np.array(nodes)) for nodes in members.values()]


def mixture(parts: Sequence[Importance], weights: FloatArray) -> Importance:
    """A message from each of `parts` with the chance in `weights`. Unless all are one, it is discrete and close."""
    present = [(part, weight) for part, weight in zip(parts, weights, strict=True) if weight > 0]
    if all(part == present[0][0] for part, _ in present):
        return present[0][0]
    edges = np.append(np.geomspace(1, 1e-6, 400), 0.0)  # Shares of the messages, finest among the most important
    values = np.concatenate([part.level((edges[:-1] + edges[1:]) / 2) for part, _ in present])
    return Discrete(values, np.concatenate([weight * -np.diff(edges) for _, weight in present]).tolist())
