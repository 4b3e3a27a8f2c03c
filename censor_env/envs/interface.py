"""Observations and actions of the two-action environment, in the forms that users meet."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ..arrays import FloatArray, IntArray
from ..constructors import Scenario
from ..episodes.batch import EpisodeBatch
from ..episodes.gains import Weather
from ..errors import InputError
from ..scenario import checks
from ..scenario.distributions import Exponential
from ..scenario.facts import mean_importance
from .clipping import MaxImportance, importance_bound
from .flattened import REMEDY, FormFinder
from .harvest_view import WeatherView
from .labels import labelled
from .observation_kernel import show_message
from .regime_view import checked_regime, fill_regime, observed_regimes

Shown: TypeAlias = dict[str, NDArray] | NDArray  # An observation or a batch, as an environment gives it
Observation: TypeAlias = Mapping[str, ArrayLike] | ArrayLike  # As a policy takes it

_EXACT_IN_FLOAT32 = 2**24  # Below this, no rounding of a reciprocal can change a fraction's float32.


class Observer:
    """Writes an observation, as a Dict or flat, and reads one in either form or under `FlattenObservation`.

    The methods that write take a `regime` for any scenario, and show it only where the regimes are observed.
    """

    def __init__(self, scenario: Scenario, flat: bool = False, max_importance: MaxImportance = None) -> None:
        if flat and max_importance is not None:
            raise InputError("max_importance is for observations in units; these are within [0, 1] already")
        self.scenario, self.flat = scenario, bool(flat)
        self.max_importance = importance_bound(scenario, max_importance)
        self.nodes, self.regimes = scenario.num_nodes, observed_regimes(scenario)
        self.capacity = np.maximum(scenario.energy, 1)
        self._per_unit = 1 / self.capacity if self.capacity.max() < _EXACT_IN_FLOAT32 else np.zeros(0)
        self.scale = mean_importance(scenario)
        harvest, clipped = scenario.harvest, max_importance is not None
        self._weather_view = None if harvest is None else WeatherView(harvest, self.nodes, clipped)
        self.message_only = harvest is None and not self.regimes  # Whether `one` needs no weather and no regime
        self._importance_column = 2 * self.nodes + 1
        self._first_regime_column = 2 * self.nodes + 2 + (self._weather_view.width if self._weather_view else 0)
        self.width = self._first_regime_column + self.regimes
        self._source_numbers = np.arange(self.nodes + 1, dtype=np.int64)
        self._forms = FormFinder()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Derives everything anew, so that the pickles of every release load."""
        if "scenario" not in state:  # The first release kept only what it needs of one.
            state["scenario"] = Scenario.line(
                state["nodes"], energy=state["capacity"], importance=Exponential(state["scale"])
            )
        Observer.__init__(self, state["scenario"], state["flat"], state.get("max_importance"))
        self._forms = state.get("_forms", self._forms)

    def space(self) -> spaces.Space:
        if self.flat:
            return labelled(spaces.Box(0, 1, (self.width,), np.float32), self.scenario, "flat")
        parts: list[tuple[str, spaces.Space]] = [
            ("energy", spaces.Box(0, self.capacity, dtype=np.int64)),
            ("source", spaces.Discrete(self.nodes + 1)),
        ]
        if self.max_importance:
            parts.reverse()  # Or else, flattened and rescaled to [0, 1], it would pass for flat=True and be misread.
        parts.append(("importance", spaces.Box(0, self.max_importance or np.finfo(np.float64).max, (1,), np.float64)))
        if self._weather_view:
            parts.extend(self._weather_view.spaces().items())
        if self.regimes:
            parts.append(("regime", spaces.Discrete(self.regimes)))
        return labelled(spaces.Dict(parts), self.scenario, "dict", max_importance=self.max_importance)

    def one(
        self,
        energy: IntArray,
        source: int,
        importance: float,
        weather: Weather | None = None,
        regime: ArrayLike | None = None,
    ) -> Any:
        """One observation. With harvest, `weather` has one row."""
        if not self.flat:
            shown = np.empty(1)  # Quicker than making it from a list, as is looking up the source's np.int64
            shown[0] = min(importance, self.max_importance) if self.max_importance else importance
            parts: dict = {"energy": energy.copy(), "source": self._source_numbers[source], "importance": shown}
            if not self.message_only:
                parts |= {key: rows[0] for key, rows in self._other_keys(weather, regime, 1).items()}
            return parts
        observation = np.zeros(self.width, np.float32)
        observation[: self.nodes] = energy / self.capacity
        observation[self.nodes + source] = 1
        observation[self._importance_column] = importance / (importance + self.scale)
        if not self.message_only:
            self._fill_other_columns(observation[None], weather, regime)
        return observation

    def first(self, batch: EpisodeBatch) -> Any:
        """The observation of a batch's only episode."""
        status, regime = batch.state.status[0], batch.regime if self.regimes else None
        source, importance = int(status["source"]), float(status["importance"])
        return self.one(batch.state.energy[0], source, importance, batch.weather(), regime)

    def many(self, batch: EpisodeBatch, rows: IntArray | None = None) -> Any:
        """The observations of all the episodes, or of `rows`."""
        energy, source, importance = batch.state.energy, batch.state.status["source"], batch.state.status["importance"]
        regime = batch.regime if self.regimes else None
        if rows is None:
            return self.batch(energy, source.copy(), importance.copy(), batch.weather(), regime)
        regime = None if regime is None else regime[rows]
        return self.batch(energy[rows], source[rows], importance[rows], batch.weather(rows), regime)

    def batch(
        self,
        energy: IntArray,
        source: IntArray,
        importance: FloatArray,
        weather: Weather | None = None,
        regime: IntArray | None = None,
    ) -> Any:
        """An observation a row. `energy` is copied, so it may be the episodes' own."""
        rows = len(source)
        if not self.flat:
            shown = np.minimum(importance, self.max_importance) if self.max_importance else importance
            parts = {"energy": energy.copy(), "source": source, "importance": shown[:, None]}
            return parts if self.message_only else parts | self._other_keys(weather, regime, rows)
        if energy.shape != (rows, self.nodes) or len(importance) != rows:
            raise InputError(f"{rows} sources need as many importances, and rows of {self.nodes} batteries")
        observations = np.zeros((rows, self.width), np.float32)
        show_message(energy, source, importance, self.capacity, self._per_unit, self.scale, observations)
        if not self.message_only:
            self._fill_other_columns(observations, weather, regime)
        return observations

    def _other_keys(self, weather: Weather | None, regime: ArrayLike | None, rows: int) -> dict[str, NDArray]:
        parts = self._weather_view.by_key(weather) if self._weather_view else {}
        if self.regimes:
            parts["regime"] = checked_regime(regime, rows, self.regimes)
        return parts

    def _fill_other_columns(self, observations: NDArray, weather: Weather | None, regime: ArrayLike | None) -> None:
        if self._weather_view:
            self._weather_view.fill(observations[:, : self._first_regime_column], weather)
        if self.regimes:
            fill_regime(observations, regime, self.regimes)

    def read(self, observation: Observation) -> tuple[IntArray, IntArray, FloatArray, bool]:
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
        elif self._is_flattened_harvest(flat := self._split(observation)[0]):
            time_left, gains = flat[..., -self.nodes - 1], flat[..., -self.nodes :]
        else:
            time_left, gains = view.read_columns(flat)
        self.require_nodes(gains.shape[-1])
        epoch = view.harvest.epochs - _whole("time left", time_left).reshape(-1)
        if epoch.min() < 0:
            raise InputError(f"the policy is for episodes of {view.harvest.epochs:,} epochs, but this one is longer")
        return Weather(epoch, _whole("gains", gains).reshape(len(epoch), self.nodes))

    def read_regime(self, observation: Observation) -> IntArray | None:
        """(rows,): the rows' regimes, from any form; None unless the scenario's are observed."""
        if not self.regimes:
            return None
        if isinstance(observation, Mapping):
            return checked_regime(observation.get("regime"), np.size(observation["source"]), self.regimes)
        return _marked("regime", self._split(observation)[1]).reshape(-1)

    def _is_flattened_harvest(self, before_regime: FloatArray) -> bool:
        """`FlattenObservation` has one value for the time of day, where `flat=True` has two."""
        return self._weather_view is not None and before_regime.shape[-1] == self._first_regime_column - 1

    def _split(self, observation: Observation) -> tuple[FloatArray, FloatArray]:
        """A flat observation's columns before the regime's, and the regime's."""
        flat = np.array(observation, float, ndmin=1)
        width = flat.shape[-1]
        if width != self.width and not (self._weather_view and width == self.width - 1):
            raise InputError(
                f"the policy is for a network of {self.nodes} nodes, whose flat observations have {self.width} values, "
                f"but this one has {width}"
            )
        return flat[..., : width - self.regimes], flat[..., width - self.regimes :]

    def _unflattened(self, observation: Observation) -> tuple[FloatArray, IntArray, FloatArray]:
        flat, last = self._split(observation)[0], self._importance_column
        energy, importance = flat[..., : self.nodes], flat[..., last]
        source = _marked("source", flat[..., self.nodes : last])
        if not flat.min() >= 0:
            raise InputError(f"a flat observation has nothing negative; {REMEDY}")
        if self._weather_view:
            in_units = self._is_flattened_harvest(flat)
        else:
            in_units = self._forms.in_units(energy, importance, getattr(observation, "dtype", None))
        if not in_units:
            if flat.max() > 1:
                raise InputError(f"the values of a flat observation are at most 1; {REMEDY}")
            energy = np.rint(energy * self.capacity)
            importance = self.scale * importance / np.maximum(1 - importance, 1e-12)
        return energy, source, importance

    def require_nodes(self, nodes: int) -> None:
        if nodes != self.nodes:
            raise InputError(f"the policy is for a network of {self.nodes} nodes, but this one has {nodes}")


def _marked(name: str, one_hot: FloatArray) -> IntArray:
    """The place of the 1 in each row."""
    if np.count_nonzero(one_hot) != one_hot[..., 0].size or not (one_hot.max(-1) == 1).all():
        raise InputError(f"a flat observation has one {name} marked 1; {REMEDY}")
    return one_hot.argmax(-1)


def _whole(name: str, values: NDArray) -> IntArray:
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


def read_actions(actions: object, count: int) -> IntArray:
    """One integer an episode. The kernel checks that each is 0 or 1."""
    given = np.asarray(actions)
    if given.dtype == np.int64 and given.shape == (count,) and given.flags.carray:
        return given
    if given.shape not in ((count,), (count, 1)) or given.dtype.kind not in "biuf":
        raise InputError(f"expected {count} actions, each 0 (censor) or 1 (send), not {actions!r:.60}")
    if given.dtype.kind == "f":
        checks.require("action", given, (given == 0) | (given == 1), "0 (censor) or 1 (send)")
    return given.astype(np.int64).reshape(count)
