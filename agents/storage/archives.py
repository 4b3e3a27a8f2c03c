"""NumPy's .npz and torch's .pt files, and Stable-Baselines3's models. All are ZIP files, so all hold checksums."""

import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from censor_env import InputError
from censor_env.files import MAX_FILE_BYTES, blame, check_version, write_file


def require_intact(file: BinaryIO | Path, most_bytes: float = math.inf) -> None:
    """torch doesn't look at the checksums that it writes."""
    try:
        with zipfile.ZipFile(file) as archive:
            too_large = sum(member.file_size for member in archive.infolist()) > most_bytes
            spoilt = None if too_large else archive.testzip()
    except Exception as error:  # Damage shows as many kinds.
        raise InputError(f"damaged or cut short ({error})") from None
    if too_large:
        raise InputError(f"larger than the limit of {most_bytes // 2**20} MiB once unpacked")
    if spoilt is not None:
        raise InputError("damaged: it does not match its checksums")


def save(path: Path, version: int, parts: Mapping[str, Any]) -> None:
    """The path's suffix says in which format."""
    content, parts = io.BytesIO(), {"version": version, **parts}
    if path.suffix == ".npz":
        np.savez_compressed(content, **parts)
    else:
        import torch

        torch.save(parts, content)
    write_file(path, content.getvalue())


def load(path: Path, version: int) -> dict[str, Any]:
    """The parts of a file of this version or an earlier one. It runs no code of the file's."""
    is_arrays = path.suffix == ".npz"
    if not is_arrays:
        import torch
    with path.open("rb") as file, blame(path):
        require_intact(file, MAX_FILE_BYTES if is_arrays else math.inf)
        file.seek(0)
        try:
            if is_arrays:  # A member that is no array comes as bytes.
                parts = {name: np.asarray(part) for name, part in np.load(file, allow_pickle=False).items()}
            else:
                parts = dict(torch.load(file, weights_only=True))
        except MemoryError:
            raise
        except Exception:  # There are many kinds, some with advice to switch the safety off.
            raise InputError(f"damaged, or not {'a file of plain arrays' if is_arrays else 'a checkpoint'}") from None
        check_version(np.asarray(parts.pop("version", None)).tolist(), version)
    return parts
