"""How much memory is free, so that what would not fit is refused before any is taken."""

import contextlib
import os
from pathlib import Path

_FOR_THE_COMPILER = 200e6  # Bytes. It cannot fail gracefully.


def _proc_bytes(file: str, field: str) -> int:
    """A size that Linux reports in kB."""
    fields = dict(line.split(":", 1) for line in Path("/proc", file).read_text(errors="replace").splitlines())
    return 1024 * int(fields[field].split()[0])


def free_memory() -> float:
    """In bytes. Outside Linux it is taken as half of the machine's memory, or 4 GB where even that is unknown."""
    free = 4e9
    with contextlib.suppress(AttributeError, OSError, ValueError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    with contextlib.suppress(OSError, KeyError):
        free = _proc_bytes("meminfo", "MemAvailable")
    for cgroup_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):  # A container may allow less than the machine has.
            free = min(free, int(Path("/sys/fs/cgroup", cgroup_limit).read_text()))
    with contextlib.suppress(ImportError, OSError, KeyError):  # So may `ulimit -v` and `ulimit -d`.
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free = min(free, limit - _proc_bytes("self/status", used) - _FOR_THE_COMPILER)
    return max(free, 1e6)
