"""Refusing an exact solution beforehand, where it would not fit."""

import contextlib
import math
from pathlib import Path

import numpy as np

from censor_env import InputError, Scenario
from censor_env.core import Array, checks

MAX_NODES, MAX_REROUTING_NODES = 60, 12
_BYTES_PER_STATE = 8
_FOR_THE_COMPILER = 200e6  # Bytes. It cannot fail gracefully.


class TooLargeError(InputError):
    def __init__(self, scenario: Scenario, cause: str) -> None:
        instead = "baselines.yardstick" if scenario.harvest else "the upper bound (baselines.upper_bound)"
        policies = "the other baselines" if scenario.harvest else "the gct or fluid policy"
        super().__init__(f"{scenario.name!r} is too large to solve exactly: {cause}; use {instead} and {policies}")

    def __reduce__(self) -> tuple[type[ValueError], tuple[object, ...]]:
        return ValueError, self.args


def _free_memory() -> float:
    import psutil

    free, process = psutil.virtual_memory().available, psutil.Process()
    with contextlib.suppress(OSError, ValueError):  # A container may allow less than the machine has.
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if hasattr(process, "rlimit"):  # So may `ulimit -v` and `ulimit -d`.
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                free = min(free, limit - taken - _FOR_THE_COMPILER)
    return max(free, 1e6)


def _magnitude(logarithm: float) -> str:
    return f"{10**logarithm:,.0f}" if logarithm < 12 else f"{10 ** (logarithm % 1):.1f}e{int(logarithm)}"


def value_table(scenario: Scenario, max_bytes: float | None = None, layers: int = 1) -> Array:
    """Zeros, for `layers` times every energy vector."""
    log_states = float(np.log10(scenario.energy + 1.0).sum()) + math.log10(layers)
    log_bytes = log_states + math.log10(_BYTES_PER_STATE)
    need = f"its {_magnitude(log_states)} states need {_magnitude(max(log_bytes - 6, 0))} MB of memory"
    room = 0.8 * _free_memory() if max_bytes is None else checks.positive("max_bytes", max_bytes)
    if log_bytes > math.log10(room):
        raise TooLargeError(scenario, f"{need}, and there is room for {room / 1e6:,.0f} MB")
    most_nodes = MAX_REROUTING_NODES if scenario.reroute else MAX_NODES
    if scenario.num_nodes > most_nodes:
        raise TooLargeError(scenario, f"it has {scenario.num_nodes} nodes, and the limit is {most_nodes}")
    try:
        return np.zeros((layers, *(scenario.energy + 1)))
    except (MemoryError, ValueError):  # The latter, for a size that no address can hold
        raise TooLargeError(scenario, f"{need}, which the system refuses") from None
