"""A Markov chain of the weather, fitted by counting.

Its state is the quantile, among those of that hour, of the nodes' total gain. An hour whose gain never varies, as at
night, leaves the state as it was, and state 0 is for before anything has been seen. Where one gain says little about
the next, there is only that state.
"""

from typing import NamedTuple

import numpy as np

from censor_env.arrays import BoolArray, FloatArray, IntArray

from .traffic import normalised

OUTCOMES = 16  # Equally likely gains that stand for a distribution
_MOST_QUANTILES, _LEAST_CORRELATION = 12, 0.25


class WeatherModel(NamedTuple):
    """For W states and N nodes. An hour is a slot's place in the day, of which there are H."""

    harvest_slot: int  # Epochs
    informative: BoolArray  # (H,): whether the hour's gain sets the state
    gain_edges: FloatArray  # (H, W - 1): the state is the number of these that the total gain exceeds.
    weather_chain: FloatArray  # (H, W, W), into each hour
    gains: FloatArray  # (H, W, OUTCOMES, N)


def no_weather(nodes: int, horizon: int) -> WeatherModel:
    """One slot, in which nothing is gained."""
    nothing = np.zeros((1, 1, OUTCOMES, nodes))
    return WeatherModel(horizon, np.zeros(1, bool), np.zeros((1, 0)), np.ones((1, 1, 1)), nothing)


def _outcomes(gains: IntArray) -> FloatArray:
    """(OUTCOMES, N): for each node, the means of equal parts of its sorted gains."""
    ordered = np.sort(gains, axis=0).repeat(OUTCOMES, axis=0)
    return ordered.reshape(OUTCOMES, len(gains), -1).mean(axis=1)


def _persists(totals: IntArray, hours: IntArray) -> bool:
    """Whether a total that is high for its hour foretells another."""
    scores = np.zeros(totals.shape)
    for hour in np.unique(hours):
        own = totals[hours == hour]
        scores[hours == hour] = (own - own.mean()) / own.std()
    return len(scores) > 1 and (scores[1:] * scores[:-1]).mean() > _LEAST_CORRELATION


def fit_weather(gains: IntArray, slots: IntArray, slot: int, day: int) -> WeatherModel:
    """From `gains`, (slots seen, sub-environments, N), and their `slots` within their episodes; `day` is in slots."""
    hours, totals = slots % day, gains.sum(axis=2)
    varies = np.array([len(np.unique(totals[hours == hour])) > 1 for hour in range(day)])
    informative = varies & _persists(totals[varies[hours]], hours[varies[hours]])
    quantiles = int(np.clip(np.sqrt(totals.size / day) / 2, 2, _MOST_QUANTILES)) if informative.any() else 0
    edges = np.full((day, quantiles), -1.0)
    for hour in np.flatnonzero(informative):
        edges[hour, 1:] = np.quantile(totals[hours == hour], np.arange(1, quantiles) / quantiles)

    states, moves = np.zeros(totals.shape, np.int64), np.zeros((day, quantiles + 1, quantiles + 1))
    for index, hour in enumerate(hours):
        before = states[index - 1] * (slots[index] > 0)
        states[index] = np.searchsorted(edges[hour], totals[index]) if informative[hour] else before
        np.add.at(moves[hour], (before, states[index]), 1)

    chain = np.tile(np.eye(quantiles + 1), (day, 1, 1))
    outcomes = np.zeros((day, quantiles + 1, OUTCOMES, gains.shape[2]))
    for hour in np.unique(hours):
        own_gains, own_states = gains[hours == hour].reshape(-1, gains.shape[2]), states[hours == hour].ravel()
        outcomes[hour] = _outcomes(own_gains)
        if informative[hour]:
            chain[hour] = normalised(moves[hour] + 0.1 * normalised(moves[hour].sum(axis=0)))
            for state in np.unique(own_states):
                outcomes[hour, state] = _outcomes(own_gains[own_states == state])
    return WeatherModel(slot, informative, edges, chain, outcomes)
