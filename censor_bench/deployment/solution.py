"""What theory says of a scenario: thresholds to put on its nodes, what they do there, and its value."""

import dataclasses
from collections.abc import Sequence

import numpy as np

import baselines
from baselines import GctPlan, Yardstick
from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import Baseline, ThresholdPolicy, endings
from censor_env.files import check_known

from ..output.tables import Table, print_table
from ..output.terminal import say
from . import answers
from .lifetimes import Lifetimes, expected_lifetimes

FORMAT_VERSION = 1
_VARYING = ("adaptive", "bid-price")  # Their thresholds follow what they observe.
_FIXED_UNDER_HARVEST = ("fixed", "balanced", "constant", "ns")
_UNDER_HARVEST = (
    "Nodes that harvest come back, so they have no lifetime. Thresholds that follow the batteries and the weather can "
    "earn more than these; `compare` says how much."
)


@dataclasses.dataclass(frozen=True)
class ThresholdReport:
    """What `solve` prints and exports."""

    scenario: Scenario
    policy: str
    thresholds: FloatArray
    ties: FloatArray
    plan: GctPlan
    yardstick: Yardstick
    nodes: answers.NodeAnswers
    remarks: Sequence[str]  # On how the answers were found, and what they mean

    def _parents(self) -> list[str]:
        places = self.scenario.routing.place_names
        return [places[parent] for parent in self.scenario.parents]

    def records(self) -> list[dict[str, object]]:
        columns = self.scenario.names, self._parents(), self.thresholds.tolist(), self.ties.tolist()
        measure = answers.measure_columns(self.scenario)
        return [
            {"node": node, "parent": parent, "threshold": threshold, "tie_probability": tie, **effects, **measure}
            for node, parent, threshold, tie, effects in zip(*columns, self.nodes.records(), strict=True)
        ]

    def _days(self) -> list[float] | None:
        seconds = self.scenario.epoch_seconds
        return None if seconds is None else [epochs * seconds / 86_400 for epochs in self.plan.lifetimes]

    def as_json(self) -> dict[str, object]:
        return {
            "version": FORMAT_VERSION,
            "scenario": self.scenario.name,
            "policy": self.policy,
            "measure": answers.measure_fields(self.scenario) or None,
            "nodes": self.scenario.names,
            "thresholds": self.thresholds.tolist(),
            "tie_probabilities": self.ties.tolist(),
            "by_node": self.records(),
            "slopes": self.plan.slopes.tolist(),
            "critical_nodes": self.plan.critical_nodes,
            "lifetimes": self.plan.lifetimes,
            "lifetime_days": self._days(),
            "cycled": self.plan.cycled,
            "hurried": self.plan.hurried,
            "value": self.yardstick.value,
            "yardstick": self.yardstick.kind,
            "remarks": list(self.remarks),
        }

    def show(self) -> None:
        self._show_nodes()
        if np.isfinite(self.plan.slopes).all():
            self._show_deaths()
        if self.yardstick.value is not None:
            say("", f"The {self.yardstick.label} is {self.yardstick.value:,.8g}. {self.yardstick.remark}".strip())

    def _show_nodes(self) -> None:
        columns: dict[str, Sequence[str]] = {"Node": self.scenario.names, "Parent": self._parents()}
        columns |= self.nodes.route_columns()
        columns["Threshold"] = [f"{threshold:.6g}" for threshold in self.thresholds]
        if (self.ties < 1).any():
            columns["Sent at a tie"] = [f"{tie:.1%}" for tie in self.ties]
        columns |= self.nodes.policy_columns()
        if np.isfinite(self.plan.slopes).all():
            columns["GCT's slope"] = [f"{slope:.6g}" for slope in self.plan.slopes]
        remarks = [answers.DELIVERY_REMARK, *self.remarks]
        if silenced := self.nodes.silenced():
            until = ", until a death changes the routes" * self.scenario.reroute
            remarks.insert(0, f"Never sends: {silenced}. These thresholds pass 0% of the messages from there{until}.")
        title = f"{self.scenario.name}: {self.policy} thresholds at full batteries. A node sends what reaches its own."
        print_table(title, Table(list(columns), list(zip(*columns.values(), strict=True)), labels=2), ["", *remarks])

    def _show_deaths(self) -> None:
        days, deaths = self._days(), zip(self.plan.critical_nodes, self.plan.lifetimes, strict=True)
        rows = [
            [self.scenario.names[node], f"{epoch:,.0f}", *([f"{days[index]:,.1f}"] if days else [])]
            for index, (node, epoch) in enumerate(deaths)
        ]
        remarks = [
            *["GCT's critical node alternated, so it kept the alternative that collects the most."] * self.plan.cycled,
            *["GCT's recursion outgrew its budget, and was finished with one pass a level."] * self.plan.hurried,
        ]
        header = ["Critical node", "Dies at epoch", *["Days"] * bool(days)]
        say("")
        print_table("The order of deaths that GCT expects", Table(header, rows), remarks)


def _policy_name(scenario: Scenario, asked: str | None, discount: float) -> str:
    if scenario.harvest is None:
        name = asked or "gct"
        check_known(
            [name], [known for known in baselines.NAMES if known not in _VARYING], "policy with fixed thresholds"
        )
        if scenario.regimes is not None and (name == "dp" or discount != 1):
            raise InputError(f"dp has no fixed thresholds on {scenario.name!r}, as its traffic changes with the regime")
        return name if discount == 1 else "dp"
    if discount != 1:
        raise InputError(f"{scenario.name!r} harvests energy and ends with its last slot, so it takes no discount")
    if asked not in (None, *_FIXED_UNDER_HARVEST):
        raise InputError(
            f"{asked!r} has no fixed thresholds on {scenario.name!r}, whose nodes harvest; "
            f"use one of {', '.join(_FIXED_UNDER_HARVEST)}, or score it with `compare`"
        )
    return asked or _FIXED_UNDER_HARVEST[0]


def _yardstick(scenario: Scenario, discount: float) -> Yardstick:
    if scenario.harvest is not None:
        return Yardstick("none", None)  # It would take seconds for each sample of the weather.
    if discount == 1:
        try:
            return baselines.yardstick(scenario, relay_drops=False)
        except InputError:
            if scenario.regimes is None:
                raise
            return Yardstick("none", None)  # The thresholds stand, even where regimes leave no bound.
    exact = baselines.solve_exact(scenario, discount)
    return Yardstick("optimum", exact.value(), f"The discount is {discount:g}, which GCT ignores.", exact)


def _gct_plan(scenario: Scenario) -> GctPlan:
    """Blank where GCT has no meaning: with a harvest, or where censoring is free."""
    if scenario.harvest is None and not endings.free_to_wait(scenario):
        return baselines.plan_gct(scenario)
    unknown = np.full(scenario.num_nodes, np.nan)
    return GctPlan(unknown, unknown, (), (), False, False)


def _lifetimes(scenario: Scenario, name: str, policy: Baseline) -> Lifetimes:
    if scenario.harvest is not None:
        return Lifetimes.unknown(scenario, _UNDER_HARVEST)
    if endings.free_to_wait(scenario):
        return Lifetimes.unknown(scenario, "Censoring is free, so a lifetime may have no end.")
    return expected_lifetimes(scenario, name, policy)


def solve(scenario: Scenario, asked: str | None = None, discount: float = 1.0) -> ThresholdReport:
    """By default with GCT's thresholds, or under a harvest with the best fixed ones."""
    name = _policy_name(scenario, asked, discount)
    yardstick = _yardstick(scenario, discount)
    policy = yardstick.solution if name == "dp" and yardstick.solution else baselines.make(name, scenario)
    if isinstance(policy, ThresholdPolicy):
        (thresholds,), (ties,) = policy.thresholds_and_ties(scenario.energy[None])
    else:
        thresholds, ties = policy.thresholds(), np.ones(scenario.num_nodes)

    lifetimes = _lifetimes(scenario, name, policy)
    remarks, to_pass = [lifetimes.remark], thresholds
    if policy.drops_at_relays:
        remarks.append("Relays hold their thresholds against others' messages too. Sends: the share that passes all.")
        to_pass = scenario.routing.tree.along_route(thresholds, max)
    if scenario.changes:
        remarks.append("The traffic changes. The thresholds and the shares sent are for its first phase.")
    if scenario.regimes is not None:
        remarks.append("The traffic switches among regimes. The thresholds and the shares sent are for their average.")
    remarks += answers.units_remarks(scenario)
    sent = answers.shares_sent(scenario, to_pass, ties)
    nodes = answers.NodeAnswers(scenario, answers.delivery_chances(scenario), sent, lifetimes.epochs)
    return ThresholdReport(scenario, name, thresholds, ties, _gct_plan(scenario), yardstick, nodes, remarks)
