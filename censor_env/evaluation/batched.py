"""`Batched`: a torch module or a batched function as a policy."""

import contextlib
import sys
import warnings
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .isolation import is_torch_module, restored
from .protocols import Memory, Observation, PolicyFunction

_SMALL_NETWORK = 200_000  # Parameters
_MEMORY_CHECKS = 12  # Of one `Batched`
_REMEMBERS = (
    "the function given to Batched answers differently after other observations. If it has a hidden state, its score "
    "is wrong: Batched mixes up episodes, and skips silent epochs. Write a predict(observation, state, episode_start) "
    "that returns the actions and the new state"
)


class Batched:
    """Adapts a function from a batch of observations to their actions, so that many episodes share each call.

    Args:
        function: Gets NumPy arrays with a row an episode, and must remember nothing between calls; one that is
            seen to is warned of. It returns an action for each row, or a score for each of the two actions. A torch
            module gets float32 tensors, and runs in evaluation mode without gradients.
        flat: Whether it takes the observations of `flat=True`, and not the Dict.
        observation_space: In place of `flat`: that of its training environment, as under `FlattenObservation`.

    Example:
        >>> policy = Batched(lambda rows: rows["importance"][:, 0] > 1)
        >>> evaluate(policy, Scenario.line(2, energy=40), episodes=3).returns.shape
        (3,)

        A torch module is `Batched(net, flat=True)`, or `HeldThresholds(Batched(net), scenario)` if it sets thresholds.
    """

    memoryless = True

    def __init__(
        self, function: PolicyFunction, flat: bool | None = None, *, observation_space: gym.Space[Any] | None = None
    ) -> None:
        if not callable(function):
            raise InputError(f"Batched needs a function or a torch module, not {function!r:.60}")
        if flat is not None and observation_space is not None:
            raise InputError("give Batched either flat or observation_space")
        self.function, self.flat, self.observation_space = function, flat, observation_space

    def predict(
        self,
        observation: Observation,
        state: Memory = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.generic], None]:
        """The action for one observation, or one for each row of a batch, and no state.

        Example:
            >>> Batched(lambda rows: rows[:, -1] > 0.5).predict(np.array([1, 1, 0, 0.75]))
            (np.True_, None)
        """
        answers, shape = self.outputs(observation), np.shape(_first_part(observation))
        has_two_columns = answers.shape[min(len(shape) - 1, 1) :] == (2,)
        # On two nodes the threshold environment's actions have two columns too. Its observations have 2 or 7.
        if not has_two_columns or (shape[-1] in (2, 7) and not isinstance(observation, Mapping)):
            return answers, None
        if np.isnan(answers).any():
            raise InputError("the scores of the two actions are NaN")
        return answers.argmax(axis=-1), None

    def outputs(self, observation: Observation) -> NDArray[np.generic]:
        """What the function returns for one observation or a batch, with no scores turned into actions.

        Example:
            >>> Batched(lambda rows: rows[:, :2]).outputs(np.array([1, 0.5, 0, 0.75]))
            array([1. , 0.5])
        """
        shape = np.shape(_first_part(observation))
        if len(shape) < 2:
            return self.outputs(map_parts(observation, lambda part: np.asarray(part)[None]))[0]
        with _inference(self.function):
            answers = np.asarray(from_tensor(self.function(_as_input(self.function, observation))))
        if answers.shape[:1] != shape[:1]:
            raise InputError(
                f"a batched function returns a row for each of its {shape[0]} observations: {answers.shape}"
            )
        return answers


class MemoryCheck:
    """Watches the observations that a `Batched` is shown, and warns if its answer to one depends on the one before."""

    _passed = weakref.WeakKeyDictionary[Batched, int]()

    def __init__(self, policy: Batched) -> None:
        self._policy, self._has_warned = policy, False
        self._previous: Observation | None = None

    def __call__(self, observation: Observation) -> None:
        passed = self._passed.get(self._policy, 0)
        if self._has_warned or passed >= _MEMORY_CHECKS:
            return
        previous, self._previous = self._previous, map_parts(observation, np.array)
        if previous is None or np.shape(_first_part(previous)) != np.shape(_first_part(observation)):
            return
        # Both trials make the same random draws, so a stochastic policy passes.
        answers = self._answer_after(previous, observation), self._answer_after(observation, observation)
        if np.allclose(*answers, equal_nan=True):
            self._passed[self._policy] = passed + 1
        else:
            self._has_warned = True
            warnings.warn(_REMEMBERS, stacklevel=1)

    def _answer_after(self, earlier: Observation, observation: Observation) -> NDArray[np.generic]:
        with restored(self._policy):
            self._policy.outputs(map_parts(earlier, np.array))
            return self._policy.outputs(map_parts(observation, np.array)).copy()


def _first_part(observation: Observation) -> ArrayLike:
    return observation["energy"] if isinstance(observation, Mapping) else observation


def sparing_threads(policy: object) -> contextlib.AbstractContextManager[None]:
    """Play a small network on one thread. It gains nothing from more, and on a busy machine is ten times slower."""
    network: Any = policy.function if isinstance(policy, Batched) else getattr(policy, "policy", policy)
    is_small = is_torch_module(network) and sum(weights.numel() for weights in network.parameters()) <= _SMALL_NETWORK
    return one_torch_thread() if is_small else contextlib.nullcontext()


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Keep torch to one thread for a while, if it has been imported."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def from_tensor(answer: Any) -> Any:
    return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer


def map_parts(observation: Observation, convert: PolicyFunction) -> Any:
    if isinstance(observation, Mapping):
        return {key: convert(part) for key, part in observation.items()}
    return convert(observation)


def _as_input(function: Any, observations: Observation) -> Any:
    if not is_torch_module(function):
        return observations
    torch = sys.modules["torch"]
    weights = next(function.parameters(), torch.zeros(0))
    if isinstance(observations, Mapping):  # The source stays an index.
        return {
            key: torch.as_tensor(part, dtype=None if key == "source" else weights.dtype, device=weights.device)
            for key, part in observations.items()
        }
    return torch.as_tensor(observations, dtype=weights.dtype, device=weights.device)


@contextlib.contextmanager
def _inference(function: Any) -> Iterator[None]:
    torch = sys.modules.get("torch")
    in_training = [part for part in function.modules() if part.training] if is_torch_module(function) else []
    try:
        for part in in_training:
            part.training = False
        with contextlib.nullcontext() if torch is None else torch.no_grad():
            yield
    finally:
        for part in in_training:
            part.training = True
