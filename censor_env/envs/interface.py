"""Observations and actions of the two-action environment, in the forms that users meet."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..constructors import Scenario
from ..episodes.batch import EpisodeBatch
from ..episodes.gains import Weather
from ..errors import InputError
from ..scenario import checks
from ..scenario.facts import mean_importance
from ..simulator.layout import Array
from .flattened import REMEDY, FormFinder
from .harvest_view import WeatherView
from .labels import labelled
from .observation_kernel import show_message

Shown: TypeAlias = dict[str, Array] | Array  # An observation or a batch, as an environment gives it
Observation: TypeAlias = Mapping[str, ArrayLike] | ArrayLike  # As a policy takes it

_EXACT_IN_FLOAT32 = 2**24  # Below this, no rounding of a reciprocal can change a fraction's float32.


class Observer:
    """Turns energy, source and importance into an observation, and back. Its callers know which form they chose."""

    def __init__(self, scenario: Scenario, flat: bool = False) -> None:
        self.scenario, self.flat = scenario, bool(flat)
        self.nodes = scenario.num_nodes
        self.capacity = np.maximum(scenario.energy, 1)
        self._per_unit = 1 / self.capacity if self.capacity.max() < _EXACT_IN_FLOAT32 else np.zeros(0)
        self.scale = mean_importance(scenario)
        self._weather_view = None if scenario.harvest is None else WeatherView(scenario.harvest, self.nodes)
        self._importance_column = 2 * self.nodes + 1
        self.width = 2 * self.nodes + 2 + (self._weather_view.width if self._weather_view else 0)
        self._source_numbers = np.arange(self.nodes + 1, dtype=np.int64)
        self._forms = FormFinder()

    def space(self) -> spaces.Space:
        if self.flat:
            return labelled(spaces.Box(0, 1, (self.width,), np.float32), self.scenario, "flat")
        parts = spaces.Dict(
            energy=spaces.Box(0, self.capacity, dtype=np.int64),
            source=spaces.Discrete(self.nodes + 1),
            importance=spaces.Box(0, np.finfo(np.float64).max, (1,), np.float64),
        )
        for key, part in self._weather_view.spaces().items() if self._weather_view else ():
            parts[key] = part
        return labelled(parts, self.scenario, "dict")

    def one(self, energy: Array, source: int, importance: float, weather: Weather | None = None) -> Any:
        """With harvest, `weather` has one row."""
        if not self.flat:
            shown = np.empty(1)  # Quicker than making it from a list, as is looking up the source's np.int64
            shown[0] = importance
            parts: dict = {"energy": energy.copy(), "source": self._source_numbers[source], "importance": shown}
            if self._weather_view:
                parts |= {key: rows[0] for key, rows in self._weather_view.by_key(weather).items()}
            return parts
        observation = np.zeros(self.width, np.float32)
        observation[: self.nodes] = energy / self.capacity
        observation[self.nodes + source] = 1
        observation[self._importance_column] = importance / (importance + self.scale)
        if self._weather_view:
            self._weather_view.fill(observation[None], weather)
        return observation

    def many(self, lanes: EpisodeBatch, rows: Array | None = None) -> Any:
        """The observations of all the lanes, or of `rows`."""
        energy, source, importance = lanes.state.energy, lanes.state.status["source"], lanes.state.status["importance"]
        if rows is None:
            return self.batch(energy, source.copy(), importance.copy(), lanes.weather())
        return self.batch(energy[rows], source[rows], importance[rows], lanes.weather(rows))

    def batch(self, energy: Array, source: Array, importance: Array, weather: Weather | None = None) -> Any:
        """`energy` is copied, so it may be the lanes' own."""
        if not self.flat:
            parts = {"energy": energy.copy(), "source": source, "importance": importance[:, None]}
            return parts | self._weather_view.by_key(weather) if self._weather_view else parts
        rows = len(source)
        if energy.shape != (rows, self.nodes) or len(importance) != rows:
            raise InputError(f"{rows} sources need as many importances, and rows of {self.nodes} batteries")
        observations = np.zeros((rows, self.width), np.float32)
        show_message(energy, source, importance, self.capacity, self._per_unit, self.scale, observations)
        if self._weather_view:
            self._weather_view.fill(observations, weather)
        return observations

    def read(self, observation: Observation) -> tuple[Array, Array, Array, bool]:
        """Rows of energy, sources and importance from any form, and whether there was a batch axis."""
        if isinstance(observation, Mapping):
            energy, source, importance = (np.asarray(observation[key]) for key in ("energy", "source", "importance"))
            self.require_nodes(energy.shape[-1])
        else:
            energy, source, importance = self._unflattened(observation)
        rows = _whole("energy", energy).reshape(-1, self.nodes)
        sources = _whole("source", source).reshape(len(rows))
        if sources.max() > self.nodes:
            raise InputError(f"an observation needs a source in 0..{self.nodes}")
        importances = np.array(importance, float).reshape(len(rows))
        if not importances.min() >= 0:
            raise InputError(f"an observation needs an importance of at least 0; {REMEDY}")
        return rows, sources, importances, energy.ndim > 1

    def read_weather(self, observation: Observation) -> Weather | None:
        """The rows' epochs and latest gains, from any form; None without harvest."""
        if (view := self._weather_view) is None:
            return None
        if isinstance(observation, Mapping):
            time_left, gains = view.read_keys(observation)
        elif self._is_flattened_harvest(flat := self._of_known_width(observation)):
            time_left, gains = flat[..., -self.nodes - 1], flat[..., -self.nodes :]
        else:
            time_left, gains = view.read_columns(flat)
        self.require_nodes(gains.shape[-1])
        epoch = view.harvest.epochs - _whole("time left", time_left).reshape(-1)
        if epoch.min() < 0:
            raise InputError(f"the policy is for episodes of {view.harvest.epochs:,} epochs, but this one is longer")
        return Weather(epoch, _whole("gains", gains).reshape(len(epoch), self.nodes))

    def _is_flattened_harvest(self, flat: Array) -> bool:
        """`FlattenObservation` has one value for the time of day, where `flat=True` has two."""
        return self._weather_view is not None and flat.shape[-1] == self.width - 1

    def _of_known_width(self, observation: Observation) -> Array:
        flat = np.array(observation, float, ndmin=1)
        if flat.shape[-1] != self.width and not self._is_flattened_harvest(flat):
            raise InputError(
                f"the policy is for a network of {self.nodes} nodes, whose flat observations have {self.width} values, "
                f"but this one has {flat.shape[-1]}"
            )
        return flat

    def _unflattened(self, observation: Observation) -> tuple[Array, Array, Array]:
        flat, last = self._of_known_width(observation), self._importance_column
        energy, one_hot, importance = flat[..., : self.nodes], flat[..., self.nodes : last], flat[..., last]
        is_one_hot = np.count_nonzero(one_hot) == importance.size and (one_hot.max(-1) == 1).all()
        if not (is_one_hot and flat.min() >= 0):
            raise InputError(f"a flat observation has one source marked 1, and nothing negative; {REMEDY}")
        if self._weather_view:
            in_units = self._is_flattened_harvest(flat)
        else:
            in_units = self._forms.in_units(energy, importance, getattr(observation, "dtype", None))
        if not in_units:
            if flat.max() > 1:
                raise InputError(f"the values of a flat observation are at most 1; {REMEDY}")
            energy = np.rint(energy * self.capacity)
            importance = self.scale * importance / np.maximum(1 - importance, 1e-12)
        return energy, one_hot.argmax(-1), importance

    def require_nodes(self, nodes: int) -> None:
        if nodes != self.nodes:
            raise InputError(f"the policy is for a network of {self.nodes} nodes, but this one has {nodes}")


def _whole(name: str, values: Array) -> Array:
    """A copy of an observation's part that can only hold whole numbers."""
    is_whole = values.dtype.kind in "iu" or (np.isfinite(values) & (values == np.rint(values))).all()
    if not is_whole or values.min() < 0:
        raise InputError(f"an observation needs whole numbers of at least 0 as its {name}; {REMEDY}")
    return np.array(values, np.int64, order="C")


def read_action(action: object) -> bool:
    """Whether to send."""
    if type(action) is int and 0 <= action <= 1:
        return action == 1
    if not isinstance(action, np.integer):
        if isinstance(action, tuple) and len(action) == 2:
            raise InputError("an action is 0 or 1, not a pair; `predict` returns (action, state), so take the first")
        given = np.asarray(action)
        action = given.item() if given.size == 1 and given.dtype.kind in "biuf" else given
    if isinstance(action, np.ndarray) or action not in (0, 1):
        raise InputError(f"an action is 0 (censor) or 1 (send), not {action!s:.60}")
    return bool(action)


def read_actions(actions: object, count: int) -> Array:
    """One integer a lane. The kernel checks that each is 0 or 1."""
    given = np.asarray(actions)
    if given.dtype == np.int64 and given.shape == (count,) and given.flags.carray:
        return given
    if given.shape not in ((count,), (count, 1)) or given.dtype.kind not in "biuf":
        raise InputError(f"expected {count} actions, each 0 (censor) or 1 (send), not {actions!r:.60}")
    if given.dtype.kind == "f":
        checks.require("action", given, (given == 0) | (given == 1), "0 (censor) or 1 (send)")
    return given.astype(np.int64).reshape(count)
