"""The report's figures of single decisions: thresholds and regret, by the battery that decides them and by time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

import baselines
from baselines.regret import Records, Trace
from censor_env import InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray

from ..output import figures
from ..output.report import Section
from ..output.tables import records_of
from .effects import MOST_DRAWN, WIDTH, name_panel

_TITLE = "Where the decisions go wrong"
_MOST_ROWS, _MOST_CELLS = 400_000, 8_000_000  # Of a policy's trace; a cell is one node in one row.
_LEVEL_BINS, _TIME_BINS = 20, 24
_FEWEST_MESSAGES = 20  # In a bin whose threshold is drawn
_SAMPLE = 5_000


def section(scenario: Scenario, records: Mapping[str, Records]) -> Section:
    """For each policy: its thresholds beside the oracle's, and a map of its regret."""
    try:
        known = baselines.oracle(scenario)
    except InputError as refusal:
        return Section("decisions", _TITLE, [f"{refusal}."])
    most_rows = min(_MOST_ROWS, _MOST_CELLS // scenario.num_nodes)
    traces = {name: steps for name in list(records)[-MOST_DRAWN:] if (steps := records[name].trace(known, most_rows))}
    if not traces:
        return Section("decisions", _TITLE, ["The episodes are too long to follow decision by decision; see --shrink."])
    node = deciding_node(known, next(reversed(traces.values())))
    capacity = int(scenario.energy[node])
    edges = np.unique(np.linspace(0, capacity + 1, _LEVEL_BINS + 1).round())
    figure, panels = figures.new_figure(2, (WIDTH, 0.9 + 2.2 * len(traces)), len(traces), squeeze=False)
    rows = []
    for (name, steps), (left, right) in zip(traces.items(), panels, strict=True):
        bins = np.digitize(steps.energy[:, node], edges[1:-1])
        own, best = (_thresholds(steps, bins, sent, len(edges) - 1) for sent in _choices(steps))
        middles = (edges[:-1] + edges[1:] - 1) / 2
        left.plot(middles, own, "o-", markersize=3.5, color="#D55E00", label="The policy")
        left.plot(
            middles, best, "s--", markersize=3, color="black", linewidth=1.2, label="The oracle, in the same states"
        )
        left.set(xlim=(0, capacity), xlabel=f"Battery of node {figures.literal(scenario.names[node])}, units")
        left.set_ylim(bottom=0)
        name_panel(left, name)
        left.set_ylabel("Threshold")
        by_level = _draw_regret(right, steps, node, edges, known.value())
        columns = {"from_level": edges[:-1], "threshold": own, "oracle_threshold": best, "regret": by_level}
        rows += [{"policy": name, **record} for record in records_of(**columns)]
    figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    values = "the exact optimum's" if known.kind == "optimum" else "those of the bound, not the optimum's"
    is_told = scenario.regimes is not None and not scenario.regimes.observed
    paragraphs = [
        f"The oracle's values are {values}. Node {scenario.names[node]} has the battery that they depend on most."
        + " The oracle sees the hidden regime, so even the best policy has some regret." * is_told,
        "Left: the one threshold that would have sent as many of the messages that could arrive. It is left out where "
        "none was sent, or few came. Right: where the regret of the first episodes fell.",
    ]
    return Section("decisions", _TITLE, paragraphs, figure, records=rows)


def deciding_node(known: baselines.Oracle, steps: Trace) -> int:
    """The node whose battery, if it were halved in the states of the trace, would lower their value most."""
    rows = np.linspace(0, len(steps.energy) - 1, _SAMPLE // known.scenario.num_nodes + 1).astype(int)
    halved = steps.energy[rows, None] - steps.energy[rows, None] // 2 * np.eye(known.scenario.num_nodes, dtype=int)
    state = (steps[key][rows, None] for key in ("epoch", "regime", "clearness"))
    return int(np.mean(known.value(halved, *state), axis=0).argmin())


def _choices(steps: Trace) -> tuple[BoolArray, BoolArray]:
    """Where the policy sent, and where the oracle would have."""
    return steps["action"] == 1, steps["q_send"] > steps["q_censor"]


def _thresholds(steps: Trace, bins: IntArray, sent: BoolArray, count: int) -> FloatArray:
    """For each bin, the importance that as many of its deliverable messages reach as were sent."""
    thresholds = np.full(count, np.nan)
    for index in range(count):
        rows = (bins == index) & (steps["delivery"] > 0)
        if rows.sum() >= _FEWEST_MESSAGES and sent[rows].any():
            thresholds[index] = np.quantile(steps["importance"][rows], 1 - sent[rows].mean())
    return thresholds


def _draw_regret(axes: Axes, steps: Trace, node: int, edges: FloatArray, start: FloatArray | float) -> FloatArray:
    """Returns the regret in each bin of the battery, in importance an episode."""
    epochs = np.unique(np.linspace(0, steps["epoch"].max() + 1, _TIME_BINS + 1).round())
    an_episode = steps["regret"] / (steps["episode"][-1] + 1)
    regret = np.histogram2d(steps.energy[:, node], steps["epoch"], [edges, epochs], weights=an_episode)[0]
    points = 100 * regret / (start or 1)
    mesh = axes.pcolormesh(epochs, edges, points, cmap="OrRd", vmin=0, vmax=max(points.max(), 0.01))
    axes.figure.colorbar(mesh, ax=axes, label="Regret, points of share")
    axes.set(xlabel="Epoch", ylabel="Battery, units")
    axes.set_title(f"Regret in all: {points.sum():.1f} points", fontsize="medium", loc="right")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(visible=False)
    return regret.sum(axis=1)
