"""What theory says of a scenario: thresholds to put on its nodes, what they do there, and its value."""

from collections.abc import Sequence

import numpy as np

import baselines
from baselines import GctPlan, Yardstick
from censor_env import InputError, Scenario
from censor_env.core import ThresholdPolicy, endings
from censor_env.files import check_known

from ..output.tables import Table, print_table
from ..output.terminal import say
from . import answers
from .lifetimes import expected_lifetimes

FORMAT_VERSION = 1
_VARYING = ("adaptive", "bid-price")  # Their thresholds follow what they observe.
_FIXED_UNDER_HARVEST = ("fixed", "balanced", "constant", "ns")
_AT_RELAYS = "Relays hold their thresholds against others' messages too. Sends: the share that passes all."
_UNDER_REGIMES = "The traffic switches among regimes. The thresholds and the shares sent are for their average."
_UNDER_HARVEST = (
    "Nodes that harvest come back, so they have no lifetime. Thresholds that follow the batteries and the weather can "
    "earn more than these; `compare` says how much."
)


def _policy_name(scenario: Scenario, asked: str | None, discount: float) -> str:
    if scenario.harvest is None:
        name = asked or "gct"
        fixed = [known for known in baselines.NAMES if known not in _VARYING]
        check_known([name], fixed, "policy with fixed thresholds")
        if scenario.regimes is not None and (name == "dp" or discount != 1):
            raise InputError(f"dp has no fixed thresholds on {scenario.name!r}, as its traffic changes with the regime")
        return name if discount == 1 else "dp"
    if discount != 1:
        raise InputError(f"{scenario.name!r} harvests energy and ends with its last slot, so it takes no discount")
    if asked not in (None, *_FIXED_UNDER_HARVEST):
        advice = f"use one of {', '.join(_FIXED_UNDER_HARVEST)}, or score it with `compare`"
        raise InputError(f"{asked!r} has no fixed thresholds on {scenario.name!r}, whose nodes harvest; {advice}")
    return asked or _FIXED_UNDER_HARVEST[0]


def _yardstick(scenario: Scenario, discount: float) -> Yardstick:
    if scenario.harvest is not None:
        return Yardstick("none", None)  # It would take seconds for each sample of the weather.
    if discount == 1:
        return baselines.yardstick(scenario, relay_drops=False)
    exact = baselines.solve_exact(scenario, discount)
    return Yardstick("optimum", exact.value(), f"The discount is {discount:g}, which GCT ignores.", exact)


class ThresholdReport:
    """What `solve` prints and exports: by default GCT's thresholds, or under a harvest the best fixed ones."""

    def __init__(self, scenario: Scenario, asked: str | None = None, discount: float = 1.0) -> None:
        self.scenario, self.policy = scenario, _policy_name(scenario, asked, discount)
        self.yardstick = _yardstick(scenario, discount)
        exact = self.yardstick.solution if self.policy == "dp" else None
        policy = exact or baselines.make(self.policy, scenario)
        if isinstance(policy, ThresholdPolicy):
            (self.thresholds,), (self.ties,) = policy.thresholds_and_ties(scenario.energy[None])
        else:
            self.thresholds, self.ties = policy.thresholds(), np.ones(scenario.num_nodes)

        if scenario.harvest is None and not endings.free_to_wait(scenario):
            self.plan = baselines.plan_gct(scenario)
            lifetimes, remark = expected_lifetimes(scenario, self.policy, policy)
        else:  # Neither GCT nor a lifetime has a meaning.
            unknown = np.full(scenario.num_nodes, np.nan)
            self.plan, lifetimes = GctPlan(unknown, unknown, (), (), False, False), None
            remark = _UNDER_HARVEST if scenario.harvest else "Censoring is free, so a lifetime may have no end."
        remarks, to_pass = [remark], self.thresholds
        if policy.drops_at_relays:
            remarks.append(_AT_RELAYS)
            to_pass = scenario.routing.tree.along_route(self.thresholds, max)
        if scenario.changes:
            remarks.append("The traffic changes. The thresholds and the shares sent are for its first phase.")
        if scenario.regimes is not None:
            remarks.append(_UNDER_REGIMES)
        self.remarks = remarks + answers.units_remarks(scenario)  # On how the answers were found, and what they mean
        self.nodes = answers.NodeAnswers(scenario, answers.shares_sent(scenario, to_pass, self.ties), lifetimes)
        self.parents = [scenario.routing.place_names[parent] for parent in scenario.parents]
        seconds = scenario.epoch_seconds
        self.days = None if seconds is None else [epochs * seconds / 86_400 for epochs in self.plan.lifetimes]

    def records(self) -> list[dict[str, object]]:
        columns = self.scenario.names, self.parents, self.thresholds.tolist(), self.ties.tolist()
        return [
            {"node": node, "parent": parent, "threshold": threshold, "tie_probability": tie, **effects}
            for node, parent, threshold, tie, effects in zip(*columns, self.nodes.records(), strict=True)
        ]

    def as_json(self) -> dict[str, object]:
        return {
            "version": FORMAT_VERSION,
            "scenario": self.scenario.name,
            "policy": self.policy,
            "measure": self.scenario.measure and self.scenario.measure.settings(),
            "nodes": self.scenario.names,
            "thresholds": self.thresholds.tolist(),
            "tie_probabilities": self.ties.tolist(),
            "by_node": self.records(),
            "slopes": self.plan.slopes.tolist(),
            "critical_nodes": self.plan.critical_nodes,
            "lifetimes": self.plan.lifetimes,
            "lifetime_days": self.days,
            "cycled": self.plan.cycled,
            "hurried": self.plan.hurried,
            "value": self.yardstick.value,
            "yardstick": self.yardstick.kind,
            "remarks": self.remarks,
        }

    def show(self) -> None:
        self._show_nodes()
        if np.isfinite(self.plan.slopes).all():
            self._show_deaths()
        if self.yardstick.value is not None:
            say("", f"The {self.yardstick.label} is {self.yardstick.value:,.8g}. {self.yardstick.remark}".strip())

    def _show_nodes(self) -> None:
        columns: dict[str, Sequence[str]] = {"Node": self.scenario.names, "Parent": self.parents}
        columns |= answers.route_columns(self.scenario)
        columns["Threshold"] = [f"{threshold:.6g}" for threshold in self.thresholds]
        if (self.ties < 1).any():
            columns["Sent at a tie"] = [f"{tie:.1%}" for tie in self.ties]
        columns |= self.nodes.policy_columns()
        if np.isfinite(self.plan.slopes).all():
            columns["GCT's slope"] = [f"{slope:.6g}" for slope in self.plan.slopes]
        remarks = [answers.DELIVERY_REMARK, *self.remarks]
        if silenced := self.nodes.silenced:
            until = ", until a death changes the routes" * self.scenario.reroute
            remarks.insert(0, f"Never sends: {silenced}. These thresholds pass 0% of the messages from there{until}.")
        title = f"{self.scenario.name}: {self.policy} thresholds at full batteries. A node sends what reaches its own."
        print_table(title, Table(list(columns), list(zip(*columns.values(), strict=True)), labels=2), ["", *remarks])

    def _show_deaths(self) -> None:
        columns = {"Critical node": [self.scenario.names[node] for node in self.plan.critical_nodes]}
        columns["Dies at epoch"] = [f"{epoch:,.0f}" for epoch in self.plan.lifetimes]
        if self.days:
            columns["Days"] = [f"{days:,.1f}" for days in self.days]
        remarks = [
            *["GCT's critical node alternated, so it kept the alternative that collects the most."] * self.plan.cycled,
            *["GCT's recursion outgrew its budget, and was finished with one pass a level."] * self.plan.hurried,
        ]
        rows = list(zip(*columns.values(), strict=True))
        say("")
        print_table("The order of deaths that GCT expects", Table(list(columns), rows), remarks)
