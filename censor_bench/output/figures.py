"""The look that all figures share, and the kinds of figure that several reports use."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.files import printable
from censor_env.rendering.drawing import NetworkDrawing

# Okabe and Ito's palette, which colour-blind readers can tell apart
_COLOURS = {
    "ns": "#999999",
    "st": "#E69F00",
    "sf": "#56B4E9",
    "ct": "#009E73",
    "gct": "#0072B2",
    "fluid": "#D55E00",
    "adaptive": "#CC79A7",
    "dp": "#333333",
    "constant": "#8C6D31",
    "bottleneck": "#004D40",
    "balanced": "#E69F00",
    "fixed": "#0072B2",
    "planner": "#D55E00",
    "bid-price": "#009E73",
}
_OTHER = "#6A3D9A"
_LONGEST_LABEL = 32
_RETURN_LABEL = "Importance delivered per episode"
YARDSTICK_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.2}
_TREND_STYLES: dict[str, dict[str, Any]] = {
    "fluid": {"marker": "o", "markersize": 8, "fillstyle": "none", "linestyle": "none"},  # It often lies on GCT.
    **dict.fromkeys(("optimum", "bound", "estimate"), {**YARDSTICK_LINE, "zorder": 3}),
}


def colour(policy: str) -> str:
    return _COLOURS.get(policy, _OTHER)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return printable(text).replace("$", r"\$")


def short_label(name: str) -> str:
    """A path says the most at its end."""
    return literal(name if len(name) <= _LONGEST_LABEL else "…" + name[1 - _LONGEST_LABEL :])


def new_figure(
    columns: int = 1, size: tuple[float, float] | None = None, rows: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches, and its axes as `Figure.subplots` gives them with these `options`."""
    figure = Figure(figsize=size or (7.5 if columns == 1 else 10, 4.2), dpi=130, layout="constrained")
    panels = figure.subplots(rows, columns, **options)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    return figure, panels


def encode(figure: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables beside the figure still show the name.
        figure.savefig(image, format=kind)
    return image.getvalue()


def bars(
    scores: Mapping[str, tuple[float, float]], yardstick: str, value: float | None, shares: Sequence[float] = ()
) -> Figure:
    """Each policy's mean return with its interval, and its share of the yardstick; by default the plain one."""
    figure, axes = new_figure(size=(7.5, 1.3 + 0.36 * len(scores)))
    means, intervals = np.nan_to_num(list(scores.values())).T
    places = np.arange(len(scores))
    axes.barh(places, means, xerr=intervals, color=[colour(name) for name in scores], height=0.7, capsize=3)
    axes.set_yticks(places, [short_label(name) for name in scores])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_xlabel(_RETURN_LABEL)
    if value:
        axes.axvline(value, label=yardstick, **YARDSTICK_LINE)
        for place, share in zip(places, shares or means / value, strict=True):
            axes.text(1.0, place, f"{share:.1%}", transform=axes.get_yaxis_transform(), va="center")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    return figure


def trends(panels: Mapping[str, Sequence[tuple[str, float, float, float]]], along: str) -> Figure:
    """Mean returns against a parameter. A panel has points of policy (or kind of yardstick), place, mean and ci95."""
    figure, _ = new_figure(len(panels), sharey=True)
    for axes, (title, points) in zip(figure.axes, panels.items(), strict=True):
        for name in dict.fromkeys(point[0] for point in points):
            places, means, intervals = np.nan_to_num(sorted(point[1:] for point in points if point[0] == name)).T
            style = _TREND_STYLES.get(name, {"marker": "o", "markersize": 4})
            axes.plot(places, means, label=literal(name), **{"color": colour(name), **style})
            axes.vlines(places, means - intervals, means + intervals, color=colour(name))
        axes.set(title=title, xlabel=along)
        axes.locator_params("x", integer=True)
    figure.axes[0].set(ylabel=_RETURN_LABEL, ylim=(0, None))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def network(scenario: Scenario, shade: FloatArray | IntArray, label: str, deaths: Sequence[int] = ()) -> Figure:
    """The routes, with each node coloured by `shade`, and the nodes of `deaths` numbered in that order."""
    figure, axes = new_figure(size=(9, 3 if scenario.routing.tree.depth.max() == scenario.num_nodes else 6))
    nodes = NetworkDrawing(axes, scenario, shade).nodes
    nodes.set_clim(0, max(shade.max(), 1))
    for rank, node in enumerate(deaths, 1):
        mark = {"xytext": (-6, 2), "textcoords": "offset points", "ha": "right", "weight": "bold", "color": "crimson"}
        axes.annotate(f"†{rank}", np.asarray(nodes.get_offsets())[node], **mark)
    figure.colorbar(nodes, label=label, shrink=0.8)
    return figure
