"""What every learner has: a batch of episodes that survives a checkpoint, and schedules."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from censor_env import InputError, Scenario
from censor_env.arrays import IntArray

from ..settings import TrainingSettings
from ..trials import TRAINING_SEEDS, random_energy, scale_of
from ..weights import Weights


class Learner:
    """Learns in rounds. A round depends only on the checkpoint before it, so a resumed run is the unbroken one."""

    def __init__(self, scenario: Scenario, settings: TrainingSettings) -> None:
        self.scenario, self.settings = scenario, settings
        self.scale = scale_of(scenario, may_simulate=not settings.epochs)
        self.steps = 0
        self.reseed(beginning=True)

    def reseed(self, beginning: bool = False) -> None:
        """Begin a round, with random numbers that depend only on the seed and the steps so far."""
        self.generator = np.random.default_rng([self.settings.seed, self.steps, beginning])

    def first_seeds(self) -> list[int]:
        """The seed of each sub-environment's first episode. Its later ones follow from that by hashing."""
        return [TRAINING_SEEDS + seed for seed in self.generator.integers(2**62, size=self.settings.lanes).tolist()]

    def starting_energy(self) -> IntArray:
        """(lanes, N): full batteries or random ones, which show the learner what each node's energy is worth."""
        count = self.settings.lanes
        at_random = self.generator.random((count, 1)) < self.settings.random_starts
        return np.where(at_random, random_energy(self.scenario, count, self.generator), self.scenario.energy)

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

    def weights(self) -> Weights:
        """The policy as it stands, for `policy_from`."""
        raise NotImplementedError

    def _arrays(self) -> list[NDArray[Any]]:
        """The arrays to checkpoint, which are restored in place."""
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        """What a checkpoint holds."""
        return {"steps": self.steps, "arrays": [array.reshape(-1).view(np.uint8) for array in self._arrays()]}

    def restore(self, state: dict[str, Any]) -> None:
        """Carry on from a `state`, or raise `InputError` if it is that of another run."""
        self.steps, arrays = state["steps"], self._arrays()
        if [array.nbytes for array in arrays] != [saved.nbytes for saved in state["arrays"]]:
            raise InputError("its arrays have other sizes")
        for array, saved in zip(arrays, state["arrays"], strict=True):
            array[...] = saved.view(array.dtype).reshape(array.shape)
