"""Temporal-difference learning of Theorem 1's λ(e) = E max(λ(e − c0), x·q + λ(e − c1))."""

from collections.abc import Callable

import numpy as np
import torch

from censor_env import Scenario
from censor_env.core import Array, EpisodeBatch, MacroStepping, largest_payments

from ..lookahead import LEVELS, every_threshold, features, look_ahead, ripples, trend, value_of
from ..settings import Settings
from .torch_base import TorchLearner

_RESTART_CHANCE = 1 / 64  # Keeps the lanes spread over the states, however long an episode is.
_GRAINS_PER_PAYMENT = 32


class ValueLearner(TorchLearner):
    """Each lane's next message is one sample of the expectation. Only its costs are looked up."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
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
        self._lanes = EpisodeBatch(scenario, settings.lanes)
        self._lanes.restart(self.first_seeds(), energy=self.starting_energy())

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

    def _value(self, energy: Array) -> torch.Tensor:
        scaled, rows = map(torch.from_numpy, features(self._weights, energy))
        embedded = torch.nn.functional.embedding_bag(rows, self._parameters["embeddings"], mode="sum")
        return trend(self._weights, scaled) + ripples(self._weights, embedded)

    def _transitions(self) -> tuple[Array, Array]:
        """Play one epoch greedily. Returns the energy before it, and the sampled right-hand side."""
        lanes, gamma = self._lanes, self.settings.gamma
        energy = lanes.state.energy * lanes.connected
        sources, importance = (lanes.state.status[key].copy() for key in ("source", "importance"))
        with torch.no_grad():
            censored, sent, arrival = look_ahead(
                self.scenario,
                lambda rows: gamma * self._value(rows).numpy(),
                energy,
                sources,
                int(self.generator.integers(2**62)),
            )
        sent += importance * arrival
        *_, ended = lanes.step((sent > censored).astype(np.int64), np.zeros(lanes.count, bool))
        again = ended | (self.generator.random(lanes.count) < _RESTART_CHANCE)
        lanes.restart(chosen=again, energy=self.starting_energy())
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

    def weights(self) -> dict[str, Array]:
        learnt = {name: parameter.detach().numpy().copy() for name, parameter in self._parameters.items()}
        for name in learnt.keys() & {"trend", "ripples"}:  # The policy compares values one epoch ahead.
            learnt[name] *= self.settings.gamma
        return {**{name: np.array(value) for name, value in self._constants.items()}, **learnt}

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        return {"parameters": self._parameters, "optimiser": self._optimiser}

    def _arrays(self) -> list[Array]:
        return self._lanes.checkpoint_arrays()


class StretchValueLearner(ValueLearner):
    """For long episodes: a target is what a stretch under the present thresholds earns, plus λ after it.

    One-epoch targets would have to carry the end of life back over thousands of epochs, and λ drifts on the way.
    Stretches are too long to feel the ripples, so it learns the trend alone.
    """

    def _initial_parameters(self) -> dict[str, torch.Tensor]:
        return {name: part for name, part in super()._initial_parameters().items() if name.startswith("trend")}

    def starting_energy(self) -> Array:
        """Random starts lie at every distance from full batteries, since the slopes matter most near those."""
        anywhere, full = super().starting_energy(), self.scenario.energy
        distance = np.sqrt(self.generator.random((len(anywhere), 1)))
        return np.rint(full + distance * (anywhere - full)).astype(np.int64)

    def _value(self, energy: Array) -> torch.Tensor:
        return trend(self._weights, torch.from_numpy(energy / self._constants["unit"]).float())

    def _transitions(self) -> tuple[Array, Array]:
        lanes, weights, settings = self._lanes, self.weights(), self.settings
        energy, earned_before = lanes.state.energy * lanes.connected, lanes.state.status["total"].copy()
        thresholds = every_threshold(self.scenario, weights, lanes.state.energy, int(self.generator.integers(2**62)))
        lanes.play(thresholds, gateway_floor=MacroStepping(self.scenario, settings.stretches).floor(lanes.state.energy))
        still_to_come = value_of(weights, lanes.state.energy * lanes.connected) * ~lanes.ended
        targets = lanes.state.status["total"] - earned_before + still_to_come
        again = lanes.ended | (self.generator.random(lanes.count) < 0.5 / settings.stretches)  # Keeps them out of step
        lanes.restart(chosen=again, energy=self.starting_energy())
        return energy, targets
