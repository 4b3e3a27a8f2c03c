"""Measured links: tables of `sender receiver probability`, and K7 connectivity traces."""

import collections
import re
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

from ..files import PathLike, blame
from .cells import MISSING, Row, is_number
from .deployment import MAX_PLACES, TOO_MANY_NODES, Deployment, from_pairs, stem
from .table import Table, has_heading

_SENDER, _RECEIVER = (
    tuple(word + ending for word in words for ending in ("", "id", "node"))
    for words in [
        ("sender", "src", "source", "from", "tx", "transmitter"),
        ("receiver", "dst", "dest", "destination", "target", "to", "rx"),
    ]
)
PROBABILITY = ("probability", "pdr", "prr", "prob", "delivery", "deliveryprobability", "deliveryratio", "p")

_Pair: TypeAlias = tuple[str, str]


def _is_header(cells: list[str]) -> bool:
    return has_heading(cells, _SENDER) and has_heading(cells, _RECEIVER) and not any(map(is_number, cells))


def _columns(table: Table) -> tuple[int, int, int]:
    sender, receiver, probability = map(table.column, (_SENDER, _RECEIVER, PROBABILITY))
    if sender is None or receiver is None:
        if table.width not in (2, 3):
            cause = f"expected `sender receiver probability`, but found {table.width} column(s) and no such header"
            raise table.error(table.top, cause)
        table.width = 3  # Even if most probabilities are blank.
        return 0, 1, 2
    if probability is None:
        raise table.error(table.top, "no column is headed 'probability', 'pdr' or 'prr'")
    return sender, receiver, probability


def _measurements(table: Table) -> Iterator[tuple[Row, _Pair, float]]:
    """Each row with its two nodes and its probability, which is 0 for a blank or a self-pair."""
    sender, receiver, column = _columns(table)
    in_percent = table.header is not None and "%" in table.header[column]
    names: set[str] = set()
    measured, highest = False, 0.0
    for row in table.rows():
        pair = table.name(row, sender, "sender"), table.name(row, receiver, "receiver")
        names.update(pair)
        if len(names) > MAX_PLACES:
            raise table.error(row, TOO_MANY_NODES)
        cell, probability = row.cell(column), 0.0
        if cell.casefold() not in MISSING and pair[0] != pair[1]:
            measured = True
            probability = table.number(row, cell.removesuffix("%").rstrip(), "the probability")
            probability /= 100 if in_percent or cell.endswith("%") else 1
        if not 0 <= probability <= 1:
            raise table.error(
                row, f"the probability is {cell}, but must be between 0 and 1, or a percentage with its %"
            )
        highest = max(highest, probability)
        yield row, pair, probability
    if in_percent and 0 < highest <= 0.01:
        warnings.warn(f"{table.path}: the heading has a %, so no link is read as better than 1%", stacklevel=2)
    if not measured:
        raise table.error(table.top, "no row gives a probability; expected `sender receiver probability`")


def _listed_links(table: Table) -> dict[_Pair, float]:
    links: dict[_Pair, float] = {}
    for row, pair, probability in _measurements(table):
        if links.setdefault(pair, probability) != probability:
            cause = f"the link from {pair[0]!r} to {pair[1]!r} is listed twice, as {links[pair]:g} and {probability:g}"
            raise table.error(row, cause)
    return links


def _traced_links(table: Table, channel_column: int) -> dict[_Pair, float]:
    """Each link's delivery ratio, averaged over the sender's rounds and then over the trace's channels.

    A trace has no row for a round in which nothing arrived, so the mean of a link's rows would flatter it. The rows of
    one round differ in their times, so a sender's rounds on a channel are counted as the most that any receiver logged.
    """
    ratios: dict[tuple[_Pair, str], list[float]] = collections.defaultdict(list)
    for row, pair, probability in _measurements(table):
        ratios[pair, row.cell(channel_column)].append(probability)
    rounds: dict[tuple[str, str], int] = collections.defaultdict(int)
    for ((sender, _), channel), heard in ratios.items():
        rounds[sender, channel] = max(rounds[sender, channel], len(heard))
    totals: dict[_Pair, float] = collections.defaultdict(float)
    for (pair, channel), heard in ratios.items():
        totals[pair] += sum(heard) / rounds[pair[0], channel]
    channels = len({channel for _, channel in rounds})
    return {pair: round(total / channels, 12) for pair, total in totals.items()}


def _natural_order(name: str) -> tuple[list[Any], str]:
    """Sorts n2 before n10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d{1,18})", name))], name


def deployment(path: PathLike, sink: Any, encoding: str | None = None) -> Deployment:
    """From a link table, or from a K7 trace, which its `datetime` and `channel` columns give away."""
    table = Table(path, _is_header, encoding)
    channel = None if table.column(["datetime"]) is None else table.column(["channel", "channels"])
    links = _listed_links(table) if channel is None else _traced_links(table, channel)
    names = sorted({name for pair in links for name in pair}, key=_natural_order)
    with blame(path):
        return from_pairs(stem(path), names, sink, links)
