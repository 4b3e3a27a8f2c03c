"""How tight the yardsticks are: the share of each that a good policy earns, and the processor time that it takes."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from networks import intel_lab, suthaharan_replay

import baselines
from censor_bench import compare
from censor_bench.output.tables import Table, percentage, print_table
from censor_env import Scenario
from censor_env.core import half_interval


def _cases(data: Path | None) -> list[tuple[str, Scenario, str, int]]:
    """Each with its policy and its number of episodes."""
    cases = [
        ("line10", Scenario.load("line10"), "bottleneck", 2_000),
        ("line(10, energy=100)", Scenario.line(10, energy=100), "bottleneck", 20_000),
    ]
    if data is not None:
        intel, replay = intel_lab(data), suthaharan_replay(data)
        cases += [
            ("Intel lab, overhear=5", intel.replace(overhear=5), "fluid", 100),
            ("Intel lab, rerouting", intel.replace(reroute=True), "fluid", 100),
            ("Intel lab, both", intel.replace(overhear=5, reroute=True), "fluid", 100),
            ("Suthaharan replay", replay, "gct", 100),
        ]
    return cases


def _row(name: str, scenario: Scenario, policy: str, episodes: int) -> list[str]:
    started = time.process_time()
    ceiling = baselines.yardstick(scenario, episodes=episodes)
    seconds = (time.process_time() - started) / (1 if ceiling.per_episode is None else episodes)
    (score,) = compare(scenario, [policy], episodes, quiet=True, bracket=False).rows
    fluid = f"{baselines.upper_bound(scenario):,.3f}" if scenario.stationary else ""
    share = percentage(score.share, score.share_ci95)
    return [name, ceiling.method, policy, fluid, f"{ceiling.value:,.3f}", share, f"{seconds:.2f}"]


def _small_batteries(trees: int, episodes: int) -> Table:
    policies, shares, tightness = ["bottleneck", "gct"], [], []
    for seed in range(trees):
        scenario = Scenario.random_tree(50, seed=seed, energy=200)
        board = compare(scenario, policies, episodes, seed * episodes, quiet=True, bracket=False)
        shares.append([row.share for row in board.rows])
        tightness.append((board.yardstick.value or 0.0) / baselines.upper_bound(scenario))
    names = ["The bottleneck bound, of the fluid one", *(f"{policy}, of the bottleneck bound" for policy in policies)]
    rows = [
        [name, percentage(column.mean(), half_interval(column)), percentage(column.min())]
        for name, column in zip(names, [np.array(tightness), *np.array(shares).T], strict=True)
    ]
    return Table(["Share", "Mean", "Least"], rows)


def main(
    data: Annotated[Path | None, typer.Option(help="A folder with the Intel lab's and Suthaharan's files.")] = None,
    trees: int = 100,
) -> None:
    headings = ["Scenario", "Method", "Policy", "Fluid bound", "Yardstick", "Share", "Seconds"]
    print_table("Yardsticks", Table(headings, [_row(*case) for case in _cases(data)], labels=3))
    print_table(f"{trees} random trees of 50 nodes with energy 200", _small_batteries(trees, episodes=1_000))


if __name__ == "__main__":
    typer.run(main)
