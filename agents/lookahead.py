"""The value learner's λ(e), and the one-epoch look ahead of Theorem 1.

λ(e), the importance still to be delivered from the batteries e, is a piecewise linear trend plus ripples near empty
batteries. A message is sent if x·q ≥ λ(e − c0) − λ(e − c1), where c0 and c1 are the costs of censoring and of sending.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from censor_env import Scenario
from censor_env.arrays import Float32Array, FloatArray, IntArray
from censor_env.core import is_lossy, model_of
from censor_env.simulator.api import allocate, preview

from .weights import Weights

LEVELS = 128  # Each node has an embedding for each of its lowest levels, and one for all above.
_LOSS_SAMPLES = 16
_VALUES_AT_ONCE = 1_000_000


def features(weights: Mapping[str, Any], energy: IntArray) -> tuple[Float32Array, IntArray]:
    """For rows of energy: the scaled energy, and each node's row in the table of embeddings."""
    levels = np.minimum(-(-energy // int(weights["grain"])), LEVELS - 1)
    return (energy / float(weights["unit"])).astype(np.float32), levels + LEVELS * np.arange(energy.shape[1])


def trend(weights: Mapping[str, Any], scaled: Any) -> Any:
    """λ far from empty batteries, on NumPy arrays or torch tensors alike.

    A rectifier network with no biases is piecewise linear and doubles when the batteries do, as the paper shows λ does.
    """
    for layer in range(int(weights["depth"])):
        scaled = (scaled @ weights[f"trend{layer}"]).clip(min=0)
    return float(weights["earnings"]) * (scaled @ weights["trend"])


def ripples(weights: Mapping[str, Any], embedded: Any) -> Any:
    """What λ adds to its trend near empty batteries, from the nodes' summed embeddings."""
    signal = embedded.clip(min=0)
    for layer in range(1, int(weights["depth"])):
        signal = (signal @ weights[f"ripples{layer}"]).clip(min=0)
    return float(weights["message"]) * (signal @ weights["ripples"])


def value_of(weights: Weights, energy: IntArray) -> FloatArray:
    if "embeddings" not in weights:  # In float64, since a threshold is then a tiny difference between large values.
        return trend(weights, energy / float(weights["unit"]))
    scaled, rows = features(weights, energy)
    embedded = sum(weights["embeddings"][column] for column in rows.T)
    return (trend(weights, scaled) + ripples(weights, embedded)) * energy.any(axis=1)


def look_ahead(
    scenario: Scenario, value: Callable[[IntArray], FloatArray], energy: IntArray, sources: IntArray, loss_seed: int = 0
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each row: λ after censoring, the mean λ after sending, and the share of sendings that arrive.

    Over lossy links these are means over sampled losses, never the losses that the episode has in store.
    """
    rows, nodes = energy.shape
    scratch, after = allocate(1, nodes), np.empty((2, rows, nodes), np.int64)
    arrived, live = np.empty(rows, bool), np.empty((2, rows), bool)
    samples = _LOSS_SAMPLES if is_lossy(scenario) else 1
    sent, arrival = np.zeros(rows), np.zeros(rows)
    for sample in range(samples):
        preview(model_of(scenario), scratch, energy, sources, loss_seed + sample, after, arrived, live)
        sent += value(after[1]) * live[1]
        arrival += arrived
    return value(after[0]) * live[0], sent / samples, arrival / samples


def thresholds_of(
    scenario: Scenario, weights: Weights, energy: IntArray, sources: IntArray, loss_seed: int = 0
) -> FloatArray:
    """For each row: (λ(e − c0) − λ(e − c1)) / q; infinite where nothing would arrive."""
    censored, sent, arrival = look_ahead(scenario, functools.partial(value_of, weights), energy, sources, loss_seed)
    return np.divide(censored - sent, arrival, out=np.full(len(sources), np.inf), where=arrival > 0)


def every_threshold(scenario: Scenario, weights: Weights, energy: IntArray, loss_seed: int = 0) -> FloatArray:
    """For each row of energy, a row with each source's threshold."""
    rows, nodes = energy.shape
    at_once = max(_VALUES_AT_ONCE // nodes**2, 1)
    parts = []
    for levels in np.split(energy, range(at_once, rows, at_once)):
        sources = np.tile(np.arange(nodes), len(levels))
        parts.append(thresholds_of(scenario, weights, np.repeat(levels, nodes, axis=0), sources, loss_seed))
    return np.concatenate(parts).reshape(rows, nodes)
