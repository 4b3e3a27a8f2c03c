"""What counts as a policy."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from ..constructors import Scenario
from ..episodes.batch import EpisodeBatch
from ..simulator.layout import Array

Observation: TypeAlias = Mapping[str, ArrayLike] | ArrayLike  # One or a batch, as a Dict or flat
# A user's wrappers decide what these take and give, and a user's model what it remembers.
PolicyFunction: TypeAlias = Callable[[Any], object]
Memory: TypeAlias = object


@runtime_checkable
class Model(Protocol):
    """Anything with a `predict` that returns actions, or actions and a state as in Stable-Baselines3."""

    @property
    def predict(self) -> Callable[..., object]: ...


@runtime_checkable
class PlaysItself(Protocol):
    """A policy that brings its own environment."""

    def prepare(self, scenario: Scenario) -> bool:
        """Get ready for the scenario, or refuse it. Returns whether relays can drop messages."""

    def play_seeds(self, lanes: EpisodeBatch, first_seed: int) -> None:
        """Leave in each lane the end of its episode: that of `first_seed` in the first, and so on."""


PolicyLike: TypeAlias = Model | PolicyFunction | PlaysItself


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
    ) -> tuple[Array, None]:
        """The action for one observation or a batch, and no state."""

    def thresholds(self, energy: ArrayLike | None = None) -> Array:
        """The least importance that each source sends at these battery levels; at full ones by default."""

    def __call__(self, observation: Observation) -> Array:
        """The action alone."""
