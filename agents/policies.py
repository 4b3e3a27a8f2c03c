"""Trained agents as policies of the original environment. They are plain arrays, so no upgrade can strand them."""

import itertools
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from censor_env import HeldThresholds, InputError, Scenario
from censor_env.arrays import BoolArray, Float32Array, FloatArray, IntArray
from censor_env.core import MacroStepping, Observation, Observer, Policy, ThresholdPolicy, released_names
from censor_env.files import PathLike, blame

from .learners.wiring import mixing_matrix, node_actions, watched_columns
from .lookahead import LEVELS, every_threshold, thresholds_of, value_of
from .model_based.policy import ModelBasedPolicy
from .pricing.harvesting import HarvestPricePolicy
from .pricing.policy import PricePolicy
from .settings import WITHOUT_NETWORK, TrainingSettings
from .storage.runs import RunFolder
from .weights import Shapes, Weights, is_finite, require_shapes

__getattr__ = released_names(__name__)


class Perceptron:
    """The deterministic part of a Stable-Baselines3 policy: a multilayer perceptron."""

    memoryless = True

    def __init__(self, weights: Weights, settings: TrainingSettings) -> None:
        self._layers = [(weights[f"weight{layer}"], weights[f"bias{layer}"]) for layer in range(settings.depth + 1)]
        self._rectified, self._squashed = settings.algo in ("dqn", "sac"), settings.algo == "sac"
        self._inputs = weights["inputs"]
        self._mixing = weights["mixing"] if settings.env == "threshold" else None

    def predict(self, observations: Float32Array) -> tuple[NDArray[Any], None]:
        """For rows of flat observations: the two actions' scores, or the threshold environment's actions."""
        signal = observations[:, self._inputs].astype(np.float32)
        for weight, bias in self._layers[:-1]:
            signal = signal @ weight + bias
            signal = np.maximum(signal, 0) if self._rectified else np.tanh(signal)
        weight, bias = self._layers[-1]
        signal = np.tanh(signal @ weight + bias) if self._squashed else signal @ weight + bias
        return signal if self._mixing is None else node_actions(signal, self._mixing), None


class SteppedPolicy(Policy):
    """Decides each message afresh."""

    memoryless = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.observation_space = self._observer.space()

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        """The action for one observation or a batch, in either form, and no state."""
        energy, sources, importance, batched = self._observer.read(observation)
        sends = self._sends(energy, sources, importance, observation)
        actions = (sends & (sources < self.scenario.num_nodes)).astype(np.int64)
        return actions if batched else actions[0], None

    def _sends(
        self, energy: IntArray, sources: IntArray, importance: FloatArray, observation: Observation
    ) -> BoolArray:
        raise NotImplementedError


class NetworkPolicy(SteppedPolicy):
    """Takes the action that a network scores higher."""

    def __init__(self, scenario: Scenario, network: Perceptron) -> None:
        super().__init__(scenario)
        self._network, self._flat = network, Observer(scenario, flat=True)

    def _sends(
        self, energy: IntArray, sources: IntArray, importance: FloatArray, observation: Observation
    ) -> BoolArray:
        weather, regime = self._observer.read_weather(observation), self._observer.read_regime(observation)
        scores, _ = self._network.predict(self._flat.batch(energy, sources, importance, weather, regime))
        return scores[:, 1] > scores[:, 0]


class ValuePolicy(SteppedPolicy):
    """Sends when the importance, times the chance of arriving, beats λ(e − c0) − λ(e − c1)."""

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        super().__init__(scenario)
        self._weights = weights

    def value(self, energy: ArrayLike | None = None) -> float:
        """The learnt λ: the importance still to be delivered from these battery levels; from full ones by default."""
        return float(value_of(self._weights, self._levels(energy)[None])[0])

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """The least importance that each source sends; infinite where nothing would arrive."""
        return every_threshold(self.scenario, self._weights, self._levels(energy)[None])[0]

    def _sends(
        self, energy: IntArray, sources: IntArray, importance: FloatArray, observation: Observation
    ) -> BoolArray:
        return importance >= thresholds_of(self.scenario, self._weights, energy, sources)


class MacroStepValuePolicy(ThresholdPolicy):
    """Holds the thresholds of a `ValuePolicy` for a macro-step, as it did in training."""

    def __init__(self, scenario: Scenario, weights: Weights, stretches: int) -> None:
        super().__init__(scenario)
        self._weights, self._stepping = weights, MacroStepping(scenario, stretches)
        self.value = ValuePolicy(scenario, weights).value

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
        return every_threshold(self.scenario, self._weights, energy), np.ones(energy.shape)

    def _gateway_floor(self, energy: IntArray) -> IntArray:
        return self._stepping.floor(energy)


def policy_from(weights: Weights, scenario: Scenario, settings: TrainingSettings) -> Policy:
    """The policy that a learner's weights stand for."""
    if settings.targets == "stretch":
        return MacroStepValuePolicy(scenario, weights, settings.stretches)
    if settings.algo == "value":
        return ValuePolicy(scenario, weights)
    if settings.algo == "model-based":
        return ModelBasedPolicy(scenario, weights)
    if settings.algo in WITHOUT_NETWORK and scenario.harvest is not None:
        return HarvestPricePolicy(scenario, weights, settings.stretches)
    if settings.algo == "prices":
        return PricePolicy(scenario, weights)
    network = Perceptron(weights, settings)
    if settings.env == "threshold":
        return HeldThresholds(network, scenario, settings.stretches)
    return NetworkPolicy(scenario, network)


def _value_shapes(nodes: int, settings: TrainingSettings) -> Shapes:
    width, later_layers = settings.width, range(1, settings.depth)
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("depth", "grain", "unit", "earnings", "message"), ())
    shapes.update(trend0=(nodes, width), trend=(width,), **{f"trend{layer}": (width, width) for layer in later_layers})
    if settings.targets == "epoch":
        shapes.update(embeddings=(nodes * LEVELS, width), ripples=(width,))
        shapes.update({f"ripples{layer}": (width, width) for layer in later_layers})
    return shapes


def _perceptron_shapes(scenario: Scenario, settings: TrainingSettings) -> Shapes:
    inputs, outputs = Observer(scenario, flat=True).width, 2
    shapes: dict[str, tuple[int, ...]] = {}
    if settings.env == "threshold":
        shapes["mixing"] = mixing_matrix(scenario).shape
        inputs, outputs = len(watched_columns(scenario)), shapes["mixing"][0]
    sizes = [inputs, *[settings.width] * settings.depth, outputs]
    for layer, (before, after) in enumerate(itertools.pairwise(sizes)):
        shapes.update({f"weight{layer}": (before, after), f"bias{layer}": (after,)})
    return {**shapes, "inputs": (inputs,)}


def load(folder: PathLike) -> Policy:
    """The best policy that a run has reached. It needs no torch, and warns if the run is unfinished.

    Args:
        folder: A run folder that `train` wrote.

    Returns:
        A policy for `CooperativeCensoring-v0`, with Stable-Baselines3's `predict`, and the `scenario` that it was
        trained for.

    Example:
        >>> _ = agents.train(Scenario.line(2, energy=40), "run", algo="prices", epochs=2_000, progress=False)
        >>> agents.load("run").predict({"energy": [40, 40], "source": 0, "importance": [9.0]})
        (np.int64(1), None)
    """
    run = RunFolder(folder)
    settings, scenario, weights = run.settings(), run.scenario(), run.weights()
    with blame(f"{run.policy} does not fit the settings and the scenario beside it"):
        if settings.algo == "value":
            require_shapes(weights, _value_shapes(scenario.num_nodes, settings))
        elif settings.algo not in WITHOUT_NETWORK:  # The others check their own.
            require_shapes(weights, _perceptron_shapes(scenario, settings))
        if not is_finite(weights):
            raise InputError("it holds values that are not finite")
        policy = policy_from(weights, scenario, settings)
    if (steps := run.steps_done()) is not None and steps < settings.steps:
        warnings.warn(
            f"{run.folder} is unfinished: it has trained for {steps:,} of {settings.steps:,} steps, and this is its "
            "best policy so far; resume it to finish",
            stacklevel=2,
        )
    return policy
