"""A user's model, file or module: what a worker needs of it, and a digest that changes when it does."""

import dataclasses
import hashlib
from collections.abc import Collection, Iterable
from pathlib import Path

from censor_env import InputError
from censor_env.files import read_bytes

from ..leaderboard.sources import Parcel, pack
from .cells import digest
from .dependencies import dependencies, locate_module
from .folders import content_digests


@dataclasses.dataclass(frozen=True)
class OwnCode:
    parcel: Parcel
    digest: str


def own_code(words: str, folder: Path, suffixes: Collection[str]) -> OwnCode | None:
    """None unless the words name a model, a file or a module. Files with these `suffixes` count if it names them."""
    if words.endswith(".py"):
        raise InputError(f"say which name in the file to take, as in {words}:name")
    parcel = pack(words, folder)
    if parcel is None:
        return None
    place = parcel.words.rpartition(":")[0]
    root, files = parcel.origin, set[Path]()
    if place.endswith(".py"):
        files = dependencies(root / place, root, suffixes)
        modules = {file.relative_to(root).as_posix(): read_bytes(file) for file in files if file.suffix == ".py"}
        parcel = dataclasses.replace(parcel, files=modules)
    elif not parcel.files:
        starts, root = locate_module(place, parcel.origin)
        package = "" if root == parcel.origin else place.partition(".")[0]  # Not all that is installed beside it
        files = {file for start in starts for file in dependencies(start, root, suffixes, package)}
    return OwnCode(parcel, digest([parcel.words, content_digests(parcel.files), _file_digests(files)]))


def _file_digests(files: Iterable[Path]) -> list[tuple[str, str]]:
    """By name and not by path, so that a project can move."""
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return sorted(digests)
