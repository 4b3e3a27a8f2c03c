"""Asking a user's policy for actions, whatever its calling convention."""

import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from .batched import Batched, MemoryCheck, from_tensor
from .protocols import Memory, PolicyFunction, Predictor
from .stable_baselines import WRAPPED, is_stable_baselines, normaliser_of, trains_without_masks

Offer: TypeAlias = Callable[[str], object]  # From a parameter's name to the environment's value for it, or None

MASKS = ("action_masks", "action_mask")
_STATES = ("state", "states", "lstm_states", "hidden", "hidden_state", "memory")
_STARTS = ("episode_start", "episode_starts")
_RESET_IS_NOT_CALLED = (
    "has a reset(), which is not called, since it might undo the training. If the policy must forget each episode, "
    "give it a predict(observation, episode_start) that resets where episode_start is true"
)


def is_memoryless(policy: object) -> bool:
    """Whether its actions are known to depend on the observation alone. Only then may it be spared silent epochs."""
    if is_stable_baselines(policy):
        network = getattr(policy, "policy", policy)
        return not hasattr(network, "lstm_actor")
    return bool(getattr(policy, "memoryless", False))


class Actor:
    """A policy, deterministic if it can be, with its memory of the episodes that begin at the first call.

    Args:
        rows: How many episodes each call is for.
        normalise: Whether to apply the model's attached `VecNormalize`.
        has_env: Whether each call comes with an `Offer`. If not, a policy that needs one is refused.
        continuous: Whether its actions are real numbers, so that two of them are not the scores of two actions.
    """

    _wanted: Mapping[str, str] = {}  # From the parameters that the environment fills, to what their absence means
    _state_name, _needs_state = "state", False
    _check_memory: MemoryCheck | None = None

    def __init__(
        self,
        policy: Predictor | PolicyFunction,
        rows: int = 1,
        *,
        normalise: bool = True,
        has_env: bool = False,
        continuous: bool = False,
    ) -> None:
        self.memory: Memory = None
        self._rows, self._has_begun = rows, False
        self._normalise = normaliser_of(policy) if normalise else None
        self._returns_state = isinstance(policy, Predictor)
        self._call: Callable[..., object] = policy.predict if isinstance(policy, Predictor) else policy
        if isinstance(policy, Batched) and continuous:
            self._call = policy.outputs

        defaults, takes_any = _parameters(self._call)
        required = [name for name, default in defaults.items() if default is inspect.Parameter.empty]
        takes_any = takes_any and self._returns_state
        known = set(defaults if self._returns_state else required)
        if takes_any:
            known |= {"deterministic", "episode_start"}
        self._accepts = known & {"deterministic", *_STARTS}
        if is_memoryless(policy):  # It is shown fewer rows as episodes end.
            self._accepts -= set(_STARTS) - set(required)
        elif self._accepts.isdisjoint(_STARTS) and callable(getattr(policy, "reset", None)):
            warnings.warn(f"{type(policy).__name__} {_RESET_IS_NOT_CALLED}", stacklevel=1)
        states = [name for name in _STATES if name in defaults and self._returns_state]
        self._state_name = states[0] if states else "state" if takes_any else ""
        self._needs_state = self._state_name in required

        self._wanted = _wanted_by(policy, defaults, given={*self._accepts, self._state_name})
        if takes_any and self._wanted.keys().isdisjoint(MASKS):
            self._wanted = {**self._wanted, "action_masks": "nothing"}
        if not has_env:
            _refuse_needs(self._wanted, WRAPPED)
            self._wanted = {}
        if isinstance(policy, Batched):
            self._check_memory = MemoryCheck(policy)
            inner = getattr(policy.function, "forward", policy.function)
            _refuse_needs(_wanted_by(inner, _parameters(inner)[0], set()), f"Batched cannot give it; {WRAPPED}")

    def __call__(self, observation: Any, offer: Offer | None = None) -> Any:
        keywords = self._keywords() if self._accepts or self._returns_state else {}
        if offer is not None and self._wanted:
            keywords |= self._offered(offer)
        if self._normalise is not None:
            observation = self._normalise(observation)
        if self._check_memory is not None:
            self._check_memory(observation)
        answer = self._call(observation, **keywords) if keywords else self._call(observation)
        self._has_begun = True
        if self._returns_state and isinstance(answer, tuple) and len(answer) == 2:
            answer, self.memory = answer
        return from_tensor(answer)

    def _keywords(self) -> dict[str, object]:
        keywords: dict[str, object] = {}
        for name in self._accepts:
            if name == "deterministic":
                keywords[name] = True
            elif name in _STARTS:
                keywords[name] = np.full(self._rows, not self._has_begun)
        if self._needs_state or (self._state_name and self.memory is not None):
            keywords[self._state_name] = self.memory
        return keywords

    def _offered(self, offer: Offer) -> dict[str, object]:
        keywords = {}
        for name, absence in self._wanted.items():
            if (value := offer(name)) is not None:
                keywords[name] = value
            elif absence != "nothing":
                complaint = f"the policy takes `{name}`, but make_env's environment has none, as a method or in `info`"
                if absence == "error":
                    raise InputError(f"{complaint}; build it with the wrappers of training, such as ActionMasker")
                warnings.warn(f"{complaint}, so it is played without", stacklevel=1)
        return keywords


def _parameters(function: Callable[..., object]) -> tuple[dict[str, object], bool]:
    """The defaults of the unbound parameters after the observation, and whether it takes any keyword."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # Compiled code may have no signature.
        return {}, False
    bound = function.keywords if isinstance(function, functools.partial) else {}
    named = (each for each in parameters[1:] if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    defaults = {each.name: each.default for each in named if each.name not in bound}
    return defaults, any(each.kind is each.VAR_KEYWORD for each in parameters)


def _wanted_by(policy: object, defaults: Mapping[str, object], given: set[str]) -> dict[str, str]:
    """The parameters that only an environment can fill, each with what its absence means."""
    wanted = {}
    for name, default in defaults.items():
        if default is inspect.Parameter.empty and name not in given:
            wanted[name] = "error"
        elif default is None and name in MASKS and is_stable_baselines(policy):
            wanted[name] = "nothing" if trains_without_masks(policy) else "error"
        elif default is None and name in (*MASKS, "info"):
            wanted[name] = "nothing" if name == "info" else "warning"
    return wanted


def _refuse_needs(wanted: Mapping[str, str], remedy: str) -> None:
    for name, absence in wanted.items():
        if absence != "nothing":
            raise InputError(
                f"the policy takes `{name}`, which only its own environment can give; {remedy}. To give it yourself, "
                f"score a function of the observation that passes `{name}` on"
            )
