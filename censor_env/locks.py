"""A lock between processes. The operating system frees it when its holder ends, even by a kill."""

import contextlib
import sys
import warnings
from collections.abc import Iterator

from .files import PathLike

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def exclusive_lock(path: PathLike, if_taken: str) -> Iterator[None]:
    """Hold the lock on a file, which is made if need be. If it is taken, raise `FileExistsError(if_taken)` at once."""
    with open(path, "ab") as file:
        try:
            _take(file.fileno())
        except (BlockingIOError, PermissionError):
            raise FileExistsError(if_taken) from None
        except OSError as error:  # Some network file systems have no locks.
            warnings.warn(f"{path} cannot be locked ({error.strerror}); let only one process work there", stacklevel=3)
        yield
