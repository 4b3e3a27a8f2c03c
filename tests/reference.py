"""A slow solver written from the model's description alone, and random tiny scenarios to try it on."""

import functools
import itertools
import math

import networkx as nx
import numpy as np
from scipy import integrate, optimize, stats

from censor_env import Scenario
from censor_env.importance import Discrete, Empirical, Exponential, Gamma, LogNormal, Pareto, Uniform

DISTRIBUTIONS = [
    Exponential(1.5),
    Uniform(0.5, 3),
    Gamma(0.6, 2),
    Gamma(3, 0.5),
    LogNormal(0.2, 0.7),
    Pareto(3.5, 0.8),
    Discrete([0, 1, 4], [0.3, 0.5, 0.2]),
    Discrete([2]),
    Empirical([0.5, 0.5, 1.25, 3, 7]),
]
KINDS = ["radio", "matrix", "lossy", "overhearing", "sinks", "rerouting"]


@functools.cache
def scipy_distribution(distribution):
    match distribution:
        case Exponential(mean):
            return stats.expon(scale=mean)
        case Uniform(low, high):
            return stats.uniform(low, high - low)
        case Gamma(shape, scale):
            return stats.gamma(shape, scale=scale)
        case LogNormal(mu, sigma):
            return stats.lognorm(sigma, scale=math.exp(mu))
        case Pareto(shape, scale):
            return stats.pareto(shape, scale=scale)
    return None


@functools.cache
def _excess_table(distribution):
    """H on a fine grid, by integrating SciPy's survival function."""
    distribution = scipy_distribution(distribution)
    grid = np.union1d(np.linspace(0, 8, 200_001) ** 2, [bound for bound in distribution.support() if bound < 64])
    return grid, distribution.mean() - integrate.cumulative_trapezoid(distribution.sf(grid), grid, initial=0)


def excess(distribution, level):
    if scipy_distribution(distribution) is None:
        return np.average(
            np.maximum(np.array(distribution.values) - level, 0),
            weights=getattr(distribution, "probabilities", ()) or None,
        )
    return np.interp(level, *_excess_table(distribution)) - min(level, 0)


def links_of(scenario):
    if scenario.links is not None:
        return {(int(sender), int(receiver)): chance for sender, receiver, chance in scenario.links}
    up = {(node, int(parent)): scenario.delivery[node] for node, parent in enumerate(scenario.parents)}
    return up | {(parent, node): chance for (node, parent), chance in up.items() if parent >= 0}


@functools.cache
def routes_of(scenario, living):
    """For each connected node, its hops as (sender, receiver)."""
    graph = nx.DiGraph()
    graph.add_edges_from((-sink - 1, "end", {"length": 0}) for sink in range(len(scenario.sinks)))
    for (sender, receiver), chance in links_of(scenario).items():
        if living[sender] and (scenario.reroute or receiver == scenario.parents[sender]):
            graph.add_edge(sender, receiver, length=1 / chance)
    paths = nx.shortest_path(graph, target="end", weight="length")
    return {node: list(itertools.pairwise(path[:-1])) for node, path in paths.items() if node != "end" and node >= 0}


def censor_cost(scenario, source):
    if scenario.censor is not None:
        return scenario.censor[:, source]
    return scenario.idle + scenario.sense * (np.arange(scenario.num_nodes) == source)


def send_outcomes(scenario, source, hops):
    """Each way that sending can go: chance, cost, and whether every link let it through."""
    if scenario.send is not None:
        return [(1.0, scenario.send[:, source], True)]
    links, limit = links_of(scenario), scenario.retries + 1

    def onward(chance, cost, hops):
        if not hops:
            yield chance, cost, True
            return
        (sender, receiver), success = hops[0], links[hops[0]]
        each = np.array([scenario.overhear[n] * ((sender, n) in links and n != receiver) for n in range(len(cost))])
        each[sender] = scenario.transmit[sender]
        for attempts in range(1, limit + 1):
            paid = cost + attempts * each + scenario.receive * (np.arange(len(cost)) == receiver)
            yield from onward(chance * success * (1 - success) ** (attempts - 1), paid, hops[1:])
        yield chance * (1 - success) ** limit, cost + limit * each, False

    return [outcome for outcome in onward(1.0, censor_cost(scenario, source), hops) if outcome[0] > 0]


def solve_slowly(scenario, discount=1.0):
    """The value at full batteries. Each state's Bellman equation is solved by bracketing."""
    outcomes_of = functools.cache(lambda source, hops: send_outcomes(scenario, source, hops))

    @functools.cache
    def value(energy):
        routes = routes_of(scenario, tuple(level > 0 for level in energy))
        rates = {source: scenario.source_probability[source] for source in routes}
        if not any(rates.values()):
            return 0.0

        def backup(own):
            def after(cost):
                left = tuple(max(level - paid, 0) for level, paid in zip(energy, cost.tolist(), strict=True))
                return discount * (own if left == energy else value(left))

            total = (1 - sum(rates.values())) * after(scenario.idle)
            for source, hops in routes.items():
                ways, kept = outcomes_of(source, tuple(hops)), after(censor_cost(scenario, source))
                arrives = sum(p for p, cost, crossed in ways if crossed and all(energy[n] >= cost[n] for n, _ in hops))
                price = kept - sum(chance * after(cost) for chance, cost, _ in ways)
                gain = arrives * excess(scenario.importance[source], price / arrives) if arrives else max(-price, 0)
                total += rates[source] * (kept + gain)
            return total - own

        return optimize.brentq(backup, -1, 1e3, xtol=1e-11)

    return value(tuple(scenario.energy.tolist()))


def tiny_scenario(kind, seed, most_energy=7):
    random = np.random.default_rng(seed)
    count = int(random.integers(3 if kind == "rerouting" else 1, 4))
    order = random.permutation(count)
    parents = np.empty(count, int)
    parents[order] = [random.choice([*order[rank + 1 :], -1]) for rank in range(count)]
    rates = random.dirichlet(np.ones(count)) * random.choice([1, 0.6])
    if count > 1 and random.random() < 0.3:
        rates[random.integers(count)] = 0
    settings = {
        "energy": random.integers(2, most_energy + 1, count),
        "source_probability": rates,
        "importance": [DISTRIBUTIONS[index] for index in random.integers(len(DISTRIBUTIONS), size=count)],
        "idle": random.integers(0, 2, count) * (random.random() < 0.5),
    }
    if kind == "matrix":
        censor = random.integers(0, 3, (count, count)) * (random.random() < 0.7) + np.eye(count, dtype=int)
        return Scenario.from_costs(
            parents, censor=censor, send=censor + random.integers(0, 4, censor.shape), **settings
        )
    settings |= {cost: random.integers(low, 3, count) for cost, low in (("sense", 1), ("receive", 0), ("transmit", 0))}
    if kind != "radio":
        settings |= {"retries": int(random.integers(3)), "overhear": random.integers(0, 2, count) * (kind != "lossy")}
    if kind in ("lossy", "sinks"):
        settings["delivery"] = random.uniform(0.3, 1, count)
    if kind == "sinks":
        parents, settings["sinks"] = np.where(parents < 0, random.integers(-2, 0, count), parents), ["north", "south"]
    if kind == "rerouting":
        pairs = [
            (s, r)
            for s in range(count)
            for r in range(-1, count)
            if r == parents[s] or (r != s and random.random() < 0.6)
        ]
        links = [(sender, receiver, random.uniform(0.25, 1)) for sender, receiver in pairs]
        return Scenario(names=range(count), links=links, reroute=True, **settings)
    return Scenario.tree(parents, **settings)


def play_by_hand(env, decide, seed):
    """An episode's return and its last info."""
    observation, _ = env.reset(seed=seed)
    total, ended = 0.0, False
    while not ended:
        observation, reward, ended, _, info = env.step(decide(observation))
        total += reward
    return total, info


def diamond(**settings):
    """Node 0 reaches the sink through node 1, or else through node 2."""
    links = [(0, 1, 1), (0, 2, 1), (1, -1, 1), (2, -1, 1)]
    return Scenario(names=["far", "weak", "strong"], links=links, **{"energy": [400, 60, 400], **settings})
