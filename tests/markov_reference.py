"""Brute force over time, the regime and the batteries, and random tiny scenarios with an exogenous Markov state."""

import functools
import itertools

import clairvoyant
import numpy as np

from censor_env import Change, Harvest, Regimes, Scenario
from censor_env.importance import Exponential

KINDS = ("radio", "lossy", "overhearing", "matrix", "rerouting")
HARVESTS = (None, "trace", "fractions", "random")


def tiny_markov_scenario(seed, observed=True, harvests=HARVESTS):
    generator = np.random.default_rng([seed, 2])
    scenario = clairvoyant.few_valued(KINDS[seed % len(KINDS)], seed, most_energy=4)
    nodes, count, slot = scenario.num_nodes, generator.integers(2, 4), int(generator.integers(1, 4))
    transitions = generator.dirichlet(np.ones(count), count)
    rates = [(scenario.source_probability > 0) * generator.uniform(0.2, 0.33, nodes) for _ in range(count)]
    importance = [None, *generator.choice(clairvoyant.DISTRIBUTIONS, count - 1)]
    regimes = Regimes(transitions, slot, importance, rates, generator.dirichlet(np.ones(count)), observed)
    timing = {"slot": int(generator.integers(1, 4)), "slots": 3}
    harvest = {
        None: None,
        "trace": Harvest.trace(generator.integers(0, 4, (3, nodes)), **timing),
        "fractions": Harvest.trace(generator.uniform(0, 3, (3, nodes)), **timing),
        "random": Harvest.random(1.5, scale=generator.uniform(0, 1, nodes), **timing),
    }[harvests[seed // len(KINDS) % len(harvests)]]
    changes = [Change(3, importance=clairvoyant.DISTRIBUTIONS[1])] * (seed % 3 == 0)
    return scenario.replace(regimes=regimes, harvest=harvest, changes=changes)


def optimum(scenario, gains=None, drops=True, horizon=120):
    """Seeing the regime, and knowing each slot's gains if they are given. Hardly an episode outlasts `horizon`."""
    regimes, harvest, capacity = scenario.regimes, scenario.harvest, scenario.energy.tolist()

    def traffic_at(epoch, regime):
        phase = [phase for phase in scenario.phases if phase.epoch <= epoch][-1]
        own = regimes.importance and regimes.importance[regime]
        rates = regimes.source_probability[regime]
        return phase._replace(source_probability=rates, importance=[own] * len(capacity) if own else phase.importance)

    def recharged(level, node, epoch):
        if harvest is None or epoch % harvest.slot:
            return [(level, 1.0)]
        if gains is not None:
            return [(min(level + int(gains[epoch // harvest.slot][node]), capacity[node]), 1.0)]
        mean = harvest.mean * harvest.scale[node]
        more, room = mean / (1 + mean), capacity[node] - level
        return [(level + gain, more**gain * (1 - more * (gain < room))) for gain in range(room + 1)]

    @functools.cache
    def before_draws(energy, epoch, regime):
        if epoch == (harvest.epochs if harvest else horizon):
            return 0.0
        chances = np.eye(regimes.count)[regime] if epoch % regimes.slot else regimes.transitions[regime]
        outcomes = itertools.product(*(recharged(level, node, epoch) for node, level in enumerate(energy)))
        return sum(
            np.prod(weights) * chance * value(levels, epoch, later)
            for levels, weights in (zip(*outcome, strict=True) for outcome in outcomes)
            for later, chance in enumerate(chances)
            if chance
        )

    @functools.cache
    def value(energy, epoch, regime):
        def after(left):
            return before_draws(left, epoch + 1, regime)

        return clairvoyant.best_epoch(scenario, traffic_at(epoch, regime), energy, after, drops)

    every_energy = list(itertools.product(*(range(level + 1) for level in capacity)))
    for epoch in range(horizon - 20, 0, -20) if harvest is None else ():  # Later epochs first keeps the stack short.
        for energy, regime in itertools.product(every_energy, range(regimes.count)):
            value(energy, epoch, regime)
    return sum(chance * value(tuple(capacity), 0, regime) for regime, chance in enumerate(regimes.initial))


def line_with_regimes(case):
    """Three cases for which an independent program gave reference values."""
    transitions, means, capacity, gain, rates = {
        "storms": ([[0.95, 0.05], [0.2, 0.8]], [1, 8], 120, 16, None),
        "seasons": ([[0.97, 0.03], [0.05, 0.95]], [1, 10], 80, 12, None),
        "warning": (
            [[0.96, 0.04, 0], [0, 0.85, 0.15], [0.4, 0, 0.6]],
            [1, 1, 10],
            160,
            24,
            [None, [0.7, 0.1, 0.1, 0.1], None],
        ),
    }[case]
    regimes = Regimes(transitions, 8, [Exponential(mean) for mean in means], rates)
    return Scenario.line(4, energy=capacity, harvest=Harvest.trace([gain] * 240, slot=8, slots=240), regimes=regimes)
