"""Observations in the form that a policy was trained on."""

from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import spaces

from ..arrays import IntArray
from ..constructors import Scenario
from ..envs.interface import Observer
from ..episodes.batch import EpisodeBatch


class Form(NamedTuple):
    # "flattened" is the Dict under Gymnasium's FlattenObservation, which has the width of "flat" but other units.
    kind: Literal["dict", "flat", "flattened", "threshold"]
    max_importance: float | None = None


class FormObserver:
    """An `Observer` that also does what `FlattenObservation` does."""

    def __init__(self, scenario: Scenario, form: Form) -> None:
        self._observer = Observer(scenario, form.kind == "flat", form.max_importance)
        space = self._observer.space() if form.kind == "flattened" else None
        self._parts = space.spaces if isinstance(space, spaces.Dict) else None

    def one(self, batch: EpisodeBatch, energy: IntArray, source: int, importance: float) -> Any:
        """Of the batch's only episode. The caller has these three at hand, which is quicker than looking them up."""
        observer = self._observer
        shown = observer.one(energy, source, importance) if observer.message_only else observer.first(batch)
        return shown if self._parts is None else _flattened(shown, self._parts)

    def many(self, batch: EpisodeBatch, rows: IntArray | None = None) -> Any:
        shown = self._observer.many(batch, rows)
        return shown if self._parts is None else _flattened(shown, self._parts)


def _flattened(observations: dict[str, Any], parts: dict[str, spaces.Space[Any]]) -> Any:
    columns = [
        np.asarray(observations[key])[..., None] == np.arange(part.n)
        if isinstance(part, spaces.Discrete)
        else observations[key]
        for key, part in parts.items()
    ]
    return np.concatenate(columns, axis=-1, dtype=np.float64)
