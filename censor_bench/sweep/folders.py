"""A run folder as bytes, to travel between the sweep and its workers."""

import hashlib
from pathlib import Path
from typing import TypeAlias

from censor_env import InputError
from censor_env.files import MAX_FILE_BYTES, write_file

Files: TypeAlias = dict[str, bytes]


def read_folder(folder: Path) -> Files:
    """Each file's content, by its path within the folder."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    if sum(path.stat().st_size for path in paths) > MAX_FILE_BYTES:
        raise InputError(f"{folder}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB for a run in a sweep")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def content_digests(files: Files) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def write_folder(folder: Path, files: Files) -> None:
    for name, content in files.items():
        write_file(folder / name, content)
