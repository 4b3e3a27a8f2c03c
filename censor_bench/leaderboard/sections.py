"""The sections of a leaderboard's report."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from baselines import Yardstick
from baselines.regret import Decomposition
from censor_env import Scenario

from ..output import figures
from ..output.report import Section
from ..output.tables import Table
from . import plots, tabulation
from .plots import Decompositions
from .rows import Row
from .shortfall import Shortfall

_MOST_DRAWN = 12  # Policies, from the end of the list, where a user's own usually stand


def _drawn(policies: Decompositions) -> Decompositions:
    return dict(list(policies.items())[-_MOST_DRAWN:])


def scores(rows: Sequence[Row], yardstick: Yardstick, remarks: Sequence[str]) -> Section:
    by_name = {row.name: row for row in rows}
    returns = {name: (row.mean, row.ci95) for name, row in by_name.items()}
    figure = figures.bars(returns, yardstick.label, yardstick.value, [row.share or 0.0 for row in by_name.values()])
    table = tabulation.leaderboard_table(rows, yardstick)
    return Section("leaderboard", "Leaderboard", remarks, figure, table, [dataclasses.asdict(row) for row in rows])


def losses(
    scenario: Scenario, yardstick: Yardstick, shortfalls: Mapping[str, Shortfall], policies: Decompositions
) -> list[Section]:
    if not shortfalls or not yardstick.value:
        return [Section("shortfall", tabulation.SHORTFALL_TITLE, [tabulation.NO_SHORTFALL])]
    paragraphs = [
        " ".join(tabulation.shortfall_method(yardstick)),
        "A node's threshold is the one that would send as many of its messages as the policy did. Where the policy "
        "kept to no single threshold, a line runs from the least that it sent to the most that it censored.",
    ]
    figure = plots.losses(scenario, yardstick.value, shortfalls, _drawn({name: policies[name] for name in shortfalls}))
    records = [{"policy": name, **node} for name, own in shortfalls.items() for node in own.by_node(scenario)]
    table = tabulation.shortfall_table(yardstick, shortfalls)
    return [Section("shortfall", tabulation.SHORTFALL_TITLE, paragraphs, figure, table, records)]


def effects(played: Scenario, shrink: int, policies: Decompositions) -> list[Section]:
    """What each policy does to the network."""
    if not policies:
        return []
    time, first = plots.TimeAxis.of(played, shrink), next(iter(policies.values()))
    episode = f"The episode of seed {first.timeline.seed}."
    means = f"Means over the first {first.episodes:,} episode(s)."
    lines = "Each line is a node's battery, dark for the sink's neighbours. The dashed line is the first to empty."
    batteries = Section(
        "batteries",
        "Batteries over time",
        [f"{episode} {lines}"],
        plots.batteries(played, time, _drawn(policies)),
        _deaths_table(time, policies),
    )
    maps = Section(
        "lifetimes",
        "Deliveries" if first.lifetimes is None else "Lifetimes and deliveries",
        [f"{means} A node lives, and generates messages, only while it can reach a sink. A hollow one generates none."],
        plots.maps(played, time, _drawn(policies)),
        records=[record for name, own in policies.items() for record in _node_records(played, shrink, name, own)],
    )
    if played.harvest is None:
        return [batteries, maps]
    about = f"{episode} The threshold is the one that, for all nodes, would send as many messages as the policy did."
    about += " It has gaps where no node could reach a sink."
    figure = plots.harvest(played, time, shrink, _drawn(policies))
    return [Section("harvest", "Harvest, batteries and thresholds", [about], figure), batteries, maps]


def _deaths_table(time: plots.TimeAxis, policies: Decompositions) -> Table:
    def moment(epoch: int | None) -> str:
        return "none" if epoch is None else tabulation.count(epoch * time.per_epoch)

    rows = [[name, moment(own.timeline.first_death), moment(own.timeline.epochs[-1])] for name, own in policies.items()]
    return Table(["Policy", f"First empty battery, {time.unit}", f"The end, {time.unit}"], rows)


def _node_records(played: Scenario, shrink: int, policy: str, own: Decomposition) -> list[dict[str, object]]:
    columns = {"share_sent": own.sent, "share_delivered": own.delivered, "threshold": own.thresholds}
    if own.lifetimes is not None:
        columns["lifetime_epochs"] = shrink * own.lifetimes
    return [
        {"policy": policy, "node": name, **{key: _or_blank(column[node]) for key, column in columns.items()}}
        for node, name in enumerate(played.names)
    ]


def _or_blank(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def network(scenario: Scenario) -> list[Section]:
    names = scenario.routing.place_names
    nodes = [
        {"node": name, "parent": names[parent], "energy": energy}
        for name, parent, energy in zip(scenario.names, scenario.parents, scenario.energy.tolist(), strict=True)
    ]
    figure = figures.network(scenario, scenario.energy, "Battery, in energy units")
    return [Section("network", "Network", ["The routes at the start. Squares are sinks."], figure, records=nodes)]
