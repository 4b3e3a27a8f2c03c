"""K7 connectivity traces: rounds of measurements on several channels."""

import collections
import functools
import re
from collections.abc import Iterable

from ..tables.delimiters import MISSING
from .link_quality import LinkSample, Pair

WHOLE = re.compile(r"(?<=\d)\.0$")  # A column with blanks comes out of pandas with 7.0 for 7.
_UNKNOWN = ""


@functools.lru_cache(maxsize=256)
def _channels(cell: str) -> list[str]:
    """Older traces write [11] or [11;12]."""
    channels = [WHOLE.sub("", channel) for channel in re.split(r"[;,\s]+", cell.strip("[] "))]
    return [_UNKNOWN if channel.casefold() in MISSING else channel for channel in channels]


def traced_links(measurements: Iterable[LinkSample], channel_column: int) -> dict[Pair, float]:
    """Each link's delivery ratio, averaged over the sender's rounds and then over the trace's channels.

    A trace has no row for a round in which nothing arrived, so the mean of a link's rows would flatter it. The rows of
    one round differ in their times, so a sender's rounds on a channel are counted as the most that any receiver logged.
    A row of an unknown channel is one more round of its link, and not one more channel.
    """
    ratios: dict[tuple[Pair, str], list[float]] = collections.defaultdict(list)
    rounds: dict[tuple[str, str], int] = collections.defaultdict(int)
    for row, pair, ratio, _ in measurements:
        for channel in _channels(row.cell(channel_column)):
            ratios[pair, channel].append(ratio or 0.0)
            rounds[pair[0], channel] = max(rounds[pair[0], channel], len(ratios[pair, channel]))
    channels = {channel for _, channel in rounds} - {_UNKNOWN}

    links: dict[Pair, float] = collections.defaultdict(float)
    for (pair, channel), heard in ratios.items():
        if channel != _UNKNOWN:
            links[pair] += sum(heard) / rounds[pair[0], channel] / len(channels)
    for (pair, channel), heard in ratios.items():
        if channel == _UNKNOWN and pair in links:
            known_rounds = sum(rounds.get((pair[0], known), 0) for known in channels)
            links[pair] = (links[pair] * known_rounds + sum(heard)) / (known_rounds + len(heard))
        elif channel == _UNKNOWN:
            links[pair] = sum(heard) / rounds[pair[0], channel]
    return {pair: round(ratio, 12) for pair, ratio in links.items()}
