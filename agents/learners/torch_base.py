"""What the learners with networks share: torch's generator, and modules in their checkpoints."""

from typing import Any

import numpy as np
import torch

from censor_env import InputError

from .base import Learner


class TorchLearner(Learner):
    def reseed(self, beginning: bool = False) -> None:
        super().reseed(beginning)
        seed = int(self.generator.integers(2**32))
        torch.manual_seed(seed)
        np.random.seed(seed)  # Stable-Baselines3 draws from the global generator.

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        """The modules and optimisers to checkpoint."""
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        state = super().state()
        parts = {name: part.state_dict() for name, part in self._parts().items()}
        return {**state, "parts": parts, "arrays": [torch.from_numpy(array) for array in state["arrays"]]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore({**state, "arrays": [np.asarray(tensor) for tensor in state["arrays"]]})
        for name, part in self._parts().items():
            try:
                part.load_state_dict(state["parts"][name])
            except (KeyError, RuntimeError, ValueError):  # How torch refuses the state of another network
                raise InputError(f"its {name} is missing or has another shape") from None
