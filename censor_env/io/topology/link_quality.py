"""The ways in which a link's quality is written down, and the chance of delivery that each means."""

import dataclasses
import math
import re
from collections.abc import Sequence

from ...errors import InputError
from ...files import check_known
from ..tables.headings import heading_key, heading_words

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


def best_heading(headings: Sequence[str]) -> int | None:
    """Which of these gives the quality most directly: a delivery ratio, else a loss, else ETX."""

    def rank(index: int) -> tuple[int, int]:
        key = heading_key(headings[index])
        usual = _PROBABILITY.index(key) if key in _PROBABILITY else len(_PROBABILITY)
        return QUALITIES.index(str(meaning(headings[index]))) // 2, usual

    return min((index for index, text in enumerate(headings) if meaning(text) in QUALITIES), key=rank, default=None)


@dataclasses.dataclass(frozen=True)
class Quality:
    """What the numbers are: one of `QUALITIES`. Contiki and RPL count ETX in 128ths."""

    kind: str

    def __post_init__(self) -> None:
        check_known([self.kind], QUALITIES, "quality")

    @classmethod
    def of(cls, heading: str, declared: str | None) -> "Quality":
        found = meaning(heading)
        return cls(declared or (found if found in QUALITIES else "probability"))

    def delivery(self, value: float, with_percent_sign: bool = False) -> float:
        """The probability that one transmission arrives."""
        if self.kind.startswith("etx"):
            transmissions = value / (128 if self.kind == "etx128" else 1)
            if not (transmissions >= 1 or value == 0) or math.isnan(value):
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

    def doubt(self, deliveries: Sequence[float]) -> str | None:
        """Why the links may not mean what they were taken for."""
        best = max(deliveries, default=0.0)
        if self.kind == "percent" and 0 < best <= 0.01:
            return 'the heading has a %, so no link is read as better than 1%; for fractions, use quality="probability"'
        if self.kind == "etx" and 0 < best <= 1 / 128:
            return 'every ETX is 128 or more; if they are in 128ths, as in Contiki and RPL, use quality="etx128"'
        return None

    def __str__(self) -> str:
        return _DESCRIPTIONS[self.kind]
