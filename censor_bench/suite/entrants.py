"""Who takes part: the baselines, a user's algorithms and policies, and the learners that we ship."""

import ast
import dataclasses
import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from censor_env import InputError
from censor_env.core import TASK_IDS
from censor_env.files import blame

from ..leaderboard.sources import named, parse
from ..sweep import dependencies
from ..sweep.cells import digest
from ..sweep.own_code import OwnCode, own_code
from .learners import LEARNERS, settings_of
from .tasks import Suite

BEST, BEST_OF_SOME = "best baseline", "best of those run"
MAX_COMBINATIONS = 1_000
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""")


@dataclasses.dataclass(frozen=True)
class Entrant:
    """A column of the tables: its `name` there, and the `words` that gave it on the command line.

    Attributes:
        kind: An "algorithm" is trained here. The words of one that is "trained" elsewhere are a pattern.
        own: The user's files, unless they differ with the task and the seed.
        settings: Keywords for an algorithm.
        defaults: The settings that one of our learners has unless those say otherwise.
    """

    name: str
    words: str
    kind: Literal["baseline", "policy", "algorithm", "trained"]
    own: OwnCode | None = None
    settings: Mapping[str, object] = dataclasses.field(default_factory=dict)
    defaults: Mapping[str, object] = dataclasses.field(default_factory=dict)

    @property
    def code(self) -> str | None:
        """A digest of what it runs; None for a baseline."""
        if self.kind == "baseline":
            return None
        if self.kind == "trained":
            return digest([self.kind, self.words])
        files = self.own.digest if self.own else digest(self.defaults)
        return digest([files, self.settings]) if self.settings else files

    def files_for(self, task: str, seed: int) -> OwnCode | None:
        """The user's files for one run. Refuses one that is missing."""
        if self.kind != "trained":
            return self.own
        with blame(f"policy {self.name!r}, for {task} with seed {seed}"):
            if "{id}" in self.words and task not in TASK_IDS:
                raise InputError("that task has no id; write {task}")
            words = self.words.replace("{task}", task).replace("{seed}", str(seed))
            if (own := _files_of_policy(words.replace("{id}", TASK_IDS.get(task, "")))) is None:
                raise InputError("it is a baseline, so give it to --policies")
        return own


def algorithm(entry: str, suite: Suite) -> Entrant:
    """From one of `--agent`. No code is run."""
    name, words = _named(entry)
    if words in LEARNERS:
        return Entrant(name, words, "algorithm", defaults=settings_of(words, suite))
    with blame(f"algorithm {name!r}"):
        if not re.search(r":|\.py$", words) or (source := parse(words)).kind not in ("file", "module"):
            raise InputError(f"give a function, as file.py:name or module:name, or one of {', '.join(LEARNERS)}")
        # Files of weights are left out, since an algorithm is more likely to write them than to read them.
        return Entrant(name, words, "algorithm", own_code(source, Path.cwd(), dependencies.SETTINGS))


def policy(entry: str) -> Entrant:
    """From one of `--policies`. No code is run."""
    name, words = _named(entry)
    with blame(f"policy {name!r}"):
        own = _files_of_policy(words)
    return Entrant(name, words, "policy" if own else "baseline", own)


def trained(entry: str, seeds: int) -> Entrant:
    """From one of `--trained`."""
    is_one_pattern = "{" in entry.partition("=")[0]  # As {task}/seed={seed}.zip, which has no name
    name, words = (entry, entry) if is_one_pattern else _named(entry)
    if seeds > 1 and "{seed}" not in words:
        raise InputError(
            f"{words} has no {{seed}}, so one policy would pass for {seeds} runs; add it, or give --seeds 1"
        )
    return Entrant(name, words, "trained")


def _files_of_policy(words: str) -> OwnCode | None:
    source = parse(words)
    suffixes = dependencies.SETTINGS + dependencies.WEIGHTS
    return None if source.kind == "baseline" else own_code(source, Path.cwd(), suffixes)


def _named(entry: str) -> tuple[str, str]:
    name, words = named(entry)
    if name in (BEST, BEST_OF_SOME):
        raise InputError(f"choose another name than {name!r} for {words}")
    return name, words


def with_settings(algorithms: Sequence[Entrant], options: Sequence[str]) -> list[Entrant]:
    """Each algorithm with each combination of the values of `--set`. Its name gains the settings that vary."""
    if options and not algorithms:
        raise InputError("--set gives settings to an algorithm, so it needs --agent")
    axes: dict[str, list[object]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not key.isidentifier() or not all(values := _split(text)):
            raise InputError(f"--set takes a name and its values, as in lr=1e-3,3e-3, not {option!r}")
        if key in axes:
            raise InputError(f"--set names {key!r} twice; put commas between its values")
        axes[key] = [_value(value) for value in values]
    if (count := math.prod(map(len, axes.values()))) > MAX_COMBINATIONS:
        raise InputError(f"--set has {count:,} combinations, past the limit of {MAX_COMBINATIONS:,}")
    varied = []
    for entrant, combination in itertools.product(algorithms, itertools.product(*axes.values())):
        settings = dict(zip(axes, combination, strict=True))
        name = " ".join([entrant.name, *(f"{key}={settings[key]}" for key in axes if len(axes[key]) > 1)])
        varied.append(dataclasses.replace(entrant, name=name, settings=settings))
    return varied


def _split(text: str) -> list[str]:
    """At the commas that are in no brackets or quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def _value(text: str) -> object:
    """A literal of Python or JSON that results can store, or else the text itself."""
    for read in (ast.literal_eval, json.loads):
        try:
            json.dumps(value := read(text), allow_nan=False, sort_keys=True)
        except (ValueError, SyntaxError, TypeError):
            continue
        return value
    return text
