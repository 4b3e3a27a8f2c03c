"""What a policy did to a network, from its journals."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from censor_env.core import Array, mean_importance

from .control_variates import epochs_connected
from .replay_kernel import BINS, BINS_PER_DOUBLING
from .replays import Journals, Replayer

_MOMENTS, _MOST_MOMENTS = 60, 1_000


class Timeline(NamedTuple):
    """One episode, at even intervals."""

    seed: int
    epochs: Array
    charge: Array  # (moments, N): each battery's fraction
    thresholds: Array  # Over each interval, the one threshold that would have sent as many messages; NaN for none
    first_death: int | None  # The epochs played by then; with harvest, perhaps up to the end of its slot


@dataclasses.dataclass(frozen=True, eq=False)
class Decomposition:
    """Arrays are by node, and totals are means an episode."""

    episodes: int
    sent_too_cheaply: Array
    censored_too_dearly: Array
    unspent: Array  # The priced energy left at the end; 0 against the exact solution, which has counted it before
    thresholds: Array  # The one that sends as many messages as the policy did; NaN without messages
    least_sent: Array
    most_censored: Array
    yardstick_thresholds: Array | None  # None without prices, and then the three losses are 0.
    sent: Array  # Shares of its messages
    delivered: Array
    lifetimes: Array | None  # Epochs connected; None with harvest, where nodes come back
    timeline: Timeline


def decomposition_of(new_replayer: Callable[[], Replayer], kept: Sequence[Journals]) -> Decomposition:
    replayer = new_replayer()
    scenario, episodes = replayer.scenario, sum(len(journals.entries) for journals in kept)
    left, connected = np.zeros(scenario.num_nodes), np.zeros(scenario.num_nodes)
    for journals in kept:
        lanes = replayer.begin(journals)
        replayer.advance()
        left += lanes.state.energy.sum(axis=0)
        connected += epochs_connected(lanes).sum(axis=0)
    tallies, pricing = replayer.tallies, replayer.pricing[:-1]
    prices, yardstick_thresholds = pricing["price"], pricing["threshold"] if pricing["delivery"].any() else None
    if replayer.solution is not None:
        prices, yardstick_thresholds = np.zeros(scenario.num_nodes), replayer.solution.thresholds()
    messages = np.where(tallies["generated"] > 0, tallies["generated"], np.nan)
    return Decomposition(
        episodes,
        sent_too_cheaply=tallies["too_cheap"] / episodes,
        censored_too_dearly=tallies["too_dear"] / episodes,
        unspent=prices * left / episodes,
        thresholds=_acting_thresholds(replayer),
        least_sent=tallies["least_sent"],
        most_censored=tallies["most_censored"],
        yardstick_thresholds=yardstick_thresholds,
        sent=tallies["sent"] / messages,
        delivered=tallies["received"] / messages,
        lifetimes=None if scenario.harvest else connected / episodes,
        timeline=_timeline(new_replayer(), kept[0].first_episode()),
    )


def _level_reached_by(histogram: Array, sent: int, mean: float) -> float:
    """The importance that so many of the counted messages reach."""
    if not histogram.any():
        return np.nan
    if sent in (0, histogram.sum()):
        return 0.0 if sent else np.inf
    reaching = np.append(0, histogram[::-1].cumsum())
    position = BINS - np.interp(sent, reaching, np.arange(BINS + 1))
    return mean * 2 ** ((position - BINS / 2) / BINS_PER_DOUBLING)


def _acting_thresholds(replayer: Replayer) -> Array:
    tallies, mean = replayer.tallies, mean_importance(replayer.scenario)
    counted = zip(replayer.histograms, tallies["sent"], strict=True)
    levels = np.array([_level_reached_by(histogram, sent, mean) for histogram, sent in counted])
    # The histogram is coarse, but the least sent and the most censored are exact.
    return np.where(tallies["least_sent"] >= tallies["most_censored"], _if_any(tallies), levels)


def _if_any(tallies: Array) -> Array:
    """The threshold of a node that kept to one."""
    censored_none = tallies["sent"] == tallies["generated"]
    return np.select([tallies["generated"] == 0, censored_none], [np.nan, 0.0], tallies["least_sent"])


def _timeline(replayer: Replayer, journals: Journals) -> Timeline:
    scenario, lanes, last = replayer.scenario, replayer.begin(journals), int(journals.last_epochs[0])
    moments = min(scenario.harvest.slots, _MOST_MOMENTS) if scenario.harvest else _MOMENTS
    epochs = np.unique(np.linspace(0, last, moments + 1).round().astype(np.int64))
    charge, thresholds, first_death = [], [], None
    for epoch in epochs.tolist():
        counted, sent = replayer.histograms.sum(axis=0), replayer.tallies["sent"].sum()
        replayer.advance(epoch)
        counted, sent = replayer.histograms.sum(axis=0) - counted, replayer.tallies["sent"].sum() - sent
        charge.append(lanes.state.energy[0] / np.maximum(scenario.energy, 1))
        thresholds.append(_level_reached_by(counted, sent, mean_importance(scenario)))
        if first_death is None and lanes.state.status["deaths"][0] > (scenario.energy == 0).sum():
            died_at = lanes.state.ledger["died_at"][0]
            first_death = int(died_at[died_at >= 0].min(initial=epoch - 1)) + 1
    return Timeline(journals.first_seed, epochs, np.array(charge), np.array(thresholds), first_death)
