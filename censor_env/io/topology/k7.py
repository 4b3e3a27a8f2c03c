"""K7 connectivity traces: rounds of measurements on several channels."""

import collections
from collections.abc import Iterable
from typing import TypeAlias

Pair: TypeAlias = tuple[str, str]  # A sender and a receiver
UNKNOWN_CHANNEL = ""


def traced_links(measurements: Iterable[tuple[Pair, str, float]]) -> dict[Pair, float]:
    """Each link's delivery ratio, averaged over the sender's rounds and then over the trace's channels.

    A trace has no row for a round in which nothing arrived, so the mean of a link's rows would flatter it. The rows of
    one round differ in their times, so a sender's rounds on a channel are counted as the most that any receiver logged.
    A row of an unknown channel is one more round of its link, and not one more channel.
    """
    ratios: dict[tuple[Pair, str], list[float]] = collections.defaultdict(list)
    for pair, channel, ratio in measurements:
        ratios[pair, channel].append(ratio)
    rounds: dict[tuple[str, str], int] = collections.defaultdict(int)
    for ((sender, _), channel), heard in ratios.items():
        rounds[sender, channel] = max(rounds[sender, channel], len(heard))
    channels = {channel for _, channel in rounds} - {UNKNOWN_CHANNEL}

    links: dict[Pair, float] = collections.defaultdict(float)
    for (pair, channel), heard in ratios.items():
        if channel != UNKNOWN_CHANNEL:
            links[pair] += sum(heard) / rounds[pair[0], channel] / len(channels)
    for (pair, channel), heard in ratios.items():
        if channel == UNKNOWN_CHANNEL and pair in links:
            known_rounds = sum(rounds.get((pair[0], known), 0) for known in channels)
            links[pair] = (links[pair] * known_rounds + sum(heard)) / (known_rounds + len(heard))
        elif channel == UNKNOWN_CHANNEL:
            links[pair] = sum(heard) / rounds[pair[0], channel]
    return {pair: round(ratio, 12) for pair, ratio in links.items()}
