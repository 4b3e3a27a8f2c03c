"""The words that name a policy, as every command takes them. Loading anything but a run folder runs its code."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from baselines.core import ALL_NAMES
from censor_env import InputError
from censor_env.core import SCORED, PolicyLike
from censor_env.files import check_known, read_bytes, unknown

from ..clashes import note_hidden_modules, require_ours
from ..pickled_policies import read_policy

KINDS = "a baseline, a run folder, model.zip, model.zip+vecnormalize.pkl, policy.pkl, file.py:name or module:name"
_OBJECT = re.compile(r"(?P<place>.+?\.py|\w[\w.-]*):(?P<name>[^:+/\\]+)(?:\+(?P<attached>.+))?")


@dataclasses.dataclass(frozen=True)
class PolicySource:
    """Where a policy is to be found.

    Attributes:
        place: The baseline's or the module's name, or the path of the folder or file.
        name: Of the object in a Python file or module.
        attached: The file after a plus sign: a model's `VecNormalize`, or what the object is to be called with.
    """

    kind: Literal["baseline", "run", "model", "pickle", "file", "module"]
    place: str
    name: str = ""
    attached: str = ""

    @property
    def words(self) -> str:
        """What `parse` turns into this."""
        return self.place + (self.name and f":{self.name}") + (self.attached and f"+{self.attached}")

    def load(self) -> Any:
        if self.kind == "baseline":
            raise InputError("it is a baseline: make it with baselines.make")
        if self.kind == "run":
            import agents

            return agents.load(self.place)
        if self.kind == "model":
            from agents.storage.saved_models import load_model

            return load_model(Path(self.place), Path(self.attached) if self.attached else None)
        if self.kind == "pickle":
            for folder in (Path.cwd(), Path(self.place).resolve().parent):  # A plain pickle only names its classes.
                allow_imports_from(folder)
            return read_policy(Path(self.place))
        found = _load_object(self.place, self.name)
        if self.attached and not callable(found):
            raise InputError(f"{self.name} must be a function that opens {self.attached}, and returns its policy")
        return found(self.attached) if self.attached else found


def listed(options: Iterable[str]) -> list[str]:
    """The entries of some lists with commas between. A comma in a file's name is none of those."""
    entries = []
    for option in options:
        paths = [*_paths_in(option), *_paths_in(option.partition("=")[2])]
        is_one = any(path.count(",") == option.count(",") for path in paths)
        entries += [option] if is_one else [entry.strip() for entry in option.split(",")]
    return entries


def named(entry: str, folder: Path = Path()) -> tuple[str, str]:
    """The name for the tables, and the words. `name=words` gives a name, unless the sign is part of a path."""
    name, equals, words = entry.partition("=")
    begins_in_a_folder = "/" in name and os.path.isdir(folder / os.path.dirname(name))
    if not equals or _paths_in(entry, folder) or (begins_in_a_folder and not _paths_in(words, folder)):
        return entry, entry
    if not name or name in ALL_NAMES:
        raise InputError(f"choose another name than {name!r} for {words}")
    return name, words


def require_distinct(names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is listed twice")


def _paths_in(words: str, folder: Path = Path()) -> list[str]:
    """The files and folders that exist, of those that the words may begin with."""
    places = words, f"{words}.zip", words.rpartition(":")[0], words.partition("+")[0]
    return [place for place in places if words and place and os.path.exists(folder / place)]


def parse(words: str, folder: Path = Path()) -> PolicySource:
    """Refuse words that name no policy, or a file that is missing. Paths are relative to `folder`. No code is run."""
    path = folder / words
    if words in ALL_NAMES:
        return PolicySource("baseline", words)
    if os.path.isfile(path / "run.json"):
        require_ours("agents")
        return PolicySource("run", str(path))
    if model := _model(words, folder):
        require_ours("agents")
        return model
    if os.path.isdir(path):
        raise InputError("that folder has no run.json, so it is not a run folder")
    if ":" in words and not os.path.isfile(path):
        return _object(words, folder)
    if words.lower().endswith(".pkl"):
        return PolicySource("pickle", _existing(path))
    if words.endswith(".py"):
        raise InputError(f"say what to take from the file: {words}:name, such as {words}:policy")
    if os.path.isfile(path):
        raise InputError(f"that file is none of {KINDS}; a function of yours can open it: mine.py:load+{words}")
    complaint = unknown(words, ALL_NAMES, "policy or run folder")
    raise InputError(f"{complaint}; or give model.zip, file.py:name or module:name")


def _model(words: str, folder: Path) -> PolicySource | None:
    model, plus, statistics = words.partition(".zip+")
    if plus:
        return PolicySource("model", _existing(folder / f"{model}.zip"), attached=_existing(folder / statistics))
    if words.lower().endswith(".zip") and (os.path.isfile(folder / words) or not _OBJECT.fullmatch(words)):
        return PolicySource("model", _existing(folder / words))
    # Stable-Baselines3 adds the ending when it saves, and RL Zoo makes a folder of the same name beside it.
    return PolicySource("model", f"{folder / words}.zip") if os.path.isfile(f"{folder / words}.zip") else None


def _object(words: str, folder: Path) -> PolicySource:
    parts = _OBJECT.fullmatch(words)
    if not parts:
        raise InputError(f"write file.py:name or module:name, not {words!r}")
    attached = _existing(folder / parts["attached"]) if parts["attached"] else ""
    if parts["place"].endswith(".py"):
        return PolicySource("file", _existing(folder / parts["place"]), parts["name"], attached)
    return PolicySource("module", parts["place"], parts["name"], attached)


@contextlib.contextmanager
def blaming_policy(name: str) -> Iterator[None]:
    """Name the policy in whatever is raised, which keeps its class and its traceback."""
    label = f"policy {name!r}"
    try:
        yield
    except SystemExit as error:  # Or the comparison would end in silence
        raise RuntimeError(f"{label} raised SystemExit({error.code!r})") from error
    except InputError as error:
        if not str(error).startswith(label):
            error.args = (f"{label}: {error}",)
        raise
    except Exception as error:
        if (note := f"Raised by {label}.") not in getattr(error, "__notes__", ()):
            error.add_note(note)
        raise


def names_policy(words: str) -> bool:
    """Whether the words plainly name a policy, and so no scenario."""
    if os.path.isfile(words):
        return words.lower().endswith((".zip", ".py", ".pkl"))
    if words in SCORED:  # Though a run folder may be called after its task
        return False
    return words in ALL_NAMES or os.path.isfile(f"{words}/run.json") or bool(re.search(r"\.zip$|\.py:", words))


def load_policy(words: str) -> PolicyLike:
    """From anything but a baseline's name."""
    return parse(words).load()


def _load_object(place: str, name: str) -> Any:
    path = Path(place)
    try:
        found: Any = _run_file(path.resolve(), read_bytes(path)) if place.endswith(".py") else _import_module(place)
        for part in name.split("."):
            if not hasattr(found, part):
                check_known([part], [own for own in dir(found) if not own.startswith("_")], f"name in {place}:")
            found = getattr(found, part)
    except (ImportError, AttributeError, InputError) as error:
        note_hidden_modules(error, path.parent)
        raise
    return found


@functools.cache  # By content too, so that an edited file runs again
def _run_file(path: Path, content: bytes) -> ModuleType:
    module = ModuleType(f"{path.stem}_{hashlib.sha256(bytes(path) + content).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses and pickles look for it there.
    allow_imports_from(path.parent)
    exec(compile(content, str(path), "exec"), vars(module))
    return module


def _import_module(name: str) -> ModuleType:
    allow_imports_from(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"there is no module {name}") from None


def allow_imports_from(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        importlib.invalidate_caches()


def _existing(path: Path) -> str:
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}")
    return str(path)
