"""`algo="search"`: how prices should follow the batteries and the weather, found by an evolution strategy.

The weather moves a return far more than the policy does, which drowns a policy gradient. Here two opposite variations
of the policy play the same episode, so the weather cancels in their difference: antithetic sampling with common random
numbers (Salimans et al., 2017, "Evolution strategies as a scalable alternative to reinforcement learning").

    gradient ≈ mean over ε ~ N(0, I) of ε·(return(θ + σε) − return(θ − σε)) / 2σ

The steps are scaled as in RMSProp. It needs no torch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import EpisodeBatch

from ..defaults import choose
from ..pricing.harvesting import SHARED_COEFFICIENTS, HarvestPricePolicy
from ..settings import TrainingSettings
from ..weights import Weights
from .base import Learner
from .prices import PriceLearner

_MEMORY = 0.9  # Of the running mean square that scales each coefficient's step


class SearchLearner(Learner):
    """Starts from a run of `prices`, which tells it the costs and what energy is worth on the average day."""

    def __init__(self, scenario: Scenario, settings: TrainingSettings) -> None:
        super().__init__(scenario, settings)
        first_run = choose(scenario, {"algo": "prices", "seed": settings.seed, "shrink": 1})
        price_learner = PriceLearner(scenario, first_run)
        price_learner.learn(first_run.steps, lambda: None)
        self._price_weights = price_learner.weights()
        self._policy = HarvestPricePolicy(scenario, self._price_weights, settings.stretches)
        self._coefficients, self._mean_square = np.zeros((2, SHARED_COEFFICIENTS + scenario.num_nodes))
        self._searched = np.concatenate([np.ones(SHARED_COEFFICIENTS, bool), self._price_weights["prices"] > 0])
        self._batch = EpisodeBatch(scenario, settings.lanes)

    def _gradient(self) -> FloatArray:
        pairs = self.settings.lanes // 2
        directions = self.generator.standard_normal((pairs, len(self._coefficients))) * self._searched
        self._batch.restart(self.first_seeds()[:pairs] * 2)
        variations = self._coefficients + self.noise * np.vstack([directions, -directions])
        self.steps += self._batch.count * self._policy.play_with(self._batch, variations)
        forwards, backwards = self._batch.state.status["total"].reshape(2, pairs)
        return (forwards - backwards) @ directions / (2 * self.noise * pairs * self.scale.earnings)

    def learn(self, until: int, on_step: Callable[[], object]) -> dict[str, float]:
        while self.steps < until:
            gradient = self._gradient()
            memory = _MEMORY if self._mean_square.any() else 0
            self._mean_square[:] = memory * self._mean_square + (1 - memory) * gradient**2
            self._coefficients += self.learning_rate * gradient / (np.sqrt(self._mean_square) + 1e-12)
            on_step()
        return {"rollout/ep_rew_mean": float(self._batch.state.status["total"].mean())}

    def weights(self) -> Weights:
        return {**self._price_weights, "coefficients": self._coefficients.copy()}

    def _arrays(self) -> list[NDArray[Any]]:
        return [self._coefficients, self._mean_square]
