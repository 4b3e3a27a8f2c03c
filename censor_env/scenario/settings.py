"""The keywords of `Scenario` as types, so that editors complete them. Each constructor leaves out those it sets."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from numpy.typing import ArrayLike

from .distributions import ImportanceLike
from .harvest import Harvest
from .measure import Measure
from .regimes import Regimes
from .traffic import Change


class CommonSettings(TypedDict, total=False):
    name: str
    energy: ArrayLike
    sense: ArrayLike | None
    receive: ArrayLike | None
    transmit: ArrayLike | None
    overhear: ArrayLike | None
    idle: ArrayLike
    delivery: ArrayLike | None
    retries: int
    source_probability: ArrayLike | None
    importance: ImportanceLike
    changes: Sequence[Change | Mapping[str, object]]
    reroute: bool
    epoch_seconds: float | None
    unit_joules: float | None
    names: Sequence[object] | None
    sinks: Sequence[object]
    links: ArrayLike | None
    measure: Measure | Mapping[str, object] | None
    harvest: Harvest | Mapping[str, object] | None
    regimes: Regimes | Mapping[str, object] | None


class PlacedSettings(CommonSettings, total=False):
    positions: ArrayLike | None


class TreeSettings(PlacedSettings, total=False):
    censor: ArrayLike | None
    send: ArrayLike | None


class ScenarioSettings(TreeSettings, total=False):
    parents: ArrayLike | None
