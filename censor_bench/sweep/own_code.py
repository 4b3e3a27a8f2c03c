"""A user's model, file, module or run: what a worker needs of it, and a digest that changes when it does."""

import dataclasses
import hashlib
from collections.abc import Collection
from pathlib import Path

from censor_env import InputError
from censor_env.files import MAX_FILE_BYTES, read_bytes, write_file

from ..clashes import require_ours
from ..leaderboard.sources import allow_imports_from, existing, model_files
from .cells import Files, digest
from .dependencies import dependencies, module_dependencies


@dataclasses.dataclass(frozen=True)
class Parcel:
    """The words that name a policy, with the files that a worker on another disk needs of it."""

    words: str  # With paths relative to the files' folder
    files: Files
    origin: Path  # Where that folder was

    def file_digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    def unpack(self, scratch: Path) -> str:
        """The words that name it here. A script is run where it was if it is still there, beside what it opens."""
        if not self.files:
            allow_imports_from(self.origin)
            return self.words
        originals = {self.origin / name: content for name, content in self.files.items()}
        if ".py:" in self.words and all(path.is_file() and read_bytes(path) == own for path, own in originals.items()):
            return str(self.origin / self.words)
        for name, content in self.files.items():
            write_file(scratch / name, content)
        return str(scratch / self.words).replace(".zip+", f".zip+{scratch}/")


@dataclasses.dataclass(frozen=True)
class OwnCode:
    parcel: Parcel
    digest: str


def own_code(words: str, folder: Path, suffixes: Collection[str]) -> OwnCode | None:
    """None unless the words name a model, a file or a module. Files with these `suffixes` count if it names them.

    Paths are relative to `folder`. No code is run.
    """
    if words.endswith(".py"):
        raise InputError(f"say which name in the file to take, as in {words}:name")
    place, colon, name = words.rpartition(":")
    if place.endswith(".py"):
        script = existing(folder / place)
        root = script.parent.resolve()
        used = dependencies([root / script.name], root, suffixes)
        modules = {path.relative_to(root).as_posix(): read_bytes(path) for path in used if path.suffix == ".py"}
        parcel = Parcel(f"{script.name}:{name}", modules, root)
    elif files := model_files(str(folder / words)):
        used, parcel = set(), _pack_model(*files, folder)
    elif colon:
        used, parcel = module_dependencies(place, folder.resolve(), suffixes), Parcel(words, {}, folder.resolve())
    else:
        return None
    by_name = []  # And not by path, so that a project can move
    for path in used:
        with path.open("rb") as file:
            by_name.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return OwnCode(parcel, digest([parcel.words, parcel.file_digests(), sorted(by_name)]))


def _pack_model(model: Path, statistics: Path | None, folder: Path) -> Parcel:
    if statistics is not None:
        words, paths = "model.zip+statistics.pkl", {"model.zip": model, "statistics.pkl": folder / statistics}
    else:
        require_ours("agents")
        from agents.storage.saved_models import statistics_beside

        words = model.name
        paths = {path.relative_to(model.parent).as_posix(): path for path in [model, *statistics_beside(model)]}
    return Parcel(words, {name: read_bytes(existing(path)) for name, path in paths.items()}, folder)


def pack_run(folder: Path) -> Parcel:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    if sum(path.stat().st_size for path in paths) > MAX_FILE_BYTES:
        raise InputError(f"{folder}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB for a run in a sweep")
    return Parcel(".", {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}, folder)
