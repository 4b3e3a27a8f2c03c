"""Asking a user's policy for actions, whatever its calling convention."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .batched import Batched, from_tensor
from .protocols import Memory, Model, PolicyFunction
from .stable_baselines import is_stable_baselines, normaliser_of

_RESET_IS_NOT_CALLED = (
    "has a reset(), which is not called, since it might undo the training. If the policy must forget each episode, "
    "give it a predict(observation, episode_start) that resets where episode_start is true"
)


class NotBatchedError(Exception):
    """A `predict` does not answer a batch row by row, so it is played on single observations."""


def is_memoryless(policy: object) -> bool:
    """Whether its actions are known to depend on the observation alone. Only then may it be spared silent epochs."""
    if is_stable_baselines(policy):
        network = getattr(policy, "policy", policy)
        return not hasattr(network, "lstm_actor")
    return bool(getattr(policy, "memoryless", False))


class Actor:
    """A policy, deterministic if it can be, with its memory of the episodes that begin at the first call."""

    def __init__(self, policy: Model | PolicyFunction, rows: int = 1, normalise: bool = True) -> None:
        self.memory: Memory = None
        self._rows, self._has_begun = rows, False
        self._normalise = normaliser_of(policy) if normalise else None
        self._call: Callable[..., object] = policy.predict if isinstance(policy, Model) else policy
        self._returns_state = isinstance(policy, Model)
        self._accepts = _keywords_of(self._call) if isinstance(policy, Model) else set()
        if is_memoryless(policy):  # It is shown fewer rows as episodes end.
            self._accepts.discard("episode_start")
        elif "episode_start" not in self._accepts and callable(getattr(policy, "reset", None)):
            warnings.warn(f"{type(policy).__name__} {_RESET_IS_NOT_CALLED}", stacklevel=1)

    def __call__(self, observation: Any) -> Any:
        if self._normalise is not None:
            observation = self._normalise(observation)
        answer = self._call(observation, **self._keywords()) if self._accepts else self._call(observation)
        self._has_begun = True
        if self._returns_state and isinstance(answer, tuple) and len(answer) == 2:
            answer, self.memory = answer
        return from_tensor(answer)

    def first_batch(self, observations: Any, shapes: list[tuple[int, ...]], trusted: bool) -> Any:
        """The first actions, which show whether a `predict` that is not `trusted` takes batches."""
        if trusted:
            return self(observations)
        try:
            actions = self(observations)
        except (ValueError, TypeError, IndexError) as error:
            raise NotBatchedError from error
        if np.shape(actions) not in shapes:
            raise NotBatchedError
        return actions

    def _keywords(self) -> dict[str, object]:
        keywords: dict[str, object] = {}
        if "deterministic" in self._accepts:
            keywords["deterministic"] = True
        if "episode_start" in self._accepts:
            keywords["episode_start"] = np.full(self._rows, not self._has_begun)
        if self.memory is not None:
            keywords["state"] = self.memory
        return keywords


def takes_batches(policy: object) -> bool:
    """Whether that is known without trying."""
    return isinstance(policy, Batched) or is_stable_baselines(policy) or is_memoryless(policy)


def _keywords_of(predict: Callable[..., object]) -> set[str]:
    wanted = {"deterministic", "episode_start", "state"}
    try:
        parameters = inspect.signature(predict).parameters
    except (TypeError, ValueError):  # Compiled code may have no signature.
        return set()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return wanted if takes_any else wanted & set(parameters)
