"""What counts as a policy."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray
from ..constructors import Scenario

Observation: TypeAlias = Mapping[str, ArrayLike] | ArrayLike  # One or a batch, as a Dict or flat
# A user's wrappers decide what these take and give, and a user's model what it remembers.
PolicyFunction: TypeAlias = Callable[[Any], object]
Memory: TypeAlias = object


@runtime_checkable
class Predictor(Protocol):
    """Anything with a `predict` that returns actions, or actions and a state as in Stable-Baselines3."""

    @property
    def predict(self) -> Callable[..., object]: ...


class Baseline(Protocol):
    """A policy that can say what its thresholds are, as all the baselines can."""

    scenario: Scenario
    drops_at_relays: bool

    def predict(
        self,
        observation: Observation,
        state: Memory = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        """The action for one observation or a batch, and no state."""

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """The least importance that each source sends at these battery levels; at full ones by default."""

    def __call__(self, observation: Observation) -> IntArray:
        """The action alone."""
