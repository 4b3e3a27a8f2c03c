"""Temporal-difference learning of Theorem 1's λ(e) = E max(λ(e − c0), x·q + λ(e − c1)).

It is semi-gradient TD(0) with a greedy target (Sutton and Barto, "Reinforcement Learning: An Introduction").
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import EpisodeBatch, MacroStepping, largest_payments

from ..lookahead import LEVELS, every_threshold, features, look_ahead, ripples, trend, value_of
from ..settings import TrainingSettings
from ..weights import Weights
from .torch_base import TorchLearner

_RESTART_CHANCE = 1 / 64  # Keeps the batch spread over the states, however long an episode is.
_GRAINS_PER_PAYMENT = 32


class ValueLearner(TorchLearner):
    """Each episode's next message is one sample of the expectation. Only its costs are looked up."""

    def __init__(self, scenario: Scenario, settings: TrainingSettings) -> None:
        super().__init__(scenario, settings)
        self._constants = {
            "depth": settings.depth,
            "grain": -(-int(largest_payments(scenario).max()) // _GRAINS_PER_PAYMENT),
            "unit": max(float(scenario.energy.mean()), 1.0),
            "earnings": self.scale.earnings,
            "message": self.scale.message,
        }
        self._parameters = torch.nn.ParameterDict(self._initial_parameters())
        self._weights = {**self._constants, **self._parameters}
        self._optimiser = torch.optim.Adam(self._parameters.values(), fused=True)
        self._batch = EpisodeBatch(scenario, settings.lanes)
        self._batch.restart(self.first_seeds(), energy=self.starting_energy())

    def _initial_parameters(self) -> dict[str, torch.Tensor]:
        nodes, width = self.scenario.num_nodes, self.settings.width
        initial = {
            "embeddings": (0.1 * torch.randn(width)).repeat(nodes * LEVELS, 1) / nodes,
            "trend": torch.zeros(width),
            "ripples": torch.zeros(width),
        }
        for layer in range(self.settings.depth):
            inputs = width if layer else nodes
            initial[f"trend{layer}"] = torch.randn(inputs, width) / inputs**0.5
            if layer:
                initial[f"ripples{layer}"] = torch.randn(width, width) / width**0.5
        return initial

    def _value(self, energy: IntArray) -> torch.Tensor:
        scaled, rows = map(torch.from_numpy, features(self._weights, energy))
        embedded = torch.nn.functional.embedding_bag(rows, self._parameters["embeddings"], mode="sum")
        return trend(self._weights, scaled) + ripples(self._weights, embedded)

    def _transitions(self) -> tuple[IntArray, FloatArray]:
        """Play one epoch greedily. Returns the energy before it, and the sampled right-hand side."""
        batch, gamma = self._batch, self.settings.gamma
        energy = batch.state.energy * batch.connected
        sources, importance = (batch.state.status[key].copy() for key in ("source", "importance"))
        with torch.no_grad():
            censored, sent, arrival = look_ahead(
                self.scenario,
                lambda rows: gamma * self._value(rows).numpy(),
                energy,
                sources,
                int(self.generator.integers(2**62)),
            )
        sent += importance * arrival
        *_, ended = batch.step((sent > censored).astype(np.int64), np.zeros(batch.count, bool))
        again = ended | (self.generator.random(batch.count) < _RESTART_CHANCE)
        batch.restart(chosen=again, energy=self.starting_energy())
        return energy, np.maximum(censored, sent)

    def learn(self, until: int, on_step: Callable[[], object]) -> dict[str, float]:
        losses = []
        while self.steps < until:
            samples = [self._transitions() for _ in range(self.settings.rollout)]
            energy = np.concatenate([before for before, _ in samples])
            targets = np.concatenate([target for _, target in samples])
            self._optimiser.param_groups[0]["lr"] = self.learning_rate
            for _ in range(self.settings.updates):
                errors = (self._value(energy) - torch.from_numpy(targets).float()) / self.scale.message
                loss = errors.square().mean()
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()
            losses.append(loss.item())
            self.steps += len(targets)
            on_step()
        return {"train/td_loss": float(np.mean(losses))}

    def weights(self) -> Weights:
        learnt = {name: parameter.detach().numpy().copy() for name, parameter in self._parameters.items()}
        for name in learnt.keys() & {"trend", "ripples"}:  # The policy compares values one epoch ahead.
            learnt[name] *= self.settings.gamma
        return {**{name: np.array(value) for name, value in self._constants.items()}, **learnt}

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        return {"parameters": self._parameters, "optimiser": self._optimiser}

    def _arrays(self) -> list[NDArray[Any]]:
        return self._batch.checkpoint_arrays()


class MacroStepValueLearner(ValueLearner):
    """For long episodes: a target is what a macro-step under the present thresholds earns, plus λ after it.

    One-epoch targets would have to carry the end of life back over thousands of epochs, and λ drifts on the way.
    Macro-steps are too long to feel the ripples, so it learns the trend alone.
    """

    def _initial_parameters(self) -> dict[str, torch.Tensor]:
        return {name: part for name, part in super()._initial_parameters().items() if name.startswith("trend")}

    def starting_energy(self) -> IntArray:
        """Random starts lie at every distance from full batteries, since the slopes matter most near those."""
        anywhere, full = super().starting_energy(), self.scenario.energy
        distance = np.sqrt(self.generator.random((len(anywhere), 1)))
        return np.rint(full + distance * (anywhere - full)).astype(np.int64)

    def _value(self, energy: IntArray) -> torch.Tensor:
        return trend(self._weights, torch.from_numpy(energy / self._constants["unit"]).float())

    def _transitions(self) -> tuple[IntArray, FloatArray]:
        batch, weights, settings = self._batch, self.weights(), self.settings
        energy, earned_before = batch.state.energy * batch.connected, batch.state.status["total"].copy()
        thresholds = every_threshold(self.scenario, weights, batch.state.energy, int(self.generator.integers(2**62)))
        batch.play(thresholds, gateway_floor=MacroStepping(self.scenario, settings.stretches).floor(batch.state.energy))
        still_to_come = value_of(weights, batch.state.energy * batch.connected) * ~batch.ended
        targets = batch.state.status["total"] - earned_before + still_to_come
        again = batch.ended | (self.generator.random(batch.count) < 0.5 / settings.stretches)  # Keeps them out of step
        batch.restart(chosen=again, energy=self.starting_energy())
        return energy, targets
