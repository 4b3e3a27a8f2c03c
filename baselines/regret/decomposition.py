"""The regret decomposition: a policy's shortfall from the yardstick, by cause and by node.

Sending a message gains Q·x - μ over censoring it, so each decision has a regret:

    Σ (μ - Q·x)⁺ over messages sent  +  Σ (Q·x - μ)⁺ over messages censored  +  w·(energy left at the end)

With the exact solution's μ the first two sums are the whole expected shortfall, by the performance difference lemma.
With the fluid prices w, or the value tables of `bid-price`, a remainder is left for the bound's own gap.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import mean_importance

from .control_variates import epochs_connected
from .replay_kernel import BINS, BINS_PER_DOUBLING
from .replays import Journals, Replayer

_MOMENTS, _MOST_MOMENTS = 60, 1_000


class Timeline(NamedTuple):
    """One episode, at even intervals."""

    seed: int
    epochs: IntArray
    charge: FloatArray  # (moments, N): each battery's fraction
    thresholds: FloatArray  # Over each interval, the one threshold that would have sent as many messages; NaN for none
    first_death: int | None  # The epochs played by then; with harvest, perhaps up to the end of its slot


@dataclasses.dataclass(frozen=True, eq=False)
class Decomposition:
    """Arrays have shape (N,), and totals are means over the episodes."""

    episodes: int
    sent_too_cheaply: FloatArray  # The regret of sending below the price
    censored_too_dearly: FloatArray  # That of censoring above it
    unspent: FloatArray  # The priced energy left at the end; 0 against the exact solution, which has counted it before
    thresholds: FloatArray  # The one that sends as many messages as the policy did; NaN without messages
    least_sent: FloatArray
    most_censored: FloatArray
    yardstick_thresholds: FloatArray | None  # None without prices, and then the three losses are 0.
    sent: FloatArray  # Shares of its messages
    delivered: FloatArray
    lifetimes: FloatArray | None  # Epochs connected; None with harvest, where nodes come back
    timeline: Timeline


def decomposition_of(new_replayer: Callable[[], Replayer], kept: Sequence[Journals]) -> Decomposition:
    """Replay the journals, and sum the regrets of their decisions."""
    replayer = new_replayer()
    scenario, episodes = replayer.scenario, sum(len(journals.entries) for journals in kept)
    left, connected = np.zeros(scenario.num_nodes), np.zeros(scenario.num_nodes)
    for journals in kept:
        batch = replayer.begin(journals)
        replayer.advance()
        left += batch.state.energy.sum(axis=0)
        connected += epochs_connected(batch).sum(axis=0)
    tallies, pricing = replayer.tallies, replayer.pricing[:-1]
    prices, yardstick_thresholds = pricing["price"], pricing["threshold"] if pricing["delivery"].any() else None
    if replayer.solution is not None:
        prices, yardstick_thresholds = np.zeros(scenario.num_nodes), replayer.solution.thresholds()
    if replayer.plan is not None:  # Its thresholds vary, so they are summed up as the policy's are.
        yardstick_thresholds = _levels_reached_by(replayer, tallies["worth_sending"])
    messages = np.where(tallies["generated"] > 0, tallies["generated"], np.nan)
    return Decomposition(
        episodes,
        sent_too_cheaply=tallies["sending_regret"] / episodes,
        censored_too_dearly=tallies["censoring_regret"] / episodes,
        unspent=prices * left / episodes,
        thresholds=_effective_thresholds(replayer),
        least_sent=tallies["least_sent"],
        most_censored=tallies["most_censored"],
        yardstick_thresholds=yardstick_thresholds,
        sent=tallies["sent"] / messages,
        delivered=tallies["received"] / messages,
        lifetimes=None if scenario.harvest else connected / episodes,
        timeline=_timeline(new_replayer(), kept[0].first_episode()),
    )


def _level_reached_by(histogram: IntArray, sent: int, mean: float) -> float:
    """The importance that `sent` of the histogram's messages reach."""
    if not histogram.any():
        return np.nan
    if sent in (0, histogram.sum()):
        return 0.0 if sent else np.inf
    reaching = np.append(0, histogram[::-1].cumsum())
    position = BINS - np.interp(sent, reaching, np.arange(BINS + 1))
    return mean * 2 ** ((position - BINS / 2) / BINS_PER_DOUBLING)


def _levels_reached_by(replayer: Replayer, counts: IntArray) -> FloatArray:
    mean = mean_importance(replayer.scenario)
    return np.array([_level_reached_by(*own, mean) for own in zip(replayer.histograms, counts, strict=True)])


def _effective_thresholds(replayer: Replayer) -> FloatArray:
    tallies = replayer.tallies
    levels = _levels_reached_by(replayer, tallies["sent"])
    # The histogram is coarse, but the least sent and the most censored are exact.
    return np.where(tallies["least_sent"] >= tallies["most_censored"], _consistent_thresholds(tallies), levels)


def _consistent_thresholds(tallies: RecordArray) -> FloatArray:
    """The threshold of a node whose decisions all agree with one."""
    censored_none = tallies["sent"] == tallies["generated"]
    return np.select([tallies["generated"] == 0, censored_none], [np.nan, 0.0], tallies["least_sent"])


def _timeline(replayer: Replayer, journals: Journals) -> Timeline:
    scenario, batch, last = replayer.scenario, replayer.begin(journals), int(journals.last_epochs[0])
    moments = min(scenario.harvest.slots, _MOST_MOMENTS) if scenario.harvest else _MOMENTS
    epochs = np.unique(np.linspace(0, last, moments + 1).round().astype(np.int64))
    charge, thresholds, first_death = [], [], None
    for epoch in epochs.tolist():
        counted, sent = replayer.histograms.sum(axis=0), replayer.tallies["sent"].sum()
        replayer.advance(epoch)
        counted, sent = replayer.histograms.sum(axis=0) - counted, replayer.tallies["sent"].sum() - sent
        charge.append(batch.state.energy[0] / np.maximum(scenario.energy, 1))
        thresholds.append(_level_reached_by(counted, sent, mean_importance(scenario)))
        if first_death is None and batch.state.status["deaths"][0] > (scenario.energy == 0).sum():
            died_at = batch.state.ledger["died_at"][0]
            first_death = int(died_at[died_at >= 0].min(initial=epoch - 1)) + 1
    return Timeline(journals.first_seed, epochs, np.array(charge), np.array(thresholds), first_death)
