"""The check of whether a `predict` takes batches, single observations or both."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .actor import Actor, is_memoryless
from .batched import map_parts
from .isolation import isolated
from .protocols import Predictor
from .stable_baselines import is_stable_baselines

# What NumPy, torch and assertions raise on an array of the wrong shape. Any other error is the policy's own.
_SHAPE_ERRORS = (ValueError, TypeError, IndexError, RuntimeError, AssertionError)


class NotBatchedError(Exception):
    """A `predict` does not answer a batch row by row, so it is to be played on single observations."""


class Takes(NamedTuple):
    one: bool
    batch: bool


def is_known_to_batch(policy: object) -> bool:
    return is_stable_baselines(policy) or is_memoryless(policy)


def what_it_takes(model: Predictor, observations: Any, rows: int, action_shapes: Collection[tuple[int, ...]]) -> Takes:
    """Try a batch of observations, and its first alone. If both raise, so does this.

    Args:
        action_shapes: Those that one action may have.
    """
    errors: list[Exception] = []

    def answers(shown: Any, leading: tuple[int, ...]) -> bool:
        try:
            with isolated(model):
                actions = Actor(model, *leading)(shown)
        except _SHAPE_ERRORS as error:
            errors.append(error)
            return False
        return np.shape(actions) in [(*leading, *shape) for shape in action_shapes]

    takes = Takes(answers(map_parts(observations, lambda part: part[0].copy()), ()), answers(observations, (rows,)))
    if len(errors) == 2:  # The form that it was written for gets further before it meets the bug.
        raise max(errors, key=_progress)
    return takes


def _progress(error: Exception) -> list[int]:
    """The instruction that each frame had reached, from the policy's own inwards."""
    instructions, level = [], error.__traceback__
    while level is not None:
        instructions.append(level.tb_lasti)
        level = level.tb_next
    return instructions
