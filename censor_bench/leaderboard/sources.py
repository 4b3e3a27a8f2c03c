"""Policies from the words that name them. Loading a model, a file or a module runs its code."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from baselines.core import ALL_NAMES
from censor_env import InputError
from censor_env.core import PolicyLike
from censor_env.files import check_known, read_bytes, write_file

from ..clashes import COMMON_NAMES, PACKAGES_FOLDER, require_ours

KINDS = "a baseline, a run folder, model.zip, model.zip+vecnormalize.pkl, file.py:name or module:name"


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


def _model_files(words: str) -> tuple[Path, Path | None] | None:
    model, plus, statistics = words.partition(".zip+")
    if plus:
        return Path(f"{model}.zip"), Path(statistics)
    if words.lower().endswith(".zip"):
        return Path(words), None
    # Stable-Baselines3 adds the ending when it saves.
    return (Path(f"{words}.zip"), None) if Path(f"{words}.zip").is_file() else None


def _is_run_folder(words: str) -> bool:
    """A model and a folder of its name may stand side by side, as RL Zoo saves them."""
    return Path(words, "run.json").is_file() or (Path(words).is_dir() and not Path(f"{words}.zip").is_file())


def names_policy(words: str) -> bool:
    """Whether the words plainly name a policy, and so no scenario."""
    if os.path.isfile(words):
        return words.lower().endswith((".zip", ".py"))
    return words in ALL_NAMES or os.path.isfile(f"{words}/run.json") or bool(re.search(r"\.zip$|\.py:", words))


def check_policy(words: str) -> None:
    """Refuse words that name no policy, or a file that is missing, without running any code."""
    if _is_run_folder(words):
        require_ours("agents")
    elif files := _model_files(words):
        for path in filter(None, files):
            _require_file(path)
        require_ours("agents")
    elif ":" in words:
        place, _ = _place_and_name(words)
        if place.endswith(".py"):
            _require_file(Path(place))
    elif words.endswith(".py"):
        raise InputError(f"say which name in the file is the policy, as in {words}:policy")
    elif Path(words).is_file():
        raise InputError(f"that file is none of {KINDS}; for a torch module's weights, see Batched")
    elif words in ALL_NAMES:
        raise InputError("it is a baseline: make it with baselines.make")
    else:
        try:
            check_known([words], ALL_NAMES, "policy or run folder")
        except InputError as error:
            raise InputError(f"{error}; or give model.zip, file.py:name or module:name") from None


def load_policy(words: str) -> PolicyLike:
    """From anything but a baseline's name."""
    check_policy(words)
    if _is_run_folder(words):
        import agents

        return agents.load(words)
    if files := _model_files(words):
        from agents.storage.saved_models import load_model

        return load_model(*files)
    return load_object(words)


def load_object(words: str) -> Any:
    """Whatever `file.py:name` or `module:name` names."""
    place, name = _place_and_name(words)
    path = Path(place)
    with _noting_hidden_modules(path.parent):
        found: Any = _run_file(path.resolve(), _content(path)) if place.endswith(".py") else _import_module(place)
        for part in name.split("."):
            if not hasattr(found, part):
                check_known([part], [own for own in dir(found) if not own.startswith("_")], f"name in {place}:")
            found = getattr(found, part)
    return found


def _place_and_name(words: str) -> tuple[str, str]:
    place, _, name = words.rpartition(":")
    if not place or not name or (place.startswith(".") and not place.endswith(".py")):
        raise InputError(f"write file.py:name or module:name, not {words!r}")
    return place, name


@contextlib.contextmanager
def _noting_hidden_modules(folder: Path) -> Iterator[None]:
    """A script finds the modules beside it, but under this command our `agents` and `baselines` come first."""
    try:
        yield
    except (ImportError, AttributeError, InputError) as error:
        for package in COMMON_NAMES:
            theirs = next((path for path in (folder / f"{package}.py", folder / package) if path.exists()), None)
            if theirs and re.search(rf"\b{package}\b", str(error)) and folder.resolve() != PACKAGES_FOLDER.resolve():
                error.add_note(f"Here {package!r} is censor-env's package, which hides your {theirs}: rename yours.")
        raise


@functools.cache  # By content too, so that an edited file runs again
def _run_file(path: Path, content: bytes) -> ModuleType:
    module = ModuleType(f"{path.stem}_{hashlib.sha256(bytes(path) + content).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses and pickles look for it there.
    _allow_imports_from(path.parent)
    exec(compile(content, str(path), "exec"), vars(module))
    return module


def _import_module(name: str) -> ModuleType:
    _allow_imports_from(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"there is no module {name}") from None


def _allow_imports_from(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        importlib.invalidate_caches()


@dataclasses.dataclass(frozen=True)
class Parcel:
    """A model, a file or a module's name, with the files that a worker on another disk needs of it."""

    words: str  # With paths relative to the files' folder
    files: dict[str, bytes]
    origin: Path  # Where that folder was

    def unpack(self, scratch: Path) -> str:
        """The words that name it here. A script is run where it was if it is still there, beside what it opens."""
        if not self.files:
            _allow_imports_from(self.origin)
            return self.words
        is_there = all(
            (self.origin / name).is_file() and read_bytes(self.origin / name) == content
            for name, content in self.files.items()
        )
        folder = self.origin if is_there and ".py:" in self.words else scratch
        if folder == scratch:
            for name, content in self.files.items():
                write_file(scratch / name, content)
        return str(folder / self.words).replace(".zip+", f".zip+{folder}/")


def pack(words: str, folder: Path) -> Parcel | None:
    """None unless the words name a model, a file or a module. Paths are relative to `folder`. No code is run."""
    place, colon, name = words.rpartition(":")
    if colon and place.endswith(".py"):
        script = folder / place
        return Parcel(f"{script.name}:{name}", {script.name: _content(script)}, script.parent.resolve())
    if files := _model_files(str(folder / words)):
        model, statistics = files
        if statistics is not None:
            contents = {"model.zip": _content(model), "statistics.pkl": _content(folder / statistics)}
            return Parcel("model.zip+statistics.pkl", contents, folder)
        require_ours("agents")
        from agents.storage.saved_models import statistics_beside

        contents = {model.name: _content(model)}
        contents |= {path.relative_to(model.parent).as_posix(): _content(path) for path in statistics_beside(model)}
        return Parcel(model.name, contents, folder)
    return Parcel(words, {}, folder.resolve()) if colon else None


def _require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"there is no file {path}")


def _content(path: Path) -> bytes:
    _require_file(path)
    return read_bytes(path)
