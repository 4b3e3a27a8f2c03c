"""A suite's figures: shares by task, performance profiles, and two views of learning."""

import collections
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from ..output.figures import YARDSTICK_LINE, literal, new_figure
from ..sweep.cells import Scores
from .budget import CHECKPOINTS
from .entrants import BEST
from .results import Results
from .statistics import performance_profile, stratified_resamples

_Points: TypeAlias = Iterable[Sequence[float]]  # Of epochs spent and a value

_AGENT_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A")
_REFERENCE_STYLES = {"ns": ("0.6", "x"), "constant": ("0.45", "d"), "fixed": ("#8C510A", "D"), BEST: ("black", "|")}
_REFERENCE_LINES = {"ns": ":", "constant": "-.", "fixed": "--", BEST: "-"}
_SHARE_TICKS = (0, 0.5, 0.75, 0.9, 0.95, 0.98, 0.99, 1)
_SHARE_LABEL = "Share of the yardstick, on a scale that widens towards 100%"
_LINEAR_WITHIN = 0.02  # Of a share of 1
_PROFILE_RESAMPLES = 1_000
_PANELS_A_ROW = 4


def _styles(policies: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Each policy's colour and marker."""
    others = zip(itertools.cycle(_AGENT_COLOURS), itertools.cycle("os^vP"), strict=False)
    return {policy: _REFERENCE_STYLES.get(policy) or next(others) for policy in policies}


def _legend(
    figure: Figure, results: Results, place: Literal["outside upper center", "outside right center"], columns: int = 1
) -> None:
    handles = {artist.get_gid(): artist for axes in figure.axes for artist in axes.lines if artist.get_gid()}
    labels = [literal(results.label(str(name))) for name in handles]
    figure.legend(handles.values(), labels, loc=place, ncols=columns, frameon=False)


def _widen_near_the_yardstick(axes: Axes, along: Literal["x", "y"], lowest: float = 0, highest: float = 1) -> None:
    """Scale shares by the logarithm of what they lack, so that 98% and 100% stand apart, and 0% is still in view."""
    functions = (
        lambda share: np.arcsinh((share - 1) / _LINEAR_WITHIN),
        lambda place: 1 + _LINEAR_WITHIN * np.sinh(place),
    )
    getattr(axes, f"set_{along}scale")("function", functions=functions)
    axis = axes.xaxis if along == "x" else axes.yaxis
    axis.set_ticks(_SHARE_TICKS, [f"{tick:.0%}" for tick in _SHARE_TICKS])
    axes.set(**{f"{along}lim": (lowest - 0.1 * (1 - lowest), np.clip(highest, 1, 1.1) + 0.003)})


def shares_by_task(results: Results, policies: Sequence[str]) -> Figure:
    labels = [*results.tasks, "Interquartile mean"]
    figure, axes = new_figure(size=(8, 1.3 + 0.42 * len(labels)))
    # The algorithms stand a little apart, or equal shares would hide each other.
    offsets = dict(zip(results.agents, np.linspace(-0.42, 0.42, len(results.agents) + 2)[1:], strict=False))
    for policy, (colour, marker) in _styles(policies).items():
        estimates = [_share_and_ends(results.pooled(task, policy)) for task in results.tasks]
        values, lows, highs = np.array([*estimates, results.iqm(policy) or (np.nan,) * 3]).T
        places = np.arange(len(labels)) + offsets.get(policy, 0)
        size = {"markersize": 20, "markeredgewidth": 1.5} if policy == BEST else {"markersize": 5}
        axes.plot(values, places, linestyle="none", marker=marker, color=colour, gid=policy, **size)
        axes.hlines(places, lows, highs, color=colour, linewidth=1)
    for stripe in range(len(labels) - 1, -1, -2):
        axes.axhspan(stripe - 0.5, stripe + 0.5, color="0.96", zorder=0)
    axes.axvline(1, **{**YARDSTICK_LINE, "color": "0.6", "linewidth": 0.8})
    axes.set_yticks(range(len(labels)), labels)
    axes.get_yticklabels()[-1].set_fontweight("bold")
    _widen_near_the_yardstick(axes, "x", highest=axes.dataLim.x1)
    axes.set(xlabel=_SHARE_LABEL, ylim=(len(labels) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    _legend(figure, results, "outside upper center", columns=4)
    return figure


def _share_and_ends(row: Scores | None) -> tuple[float, float, float]:
    if row is None:
        return np.nan, np.nan, np.nan
    half_width = row.get("share_ci95") or 0
    return row["share"], row["share"] - half_width, row["share"] + half_width


def sweeps(results: Results, policies: Sequence[str]) -> Figure | None:
    """Share against difficulty, with a panel for each sweep; None if none was run."""
    if not results.swept:
        return None
    figure, _ = new_figure(len(results.suite.sweeps), size=(9, 4), sharey=True)
    for axes, (difficulty, tasks) in zip(figure.axes, results.suite.sweeps.items(), strict=True):
        for policy, (colour, marker) in _styles(policies).items():
            estimates = [_share_and_ends(results.pooled(task.name, policy)) for task in tasks.values()]
            values, lows, highs = np.transpose(estimates)
            if not np.isnan(values).all():
                line = _REFERENCE_LINES.get(policy, "-")
                axes.plot(list(tasks), values, linestyle=line, marker=marker, markersize=5, color=colour, gid=policy)
                axes.vlines(list(tasks), lows, highs, color=colour, linewidth=1)
        axes.set(xscale="log", xlabel=difficulty, ylim=(0, 1.04))
        axes.set_xticks(list(tasks), [f"{amount:,}" for amount in tasks])
        axes.minorticks_off()
    figure.axes[0].set_ylabel("Share of the yardstick")
    figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, results, "outside right center")
    return figure


def profiles(results: Results, policies: Sequence[str]) -> Figure | None:
    """None if no policy has all its runs."""
    figure, axes = new_figure(size=(8, 4.2))
    levels = np.linspace(0, 1.02, 511)
    for policy, (colour, _) in _styles(policies).items():
        if (shares := results.shares(policy)) is None:
            continue
        resampled = [performance_profile(runs, levels) for runs in stratified_resamples(shares, _PROFILE_RESAMPLES)]
        low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
        axes.fill_between(levels, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.plot(
            levels, performance_profile(shares, levels), _REFERENCE_LINES.get(policy, "-"), color=colour, gid=policy
        )
    if not axes.lines:
        return None
    axes.set(xlabel="Share of the yardstick", ylabel="Fraction of runs above it", xlim=(0, levels[-1]), ylim=(0, 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, results, "outside right center")
    return figure


def _mean_curve(curves: Sequence[_Points], budget: int) -> list[tuple[float, float]]:
    """Over the seeds, whose points fall at nearly the same epochs."""
    near = collections.defaultdict(list)
    for epochs, value in itertools.chain(*curves):
        near[round(epochs / (CHECKPOINTS[0] * budget))].append((epochs, value))
    return [tuple(np.mean(near[place], axis=0)) for place in sorted(near)]


def _panels(results: Results, points_of: Callable[[Scores], _Points], label: str) -> tuple[Figure, dict[str, Axes]]:
    """A panel for each task: each algorithm's mean over the seeds, and a faint line for each seed."""
    columns = min(len(results.tasks), _PANELS_A_ROW)
    rows = -(-len(results.tasks) // columns)
    figure = Figure(figsize=(max(2.5 * columns, 6), 0.9 + 2.5 * rows), dpi=130, layout="constrained")
    panels = {task: figure.add_subplot(rows, columns, index) for index, task in enumerate(results.tasks, 1)}
    for task, axes in panels.items():
        budget = results.suite.all_tasks[task].allowed_epochs(results.quick)
        for agent, (colour, marker) in _styles(results.agents).items():
            curves = [points for scores in results.scores_of(task, agent) if (points := list(points_of(scores)))]
            for curve in curves:
                axes.plot(*np.transpose(curve), color=colour, alpha=0.2, linewidth=0.7)
            if curves:
                mean = np.transpose(_mean_curve(curves, budget))
                axes.plot(*mean, color=colour, marker=marker, markersize=3.5, gid=agent)
        axes.set_title(task, fontsize="medium")
        axes.set_xlim(0, 1.05 * budget)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Epochs spent", fontsize="medium")
    figure.supylabel(label, fontsize="medium")
    return figure, panels


def learning_curves(results: Results) -> Figure:
    def checkpoints_and_end(scores: Scores) -> _Points:
        is_trained_here = "epochs_used" in scores
        return [*scores.get("curve", ()), (scores["epochs_used"], scores["share"])] if is_trained_here else []

    figure, panels = _panels(
        results, checkpoints_and_end, _SHARE_LABEL if len(results.tasks) > _PANELS_A_ROW else "Share"
    )
    for task, axes in panels.items():
        for reference, (colour, _) in _REFERENCE_STYLES.items():
            if row := results.pooled(task, reference):
                line = _REFERENCE_LINES[reference]
                axes.axhline(row["share"], color=colour, linestyle=line, linewidth=1, gid=reference, zorder=1)
        shares = [share for line in axes.lines for share in np.ravel(line.get_ydata())] or [0]
        _widen_near_the_yardstick(axes, "y", min(*shares, 0.9), max(shares))
    _legend(figure, results, "outside upper center", columns=4)
    return figure


def training_returns(results: Results) -> Figure | None:
    """None if no training episode ended."""
    figure, _ = _panels(results, lambda scores: scores.get("training_returns", ()), "Return of a training episode")
    if not any(axes.lines for axes in figure.axes):
        return None
    for axes in figure.axes:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    _legend(figure, results, "outside upper center", columns=4)
    return figure
