"""The figures of a run folder."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

import agents
import baselines
from agents import Prices
from agents.core import MacroStepValuePolicy, RunFolder, ValuePolicy
from baselines.core import solvable
from censor_env import Scenario
from censor_env.files import write_file

from ..leaderboard import Leaderboard
from ..output import figures

_MOST_LEVELS, _MOST_SOURCES, _MOST_PRICES = 200, 3, 20
_LABELS = {"ppo": "PPO", "a2c": "A2C", "dqn": "DQN", "sac": "SAC", "value": "value learner"}


def draw_all(folder: Path, board: Leaderboard) -> None:
    """`board` is a leaderboard whose last row is the run."""
    run = RunFolder(folder)
    if run.settings().selection_episodes:
        write_file(run.curve_figure, figures.encode(learning_curve(run, board), "png"))
    policy = agents.load(folder)
    if isinstance(policy, ValuePolicy | MacroStepValuePolicy):
        write_file(run.thresholds_figure, figures.encode(value_thresholds(policy), "png"))
    if run.prices.exists():
        figure = prices_beside_slopes(Prices.load(run.prices), policy.scenario)
        write_file(run.prices_figure, figures.encode(figure, "png"))


def learning_curve(run: RunFolder, board: Leaderboard) -> Figure:
    """The selection score at each checkpoint, among the baselines and the yardstick."""
    settings, (steps, means, intervals) = run.settings(), run.load_curve().T
    figure, axes = figures.new_figure()
    label, colour = f"{_LABELS.get(settings.algo, settings.algo)}, 95% interval", figures.colour(settings.algo)
    axes.plot(steps, means, "o-", color=colour, markersize=3, linewidth=2, label=label, zorder=3)
    axes.fill_between(steps, means - intervals, means + intervals, color=colour, alpha=0.25, linewidth=0)
    if (value := board.yardstick.value) is not None:
        axes.axhline(value, label=f"{board.yardstick.label}: {value:,.5g}", **figures.YARDSTICK_LINE)
    for row in sorted(board.rows[:-1], key=lambda row: -row.mean):
        axes.axhline(row.mean, color=figures.colour(row.name), linewidth=1, label=f"{row.name}: {row.mean:,.5g}")
    scaled = f"\n(of batteries {settings.shrink:,} times smaller, scaled up)" if settings.shrink > 1 else ""
    is_macro = settings.targets == "stretch"
    axes.set_xlabel("Macro-steps played" if is_macro else f"Training steps in the {settings.env} environment")
    axes.set_ylabel(f"Mean return in the selection episodes{scaled}")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_title(f"Learning on {run.scenario().name}", parse_math=False)
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    return figure


def value_thresholds(policy: ValuePolicy | MacroStepValuePolicy) -> Figure:
    """The learnt thresholds as a sink's neighbour empties and the others stay full, over DP's where that is small."""
    scenario = policy.scenario
    gateway = int(np.argmax(scenario.parents < 0))
    levels = np.unique(np.linspace(1, scenario.energy[gateway], _MOST_LEVELS).round().astype(int))
    states = np.tile(scenario.energy, (len(levels), 1))
    states[:, gateway] = levels
    learnt, exact = np.array([policy.thresholds(energy) for energy in states]), None
    if solvable(scenario):
        exact = np.array(list(map(baselines.solve_exact(scenario).thresholds, states)))
        exact[~np.isfinite(learnt)] = np.nan  # Nothing arrives there, whatever the threshold.
    figure, axes = figures.new_figure()
    senders = np.flatnonzero(scenario.source_probability)
    for index, source in enumerate(senders[-_MOST_SOURCES:]):
        style = {"color": f"C{index}"}
        name = figures.literal(scenario.names[source])
        if exact is not None:
            axes.plot(levels, exact[:, source], linewidth=4, alpha=0.35, label=f"DP, source {name}", **style)
        axes.plot(levels, learnt[:, source], marker=".", linewidth=0.8, label=f"Learnt, source {name}", **style)
    axes.set_xlabel(f"Energy of node {figures.literal(scenario.names[gateway])}, next to the sink; the others are full")
    axes.set_ylabel("Threshold: the least importance sent")
    axes.set_title(f"The value learner's thresholds on {scenario.name}", parse_math=False)
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    return figure


def prices_beside_slopes(prices: Prices, scenario: Scenario) -> Figure:
    """Node by node. Of a large network, only the nodes with the highest prices."""
    series = {"Learnt price": (prices.values, figures.colour("prices"))}
    if scenario.harvest is None:
        series["GCT's slope"] = baselines.plan_gct(scenario).slopes, figures.colour("gct")
    highest = np.max([values for values, _ in series.values()], axis=0)
    shown = np.sort(np.argsort(-highest, kind="stable")[:_MOST_PRICES])
    figure, axes = figures.new_figure()
    places, width = np.arange(len(shown)), 0.8 / len(series)
    for index, (label, (values, colour)) in enumerate(series.items()):
        axes.bar(places - 0.4 + index * width, values[shown], width, align="edge", color=colour, label=label)
    names = [scenario.names[node][-12:] for node in shown]
    axes.set_xticks(places, names, rotation=0 if max(map(len, names)) <= 3 else 90, parse_math=False)
    axes.set_xlabel("Node" if len(shown) == scenario.num_nodes else f"The {len(shown)} nodes with the highest prices")
    axes.set_ylabel("Importance per unit of energy" + (", at half a battery" if prices.tilts.any() else ""))
    axes.set_title(f"What energy is worth on {scenario.name}", parse_math=False)
    axes.legend(frameon=False)
    return figure
