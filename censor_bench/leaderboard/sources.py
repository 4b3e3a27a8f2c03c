"""Policies from the words that name them. Loading a model, a file or a module runs its code."""

import contextlib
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
from censor_env.files import check_known, read_bytes

from ..clashes import note_hidden_modules, require_ours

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


def model_files(words: str) -> tuple[Path, Path | None] | None:
    """The model and any statistics that the words name, or None if they name no model."""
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
    elif files := model_files(words):
        for path in filter(None, files):
            existing(path)
        require_ours("agents")
    elif ":" in words:
        _place_and_name(words)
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
    if files := model_files(words):
        from agents.storage.saved_models import load_model

        return load_model(*files)
    return load_object(words)


def load_object(words: str) -> Any:
    """Whatever `file.py:name` or `module:name` names."""
    place, name = _place_and_name(words)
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


def _place_and_name(words: str) -> tuple[str, str]:
    place, _, name = words.rpartition(":")
    if not place or not name or (place.startswith(".") and not place.endswith(".py")):
        raise InputError(f"write file.py:name or module:name, not {words!r}")
    if place.endswith(".py"):
        existing(Path(place))
    return place, name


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


def existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    return path
