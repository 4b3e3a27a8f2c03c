"""The figures of what policies lose, and of what they do to a network."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from baselines.regret import Decomposition
from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import episode_gains
from censor_env.rendering.drawing import draw_network

from ..output import figures
from .shortfall import Shortfall
from .tabulation import PART_TITLES

Decompositions: TypeAlias = Mapping[str, Decomposition]  # By policy

_PART_COLOURS = "#D55E00", "#0072B2", "#999999"
_MOST_NAMED_NODES, _MOST_LINES, _MOST_MAPPED_NODES = 20, 200, 2_000
_WIDTH = 10


class TimeAxis(NamedTuple):
    """The unit of time in the figures."""

    unit: str
    per_epoch: float  # Of a played epoch, which stands for more if the batteries were shrunk

    @classmethod
    def of(cls, played: Scenario, shrink: int) -> "TimeAxis":
        if played.harvest is not None:
            return cls("days", 1 / (played.harvest.slot * played.harvest.day))
        if played.epoch_seconds is not None:
            return cls("days", shrink * played.epoch_seconds / 86_400)
        return cls("epochs", shrink)


def _name_panel(axes: Axes, policy: str) -> None:
    axes.set_title(figures.short_label(policy), loc="left", weight="bold", size=10)


def losses(
    scenario: Scenario, yardstick: float, shortfalls: Mapping[str, Shortfall], policies: Decompositions
) -> Figure:
    """For each policy: its regret by node, and its thresholds beside the yardstick's."""
    size = _WIDTH, 0.9 + 1.7 * len(policies)
    figure, panels = figures.new_figure(2, size, len(policies), sharex=True, squeeze=False)
    for (name, own), (left, right) in zip(policies.items(), panels, strict=True):
        _stack_losses(left, shortfalls[name], yardstick)
        _mark_thresholds(right, own, shortfalls[name].yardstick_thresholds)
        _name_panel(left, name)
        left.set_ylabel("Regret, points")
        right.set_ylabel("Threshold")
    named = range(0, scenario.num_nodes, math.ceil(scenario.num_nodes / _MOST_NAMED_NODES))
    names = [figures.literal(scenario.names[node][-12:]) for node in named]
    for axes in panels[-1]:
        axes.set_xlabel("Node")
        axes.set_xticks(named, names, rotation=90 * (max(map(len, names)) > 2))
    handles = [handle for axes in panels[0] for handle in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    return figure


def _stack_losses(axes: Axes, shortfall: Shortfall, yardstick: float) -> None:
    edges = np.arange(len(shortfall.unspent) + 1) - 0.5
    below = np.zeros(len(shortfall.unspent))
    for (part, title), colour in zip(PART_TITLES.items(), _PART_COLOURS, strict=True):
        above = below + 100 * getattr(shortfall, part) / yardstick
        axes.stairs(above, edges, baseline=below, fill=True, color=colour, label=title)
        below = above
    axes.set_ylim(0, 1.05 * max(below.max(), 0.01))


def _mark_thresholds(axes: Axes, own: Decomposition, wanted: FloatArray) -> None:
    nodes, size = np.arange(len(wanted)), np.clip(300 / len(wanted), 1, 5)
    wanted = np.where(np.isnan(own.thresholds), np.nan, wanted)
    mixed = own.least_sent < own.most_censored
    axes.vlines(nodes[mixed], own.least_sent[mixed], own.most_censored[mixed], color="#6A3D9A", alpha=0.3)
    axes.plot(nodes, wanted, "_", color="black", markersize=2.5 * size, label="The yardstick's threshold")
    axes.plot(nodes, own.thresholds, "o", color="#6A3D9A", markersize=size, clip_on=False, label="The policy's")
    levels = np.append(wanted, own.thresholds)
    axes.set_ylim(0, 1.3 * levels[np.isfinite(levels)].max(initial=0) or 1)


def _grid(count: int, columns: int, height: float, **options: object) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure, panels = figures.new_figure(columns, (_WIDTH, 0.5 + height * rows), rows, squeeze=False, **options)
    for spare in panels.flat[count:]:
        spare.remove()
    return figure, list(panels.flat[:count])


def batteries(scenario: Scenario, time: TimeAxis, policies: Decompositions) -> Figure:
    figure, panels = _grid(len(policies), 3, 2.2, sharey=True)
    gateways, others = (np.flatnonzero(chosen) for chosen in (scenario.parents < 0, scenario.parents >= 0))
    longest = max(own.timeline.epochs[-1] for own in policies.values()) * time.per_epoch
    for axes, (name, own) in zip(panels, policies.items(), strict=True):
        times, charge = own.timeline.epochs * time.per_epoch, own.timeline.charge
        for nodes, style in ((others, {"color": "#9ECAE1", "linewidth": 0.7}), (gateways, {"color": "#08306B"})):
            axes.plot(times, charge[:, nodes[:: len(nodes) // _MOST_LINES + 1]], **style)
        if own.timeline.first_death is not None:
            axes.axvline(own.timeline.first_death * time.per_epoch, color="crimson", linestyle="--", linewidth=1)
        axes.set(xlim=(0, 1.02 * longest or 1), ylim=(0, 1.03))
        _name_panel(axes, name)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        if longest > 10_000:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.supxlabel(time.unit.capitalize(), size=10)
    figure.supylabel("Battery left", size=10)
    return figure


def maps(scenario: Scenario, time: TimeAxis, policies: Decompositions) -> Figure | None:
    """A row for each policy. Each column has one scale, so that the policies can be compared."""
    if scenario.num_nodes > _MOST_MAPPED_NODES:
        return None
    columns = {"Share of its messages delivered": [own.delivered for own in policies.values()]}
    if lifetimes := [own.lifetimes * time.per_epoch for own in policies.values() if own.lifetimes is not None]:
        columns = {f"Lifetime, in {time.unit}": lifetimes, **columns}
    is_line = scenario.positions is None and scenario.routing.tree.depth.max() == scenario.num_nodes
    size = _WIDTH, 0.9 + len(policies) * (0.95 if is_line else 3.2)
    figure, panels = figures.new_figure(len(columns), size, len(policies), squeeze=False)
    for column, (label, shades) in zip(panels.T, columns.items(), strict=True):
        is_share = label.startswith("Share")
        for axes, name, shade in zip(column, policies, shades, strict=True):
            nodes = draw_network(axes, scenario, shade, scenario.parents, np.ones(scenario.num_nodes, bool))
            nodes.set_sizes(nodes.get_sizes() / 2)
            nodes.set_cmap(nodes.get_cmap().with_extremes(bad="white"))
            if is_share:  # A choosy policy delivers a few percent, and NS nearly all.
                nodes.set_norm(LogNorm(0.001, 1, clip=False))
                nodes.set_array(np.maximum(shade, 0.001))
            else:
                nodes.set_clim(0, np.max(shades) or 1)
            _name_panel(axes, name)
        ticks = PercentFormatter(1, decimals=1) if is_share else None
        figure.colorbar(nodes, ax=column, location="top", label=label, shrink=0.8, aspect=30, pad=0.01, format=ticks)
    return figure


def harvest(scenario: Scenario, time: TimeAxis, shrink: int, policies: Decompositions) -> Figure:
    figure, (gains, charge, thresholds) = figures.new_figure(1, (_WIDTH, 7.5), 3, sharex=True)
    timeline = next(iter(policies.values())).timeline
    offered = shrink * episode_gains(scenario, timeline.seed).mean(axis=1)
    slots = np.linspace(0, timeline.epochs[-1] * time.per_epoch, len(offered) + 1)
    gains.stairs(offered, slots, fill=True, color="#F0C419")
    for name, own in policies.items():
        times = own.timeline.epochs * time.per_epoch
        style = {"color": figures.colour(name), "linewidth": 1.2}
        label = figures.short_label(name)
        charge.plot(times, own.timeline.charge[:, scenario.parents < 0].mean(axis=1), label=label, **style)
        thresholds.plot(times, own.timeline.thresholds, drawstyle="steps-pre", **style)
    gains.set_ylabel("Harvest per slot,\nmean of the nodes")
    charge.set(ylabel="Battery of the\nsink's neighbours", ylim=(0, 1.03))
    charge.yaxis.set_major_formatter(PercentFormatter(1))
    thresholds.set(ylabel="Threshold", xlabel="Days", ylim=(0, None), xlim=(0, slots[-1]))
    figure.legend(loc="outside upper center", ncols=min(len(policies), 6), frameon=False)
    return figure
