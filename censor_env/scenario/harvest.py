"""Energy that the nodes gain as they go."""

import dataclasses
import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..files import blame, check_known
from . import checks

MAX_SLOTS = 1_000_000
MAX_EPOCHS = 10**9
MAX_TRACE_VALUES = 5_000_000
MAX_GAIN = 10**12  # An episode's sum stays within 64 bits.
_SHARED_KEYS = ("kind", "slot", "slots", "day", "hour", "scale")
_OWN_KEYS = {"trace": ("days", "gains"), "random": ("mean",), "solar": ("mean", "cloud", "spell")}


def _number(name: str, value: object, most: float) -> float:
    number = checks.non_negative(name, value)
    if number.ndim or number > most:
        raise InputError(f"{name} must be one number between 0 and {most:g}, not {value!r:.60}")
    return float(number)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Harvest:
    """What each node gains at the start of each slot, up to its capacity. Build one with `trace`, `random` or `solar`.

    All three take these keywords.

    Args:
        slot: The epochs in a slot.
        slots: The slots in an episode, which ends after the last.
        day: The slots in a day.
        hour: The time of day at which an episode begins, from 0 to 24.
        scale: Multiplies the gains: one value, or one for each node. A node with 0 has no panel.

    Example:
        >>> Scenario.line(10, energy=9_600, harvest=Harvest.solar(mean=400, slot=360, slots=336))
        <Scenario 'line10': 10 nodes>
    """

    kind: str
    slot: int
    slots: int
    day: int = 24
    hour: float = 0.0
    scale: FloatArray = dataclasses.field(default_factory=lambda: np.ones(()))
    mean: float = 0.0
    cloud: float = 0.9
    spell: float = 1.0
    gains: FloatArray = dataclasses.field(default_factory=lambda: np.zeros(0))
    days: tuple[int, ...] | None = None

    @classmethod
    def trace(
        cls,
        gains: ArrayLike,
        *,
        slot: int,
        slots: int | None = None,
        day: int = 24,
        hour: float = 0.0,
        scale: ArrayLike = 1,
        days: ArrayLike | None = None,
    ) -> "Harvest":
        """Recorded gains, in units of energy: a row a slot, of one value or of one for each node.

        The first row is at `hour`, and day d begins at row `d * day`. The seed picks the starting day among `days`, by
        default all that leave room for an episode. Without `slots`, an episode is the whole trace.

        Example:
            >>> Harvest.trace([0, 8, 3], slot=10)
            <Harvest trace: 3 slots of 10 epochs>
        """
        slots = len(_checked_trace(gains)) if slots is None else slots
        return cls("trace", slot, slots, day, hour, scale, gains=gains, days=days)  # type: ignore[arg-type]

    @classmethod
    def random(
        cls, mean: float, *, slot: int, slots: int, day: int = 24, hour: float = 0.0, scale: ArrayLike = 1
    ) -> "Harvest":
        """Whole gains, independent between slots and between nodes, and geometric with a mean of `mean * scale`.

        Example:
            >>> Harvest.random(5, slot=2, slots=100)
            <Harvest random: 100 slots of 2 epochs>
        """
        return cls("random", slot, slots, day, hour, scale, mean)  # type: ignore[arg-type]

    @classmethod
    def solar(
        cls,
        mean: float,
        *,
        slot: int,
        slots: int,
        day: int = 24,
        hour: float = 0.0,
        scale: ArrayLike = 1,
        cloud: float = 0.9,
        spell: float = 1.0,
    ) -> "Harvest":
        """One sun for all nodes, which shines from 6:00 to 18:00 and gives `mean` a slot over day and night.

        Clouds take away a share of it that is uniform between 0 and `cloud`, and lasts `spell` days on average.

        Example:
            >>> Harvest.solar(400, slot=360, slots=48, cloud=0.5)
            <Harvest solar: 48 slots of 360 epochs>
        """
        return cls("solar", slot, slots, day, hour, scale, mean, cloud, spell)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        check_known([self.kind], _OWN_KEYS, "kind of harvest")
        checks.set_fields(
            self,
            slot=checks.whole_number("slot", self.slot, 1, MAX_EPOCHS),
            slots=checks.whole_number("slots", self.slots, 1, MAX_SLOTS),
            day=checks.whole_number("day", self.day, 1, MAX_SLOTS),
            hour=_number("hour", self.hour, 24) % 24,
            scale=checks.frozen(checks.non_negative("scale", self.scale)),
            mean=_number("mean", self.mean, MAX_GAIN),
            cloud=_number("cloud", self.cloud, 1),
            spell=checks.positive("spell", self.spell),
        )
        checks.whole_number("the horizon in epochs (slot times slots)", self.epochs, 1, MAX_EPOCHS)
        if self.scale.ndim > 1 or not self.scale.size:
            raise InputError(f"scale needs one value, or one for each node; its shape is {self.scale.shape}")
        if self.kind == "trace":
            self._check_trace()
        largest = float(self.profile.max()) * float(self.scale.max())
        if largest > MAX_GAIN:
            raise InputError(f"a slot's gain reaches {largest:.3g} units, over the limit of {MAX_GAIN:.0e}")

    def _check_trace(self) -> None:
        checks.set_fields(self, gains=_checked_trace(self.gains))
        spare_rows = len(self.gains) - self.slots
        if spare_rows < 0:
            raise InputError(f"the trace has {len(self.gains):,} rows, shorter than the episode's {self.slots:,} slots")
        if self.days is not None:
            days, last = checks.finite("days", self.days), spare_rows // self.day
            if days.ndim != 1 or not len(days):
                raise InputError("days must be a list of at least one starting day")
            fits = (days == np.floor(days)) & (days >= 0) & (days <= last)
            checks.require("days", days, fits, f"a day in 0..{last}, from which a whole episode fits in the trace")
            checks.set_fields(self, days=tuple(np.unique(days).astype(int).tolist()))

    @property
    def epochs(self) -> int:
        """The length of every episode.

        Example:
            >>> Harvest.random(5, slot=2, slots=100).epochs
            200
        """
        return self.slot * self.slots

    def time_of_day(self, epoch: ArrayLike) -> FloatArray:
        """That of each epoch, from 0 at midnight to just under 1.

        Example:
            >>> Harvest.solar(5, slot=10, slots=48, hour=6).time_of_day([0, 60]).tolist()
            [0.25, 0.5]
        """
        day_epochs = self.slot * self.day
        return (self.hour / 24 + np.asarray(epoch) % day_epochs / day_epochs) % 1

    @functools.cached_property
    def profile(self) -> FloatArray:
        """Expected gains before `scale`, as (rows, 1 or nodes). An episode reads on from a first row, in a circle.

        Example:
            >>> Harvest.solar(5, slot=10, slots=8, day=4).profile.round(6).tolist()
            [[0.0], [10.0], [10.0], [0.0]]
        """
        if self.kind == "trace":
            return self.gains.reshape(len(self.gains), -1)
        if self.kind == "random":
            return checks.frozen(np.full((1, 1), self.mean))
        whole_days, time_of_day = np.divmod(self.hour / 24 + np.arange(self.day + 1) / self.day, 1)
        daylight_past = np.clip(2 * time_of_day - 0.5, 0, 1)
        sunshine_so_far = whole_days + (1 - np.cos(np.pi * daylight_past)) / 2
        return checks.frozen(self.mean * self.day * np.diff(sunshine_so_far)[:, None])

    @property
    def first_rows(self) -> IntArray:
        """The rows of `profile` at which an episode may begin, each as likely.

        Example:
            >>> week = Harvest.trace([0, 8] * 7, slot=10, slots=2, day=2)
            >>> week.first_rows.tolist()
            [0, 2, 4, 6, 8, 10, 12]
        """
        if self.kind != "trace":
            return np.zeros(1, np.int64)
        if self.days is None:
            return np.arange(0, len(self.gains) - self.slots + 1, self.day)
        return np.array(self.days) * self.day

    def split(self, scoring: float = 0.25, parts: int | None = None) -> tuple["Harvest", "Harvest"]:
        """A trace's days for training and its days for scoring. No episode of one shares a slot with one of the other.

        The trace is cut into `parts`, and the last `scoring` of each is for scoring. By default there are as many as
        fit, so that both meet every season.

        Example:
            >>> week = Harvest.trace([0, 8] * 7, slot=10, slots=2, day=2)
            >>> [part.days for part in week.split()]
            [(0, 1, 2, 3, 4), (5, 6)]
        """
        if self.kind != "trace":
            raise InputError(f"only a trace can be split; with a {self.kind} harvest, other seeds give other weather")
        if not 0 < _number("scoring", scoring, 1) < 1:
            raise InputError(f"scoring is a share of the days, strictly between 0 and 1, not {scoring!r}")
        total, span = len(self.gains) // self.day, math.ceil(self.slots / self.day)
        most_parts = max(int(total * min(scoring, 1 - scoring) / span), 1)
        parts = most_parts if parts is None else checks.whole_number("parts", parts, 1)
        if total < 2 * span * parts:
            raise InputError(f"a trace of {total} days is too short for {2 * parts} episodes of {span} days each")
        edges = np.arange(parts + 1) * total // parts
        lengths = np.diff(edges)
        cuts = edges[1:] - np.clip(np.rint(scoring * lengths), span, lengths - span)
        days = self.first_rows // self.day
        part = np.minimum(np.searchsorted(edges, days, side="right") - 1, parts - 1)
        for_training = days[days + span <= cuts[part]]
        for_scoring = days[(days >= cuts[part]) & (days + span <= edges[part + 1])]
        if not len(for_training) or not len(for_scoring):
            raise InputError("the trace's starting days are too few to split")
        return dataclasses.replace(self, days=tuple(for_training)), dataclasses.replace(self, days=tuple(for_scoring))

    def shrunk(self, factor: int) -> "Harvest":
        """The same days and weather in slots about `factor` times shorter, with the same gain an epoch.

        Example:
            >>> Harvest.solar(400, slot=360, slots=48).shrunk(10)
            <Harvest solar: 48 slots of 36 epochs>
        """
        if factor > self.slot:
            raise InputError(f"a harvest with slots of {self.slot} epochs cannot be shrunk {factor} times")
        slot = round(self.slot / factor)
        return dataclasses.replace(self, slot=slot, scale=self.scale * slot / self.slot)

    def settings(self) -> dict[str, object]:
        """As plain data, which `Scenario` takes too.

        Example:
            >>> Harvest.random(5, slot=2, slots=100).settings()["mean"]
            5.0
        """
        values = {key: getattr(self, key) for key in (*_SHARED_KEYS, *_OWN_KEYS[self.kind])}
        return {key: np.asarray(value).tolist() for key, value in values.items() if value is not None}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Harvest) and self.settings() == other.settings()

    def __hash__(self) -> int:
        return hash((self.kind, self.slot, self.slots))

    def __reduce__(self) -> tuple[object, ...]:
        return functools.partial(Harvest, **self.settings()), ()  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<Harvest {self.kind}: {self.slots} slots of {self.slot} epochs>"


def _checked_trace(gains: object) -> FloatArray:
    values = gains.size if isinstance(gains, np.ndarray) else len(gains) if hasattr(gains, "__len__") else 0
    checks.whole_number("the number of values in a trace", values, 0, MAX_TRACE_VALUES)
    table = checks.frozen(checks.non_negative("gains", gains))
    if table.ndim not in (1, 2) or not table.size:
        raise InputError(f"gains needs a row a slot, of one value or of one for each node; its shape is {table.shape}")
    checks.whole_number("the number of values in a trace", table.size, 0, MAX_TRACE_VALUES)
    return table


def _built(settings: Mapping[str, object]) -> Harvest:
    kind = settings.get("kind")
    check_known([kind], _OWN_KEYS, "kind of harvest")
    own_keys = _OWN_KEYS[str(kind)]
    check_known(settings, (*_SHARED_KEYS, *own_keys), f"{kind} key")
    for key in ("slot", "slots", "gains" if kind == "trace" else "mean"):
        if key not in settings:
            raise InputError(f"a {kind} harvest needs its {key!r}")
    return Harvest(**settings)  # type: ignore[arg-type]


def parse_harvest(given: Harvest | Mapping[str, object] | None, count: int) -> Harvest | None:
    if given is None:
        return None
    with blame("harvest"):
        if not isinstance(given, Harvest | Mapping):
            raise InputError(f"must be a Harvest, such as Harvest.trace(gains, ...), or a table; not {given!r:.60}")
        harvest = given if isinstance(given, Harvest) else _built(given)
        checks.per_node("scale", harvest.scale, count)
        if (columns := harvest.profile.shape[1]) not in (1, count):
            raise InputError(f"gains needs one column, or one for each of the {count} nodes; it has {columns}")
        return harvest
