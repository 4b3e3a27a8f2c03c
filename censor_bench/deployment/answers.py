"""What someone who deploys a network wants to know of each node, as data and in words."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from baselines.core import Network, as_planned
from censor_env import Scenario
from censor_env.arrays import BoolArray, FloatArray
from censor_env.core import checks

from .summary import describe_timing

_NEVER_BELOW = 1e-6  # A share of its messages
_DAY = 86_400
DELIVERY_REMARK = "Delivery: the chance that no link of its route loses a message that it sends."
_CHANGE_CAVEAT = (
    "The rule 'change' measures against the previous reading, whether or not that was sent. Deployed send-on-delta "
    "measures against the last one sent. With these thresholds, a slow drift is never reported."
)


def _network(scenario: Scenario) -> Network:
    return Network.connected(as_planned(scenario), scenario.energy)


def delivery_chances(scenario: Scenario) -> FloatArray:
    """The paper's Q, on the routes at the start."""
    network = _network(scenario)
    return network.spread(network.delivery, 0.0)


def shares_sent(scenario: Scenario, thresholds: FloatArray, ties: FloatArray) -> FloatArray:
    """The share of each node's messages that these thresholds let through; NaN for a node that generates none."""
    network = _network(scenario)
    levels, tie = thresholds[network.nodes], ties[network.nodes]
    reaching, above = network.tails(levels)[0], network.tails(np.nextafter(levels, np.inf))[0]
    shares = network.spread(np.clip(tie * reaching + (1 - tie) * above, 0, 1), 0.0)
    return np.where(scenario.mean_traffic.source_probability > 0, shares, np.nan)


def percent(share: float) -> str:
    """For a table, in which only nothing is 0% and only everything 100%."""
    if math.isnan(share):
        return "–"
    if share < _NEVER_BELOW:
        return "0%"
    if share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 < share < 1 else f"{share:.1%}"


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


@dataclasses.dataclass(frozen=True)
class NodeAnswers:
    """One policy's effect on each node. NaN stands for what does not apply."""

    scenario: Scenario
    delivery: FloatArray
    sent: FloatArray
    lifetimes: FloatArray  # In epochs

    @property
    def never_sends(self) -> BoolArray:
        return self.sent < _NEVER_BELOW

    def silenced(self) -> str:
        """Their names, listed for a sentence."""
        return checks.listed([self.scenario.names[node] for node in np.flatnonzero(self.never_sends)], 20)

    @property
    def days(self) -> FloatArray:
        return self.lifetimes * (self.scenario.epoch_seconds or math.nan) / _DAY

    def records(self) -> list[dict[str, object]]:
        columns = {
            "hops": self.scenario.routing.tree.depth.tolist(),
            "delivery_probability": self.delivery.tolist(),
            "share_sent": list(map(_or_none, self.sent.tolist())),
            "never_sends": self.never_sends.tolist(),
            "lifetime_epochs": list(map(_or_none, self.lifetimes.tolist())),
            "lifetime_days": list(map(_or_none, self.days.tolist())),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def route_columns(self) -> dict[str, Sequence[str]]:
        hops = [f"{count:,}" for count in self.scenario.routing.tree.depth.tolist()]
        return {"Hops": hops, "Delivery": list(map(percent, self.delivery.tolist()))}

    def policy_columns(self) -> dict[str, Sequence[str]]:
        columns: dict[str, Sequence[str]] = {"Sends": list(map(percent, self.sent.tolist()))}
        if np.isnan(self.lifetimes).all():
            return columns
        unit, lengths = ("epochs", self.lifetimes) if self.scenario.epoch_seconds is None else ("days", self.days)
        decimals = 0 if unit == "epochs" or np.nanmin(lengths) >= 1_000 else 1 if np.nanmax(lengths) >= 10 else 3
        texts = ["–" if math.isnan(length) else f"{length:,.{decimals}f}" for length in lengths.tolist()]
        return {**columns, f"Lifetime, {unit}": texts}


def measure_fields(scenario: Scenario) -> dict[str, str | int]:
    """What a node must compute from its readings, where the scenario knows."""
    return {} if scenario.measure is None else scenario.measure.settings()


def measure_columns(scenario: Scenario) -> dict[str, str | int]:
    """For every row of an export, as a threshold means nothing without them."""
    fields = measure_fields(scenario)
    return {**fields, "caveat": _CHANGE_CAVEAT} if fields.get("rule") == "change" else fields


def units_remarks(scenario: Scenario) -> list[str]:
    """What an importance and an epoch are, where the scenario knows."""
    remarks = []
    if scenario.measure is not None:
        remarks.append(f"Importance, and so a threshold, is {scenario.measure} (rule {scenario.measure.rule!r}).")
        if scenario.measure.rule == "change":
            remarks.append(_CHANGE_CAVEAT)
    if scenario.epoch_seconds is not None:
        remarks.append(f"Time: {describe_timing(scenario, scenario.epoch_seconds)}.")
    return remarks
