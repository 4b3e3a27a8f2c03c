"""The baselines' shares where prices vary: under weather, hidden regimes and a change. Also what the solver takes."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from pvlib.iotools import read_pvgis_tmy

import baselines
from censor_bench import compare
from censor_bench.output.tables import Table, percentage, print_table
from censor_bench.suite import TASKS
from censor_env import Change, Harvest, Scenario
from censor_env.importance import Exponential

POLICIES = ("ns", "fixed", "adaptive", "planner", "bid-price")
GAINS_AND_CAPACITIES = ((400, 4_800), (150, 3_600))


def shaded_tree(nodes: int, seed: int, slots: int = 120) -> Scenario:
    """A random tree whose gateways have ample sun and storage, while every other relay stands in the shade."""
    tree = Scenario.random_tree(nodes, seed)
    is_gateway, is_relay = tree.parents < 0, np.isin(np.arange(nodes), tree.parents)
    sun = Harvest.solar(40, slot=16, slots=slots, cloud=1, scale=np.select([is_gateway, is_relay], [3, 0.3], 1))
    return tree.replace(name=f"shaded {tree.name}", energy=np.where(is_gateway, 1_200, 600), harvest=sun)


def in_real_weather(weather: Path, gain: int, capacity: int) -> Scenario:
    irradiance = read_pvgis_tmy(weather)[0]["ghi"].to_numpy().clip(0)
    trace = Harvest.trace(gain * irradiance / irradiance.mean(), slot=360, slots=336)
    return Scenario.line(10, name=f"gain {gain}, capacity {capacity:,}", energy=capacity, harvest=trace)


def solver_seconds(scenario: Scenario, episodes: int = 1) -> str:
    started = time.process_time()
    baselines.yardstick(scenario, episodes=episodes)
    baselines.make("bid-price", scenario)
    return f"{time.process_time() - started:.1f}"


def main(weather: Annotated[Path, typer.Argument(help="A PVGIS typical year, as CSV.")], episodes: int = 100) -> None:
    scenarios = [
        *(TASKS[name].scoring for name in ("harvest-line", "harvest-tree")),
        *(Scenario.load(name) for name in ("solar10", "solar-tree50")),
        *(shaded_tree(10, seed) for seed in (1, 2, 3)),
        *(in_real_weather(weather, *sizes) for sizes in GAINS_AND_CAPACITIES),
        Scenario.line(6, name="a change", changes=[Change(4000, importance=Exponential(0.3))]),
    ]
    solver_seconds(shaded_tree(4, 0, slots=24))  # Loads the kernels
    rows = []
    for scenario in scenarios:
        seconds, names = solver_seconds(scenario, episodes), [*POLICIES]
        if scenario.harvest is None:
            names[POLICIES.index("planner")] = "gct"
        board = compare(scenario, names, episodes, quiet=True, bracket=False)
        shares = [percentage(row.share or 0, row.share_ci95 or 0) for row in board.rows]
        rows.append([scenario.name, board.yardstick.method, f"{board.yardstick.value:,.1f}", *shares, seconds])
    print_table("Share of the bound", Table(["Scenario", "Method", "Bound", *POLICIES, "CPU seconds"], rows))

    sizes = [(10, 120), (20, 120), (40, 120), (80, 120), (10, 240), (10, 480), (10, 960)]
    rows = [[str(nodes), str(slots), solver_seconds(shaded_tree(nodes, 4, slots))] for nodes, slots in sizes]
    print_table("Yardstick and plan", Table(["Nodes", "Slots", "CPU seconds"], rows))


if __name__ == "__main__":
    typer.run(main)
