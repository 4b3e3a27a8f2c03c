"""The sweep file, and the cells that it stands for."""

import dataclasses
import itertools
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import baselines
from baselines.core import applicable
from censor_env import InputError, Scenario
from censor_env.core import KEYWORDS, MAX_EPISODES, checks, endings, storage
from censor_env.files import blame, check_known, check_version, read_toml

from ..clashes import require_ours
from ..leaderboard import compare
from ..leaderboard.sources import KINDS, blaming_policy, named, parse, require_distinct
from . import dependencies
from .cells import Finished, digest, scores_of
from .checks import check_policy, check_training
from .own_code import Parcel, files_in, own_code

FORMAT_VERSION = 1
MAX_CELLS = 100_000
_SHAPES = ("line", "random_tree", "tree")  # The constructors of `Scenario` that a table may name


@dataclasses.dataclass(frozen=True)
class GridPolicy:
    """A baseline, settings to train with, or the parcel of a trained run or of a user's own policy."""

    name: str
    digest: str
    training: dict[str, Any] | None = None
    parcel: Parcel | None = None
    baseline: str = ""


@dataclasses.dataclass(frozen=True)
class GridCell:
    """A `Cell` of a sweep. It is played on the `scenario` with the `parameters` replaced."""

    label: str
    scenario: Scenario
    parameters: dict[str, Any]
    policy: GridPolicy
    seed: int
    episodes: int
    key: str

    @property
    def code(self) -> str | None:
        return self.policy.digest if self.policy.parcel else None

    @property
    def origin(self) -> Path | None:
        return self.policy.parcel.origin if self.policy.parcel else None

    @property
    def run_folder(self) -> str:
        return f"runs/{self.key}"

    def coordinates(self) -> dict[str, object]:
        values = {
            key: json.dumps(value) if isinstance(value, list | dict) else value
            for key, value in self.parameters.items()
        }
        return {"scenario": self.label, **values, "policy": self.policy.name, "seed": self.seed}

    def check(self, scratch: Path) -> None:
        scenario, policy = self.scenario.replace(**self.parameters), self.policy
        with blaming_policy(policy.name):
            if policy.training is not None:
                check_training(policy.training, scenario)
            elif policy.parcel is not None:
                check_policy(policy.parcel.unpack(scratch), scenario)
            elif policy.baseline not in (
                *applicable(scenario),
                "fixed",
                "dp",
            ):  # These two are left out for their cost.
                baselines.make(policy.baseline, scenario)  # Which says why it does not apply

    def run(self, scratch: Path) -> Finished:
        scenario, policy = self.scenario.replace(**self.parameters), self.policy
        words, run = policy.parcel.unpack(scratch) if policy.parcel else policy.baseline, None
        if policy.training is not None:
            import agents

            agents.train(scenario, scratch / "run", seed=self.seed, progress=False, **policy.training)
            words, run = str(scratch / "run"), files_in(scratch / "run")
        first_episode = self.seed * self.episodes  # So that no two seeds share an episode
        board = compare(scenario, {policy.name: words}, self.episodes, first_episode, quiet=True, bracket=False)
        remarks = " ".join(note for note in board.notes if not note.startswith("±"))  # A sweep has its own ±.
        return Finished({**scores_of(board), "remarks": remarks or None}, run)


def _listed(document: Mapping[str, Any], key: str, default: list[int] | None = None) -> list[Any]:
    def refuse(moment: object) -> None:
        raise InputError(f"{key} cannot hold the date or time {moment}")  # TOML has no other type that JSON lacks.

    values = document.get(key, default)
    if not isinstance(values, list) or not values:
        raise InputError(f"{key} must be a list of at least one value")
    if len({json.dumps(value, sort_keys=True, default=refuse) for value in values}) < len(values):
        raise InputError(f"{key} lists a value twice")
    return values


def _describe(settings: Mapping[str, object]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())


def _labelled_scenario(entry: object, folder: Path) -> tuple[str, Scenario]:
    if isinstance(entry, str):
        return entry, Scenario.load(folder / entry if (folder / entry).is_file() else entry)
    with blame(f"scenario {entry!r:.80}"):
        if not isinstance(entry, dict) or entry.keys().isdisjoint(_SHAPES):
            raise InputError("it must be a name, a file, or a table with one of the keys line, random_tree and tree")
        settings = dict(entry)
        shape = next(key for key in _SHAPES if key in settings)
        shape_keys = [shape, "seed"] if shape == "random_tree" else [shape]
        check_known(settings, [*shape_keys, *(key for key in KEYWORDS if key != "parents")], "scenario key")
        if not isinstance(name := entry.get("name", ""), str):
            raise InputError("its name must be text")
        return name or _describe(entry), getattr(Scenario, shape)(settings.pop(shape), **settings)


def _policy(entry: object, folder: Path) -> GridPolicy:
    if isinstance(entry, dict):
        require_ours("agents")
        from agents.core import SETTINGS, checked

        check_known(entry, [name for name in SETTINGS if name != "seed"], "training setting")
        checked(entry)
        name = _describe(entry).removeprefix("algo=") or "trained"
        return GridPolicy(name, digest([name, entry, {}]), training=entry)
    if not isinstance(entry, str):
        raise InputError(f"it must be a table of settings to train with, or {KINDS}")
    name, words = named(entry, folder)
    source = parse(words, folder)
    if source.kind == "baseline":
        return GridPolicy(name, digest([entry, None, {}]), baseline=words)
    own = own_code(source, folder, dependencies.SETTINGS + dependencies.WEIGHTS)
    content = own.parcel.file_digests() if source.kind == "run" else own.digest
    return GridPolicy(name, digest([entry, None, content]), parcel=own.parcel)


def read_grid(path: Path) -> list[GridCell]:
    """The cells of a sweep file, in the order of its lists. Paths in the file are relative to it. No code is run."""
    document = read_toml(path)
    with blame(path):
        check_version(document.get("version", 1), FORMAT_VERSION)
        check_known(document, ["version", "scenarios", "parameters", "policies", "seeds", "episodes"], "key")
        given = document.get("parameters", {})
        if not isinstance(given, dict):
            raise InputError("parameters must be a table, with a list of values for each key")
        check_known(given, KEYWORDS, "parameter")
        axes = [_listed(given, key) for key in given]
        scenarios, entries = _listed(document, "scenarios"), _listed(document, "policies")
        seeds = [checks.whole_number("a seed", seed) for seed in _listed(document, "seeds", [0])]
        episodes = checks.whole_number("episodes", document.get("episodes", 100), 1, MAX_EPISODES)
        size = math.prod(map(len, [scenarios, entries, seeds, *axes]))
        checks.whole_number("the number of cells", size, 1, MAX_CELLS)
        policies, cells = [], []
        for entry in entries:
            with blame(f"policy {entry!r}"):
                policies.append(_policy(entry, path.parent))
        require_distinct([policy.name for policy in policies])
        for entry in scenarios:
            label, scenario = _labelled_scenario(entry, path.parent)
            content = digest([label, storage.plain(scenario.keywords())])
            for values in itertools.product(*axes):
                parameters = dict(zip(given, values, strict=True))
                with blame(f"{label} {_describe(parameters)}".strip()):
                    endings.require_sure_end(scenario.replace(**parameters))
                for policy, seed in itertools.product(policies, seeds):
                    key = digest([content, parameters, policy.digest, seed, episodes])
                    cells.append(GridCell(label, scenario, parameters, policy, seed, episodes, key))
    return cells
