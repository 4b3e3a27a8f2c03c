"""The ways in which a link's ends and quality are written down, and the chance of delivery that each means."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from ...errors import InputError
from ...files import check_known
from ..notes import warn
from ..tables.delimiters import MISSING, FileRow
from ..tables.headings import heading_key, heading_words
from ..tables.table import FileTable

Pair: TypeAlias = tuple[str, str]  # A sender and a receiver
NO_LINK = MISSING | {"x", "inf", "infinity", "\u221e"}
_DESCRIPTIONS = {"probability": "a delivery ratio", "percent": "a percentage delivered"}
_DESCRIPTIONS |= {"loss": "a loss rate", "loss-percent": "a percentage lost", "etx": "ETX", "etx128": "ETX in 128ths"}
QUALITIES = tuple(_DESCRIPTIONS)  # In pairs, the most direct first
NOT_PROBABILITIES = "signal strengths and gains in dB are not probabilities, so convert them with your radio's curve"

_PROBABILITY = ("probability", "pdr", "prr", "prob", "delivery", "deliveryprobability", "deliveryratio", "p")
_SUCCESS_WORDS = {"pdr", "prr", "psr", "delivery", "success", "reliability", "reception"}
_LOSS_WORDS = {"loss", "plr", "fer", "bler", "error", "drop", "failure", "fail", "outage", "erasure", "miss"}
_LOST_WORDS = {"lost", "dropped", "failed", "missed", "missing", "drops", "errors", "failures", "losses", "undelivered"}
_RECEIVED_WORDS = {"received", "recv", "rcvd", "rcv", "rx", "nrx", "delivered", "successes", "ok"}
_RECEIVED_WORDS |= {"acked", "acks", "ack", "acknowledged"}
_SENT_WORDS = {"sent", "tx", "ntx", "transmitted", "transmissions", "attempts", "trials", "total", "expected", "probes"}
_PLAIN_WORDS = {"link", "edge", "packet", "mean", "avg", "average", "measured", "of", "p"}  # They change no meaning.
_RUN_TOGETHER = re.compile(r"(?:p|pkt|packet|frame|link)?(loss|drop|error)(rate|ratio|prob|probability)?")
_SIGNAL_WORDS = {"rssi", "rss", "lqi", "snr", "sinr", "gain", "db", "dbm", "pathloss", "path", "attenuation", "power"}
_OTHER_WORDS = {"std", "stdev", "stddev", "sd", "var", "variance", "ber", "bit", "bytes", "length", "time", "size"}
_RATE_WORDS = {"rate", "ratio", "fraction", "probability", "prob", "percent", "percentage", "pct"}


def _end_headings(*words: str) -> tuple[str, ...]:
    return tuple(word + ending for word in words for ending in ("", "id", "node", "nodeid", "mac", "addr", "address"))


SENDER = _end_headings("sender", "src", "source", "from", "tx", "transmitter", "origin")
RECEIVER = _end_headings("receiver", "dst", "dest", "destination", "target", "to", "rx")
ENDS = [
    (SENDER, RECEIVER),
    (_end_headings("child", "node", "mote"), _end_headings("parent", "neighbor", "neighbour", "nexthop")),
    *(((f"{word}{a}",), (f"{word}{b}",)) for word in ("node", "mote", "id") for a, b in ("ab", "12", "ij", "uv")),
]


class LinkSample(NamedTuple):
    row: FileRow
    pair: Pair
    delivery: float | None  # None for a blank or a self-pair
    weight: float = 1.0


def is_signal(heading: str) -> bool:
    return bool(heading_words(heading) & _SIGNAL_WORDS)


def meaning(heading: str) -> str | None:
    """One of `QUALITIES`; or a count, "sent", "received" or "lost"; or None if the heading says neither."""
    words, key = heading_words(heading), heading_key(heading)
    if parts := _RUN_TOGETHER.fullmatch(key):
        words |= set(filter(None, parts.groups()))
    in_percent = "%" in heading or bool(words & {"percent", "percentage", "pct"})
    is_rate = in_percent or bool(words & _RATE_WORDS)
    is_count = not is_rate and bool(words & {"count", "num", "n"})
    if words & (_SIGNAL_WORDS | _OTHER_WORDS | {"non", "not", "no"}):
        return None
    if "etx" in words or words >= {"expected", "transmissions"}:
        return "etx"
    if (words & _LOST_WORDS and not is_rate) or (words & _LOSS_WORDS and is_count):
        return "lost"
    if words & (_LOSS_WORDS | _LOST_WORDS) or words - _RATE_WORDS - _PLAIN_WORDS == {"per"}:
        return "loss-percent" if in_percent else "loss"
    is_plain_chance = key in _PROBABILITY or (words & {"prob", "probability"} and words <= _RATE_WORDS | _PLAIN_WORDS)
    if (is_plain_chance or words & _SUCCESS_WORDS or (words & _RECEIVED_WORDS and is_rate)) and not is_count:
        return "percent" if in_percent else "probability"
    if words & (_RECEIVED_WORDS | _SUCCESS_WORDS):
        return "received"
    return "sent" if words & _SENT_WORDS and not is_rate else None


def speaks_of_failure(text: str) -> bool:
    """Whether a title, or a file's name, says that the numbers are losses or ETX."""
    words = heading_words(text)
    return bool(words & {"loss", "losses", "plr", "etx"}) and not words & {*_SUCCESS_WORDS, "no", "without"}


def quality_headings(headings: Sequence[str]) -> list[int]:
    """Which of these give the quality, the most direct first: a delivery ratio, then a loss, then ETX."""

    def rank(index: int) -> tuple[int, int]:
        key = heading_key(headings[index])
        usual = _PROBABILITY.index(key) if key in _PROBABILITY else len(_PROBABILITY)
        return QUALITIES.index(str(meaning(headings[index]))) // 2, usual

    return sorted((index for index, text in enumerate(headings) if meaning(text) in QUALITIES), key=rank)


class Quality:
    """What the numbers under a heading are: one of `QUALITIES`. Contiki and RPL count ETX in 128ths."""

    def __init__(self, heading: str, declared: str | None) -> None:
        found, self._is_declared = meaning(heading), bool(declared)
        self.kind = declared or (found if found in QUALITIES else "probability")
        check_known([self.kind], QUALITIES, "quality")

    def delivery(self, value: float, with_percent_sign: bool = False) -> float:
        """The probability that one transmission arrives."""
        if self.kind.startswith("etx"):
            transmissions = value / (128 if self.kind == "etx128" else 1)
            if not (transmissions >= 1 or value == 0):
                raise InputError(f"the ETX is {value:g}, but a message takes at least one transmission (quality=)")
            return 1 / transmissions if value else 0.0  # Tables write 0 where there is no link.
        share = value / 100 if with_percent_sign or self.kind.endswith("percent") else value
        is_loss = self.kind.startswith("loss")
        if not 0 <= share <= 1:
            advice = NOT_PROBABILITIES if value < 0 else f"say what it is with quality=, one of {', '.join(QUALITIES)}"
            what = "loss" if is_loss else "probability"
            cause = f"the {what} is {value:g}, but must be between 0 and 1, or a percentage with its %"
            raise InputError(f"{cause}; {advice}")
        return round(1 - share, 15) if is_loss else share

    def in_cell(self, table: FileTable, row: FileRow, pair: Pair, cell: str) -> float | None:
        if cell.casefold() in NO_LINK or pair[0] == pair[1]:
            return None
        value = table.number(row, cell.removesuffix("%").rstrip(), "the probability")
        try:
            return self.delivery(value, cell.endswith("%"))
        except InputError as error:
            raise table.error(row, str(error)) from None

    def warn_if_misread(self, place: object, deliveries: Iterable[float]) -> None:
        """Links that are all very poor may not mean what their heading said."""
        best = 0 if self._is_declared else max(deliveries, default=0)
        if self.kind == "percent" and 0 < best <= 0.01:
            doubt = "the heading has a %, so no link is read as better than 1%"
            warn(f'{place}: {doubt}; for fractions, use quality="probability"')
        if self.kind == "etx" and 0 < best <= 1 / 128:
            doubt = "every ETX is 128 or more"
            warn(f'{place}: {doubt}; if they are in 128ths, as in Contiki and RPL, use quality="etx128"')

    def __str__(self) -> str:
        return _DESCRIPTIONS[self.kind]
