"""The experiments on random trees, in the paper's section 5.2."""

from collections.abc import Callable

import numpy as np

import baselines
from censor_env import Scenario, evaluate
from censor_env.arrays import FloatArray
from censor_env.core import EpisodeBatch, half_interval

from ..output import figures
from ..output.report import Section
from ..output.tables import Table, percentage, records_of, with_interval
from .findings import Claim, Findings
from .lines import POLICIES

_DRAWN_TREE = 2  # Seed 0, which is tree50, has a single death, and on seed 1 Algorithm 1 does not settle.


def order_of_deaths(episodes: int) -> Findings:
    scenario = Scenario.random_tree(50, _DRAWN_TREE)
    plan, batch = baselines.plan_gct(scenario), EpisodeBatch(scenario, episodes)
    batch.restart(range(episodes))
    batch.play(plan.thresholds)
    tree = scenario.routing.tree
    simulated = np.mean([tree.along_route(deaths, min) for deaths in batch.state.ledger["died_at"]], axis=0)
    cut_off, records = np.full(scenario.num_nodes, np.inf), []
    for rank, (node, lifetime) in enumerate(zip(plan.critical_nodes, plan.lifetimes, strict=True), 1):
        behind = tree.subtree(node)
        lost = behind[np.isinf(cut_off[behind])]
        cut_off[lost] = lifetime
        records.append(
            {"order": rank, "node": node, "cuts_off": len(lost), "planned": lifetime, "simulated": simulated[node]}
        )
    figure = figures.network(scenario, cut_off, "Epoch at which the node loses the sink", plan.critical_nodes)
    table = Table(
        ["Order", "Critical node", "Nodes cut off", "Epoch planned", "Mean epoch simulated"],
        [[f"{value:,.0f}" for value in record.values()] for record in records],
        labels=0,
    )
    text = (
        f"The paper's random tree, with seed {_DRAWN_TREE}: the first with several deaths on which Algorithm 1 "
        "settles. † numbers the deaths that GCT plans. "
        f"The table sets them beside the mean of {episodes:,} episodes."
    )
    return Findings(Section("deaths", "A tree and its order of deaths", [text], figure, table, records), [])


def random_trees(trees: int, episodes: int, advance: Callable[[float], None]) -> Findings:
    returns, bounds, cycled = np.empty((len(POLICIES), trees)), np.empty(trees), 0
    for seed in range(trees):
        scenario = Scenario.random_tree(50, seed)
        bounds[seed] = baselines.upper_bound(scenario)
        cycled += baselines.plan_gct(scenario).cycled
        for row, name in zip(returns, POLICIES, strict=True):
            row[seed] = evaluate(baselines.make(name, scenario), scenario, episodes, seed * episodes).mean
        advance(1 / trees)
    by_policy = dict(zip(POLICIES, returns, strict=True))
    means, cells = {name: (row.mean(), half_interval(row)) for name, row in by_policy.items()}, []
    for name, row in by_policy.items():
        differences, shares = row - by_policy["gct"], row / bounds
        vs_gct = with_interval(differences.mean(), half_interval(differences), "+")
        share = percentage(shares.mean(), half_interval(shares))
        cells.append([name, with_interval(*means[name]), vs_gct, share, percentage(shares.min())])
    table = Table(["Policy", "Return", "vs GCT", "Mean share of bound", "Worst tree"], cells)
    records = records_of(tree=range(trees), bound=bounds, **by_policy)
    figure = figures.bars(means, "mean upper bound", bounds.mean())
    alternation = f"Its critical node alternates on {cycled} of {trees}."
    settling = Claim("Algorithm 1 gives GCT's thresholds on these trees.", alternation, not cycled)
    claims = [_gain_claim(by_policy), settling]
    text = (
        f"{trees} trees of 50 nodes, {episodes} episodes each. Intervals are over the trees. The figure gives shares "
        "of the mean bound, and the table the mean of each tree's share. The paper leaves CT out."
    )
    return Findings(Section("trees", "Random trees", [text], figure, table, records), claims)


def _gain_claim(returns: dict[str, FloatArray]) -> Claim:
    rival = max(("st", "sf"), key=lambda name: returns[name].mean())
    gains = returns["gct"] / returns[rival] - 1
    gain, ci95 = gains.mean(), half_interval(gains)
    ours = f"It gains {percentage(gain, ci95)} over {rival.upper()}, the better of them."
    return Claim("On random trees GCT gains significantly over ST and SF.", ours, gain > ci95)
