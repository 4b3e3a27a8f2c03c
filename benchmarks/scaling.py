"""How time and memory grow with the job. Every row runs in a process of its own."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from typing import TypeVar

import gymnasium as gym
import numpy as np

import baselines
from censor_bench.output.tables import Table, print_table
from censor_env import Scenario, evaluate
from censor_env.importance import Empirical

_Result = TypeVar("_Result")


def _timed(job: Callable[..., _Result], *arguments: object, **options: object) -> tuple[float, _Result]:
    started = time.perf_counter()
    result = job(*arguments, **options)
    return time.perf_counter() - started, result


def _peak_megabytes() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f}"


def _simulation(nodes: int, energy: int, lone_battery: int = 1) -> list[str]:
    evaluate(baselines.make("gct", "line10"), "line10", 1)
    scenario = Scenario.random_tree(nodes, seed=1, energy=energy)
    if lone_battery > 1:  # One leaf next to the sink lives on, long after all the others.
        parents = np.append(-1, scenario.parents[1:])
        scenario = scenario.replace(parents=parents, energy=np.append(lone_battery * energy, scenario.energy[1:]))
    planning, policy = _timed(baselines.make, "gct", scenario)
    playing, result = _timed(evaluate, policy, scenario, max(2, 10_000 // nodes), threads=1)
    env = gym.make("CooperativeCensoring-v0", scenario=scenario)
    env.reset(seed=0)
    env.step(0)
    stepping, _ = _timed(lambda: sum(float(env.step(step % 50 == 0)[1]) for step in range(10_000)))
    silent = 1 - result.generated.sum() / result.epochs.sum()
    return [
        f"{nodes:,} nodes, energy {energy:,}" + (f", one ×{lone_battery}" if lone_battery > 1 else ""),
        *(f"{planning:.3f}", f"{result.epochs.mean():,.0f}", f"{silent:.0%}", f"{playing / len(result.epochs):.3f}"),
        *(f"{1e9 * playing / result.epochs.sum():.1f}", f"{100 * stepping:.1f}", _peak_megabytes()),
    ]


def _bound(shape: str, nodes: int, empirical: bool) -> list[str]:
    baselines.upper_bound("line10")
    generator = np.random.default_rng(0)
    samples = (
        [Empirical(generator.lognormal(size=1_000).tolist()) for _ in range(nodes)] if empirical else "exponential"
    )
    seconds, _ = _timed(baselines.upper_bound, getattr(Scenario, shape)(nodes, importance=samples))
    kind = "empirical, 1,000 values a node" if empirical else "exponential"
    return [f"{shape}, {nodes:,} nodes, {kind}", f"{seconds:.2f}", _peak_megabytes()]


def _slowest_gct() -> float:
    baselines.plan_gct("line10")
    generator, scenarios = np.random.default_rng(0), []
    for seed in range(100):
        uneven = Scenario.random_tree(50, seed, energy=generator.integers(1_000, 20_001, 50))
        relays = uneven.replace(source_probability=(generator.random(50) < 0.6) / 50)
        line = Scenario.line(50, energy=np.sort(generator.integers(100, 10**6, 50)))
        scenarios += [
            Scenario.random_tree(50, seed),
            uneven,
            relays,
            uneven.replace(overhear=2, importance="gamma"),
            line,
        ]
    return max(_timed(baselines.plan_gct, scenario)[0] for scenario in scenarios)


def main() -> None:
    sizes = (100, 1_000, 10_000)
    simulations = [*((nodes, energy) for energy in (10_000, 100_000) for nodes in sizes), (10_000, 10_000, 10)]
    bounds = [("random_tree", nodes, False) for nodes in sizes]
    bounds += [("line", 10_000, False), ("random_tree", 1_000, True), ("line", 1_000, True)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        header = ["Random tree", "GCT, s", "Epochs", "Silent", "Episode, s", "Epoch, ns", "env.step, µs", "Peak MB"]
        print_table("Simulation, one thread", Table(header, pool.starmap(_simulation, simulations, 1)), [""])
        print_table("upper_bound", Table(["Scenario", "Seconds", "Peak MB"], pool.starmap(_bound, bounds, 1)), [""])
    print(f"The slowest GCT plan among 500 networks of 50 nodes took {_slowest_gct():.2f} s.")


if __name__ == "__main__":
    main()
