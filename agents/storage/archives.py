"""The two kinds of binary file in a run folder, NumPy's and torch's. Both are ZIP files, so both hold checksums."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from censor_env import InputError
from censor_env.files import MAX_FILE_BYTES, blame, read_bytes, write_file


def _require_intact(content: io.BytesIO | Path, most_bytes: float) -> None:
    try:
        with zipfile.ZipFile(content) as archive:
            too_large = sum(member.file_size for member in archive.infolist()) > most_bytes
            spoilt = None if too_large else archive.testzip()
    except Exception as error:  # Damage shows as many kinds.
        raise InputError(f"damaged or cut short ({error})") from None
    if too_large:
        raise InputError(f"larger than the limit of {most_bytes // 2**20} MiB once unpacked")
    if spoilt is not None:
        raise InputError("damaged: it does not match its checksums")


def save_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, **dict[str, Any](arrays))
    write_file(path, content.getvalue())


def load_arrays(path: Path) -> dict[str, NDArray[Any]]:
    content = io.BytesIO(read_bytes(path))
    with blame(path):
        _require_intact(content, MAX_FILE_BYTES)
        content.seek(0)
        try:
            arrays = dict(np.load(content, allow_pickle=False))
        except (EOFError, OSError, ValueError):
            raise InputError("damaged, or not a file of plain arrays") from None
    return {name: np.asarray(array) for name, array in arrays.items()}  # A member that is no array comes as bytes.


def save_tensors(path: Path, state: Mapping[str, Any]) -> None:
    import torch

    content = io.BytesIO()
    torch.save(state, content)
    write_file(path, content.getvalue())


def load_tensors(path: Path) -> dict[str, Any]:
    import torch

    with blame(path):
        _require_intact(path, np.inf)  # torch doesn't look at the checksums that it writes.
        try:
            return dict(torch.load(path, weights_only=True))
        except Exception:  # torch raises many kinds, with advice to switch the safety off.
            raise InputError("damaged, or not a checkpoint") from None
