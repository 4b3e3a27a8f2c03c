"""What someone who deploys a network wants to know of each node, as data and in words."""

import math
from collections.abc import Sequence

import numpy as np

from baselines.core import Network, as_planned
from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import checks, once_per_scenario

_NEVER_BELOW = 1e-6  # A share of its messages
_DAY = 86_400
DELIVERY_REMARK = "Delivery: the chance that no link of its route loses a message that it sends."
_CHANGE_CAVEAT = (
    "The rule 'change' measures against the previous reading, whether or not that was sent. Deployed send-on-delta "
    "measures against the last one sent. With these thresholds, a slow drift is never reported."
)


def planning_network(scenario: Scenario) -> Network:
    return Network.connected(as_planned(scenario), scenario.energy)


@once_per_scenario
def _delivery_chances(scenario: Scenario) -> list[float]:
    """The paper's Q, on the routes at the start."""
    network = planning_network(scenario)
    return network.spread(network.delivery, 0.0).tolist()


def route_columns(scenario: Scenario) -> dict[str, Sequence[str]]:
    hops = [f"{count:,}" for count in scenario.routing.tree.depth.tolist()]
    return {"Hops": hops, "Delivery": list(map(_percent, _delivery_chances(scenario)))}


def shares_sent(scenario: Scenario, thresholds: FloatArray, ties: FloatArray) -> FloatArray:
    """The share of each node's messages that these thresholds let through; NaN for a node that generates none."""
    network = planning_network(scenario)
    levels, tie = thresholds[network.nodes], ties[network.nodes]
    reaching, above = network.tails(levels)[0], network.tails(np.nextafter(levels, np.inf))[0]
    shares = network.spread(np.clip(tie * reaching + (1 - tie) * above, 0, 1), 0.0)
    return np.where(scenario.mean_traffic.source_probability > 0, shares, np.nan)


def _percent(share: float) -> str:
    """For a table, in which only nothing is 0% and only everything 100%."""
    if math.isnan(share):
        return "–"
    if share < _NEVER_BELOW:
        return "0%"
    if share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 < share < 1 else f"{share:.1%}"


class NodeAnswers:
    """One policy's effect on each node: its share `sent`, and its lifetime in epochs. NaN is what does not apply."""

    def __init__(self, scenario: Scenario, sent: FloatArray, lifetimes: FloatArray | None) -> None:
        self.scenario, self.sent = scenario, sent
        self.lifetimes = np.full(scenario.num_nodes, np.nan) if lifetimes is None else lifetimes
        self.days = self.lifetimes * (scenario.epoch_seconds or math.nan) / _DAY
        self.never_sends = sent < _NEVER_BELOW
        self.silenced = checks.listed([scenario.names[node] for node in np.flatnonzero(self.never_sends)], 20)

    def records(self) -> list[dict[str, object]]:
        """For an export. Each has the measure, as a threshold means nothing without it."""
        columns = {
            "hops": self.scenario.routing.tree.depth,
            "delivery_probability": np.array(_delivery_chances(self.scenario)),
            "share_sent": self.sent,
            "never_sends": self.never_sends,
            "lifetime_epochs": self.lifetimes,
            "lifetime_days": self.days,
        }
        measure = {} if self.scenario.measure is None else self.scenario.measure.settings()
        if measure.get("rule") == "change":
            measure["caveat"] = _CHANGE_CAVEAT
        with_nulls = [np.where(np.isnan(column), np.array(None), column).tolist() for column in columns.values()]
        return [dict(zip(columns, row, strict=True)) | measure for row in zip(*with_nulls, strict=True)]

    def policy_columns(self) -> dict[str, Sequence[str]]:
        columns: dict[str, Sequence[str]] = {"Sends": list(map(_percent, self.sent.tolist()))}
        if np.isnan(self.lifetimes).all():
            return columns
        unit, lengths = ("epochs", self.lifetimes) if self.scenario.epoch_seconds is None else ("days", self.days)
        decimals = 0 if unit == "epochs" or np.nanmin(lengths) >= 1_000 else 1 if np.nanmax(lengths) >= 10 else 3
        texts = ["–" if math.isnan(length) else f"{length:,.{decimals}f}" for length in lengths.tolist()]
        return {**columns, f"Lifetime, {unit}": texts}


def describe_timing(scenario: Scenario, epoch_seconds: float) -> str:
    rates = scenario.mean_traffic.source_probability
    periods = epoch_seconds / rates[rates > 0]
    span = " to ".join(dict.fromkeys(f"{period:,.6g}" for period in (periods.min(), periods.max())))
    epoch = f"an epoch, one message in the whole network, lasts {epoch_seconds:,.6g} s"
    return f"{epoch}, so each source samples every {span} s"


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
