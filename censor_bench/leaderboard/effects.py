"""The sections of a leaderboard's report on what each policy does to the network."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from baselines.regret import Decomposition
from censor_env import Scenario
from censor_env.core import episode_gains
from censor_env.rendering.drawing import NetworkDrawing

from ..output import figures
from ..output.report import Section
from ..output.tables import Table, records_of
from .tabulation import count

MOST_DRAWN = 12  # Policies, from the end of the list, where a user's own usually stand
WIDTH = 10
_MOST_LINES, _MOST_MAPPED_NODES = 200, 2_000


def name_panel(axes: Axes, policy: str) -> None:
    axes.set_title(figures.short_label(policy), loc="left", weight="bold", size=10)


class Effects:
    """Of `policies` on the scenario as it was `played`, with its batteries divided by `shrink`."""

    def __init__(self, played: Scenario, shrink: int, policies: Mapping[str, Decomposition]) -> None:
        self._played, self._shrink, self._policies = played, shrink, policies
        self._drawn = dict(list(policies.items())[-MOST_DRAWN:])
        # The unit of time, and how much of it a played epoch stands for
        if played.harvest is not None:
            self._unit, self._per_epoch = "days", 1 / (played.harvest.slot * played.harvest.day)
        elif played.epoch_seconds is not None:
            self._unit, self._per_epoch = "days", shrink * played.epoch_seconds / 86_400
        else:
            self._unit, self._per_epoch = "epochs", shrink

    def sections(self) -> Iterator[Section]:
        if not self._policies:
            return
        first = next(iter(self._policies.values()))
        episode = f"The episode of seed {first.timeline.seed}."
        if self._played.harvest is not None:
            about = (
                f"{episode} The threshold is the one that, for all nodes, would send as many messages as the policy "
                "did. It has gaps where no node could reach a sink."
            )
            yield Section("harvest", "Harvest, batteries and thresholds", [about], self._harvest())
        lines = "Each line is a node's battery, dark for the sink's neighbours. The dashed line is the first to empty."
        yield Section("batteries", "Batteries over time", [f"{episode} {lines}"], self._batteries(), self._deaths())
        title = "Deliveries" if first.lifetimes is None else "Lifetimes and deliveries"
        about = (
            f"Means over the first {first.episodes:,} episode(s). A node lives, and generates messages, only while it "
            "can reach a sink. A hollow one generates none."
        )
        figure = self._maps() if self._played.num_nodes <= _MOST_MAPPED_NODES else None
        yield Section("lifetimes", title, [about], figure, records=list(self._node_records()))

    def _deaths(self) -> Table:
        rows = []
        for name, own in self._policies.items():
            epochs = own.timeline.first_death, own.timeline.epochs[-1]
            rows.append([name, *("none" if epoch is None else count(epoch * self._per_epoch) for epoch in epochs)])
        return Table(["Policy", f"First empty battery, {self._unit}", f"The end, {self._unit}"], rows)

    def _node_records(self) -> Iterator[dict[str, object]]:
        for name, own in self._policies.items():
            columns = {"share_sent": own.sent, "share_delivered": own.delivered, "threshold": own.thresholds}
            if own.lifetimes is not None:
                columns["lifetime_epochs"] = self._shrink * own.lifetimes
            with_blanks = {key: np.ma.array(column, mask=np.isnan(column)).tolist() for key, column in columns.items()}
            yield from records_of(policy=[name] * len(own.sent), node=self._played.names, **with_blanks)

    def _batteries(self) -> Figure:
        columns, rows = min(len(self._drawn), 3), math.ceil(len(self._drawn) / 3)
        figure, _ = figures.new_figure(columns, (WIDTH, 0.5 + 2.2 * rows), rows, sharey=True)
        for spare in figure.axes[len(self._drawn) :]:
            spare.remove()
        gateways, others = np.flatnonzero(self._played.parents < 0), np.flatnonzero(self._played.parents >= 0)
        longest = max(own.timeline.epochs[-1] for own in self._drawn.values()) * self._per_epoch
        for axes, (name, own) in zip(figure.axes, self._drawn.items(), strict=True):
            times, charge = own.timeline.epochs * self._per_epoch, own.timeline.charge
            for nodes, style in ((others, {"color": "#9ECAE1", "linewidth": 0.7}), (gateways, {"color": "#08306B"})):
                axes.plot(times, charge[:, nodes[:: len(nodes) // _MOST_LINES + 1]], **style)
            if own.timeline.first_death is not None:
                axes.axvline(own.timeline.first_death * self._per_epoch, color="crimson", linestyle="--", linewidth=1)
            axes.set(xlim=(0, 1.02 * longest or 1), ylim=(0, 1.03))
            name_panel(axes, name)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            if longest > 10_000:
                axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        figure.supxlabel(self._unit.capitalize(), size=10)
        figure.supylabel("Battery left", size=10)
        return figure

    def _maps(self) -> Figure:
        """A row for each policy. Each column has one scale, so that the policies can be compared."""
        scenario, policies = self._played, self._drawn
        columns = {"Share of its messages delivered": [own.delivered for own in policies.values()]}
        if lifetimes := [own.lifetimes * self._per_epoch for own in policies.values() if own.lifetimes is not None]:
            columns = {f"Lifetime, in {self._unit}": lifetimes, **columns}
        is_line = scenario.positions is None and scenario.routing.tree.depth.max() == scenario.num_nodes
        size = WIDTH, 0.9 + len(policies) * (0.95 if is_line else 3.2)
        figure, panels = figures.new_figure(len(columns), size, len(policies), squeeze=False)
        for column, (label, shades) in zip(panels.T, columns.items(), strict=True):
            is_share = label.startswith("Share")  # A choosy policy delivers a few percent, and NS nearly all.
            scale = LogNorm(0.001, 1) if is_share else Normalize(0, np.max(shades) or 1)
            for axes, name, shade in zip(column, policies, shades, strict=True):
                nodes = NetworkDrawing(axes, scenario, np.maximum(shade, scale.vmin or 0)).nodes
                nodes.set(sizes=nodes.get_sizes() / 2, cmap=nodes.get_cmap().with_extremes(bad="white"), norm=scale)
                name_panel(axes, name)
            bar = figure.colorbar(nodes, ax=column, location="top", label=label, shrink=0.8, aspect=30, pad=0.01)
            if is_share:
                bar.formatter = PercentFormatter(1, decimals=1)
        return figure

    def _harvest(self) -> Figure:
        figure, (gains, charge, thresholds) = figures.new_figure(1, (WIDTH, 7.5), 3, sharex=True)
        timeline = next(iter(self._drawn.values())).timeline
        offered = self._shrink * episode_gains(self._played, timeline.seed).mean(axis=1)
        slots = np.linspace(0, timeline.epochs[-1] * self._per_epoch, len(offered) + 1)
        gains.stairs(offered, slots, fill=True, color="#F0C419")
        for name, own in self._drawn.items():
            times, style = own.timeline.epochs * self._per_epoch, {"color": figures.colour(name), "linewidth": 1.2}
            at_gateways = own.timeline.charge[:, self._played.parents < 0].mean(axis=1)
            charge.plot(times, at_gateways, label=figures.short_label(name), **style)
            thresholds.plot(times, own.timeline.thresholds, drawstyle="steps-pre", **style)
        gains.set_ylabel("Harvest per slot,\nmean of the nodes")
        charge.set(ylabel="Battery of the\nsink's neighbours", ylim=(0, 1.03))
        charge.yaxis.set_major_formatter(PercentFormatter(1))
        thresholds.set(ylabel="Threshold", xlabel="Days", ylim=(0, None), xlim=(0, slots[-1]))
        figure.legend(loc="outside upper center", ncols=min(len(self._drawn), 6), frameon=False)
        return figure
