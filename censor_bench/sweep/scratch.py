"""Temporary folders that go away even when their process is killed."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

# Its input ends when the folder's owner closes it or dies, whatever the signal.
_WATCHDOG = "import shutil, sys; sys.stdin.read(); shutil.rmtree(sys.argv[1], ignore_errors=True)"
# Machines may share a temporary directory, and a process id means something only on its own.
_PREFIX = f".censor-bench-{socket.gethostname()}-pid"


def _remove_abandoned(parent: Path) -> None:
    """Remove the folders whose watchdogs died with their owners, as in a power cut."""
    for folder in parent.glob(f"{_PREFIX}*"):
        owner = folder.name.removeprefix(_PREFIX).partition("-")[0]
        try:
            os.kill(int(owner), 0)  # Signal 0 only asks whether the process exists.
        except ProcessLookupError:
            shutil.rmtree(folder, ignore_errors=True)
        except (PermissionError, ValueError, OverflowError):  # Another user's, or not a folder of ours
            pass


@contextlib.contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """An empty, hidden folder, by default among the temporary files.

    It is watched by a process in a session of its own, which a kill of our group does not reach.
    """
    parent = parent or Path(tempfile.gettempdir())
    if os.name == "posix":  # On Windows, signal 0 is Ctrl-C.
        _remove_abandoned(parent)
    folder = Path(parent, f"{_PREFIX}{os.getpid()}-{uuid.uuid4().hex[:12]}").resolve()
    watchdog = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _WATCHDOG, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        watchdog.kill()  # Not left to see its input end: a process forked meanwhile would hold that open.
        watchdog.communicate()
