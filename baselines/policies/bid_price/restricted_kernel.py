"""`bid-price` with less to go on: without memory, or without the levels of some batteries."""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray, IntArray
from censor_env.simulator.api import Model, State, compiled, episode_of, inlined, transition

from .bids import threshold_of
from .filters import advance, observe
from .plan import Beliefs, BidPlan


class Restriction(NamedTuple):
    """What stands in for the knowledge that is withheld."""

    # (P, R, N + 1): log P(regime) as an affine function of the batteries' levels, at each of P epochs of a slot. With
    # P = 0 the policy remembers.
    prior: FloatArray
    assumed: IntArray  # (N,): the level that a battery is taken to have, or -1 if it is watched
    scales: FloatArray  # (N,): of each source's threshold


@inlined
def _forget(plan: BidPlan, beliefs: Beliefs, row: int, epoch: int, energy: IntArray, prior: FloatArray) -> None:
    """Replace the beliefs by priors, so that the current message and gains are all the evidence."""
    advance(plan, beliefs, row, epoch)
    beliefs.memory[row].epoch, beliefs.memory[row].slot = epoch - 1, epoch // plan.settings[0].harvest_slot - 1
    for state in range(len(plan.clearness)):
        beliefs.weather[row, state] = 1 / len(plan.clearness)
    regimes, total = beliefs.regimes[row, 0], 0.0
    for regime in range(len(regimes)):
        weights = prior[epoch % len(prior), regime]
        logit = weights[-1]
        for node in range(len(energy)):
            logit += weights[node] * energy[node]
        regimes[regime] = math.exp(min(max(logit, -300.0), 300.0))
        total += regimes[regime]
    for regime in range(len(regimes)):
        regimes[regime] /= total


@compiled
def restricted_threshold(
    plan: BidPlan, beliefs: Beliefs, row: int, seen: IntArray, energy: IntArray, importance: float, limits: Restriction
) -> float:
    """Observe, as `thresholds_after` does, and give the threshold. It writes the assumed levels into `energy`."""
    epoch, source = seen[0], seen[1]
    if len(limits.prior):
        epoch *= plan.settings[0].harvest_slot < plan.edges[-1]  # Without a harvest no observation shows the time.
        _forget(plan, beliefs, row, epoch, energy, limits.prior)
    observe(plan, beliefs, row, epoch, energy, source, importance, seen[2], seen[3])
    for node in range(len(energy)):
        if limits.assumed[node] >= 0:
            energy[node] = limits.assumed[node]
    return threshold_of(plan, beliefs, row, energy, source) * limits.scales[min(source, len(energy) - 1)]


@compiled
def play(
    model: Model,
    batch: State,
    episode: int,
    budget: int,
    max_epochs: int,
    plan: BidPlan,
    beliefs: Beliefs,
    sees_regime: bool,
    limits: Restriction,
    seen: IntArray,
    visits: IntArray,
) -> int:
    """As `rollout.play`. `seen`, (4 + N,), is room to work in.

    As far as it has room, `visits`, (episodes, epochs, N + 1), gets each epoch's levels and then its regime.
    """
    state, energy = episode_of(batch, episode), seen[4:]
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        regime = status.phase % beliefs.regimes.shape[2]
        seen[0], seen[1], seen[2], seen[3] = status.epoch, np.int64(status.source), 0, regime if sees_regime else -1
        for panel in state.panels:
            seen[2] += panel.gain
        for node in range(len(energy)):
            energy[node] = state.energy[node]
        if status.epoch < visits.shape[1]:
            for node in range(len(energy)):
                visits[episode, status.epoch, node] = energy[node]
            visits[episode, status.epoch, -1] = regime
        threshold = restricted_threshold(plan, beliefs, episode, seen, energy, status.importance, limits)
        transition(model, state, status.importance >= threshold, None)
    return episode + (status.live_sources == 0 or status.epoch >= max_epochs)
