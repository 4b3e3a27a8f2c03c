"""Trained agents as policies of the original environment. They are plain arrays, so no upgrade can strand them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from censor_env import HeldThresholds, InputError, Scenario
from censor_env.core import Array, EpisodeBatch, MacroStepping, Observation, Observer, Policy, ThresholdPolicy, Weather
from censor_env.files import PathLike

from .learners.wiring import node_actions
from .lookahead import every_threshold, thresholds_of, value_of
from .pricing.harvesting import HarvestPricePolicy
from .pricing.policy import PricePolicy
from .settings import WITHOUT_NETWORK, Settings
from .storage.runs import Run


class Network:
    """The deterministic part of a Stable-Baselines3 policy: a perceptron."""

    memoryless = True

    def __init__(self, weights: Mapping[str, Array], settings: Settings) -> None:
        self._layers = [(weights[f"weight{layer}"], weights[f"bias{layer}"]) for layer in range(settings.depth + 1)]
        self._rectified, self._squashed = settings.algo in ("dqn", "sac"), settings.algo == "sac"
        self._inputs = weights["inputs"]
        self._mixing = weights["mixing"] if settings.env == "threshold" else None

    def predict(self, observations: Array) -> tuple[Array, None]:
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
    ) -> tuple[Array, None]:
        """The action for one observation or a batch, in either form, and no state."""
        energy, sources, importance, batched = self._observer.read(observation)
        sends = self._sends(energy, sources, importance, self._observer.read_weather(observation))
        actions = (sends & (sources < self.scenario.num_nodes)).astype(np.int64)
        return actions if batched else actions[0], None

    def _sends(self, energy: Array, sources: Array, importance: Array, weather: Weather | None) -> Array:
        raise NotImplementedError


class NetworkPolicy(SteppedPolicy):
    def __init__(self, scenario: Scenario, network: Network) -> None:
        super().__init__(scenario)
        self._network, self._flat = network, Observer(scenario, flat=True)

    def _sends(self, energy: Array, sources: Array, importance: Array, weather: Weather | None) -> Array:
        scores, _ = self._network.predict(self._flat.batch(energy, sources, importance, weather))
        return scores[:, 1] > scores[:, 0]


class ValuePolicy(SteppedPolicy):
    """Sends when the importance, times the chance of arriving, beats λ(e − c0) − λ(e − c1)."""

    def __init__(self, scenario: Scenario, weights: Mapping[str, Array]) -> None:
        super().__init__(scenario)
        self._weights = weights

    def value(self, energy: ArrayLike | None = None) -> float:
        """The learnt λ: the importance still to be delivered from these battery levels; from full ones by default."""
        return float(value_of(self._weights, self._levels(energy)[None])[0])

    def thresholds(self, energy: ArrayLike | None = None) -> Array:
        """The least importance that each source sends; infinite where nothing would arrive."""
        return every_threshold(self.scenario, self._weights, self._levels(energy)[None])[0]

    def _sends(self, energy: Array, sources: Array, importance: Array, weather: Weather | None) -> Array:
        return importance >= thresholds_of(self.scenario, self._weights, energy, sources)


class StretchValuePolicy(ThresholdPolicy):
    """Holds the thresholds of a `ValuePolicy` for a stretch, as it did in training."""

    def __init__(self, scenario: Scenario, weights: Mapping[str, Array], stretches: int) -> None:
        super().__init__(scenario)
        self._weights, self._stretching = weights, MacroStepping(scenario, stretches)
        self.value = ValuePolicy(scenario, weights).value

    def thresholds_and_ties(self, energy: Array) -> tuple[Array, Array]:
        return every_threshold(self.scenario, self._weights, energy), np.ones(energy.shape)

    def _gateway_floor(self, energy: Array) -> Array:
        return self._stretching.floor(energy)


def policy_from(weights: Mapping[str, Array], scenario: Scenario, settings: Settings) -> Policy:
    if settings.targets == "stretch":
        return StretchValuePolicy(scenario, weights, settings.stretches)
    if settings.algo == "value":
        return ValuePolicy(scenario, weights)
    if settings.algo in WITHOUT_NETWORK and scenario.harvest is not None:
        return HarvestPricePolicy(scenario, weights, settings.stretches)
    if settings.algo == "prices":
        return PricePolicy(scenario, weights)
    network = Network(weights, settings)
    if settings.env == "threshold":
        return HeldThresholds(network, scenario, settings.stretches)
    return NetworkPolicy(scenario, network)


def load(folder: PathLike) -> Policy:
    """The best policy that a run has reached, for the original environment.

    It has Stable-Baselines3's `predict`, and the `scenario` that it was trained for.
    """
    run = Run(folder)
    settings, scenario, weights = run.settings(), run.scenario(), run.weights()
    lanes = EpisodeBatch(scenario, 1)
    lanes.restart()
    try:
        trial = policy_from(weights, scenario, settings)  # Apart from the one returned, since `predict` remembers.
        trial.predict(Observer(scenario).many(lanes))
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{run.policy} does not fit the settings and the scenario beside it") from None
    return policy_from(weights, scenario, settings)
