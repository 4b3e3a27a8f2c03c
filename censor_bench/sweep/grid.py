"""The sweep file, and the cells that it stands for."""

import dataclasses
import functools
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import agents
from agents.core import SETTINGS
from baselines.core import ALL_NAMES
from censor_env import InputError, Scenario
from censor_env.core import KEYWORDS, checks, storage
from censor_env.files import blame, check_known, check_version, read_toml

from .. import leaderboard
from ..leaderboard.sources import KINDS
from . import companions
from .cells import Finished, digest, scores_of
from .folders import Files, content_digests, read_folder, write_folder
from .own_code import OwnCode, own_code
from .scratch import scratch_folder

FORMAT_VERSION = 1
MAX_CELLS = 100_000


@dataclasses.dataclass(frozen=True)
class Contender:
    """A baseline, settings to train with, the files of a trained run, or a user's own policy."""

    name: str
    training: dict[str, Any] | None = None
    run: Files | None = None
    own: OwnCode | None = None

    @functools.cached_property
    def digest(self) -> str:
        return digest([self.name, self.training, self.own.digest if self.own else content_digests(self.run or {})])


@dataclasses.dataclass(frozen=True)
class GridCell:
    label: str
    scenario: Scenario
    parameters: dict[str, Any]
    contender: Contender
    seed: int
    episodes: int
    key: str

    @property
    def code(self) -> str | None:
        return self.contender.digest if self.contender.own or self.contender.run else None

    def coordinates(self) -> dict[str, object]:
        values = {
            key: json.dumps(value) if isinstance(value, list | dict) else value
            for key, value in self.parameters.items()
        }
        return {"scenario": self.label, **values, "policy": self.contender.name, "seed": self.seed}

    def run(self) -> Finished:
        scenario, contender = self.scenario.replace(**self.parameters), self.contender
        with scratch_folder() as scratch:
            run = scratch / "run"
            if contender.training is not None:
                agents.train(scenario, run, seed=self.seed, progress=False, **contender.training)
            write_folder(run, contender.run or {})
            policy = str(run) if run.exists() else contender.name
            if contender.own is not None:
                policy = contender.own.parcel.unpack(scratch)
            first_episode = self.seed * self.episodes  # So that no two seeds share an episode
            board = leaderboard.compare(
                scenario, {contender.name: policy}, self.episodes, first_episode, quiet=True, bracket=False
            )
            remarks = " ".join(note for note in board.notes if not note.startswith("±"))  # A sweep has its own ±.
            scores = {**scores_of(board), "remarks": remarks or None}
            return Finished(scores, None if contender.training is None else read_folder(run))


def _listed(document: Mapping[str, Any], key: str, default: list[int] | None = None) -> list[Any]:
    values = document.get(key, default)
    if not isinstance(values, list) or not values:
        raise InputError(f"{key} must be a list of at least one value")
    if len({json.dumps(value, sort_keys=True) for value in values}) < len(values):
        raise InputError(f"{key} lists a value twice")
    return values


def _describe(settings: Mapping[str, object]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())


def _labelled_scenario(entry: str | dict[str, Any], folder: Path) -> tuple[str, Scenario]:
    if not isinstance(entry, dict):
        file = folder / str(entry)
        return str(entry), Scenario.load(file if file.is_file() else entry)
    settings = dict(entry)
    shape = next((key for key in ("line", "random_tree", "tree") if key in settings), None)
    if shape is None:
        raise InputError(f"the scenario {entry} needs one of the keys line, random_tree and tree")
    own_keys = [shape, "seed"] if shape == "random_tree" else [shape]
    check_known(settings, [*own_keys, *KEYWORDS], "scenario key")
    scenario = getattr(Scenario, shape)(settings.pop(shape), **settings)
    return entry.get("name") or _describe(entry), scenario


def _contender(entry: str | dict[str, Any], folder: Path) -> Contender:
    if isinstance(entry, dict):
        check_known(entry, [name for name in SETTINGS if name != "seed"], "training setting")
        return Contender(_describe(entry).removeprefix("algo=") or "trained", training=entry)
    if entry in ALL_NAMES:
        return Contender(entry)
    with blame(f"policy {entry!r}"):
        if not isinstance(entry, str):
            raise InputError(f"it must be a table of settings to train with, or {KINDS}")
        if (folder / entry / "run.json").is_file():
            return Contender(entry, run=read_folder(folder / entry))
        if own := own_code(entry, folder, companions.SETTINGS + companions.WEIGHTS):
            return Contender(entry, own=own)
        if (folder / entry).is_dir():
            raise InputError("that folder has no run.json, so it holds no run")
        try:
            check_known([entry], ALL_NAMES, "policy or run folder")
        except ValueError as error:
            raise InputError(f"{error}; or give model.zip, file.py:name or module:name") from None
    return Contender(entry)


def _combinations(axes: Mapping[str, list[object]]) -> Iterator[dict[str, object]]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def read_grid(path: Path) -> list[GridCell]:
    """Paths in the file are relative to it."""
    document = read_toml(path)
    with blame(path):
        check_version(document.get("version", 1), FORMAT_VERSION)
        check_known(document, ["version", "scenarios", "parameters", "policies", "seeds", "episodes"], "key")
        given = document.get("parameters", {})
        if not isinstance(given, dict):
            raise InputError("parameters must be a table, with a list of values for each key")
        check_known(given, KEYWORDS, "parameter")
        axes = {key: _listed(given, key) for key in given}
        scenarios, policies = _listed(document, "scenarios"), _listed(document, "policies")
        seeds = [checks.whole_number("a seed", seed) for seed in _listed(document, "seeds", [0])]
        episodes = checks.whole_number("episodes", document.get("episodes", 100), 1)
        size = math.prod(map(len, [scenarios, policies, seeds, *axes.values()]))
        checks.whole_number("the number of cells", size, 1, MAX_CELLS)
        contenders = [_contender(entry, path.parent) for entry in policies]
        cells = []
        for entry in scenarios:
            label, scenario = _labelled_scenario(entry, path.parent)
            content = digest([label, storage.plain(scenario.keywords())])
            for parameters, contender, seed in itertools.product(_combinations(axes), contenders, seeds):
                key = digest([content, parameters, contender.digest, seed, episodes])
                cells.append(GridCell(label, scenario, parameters, contender, seed, episodes, key))
    return cells
