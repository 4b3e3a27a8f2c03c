"""An `env.spec` that can be written as JSON whatever its arguments are, as Minari needs."""

import dataclasses
import enum
import os
import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec, WrapperSpec

from ..constructors import Scenario
from ..scenario import storage

_TYPE = "__type__"  # The key that marks a value whose type JSON lacks


def _plain(argument: object) -> Any:
    """As lists, numbers and text. Our own environments take every argument in this form too."""
    if isinstance(argument, Scenario):
        return _plain(storage.document(argument.keywords()))
    if isinstance(argument, enum.Enum):
        return _plain(argument.value)
    if isinstance(argument, os.PathLike):
        return os.fspath(argument)
    if isinstance(argument, np.ndarray | np.generic):
        return _plain(argument.tolist()) if argument.dtype == object else argument.tolist()
    if isinstance(argument, np.dtype) or (isinstance(argument, type) and issubclass(argument, np.generic)):
        return np.dtype(argument).name
    if isinstance(argument, Mapping):
        return {key: _plain(item) for key, item in argument.items()}
    if isinstance(argument, list | tuple | range):
        return [_plain(item) for item in argument]
    settings = getattr(argument, "settings", None)
    return _plain(settings()) if callable(settings) and not isinstance(argument, type) else argument


def _typed(argument: object) -> Any:
    """As `_plain`, with a note of each type that `_restored` must bring back."""
    if isinstance(argument, np.ndarray | np.generic):
        kind = "array" if isinstance(argument, np.ndarray) else "scalar"
        return {_TYPE: kind, "value": _plain(argument), "dtype": str(argument.dtype)}
    if isinstance(argument, enum.Enum):
        return {_TYPE: f"{type(argument).__module__}:{type(argument).__qualname__}", "value": _plain(argument)}
    if isinstance(argument, Scenario | os.PathLike):
        return {_TYPE: "scenario" if isinstance(argument, Scenario) else "path", "value": _plain(argument)}
    if isinstance(argument, tuple):
        return {_TYPE: "tuple", "value": _typed(list(argument))}
    if isinstance(argument, Mapping):
        return {key: _typed(item) for key, item in argument.items()}
    return [_typed(item) for item in argument] if isinstance(argument, list) else _plain(argument)


def _restored(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_restored(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    if _TYPE not in stored:
        return {key: _restored(item) for key, item in stored.items()}
    kind, value = stored[_TYPE], stored["value"]
    if kind in ("array", "scalar"):
        array = np.array(value, stored["dtype"])
        return array if kind == "array" else array[()]
    build: Any = {"scenario": Scenario.load, "path": Path, "tuple": tuple}.get(kind) or pkgutil.resolve_name(kind)
    return build(_restored(value))


def rebuild_wrapper(env: gym.Env, entry_point: str, arguments: dict[str, Any]) -> gym.Env:
    """The entry point, in a spec's JSON, of a wrapper that was given types that JSON lacks.

    `EnvSpec.from_json` knows only lists, and wrappers such as `RescaleObservation` insist on their array or tuple.
    """
    return pkgutil.resolve_name(entry_point)(env=env, **_restored(arguments))


def _plain_wrapper(wrapper: WrapperSpec) -> WrapperSpec:
    plain, typed = _plain(wrapper.kwargs), _typed(wrapper.kwargs)
    if typed == plain:
        return WrapperSpec(wrapper.name, wrapper.entry_point, plain)
    arguments = {"entry_point": wrapper.entry_point, "arguments": typed}
    return WrapperSpec(wrapper.name, f"{__name__}:{rebuild_wrapper.__name__}", arguments)


def _fields(spec: EnvSpec) -> dict[str, Any]:
    return {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init}


def _plain_spec(spec: EnvSpec) -> EnvSpec:
    fields = _plain(_fields(spec))
    fields["additional_wrappers"] = tuple(map(_plain_wrapper, spec.additional_wrappers))
    return EnvSpec(**fields)


class ScenarioSpec(EnvSpec):
    """Keeps its arguments as they were given. Its JSON has a scenario in the form that `Scenario.load` takes."""

    def to_json(self) -> str:
        return _plain_spec(self).to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _plain_spec(self) == _plain_spec(other)


class HasScenarioSpec:
    """Turns the spec that `gym.make` assigns into a `ScenarioSpec`."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = None if spec is None else ScenarioSpec(**_fields(spec))
