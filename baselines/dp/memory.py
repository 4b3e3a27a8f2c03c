"""Allocating the table of values, or refusing beforehand one that would not fit."""

import math

import numpy as np

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import checks, free_memory

MAX_NODES, MAX_REROUTING_NODES = 60, 12
_BYTES_PER_STATE = 8


class TooLargeError(InputError):
    """The exact solution needs too much memory, or has too many nodes or outcomes."""

    def __init__(self, scenario: Scenario, cause: str) -> None:
        instead = "baselines.yardstick" if scenario.harvest else "the upper bound (baselines.upper_bound)"
        policies = "the other baselines" if scenario.harvest else "the gct or fluid policy"
        super().__init__(f"{scenario.name!r} is too large to solve exactly: {cause}; use {instead} and {policies}")

    def __reduce__(self) -> tuple[type[InputError], tuple[object, ...]]:
        return InputError, self.args


def available_bytes(max_bytes: float | None) -> float:
    """The user's limit, or most of what is free."""
    return 0.8 * free_memory() if max_bytes is None else checks.positive("max_bytes", max_bytes)


def magnitude(logarithm: float) -> str:
    """A number for a message, from its decimal logarithm."""
    return f"{10**logarithm:,.0f}" if logarithm < 12 else f"{10 ** (logarithm % 1):.1f}e{int(logarithm)}"


def value_table(scenario: Scenario, max_bytes: float | None = None, layers: int = 1) -> FloatArray:
    """Zeros, for `layers` times every energy vector."""
    log_states = float(np.log10(scenario.energy + 1.0).sum()) + math.log10(layers)
    log_bytes = log_states + math.log10(_BYTES_PER_STATE)
    need = f"its {magnitude(log_states)} states need {magnitude(max(log_bytes - 6, 0))} MB of memory"
    available = available_bytes(max_bytes)
    if log_bytes > math.log10(available):
        raise TooLargeError(scenario, f"{need}, and there is room for {available / 1e6:,.0f} MB")
    most_nodes = MAX_REROUTING_NODES if scenario.reroute else MAX_NODES
    if scenario.num_nodes > most_nodes:
        raise TooLargeError(scenario, f"it has {scenario.num_nodes} nodes, and the limit is {most_nodes}")
    try:
        return np.zeros((layers, *(scenario.energy + 1)))
    except (MemoryError, ValueError):  # The latter, for a size that no address can hold
        raise TooLargeError(scenario, f"{need}, which the system refuses") from None
