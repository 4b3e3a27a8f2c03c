"""What every learner has: lanes of episodes that survive a checkpoint, and a schedule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from censor_env import Scenario
from censor_env.core import Array

from ..settings import Settings
from ..trials import TRAINING_SEEDS, random_energy, scale_of


class Learner:
    """Learns in rounds. A round depends only on the checkpoint before it, so a resumed run is the unbroken one."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.scenario, self.settings, self.scale = (
            scenario,
            settings,
            scale_of(scenario, may_simulate=not settings.epochs),
        )
        self.steps = 0
        self.reseed(beginning=True)

    def reseed(self, beginning: bool = False) -> None:
        self.generator = np.random.default_rng([self.settings.seed, self.steps, beginning])

    def first_seeds(self) -> list[int]:
        """Each lane's first episode. Its later ones follow from that by hashing."""
        return [TRAINING_SEEDS + seed for seed in self.generator.integers(2**62, size=self.settings.lanes).tolist()]

    def starting_energy(self) -> Array:
        """For each lane, full batteries or random ones, which show the learner what each node's energy is worth."""
        lanes = self.settings.lanes
        at_random = self.generator.random((lanes, 1)) < self.settings.random_starts
        return np.where(at_random, random_energy(self.scenario, lanes, self.generator), self.scenario.energy)

    @property
    def learning_rate(self) -> float:
        return self.settings.learning_rate * max(1 - self.steps / self.settings.steps, 0.01)

    @property
    def noise(self) -> float:
        first, last = self.settings.noise, self.settings.final_noise
        return first * (last / first) ** min(self.steps / self.settings.steps, 1)

    def learn(self, until: int, on_step: Callable[[], object]) -> dict[str, float]:
        """Learn until `steps` is at least `until`. Returns figures for the log."""
        raise NotImplementedError

    def weights(self) -> dict[str, Array]:
        """The policy as it stands, for `policy_from`."""
        raise NotImplementedError

    def _arrays(self) -> list[Array]:
        """The arrays to checkpoint, which are restored in place."""
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        return {"steps": self.steps, "arrays": [array.reshape(-1).view(np.uint8) for array in self._arrays()]}

    def restore(self, state: dict[str, Any]) -> None:
        self.steps = state["steps"]
        for array, saved in zip(self._arrays(), state["arrays"], strict=True):
            array[...] = saved.view(array.dtype).reshape(array.shape)
