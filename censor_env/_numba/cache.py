"""Machine code on disk: one file for each kernel and signature, named after its fingerprint and checksummed.

There is no index for processes to race over. A bad entry is a miss, and a failed save is ignored.
"""

import contextlib
import hashlib
import os
import pickle
from pathlib import Path

import numba
import platformdirs
from numba.core import serialize, sigutils
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from ..files import write_file
from .fingerprint import Unrecognised, fingerprint

_CHECKSUM_BYTES = hashlib.sha256().digest_size

Signature = tuple[numba.types.Type, ...] | numba.core.typing.Signature


def _checksum(entry: Path, content: bytes) -> bytes:
    """Covers the name too, so that a whole entry under another's name fails."""
    return hashlib.sha256(entry.name.encode() + content).digest()


class KernelCache(NullCache):
    """Takes the place of Numba's own cache in a dispatcher."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel

    def _entry(self, signature: Signature) -> Path:
        argument_types, _ = sigutils.normalize_signature(signature)
        folder = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("censor-env")
        name = self._kernel.py_func.__name__.strip("<>")
        return Path(folder, "kernels", f"{name}-{fingerprint(self._kernel, tuple(argument_types))[:32]}")

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        target_context.refresh()
        try:
            entry = self._entry(sig)
            stored = entry.read_bytes()
        except (OSError, Unrecognised):
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != _checksum(entry, content):
            return None
        try:
            parts = pickle.loads(content)
        except (ImportError, AttributeError):  # It names a class that has moved since.
            return None
        return CompileResult._rebuild(target_context, *parts)  # noqa: SLF001 (Numba has no public way)

    def save_overload(self, sig: Signature, cres: CompileResult) -> None:
        if cres.library.has_dynamic_globals:  # type: ignore[attr-defined]
            return  # It holds addresses in this process.
        with contextlib.suppress(OSError, Unrecognised):
            entry = self._entry(sig)
            content = serialize.dumps(cres._reduce())  # noqa: SLF001 (Numba has no public way)
            write_file(entry, _checksum(entry, content) + content)
