"""Machine code on disk: one file for each kernel and signature, named after its symbol and checksummed.

There is no index for processes to race over. A bad entry is a miss, and a failed save is ignored. This relies on
Numba's private API.
"""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import serialize
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from ..files import write_file
from .fingerprint import SYMBOL_PREFIX, Unrecognised, symbol_of
from .kernel import KernelSource

_CHECKSUM_BYTES = hashlib.sha256().digest_size

_in_memory: dict[Path, CompileResult] = {}


def cache_folder() -> Path:
    """NUMBA_CACHE_DIR, or else the platform's place for a user's caches."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or home / "AppData" / "Local", "censor-env", "censor-env", "Cache")
    usual = home / "Library" / "Caches" if sys.platform == "darwin" else home / ".cache"
    return Path(os.environ.get("XDG_CACHE_HOME", "").strip() or usual, "censor-env")


def _checksum(entry: Path, content: bytes) -> bytes:
    """Covers the name too, so that a whole entry under another's name fails."""
    return hashlib.sha256(entry.name.encode() + content).digest()


def _load(entry: Path, context: BaseContext) -> CompileResult | None:
    """The entry's code, once that of the kernels which it calls is in memory too."""
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(entry, content):
        return None
    try:
        needs, parts = pickle.loads(content)
    except (ImportError, AttributeError):  # It names a class that has moved since.
        return None
    for symbol in needs:
        callee = entry.with_name(symbol)
        if not symbol.startswith(SYMBOL_PREFIX):
            if not llvm.address_of_symbol(symbol):
                context.refresh()  # Seldom needed, and slow: it imports all of Numba's implementations.
        elif callee not in _in_memory and _load(callee, context) is None:
            return None
    _in_memory[entry] = CompileResult._rebuild(context, *parts)  # noqa: SLF001 (Numba has no public way)
    return _in_memory[entry]


class KernelCache(NullCache):
    """Takes the place of Numba's own cache in a dispatcher."""

    def __init__(self, kernel: KernelSource, options: Mapping[str, object]) -> None:
        self._kernel, self._options = kernel, options

    def attached_to(self, dispatcher: Any) -> Dispatcher:
        if not isinstance(vars(dispatcher).get("_cache"), NullCache):
            raise TypeError("Numba's dispatchers keep their cache elsewhere")
        dispatcher._cache = self  # noqa: SLF001 (Numba has no public way)
        return dispatcher

    def _entry(self, signature: tuple[types.Type, ...]) -> Path:
        return cache_folder() / "kernels" / symbol_of(self._kernel, self._options, signature)

    def load_overload(self, sig: tuple[types.Type, ...], target_context: BaseContext) -> CompileResult | None:
        try:
            return _load(self._entry(sig), target_context)
        except Unrecognised:
            return None

    def save_overload(self, sig: tuple[types.Type, ...], cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return  # It holds addresses in this process.
        module, parts = cres.library._final_module, cres._reduce()  # noqa: SLF001 (Numba has no public way)
        declared = [function.name for function in module.functions if function.is_declaration]
        needs = [symbol for symbol in declared if not symbol.startswith("llvm.")]
        with contextlib.suppress(OSError, Unrecognised):
            entry, content = self._entry(sig), serialize.dumps((needs, parts))
            _in_memory[entry] = cres
            write_file(entry, _checksum(entry, content) + content)
