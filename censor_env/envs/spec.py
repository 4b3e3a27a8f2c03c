"""An `env.spec` that can be written as JSON although it holds a `Scenario`, as Minari needs."""

import dataclasses
import enum
import json
import os

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..constructors import Scenario
from ..scenario import storage


def _plain(argument: object) -> object:
    if isinstance(argument, Scenario):
        return json.loads(json.dumps(storage.document(argument.keywords())))  # With lists in place of tuples
    if isinstance(argument, os.PathLike):
        return os.fspath(argument)
    if isinstance(argument, enum.Enum):
        return argument.value
    return argument.item() if isinstance(argument, np.generic) else argument


def _fields(spec: EnvSpec) -> dict:
    return {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init}


def _plain_spec(spec: EnvSpec) -> EnvSpec:
    arguments = {key: _plain(argument) for key, argument in spec.kwargs.items()}
    return EnvSpec(**{**_fields(spec), "kwargs": arguments})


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
