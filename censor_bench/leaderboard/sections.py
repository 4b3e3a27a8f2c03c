"""The sections of a leaderboard's report on the scores, the regrets and the network."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from baselines import Yardstick
from baselines.regret import Decomposition
from censor_env import Scenario
from censor_env.arrays import FloatArray

from ..output import figures
from ..output.report import Section
from ..output.tables import records_of
from . import tabulation
from .effects import MOST_DRAWN, WIDTH, name_panel
from .rows import Row
from .shortfall import Shortfall

_PART_COLOURS = "#D55E00", "#0072B2", "#999999"
_MOST_NAMED_NODES = 20


def scores(rows: Sequence[Row], yardstick: Yardstick, remarks: Sequence[str]) -> Section:
    by_name = {row.name: row for row in rows}
    returns = {name: (row.mean, row.ci95) for name, row in by_name.items()}
    figure = figures.bars(returns, yardstick.label, yardstick.value, [row.share or 0.0 for row in by_name.values()])
    table = tabulation.leaderboard_table(rows, yardstick)
    return Section("leaderboard", "Leaderboard", remarks, figure, table, [dataclasses.asdict(row) for row in rows])


def losses(
    scenario: Scenario, yardstick: Yardstick, shortfalls: Mapping[str, Shortfall], policies: Mapping[str, Decomposition]
) -> Section:
    """For each policy: its regret by node, and its thresholds beside the yardstick's."""
    if not shortfalls or not yardstick.value:
        return Section("shortfall", tabulation.SHORTFALL_TITLE, [tabulation.NO_SHORTFALL])
    drawn = list(shortfalls)[-MOST_DRAWN:]
    figure, panels = figures.new_figure(2, (WIDTH, 0.9 + 1.7 * len(drawn)), len(drawn), sharex=True, squeeze=False)
    for name, (left, right) in zip(drawn, panels, strict=True):
        _stack_losses(left, shortfalls[name], yardstick.value)
        _mark_thresholds(right, policies[name], shortfalls[name].yardstick_thresholds)
        name_panel(left, name)
    named = range(0, scenario.num_nodes, math.ceil(scenario.num_nodes / _MOST_NAMED_NODES))
    names = [figures.literal(scenario.names[node][-12:]) for node in named]
    for axes in panels[-1]:
        axes.set_xlabel("Node")
        axes.set_xticks(named, names, rotation=90 * (max(map(len, names)) > 2))
    handles = [handle for axes in panels[0] for handle in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    paragraphs = [
        " ".join(tabulation.shortfall_method(yardstick)),
        "A node's threshold is the one that would send as many of its messages as the policy did. Where the policy "
        "kept to no single threshold, a line runs from the least that it sent to the most that it censored.",
    ]
    records = [{"policy": name, **node} for name, own in shortfalls.items() for node in own.by_node(scenario)]
    table = tabulation.shortfall_table(yardstick, shortfalls)
    return Section("shortfall", tabulation.SHORTFALL_TITLE, paragraphs, figure, table, records)


def _stack_losses(axes: Axes, shortfall: Shortfall, yardstick: float) -> None:
    edges = np.arange(len(shortfall.unspent) + 1) - 0.5
    below = np.zeros(len(shortfall.unspent))
    for (part, title), colour in zip(tabulation.PART_TITLES.items(), _PART_COLOURS, strict=True):
        above = below + 100 * getattr(shortfall, part) / yardstick
        axes.stairs(above, edges, baseline=below, fill=True, color=colour, label=title)
        below = above
    axes.set(ylabel="Regret, points", ylim=(0, 1.05 * max(below.max(), 0.01)))


def _mark_thresholds(axes: Axes, own: Decomposition, wanted: FloatArray) -> None:
    nodes, size = np.arange(len(wanted)), np.clip(300 / len(wanted), 1, 5)
    wanted = np.where(np.isnan(own.thresholds), np.nan, wanted)
    mixed = own.least_sent < own.most_censored
    axes.vlines(nodes[mixed], own.least_sent[mixed], own.most_censored[mixed], color="#6A3D9A", alpha=0.3)
    axes.plot(nodes, wanted, "_", color="black", markersize=2.5 * size, label="The yardstick's threshold")
    axes.plot(nodes, own.thresholds, "o", color="#6A3D9A", markersize=size, clip_on=False, label="The policy's")
    levels = np.append(wanted, own.thresholds)
    axes.set(ylabel="Threshold", ylim=(0, 1.3 * levels[np.isfinite(levels)].max(initial=0) or 1))


def network(scenario: Scenario) -> Section:
    parents = [scenario.routing.place_names[parent] for parent in scenario.parents]
    nodes = records_of(node=scenario.names, parent=parents, energy=scenario.energy.tolist())
    figure = figures.network(scenario, scenario.energy, "Battery, in energy units")
    return Section("network", "Network", ["The routes at the start. Squares are sinks."], figure, records=nodes)
