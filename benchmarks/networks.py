"""The benchmarks' networks: random ones that mix every feature and distribution, and two from public data."""

from pathlib import Path

import numpy as np

from censor_env import Scenario
from censor_env.importance import Discrete, Empirical, Exponential, Gamma, Importance, LogNormal, Pareto, Uniform


def _distribution(random: np.random.Generator) -> Importance:
    rare = random.uniform(0.02, 0.3)
    distributions = [
        Exponential(random.uniform(0.5, 3)),
        Uniform(0, random.uniform(1, 5)),
        Gamma(random.uniform(0.5, 4), 1),
        LogNormal(0, random.uniform(0.5, 1.2)),
        Pareto(random.uniform(2.5, 4), 1),
        Discrete([1, random.uniform(2, 20)], [1 - rare, rare]),
        Discrete([1, 2, 3, 4, 5]),
        Empirical(random.exponential(size=200).round(2)),
    ]
    return distributions[random.integers(len(distributions))]


def _layout(random: np.random.Generator, count: int) -> Scenario:
    shape = random.choice(["line", "tree", "field"], p=[0.2, 0.3, 0.5])
    if shape == "line":
        return Scenario.line(count)
    if shape == "tree":
        return Scenario.random_tree(count, int(random.integers(2**32)))
    places = [np.zeros(2)]
    for _ in range(count):  # Each node is put within range of an earlier one.
        angle, distance = random.uniform(0, 2 * np.pi), random.uniform(0.6, 0.99)
        anchor = places[random.integers(len(places) // 2, len(places))]
        places.append(anchor + distance * np.array([np.cos(angle), np.sin(angle)]))
    return Scenario.from_positions(np.array(places[1:]), sink=(0, 0), radio_range=1, reroute=random.random() < 0.6)


def random_network(seed: int) -> Scenario:
    """3 to 40 nodes with 2,000 to 20,000 units each."""
    random = np.random.default_rng([seed, 12])
    count = int(np.exp(random.uniform(np.log(3), np.log(41))))

    def sometimes(chance: float) -> bool:
        return bool(random.random() < chance)

    layout = _layout(random, count)
    rates = random.uniform(0.2, 1, count) if sometimes(0.5) else np.ones(count)
    if sometimes(0.35):
        rates[random.permutation(count)[: max(count // 3, 1)]] = 0
    return layout.replace(
        name=f"network {seed}",
        energy=random.integers(2_000, 20_001, count) if sometimes(0.5) else 10_000,
        source_probability=rates / rates.sum() * (random.uniform(0.3, 1) if sometimes(0.3) else 1),
        importance=[_distribution(random) for _ in range(count)] if sometimes(0.25) else _distribution(random),
        overhear=random.integers(1, 6) if sometimes(0.4) else 0,
        idle=int(sometimes(0.25)),
        **({"delivery": random.uniform(0.5, 1, count)} if sometimes(0.35) else {}),  # type: ignore[arg-type]
    )


def two_valued_line(seed: int) -> Scenario:
    """2 to 20 nodes with uneven batteries, some of them pure relays, whose messages are either routine or rare."""
    random = np.random.default_rng([seed, 2])
    count, rare = int(random.integers(2, 21)), random.uniform(0.02, 0.4)
    rates = np.append(1, random.random(count - 1) < 0.6)
    return Scenario.line(
        count,
        energy=random.integers(1_000, 20_001, count),
        source_probability=rates / rates.sum(),
        importance=Discrete([1, random.uniform(2, 20)], [1 - rare, rare]),
    )


def intel_lab(data: Path, delivery: float = 1.0) -> Scenario:
    return Scenario.from_positions(data / "intel_mote_locs.txt", sink=(20.5, 15.5), radio_range=7, delivery=delivery)


def suthaharan_replay(data: Path) -> Scenario:
    return Scenario.line(4, names=[1, 2, 3, 4], name="suthaharan").with_readings(
        data / "suthaharan_multihop.csv", column="humidity", rule="deviation", replay=True, event_column="label"
    )


def features(scenario: Scenario) -> list[str]:
    present = {
        "overhearing": scenario.overhear.any(),
        "idling": scenario.idle.any(),
        "losses": (scenario.delivery < 1).any(),
        "pure relays": not scenario.source_probability.all(),
        "rerouting": scenario.reroute,
        "discrete importance": any(isinstance(each, Discrete | Empirical) for each in scenario.importance),
    }
    return [feature for feature, is_present in present.items() if is_present]
