"""The look that all figures share, and the kinds of figure that several reports use."""

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from censor_env import Scenario
from censor_env.envs.drawing import draw_network
from censor_env.files import PathLike, write_file
from censor_env.kernel.layout import Array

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
}
_OTHER = "#6A3D9A"
YARDSTICK_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.2}


def colour(policy: str) -> str:
    return _COLOURS.get(policy, _OTHER)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def new_figure(columns: int = 1, size: tuple[float, float] | None = None, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size or (7.5 if columns == 1 else 10, 4.2), dpi=130, layout="constrained")
    panels = figure.subplots(1, columns, **options)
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


def save(figure: Figure, path: PathLike) -> None:
    write_file(path, encode(figure, Path(path).suffix[1:]))


def bars(scores: Mapping[str, tuple[float, float]], yardstick: str, value: float | None) -> Figure:
    """Each policy's mean return with its interval, and its share of the yardstick."""
    figure, axes = new_figure(size=(7.5, 1.3 + 0.36 * len(scores)))
    means, intervals = np.nan_to_num(list(scores.values())).T
    places = np.arange(len(scores))
    axes.barh(places, means, xerr=intervals, color=[colour(name) for name in scores], height=0.7, capsize=3)
    axes.set_yticks(places, [literal(name if len(name) <= 32 else "…" + name[-31:]) for name in scores])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_xlabel("Importance delivered an episode")
    if value:
        axes.axvline(value, label=yardstick, **YARDSTICK_LINE)
        for place, mean in zip(places, means, strict=True):
            axes.text(1.0, place, f"{mean / value:.1%}", transform=axes.get_yaxis_transform(), va="center")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    return figure


def curves(axes: Any, places: Sequence[Any], series: Mapping[str, tuple[Sequence[float], Sequence[float]]]) -> None:
    """A line with intervals for each policy. `fluid` is dotted and hollow, since it often lies on GCT."""
    for name, (means, intervals) in series.items():
        style = {"linestyle": ":", "markersize": 8, "fillstyle": "none"} if name == "fluid" else {"markersize": 4}
        axes.errorbar(
            places, means, np.nan_to_num(intervals), label=literal(name), color=colour(name), marker="o", **style
        )


def network(scenario: Scenario, shade: Array, label: str) -> Figure:
    figure, axes = new_figure(size=(9, 3 if scenario._tree.depth.max() == scenario.num_nodes else 6))
    nodes = draw_network(axes, scenario, shade, scenario.parents, np.ones(scenario.num_nodes, bool))
    nodes.set_clim(0, max(shade.max(), 1))
    figure.colorbar(nodes, label=label, shrink=0.8)
    return figure
