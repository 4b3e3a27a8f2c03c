"""A leaderboard's numbers as tables, for the terminal and the report alike."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from baselines import Yardstick
from censor_env import Scenario

from ..output.tables import Table, as_text, percentage, with_interval
from .rows import Row
from .shortfall import Shortfall

PART_TITLES = {
    "sent_too_cheaply": "Sent below price",
    "censored_too_dearly": "Censored above price",
    "unspent": "Energy unspent",
}
SHORTFALL_TITLE = "Regret decomposition: where each policy loses"
NO_SHORTFALL = "There is no regret decomposition here: that needs prices of energy, and episodes short enough to keep."
_MOST_NODES = 10


def count(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 1_000 else f"{mean:.1f}"


def _against_gct(row: Row) -> str:
    is_gct_itself = row.name == "gct" and not row.vs_gct
    return "" if is_gct_itself else with_interval(row.vs_gct or 0.0, row.vs_gct_ci95, "+")


def leaderboard_table(rows: Sequence[Row], yardstick: Yardstick) -> Table:
    columns: list[tuple[str, str, Callable[[Row], str]]] = [  # The heading, the field that it needs, and the cell
        ("Policy", "name", lambda row: row.name),
        ("Return", "mean", lambda row: with_interval(row.mean, row.ci95)),
        (f"Share of {yardstick.kind}", "share", lambda row: percentage(row.share, row.share_ci95)),
        ("Of best", "share_of_best", lambda row: percentage(row.share_of_best, row.share_of_best_ci95 or None)),
        ("vs GCT", "vs_gct", _against_gct),
        ("Generated", "generated", lambda row: count(row.generated)),
        ("Received", "received", lambda row: count(row.received)),
        ("Censored", "censored", lambda row: count(row.censored)),
        ("Lost", "lost", lambda row: count(row.lost)),
        ("Days", "days", lambda row: count(row.days or 0)),
        ("Events", "events", lambda row: count(row.events or 0)),
    ]
    shown = {heading: cell for heading, field, cell in columns if getattr(rows[0], field) is not None}
    return Table(list(shown), [[cell(row) for cell in shown.values()] for row in rows])


def _points(loss: float, yardstick: Yardstick) -> str:
    return f"{round(100 * loss / (yardstick.value or math.nan), 2) + 0.0:.2f}"


def _threshold(level: float) -> str:
    return "–" if math.isnan(level) else "never sends" if level == math.inf else f"{level:.4g}"


def shortfall_table(yardstick: Yardstick, shortfalls: Mapping[str, Shortfall]) -> Table:
    rows = [[name, *(_points(loss, yardstick) for loss in own.totals().values())] for name, own in shortfalls.items()]
    return Table(["Policy", "Regret", *PART_TITLES.values(), "The rest"], rows)


def shortfall_method(yardstick: Yardstick) -> list[str]:
    units = f"In percentage points of the {yardstick.label}. The parts add up to the regret."
    if yardstick.solution is not None and yardstick.solution.scenario.stationary:
        return [units, "Each decision is weighed by the exact solution, which allows for energy that will go unspent."]
    is_steady = yardstick.method in ("bottleneck", "orders", "fluid")
    varying = "" if is_steady else ", or where prices vary at those of bid-price in the true regime"
    return [
        units,
        f"Messages and energy are weighed at the bound's shadow prices{varying}. The rest is energy spent on failures, "
        "time spent on a part of the network that does not pay, the bound's own slack, and sampling noise.",
    ]


def _node_table(scenario: Scenario, yardstick: Yardstick, shortfall: Shortfall) -> Table:
    """The nodes that lose the most, and the others in one row."""
    losses = np.column_stack([getattr(shortfall, part) for part in PART_TITLES])
    ranking = np.argsort(-losses.sum(axis=1), kind="stable")
    rows = [
        [
            scenario.names[node],
            *(_points(loss, yardstick) for loss in losses[node]),
            _threshold(shortfall.thresholds[node]),
            _threshold(shortfall.yardstick_thresholds[node]),
        ]
        for node in np.sort(ranking[:_MOST_NODES])
    ]
    if len(others := ranking[_MOST_NODES:]):
        rows.append([f"{len(others):,} others", *(_points(loss, yardstick) for loss in losses[others].sum(0)), "", ""])
    return Table(["Node", *PART_TITLES.values(), "Its threshold", "The yardstick's"], rows)


def explanation(scenario: Scenario, yardstick: Yardstick, shortfalls: Mapping[str, Shortfall]) -> str:
    if not shortfalls:
        return NO_SHORTFALL
    tables = [as_text(SHORTFALL_TITLE, shortfall_table(yardstick, shortfalls), shortfall_method(yardstick))]
    for name, own in shortfalls.items():
        if _points(own.total - own.rest, yardstick) != "0.00":
            tables.append(as_text(f"{name}, by node", _node_table(scenario, yardstick, own)))
    return "\n\n".join(table.rstrip() for table in tables)
