"""A user's model, file, module or run: what a worker needs of it, and a digest that changes when it does."""

import dataclasses
import hashlib
from collections.abc import Collection
from pathlib import Path

from censor_env import InputError
from censor_env.files import MAX_FILE_BYTES, read_bytes, write_file

from ..leaderboard.sources import PolicySource, allow_imports_from
from .cells import Files, digest
from .dependencies import dependencies, module_dependencies


@dataclasses.dataclass(frozen=True)
class Parcel:
    """A policy's source, with the files that a worker on another disk needs of it."""

    source: PolicySource  # With paths relative to the files' folder
    files: Files
    origin: Path  # Where that folder was
    attached: Path | None = None  # Where the file was that a function is to open

    def file_digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @property
    def scripts(self) -> Files:
        return {name: content for name, content in self.files.items() if name.endswith(".py")}

    def unpack(self, scratch: Path) -> str:
        """The words that name it here.

        A script, and a file for it to open, are used where they were if they are still there, beside their neighbours.
        """
        source, originals = self.source, {self.origin / name: content for name, content in self.scripts.items()}
        for name, content in self.files.items():
            write_file(scratch / name, content)
        place = str((self.origin if _are_unchanged(originals) else scratch) / source.place)
        if source.kind in ("module", "pickle"):
            allow_imports_from(self.origin)
            place = source.place if source.kind == "module" else place
        attached = source.attached and str(scratch / source.attached)
        if self.attached and _are_unchanged({self.attached: self.files[source.attached]}):
            attached = str(self.attached)
        return dataclasses.replace(source, place=place, attached=attached).words


def _are_unchanged(contents: dict[Path, bytes]) -> bool:
    return bool(contents) and all(
        path.is_file() and read_bytes(path, unpack=False) == own for path, own in contents.items()
    )


@dataclasses.dataclass(frozen=True)
class OwnCode:
    parcel: Parcel
    digest: str


def own_code(source: PolicySource, folder: Path, suffixes: Collection[str]) -> OwnCode:
    """Pack anything but a baseline. No code is run.

    Args:
        folder: Where a module is looked for.
        suffixes: Of the files that count towards the digest, if the code names them.
    """
    path, used = Path(source.place), set[Path]()
    if source.kind == "run":
        parcel = pack_run(path)
    elif source.kind == "model":
        parcel = _pack_model(source, folder)
    elif source.kind == "pickle":
        parcel = Parcel(PolicySource("pickle", path.name), {path.name: read_bytes(path)}, path.parent.resolve())
    elif source.kind == "file":
        root = path.parent.resolve()
        used = dependencies([root / path.name], root, suffixes)
        modules = {file.relative_to(root).as_posix(): read_bytes(file) for file in used if file.suffix == ".py"}
        parcel = _pack_object(dataclasses.replace(source, place=path.name), modules, root)
    else:
        used = module_dependencies(source.place, folder.resolve(), suffixes)
        parcel = _pack_object(source, {}, folder.resolve())
    by_name = []  # And not by path, so that a project can move
    for path in used:
        with path.open("rb") as file:
            by_name.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return OwnCode(parcel, digest([parcel.source.words, parcel.file_digests(), sorted(by_name)]))


def _pack_object(source: PolicySource, modules: Files, origin: Path) -> Parcel:
    if not source.attached:
        return Parcel(source, modules, origin)
    path = Path(source.attached)
    content = read_bytes(path, unpack=False)
    return Parcel(
        dataclasses.replace(source, attached=path.name), {**modules, path.name: content}, origin, path.absolute()
    )


def _pack_model(source: PolicySource, folder: Path) -> Parcel:
    model = Path(source.place)
    if source.attached:
        packed = PolicySource("model", "model.zip", attached="statistics.pkl")
        paths = {packed.place: model, packed.attached: Path(source.attached)}
    else:
        from agents.storage.saved_models import statistics_beside

        packed = PolicySource("model", model.name)
        paths = {path.relative_to(model.parent).as_posix(): path for path in [model, *statistics_beside(model)]}
    return Parcel(packed, {name: read_bytes(path) for name, path in paths.items()}, folder)


def pack_run(folder: Path) -> Parcel:
    return Parcel(PolicySource("run", "."), files_in(folder), folder)


def files_in(folder: Path) -> Files:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    if sum(path.stat().st_size for path in paths) > MAX_FILE_BYTES:
        raise InputError(f"{folder}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB for the files of one run")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
