"""Slow solvers whose relays may drop messages, for every kind of traffic. They need importance with few values."""

import functools
import itertools

import numpy as np
from reference import censor_cost, links_of, routes_of, tiny_scenario
from scipy import optimize

from censor_env.importance import Discrete

DISTRIBUTIONS = [Discrete([1]), Discrete([0.5, 4], [0.75, 0.25]), Discrete([0, 1, 3]), Discrete([2, 3])]


def few_valued(kind, seed, most_energy=7):
    scenario = tiny_scenario(kind, seed, most_energy)
    picks = np.random.default_rng([seed, 1]).integers(len(DISTRIBUTIONS), size=scenario.num_nodes)
    few_retries = {"retries": min(scenario.retries, 1)} if scenario.send is None else {}
    return scenario.replace(importance=[DISTRIBUTIONS[pick] for pick in picks], **few_retries)


def _atoms(distribution):
    return zip(
        distribution.values,
        distribution.probabilities or [1 / len(distribution.values)] * len(distribution.values),
        strict=True,
    )


@functools.cache
def _journey(scenario, source, hops):
    """The message's way, as (cost so far, whether it arrived, [(chance, the same after the next hop)])."""
    links, limit, nodes = links_of(scenario), scenario.retries + 1, np.arange(scenario.num_nodes)

    def by_matrices(done):
        if done == 0:
            return scenario.censor[:, source]
        cost, own = scenario.send[:, source].copy(), scenario.send.diagonal()
        for rank, (node, _) in enumerate(hops[done:]):
            extra, censored = cost[node] - scenario.censor[node, source], scenario.censor[node, source]
            cost[node] = censored + (rank == 0) * max(extra - (own[node] - scenario.censor[node, node]), 0)
        return cost

    def held(done, cost):
        if scenario.send is not None:
            onward = [(1.0, held(done + 1, None))] if done < len(hops) else []
            return by_matrices(done).tolist(), done == len(hops), onward
        if done == len(hops):
            return cost.tolist(), True, []
        (sender, receiver), success = hops[done], links[hops[done]]
        each = np.array([scenario.overhear[n] * ((sender, n) in links and n != receiver) for n in nodes])
        each[sender] = scenario.transmit[sender]
        ways = [((1 - success) ** limit, ((cost + limit * each).tolist(), False, []))]
        for attempts in range(1, limit + 1):
            paid = cost + attempts * each + scenario.receive * (nodes == receiver)
            ways.append((success * (1 - success) ** (attempts - 1), held(done + 1, paid)))
        return cost.tolist(), False, [way for way in ways if way[0] > 0]

    return held(0, censor_cost(scenario, source))


def _left(energy, cost):
    return tuple(max(level - paid, 0) for level, paid in zip(energy, cost, strict=True))


def _with_message(scenario, energy, source, importance, after, drops):
    """The most to be had from this epoch on, where `after` values the energy that it leaves."""
    hops = routes_of(scenario, tuple(level > 0 for level in energy)).get(source)
    if hops is None:
        return after(_left(energy, scenario.idle.tolist()))

    def best(stage, may_stop):
        cost, arrived, ways = stage
        paid_for = arrived and all(energy[node] >= cost[node] for node, _ in hops)
        if not ways:
            return importance * paid_for + after(_left(energy, cost))
        onward = sum(chance * best(later, drops) for chance, later in ways)
        return max(onward, after(_left(energy, cost))) if may_stop else onward

    return best(_journey(scenario, source, tuple(hops)), True)


def best_epoch(scenario, phase, energy, after, drops):
    total = (1 - phase.source_probability.sum()) * after(_left(energy, scenario.idle.tolist()))
    for source in np.flatnonzero(phase.source_probability).tolist():
        for importance, chance in _atoms(phase.importance[source]):
            worth = _with_message(scenario, energy, source, importance, after, drops)
            total += phase.source_probability[source] * chance * worth
    return total


def _phase_at(scenario, epoch):
    return [phase for phase in scenario.phases if phase.epoch <= epoch][-1]


def optimum(scenario, drops=True):
    """For steady or changing traffic."""
    last = scenario.phases[-1]

    @functools.cache
    def value(energy, epoch):
        if epoch < last.epoch:
            return best_epoch(scenario, _phase_at(scenario, epoch), energy, lambda left: value(left, epoch + 1), drops)
        if not any(last.source_probability[node] for node in routes_of(scenario, tuple(e > 0 for e in energy))):
            return 0.0

        def surplus(own):
            return (
                best_epoch(scenario, last, energy, lambda left: own if left == energy else value(left, epoch), drops)
                - own
            )

        return optimize.brentq(surplus, -1, 1e3, xtol=1e-11)

    return value(tuple(scenario.energy.tolist()), 0)


def optimum_in_hindsight(scenario, messages):
    """Knowing each epoch's (source, importance), but not the links' losses."""

    @functools.cache
    def value(energy, epoch):
        if epoch == len(messages) or not any(energy):
            return 0.0
        return _with_message(scenario, energy, *messages[epoch], lambda left: value(left, epoch + 1), True)

    return value(tuple(scenario.energy.tolist()), 0)


def optimum_with_harvest(scenario, gains=None, drops=True):
    """Knowing a row of gains for each slot; without them, gains are geometric."""
    harvest, capacity = scenario.harvest, scenario.energy.tolist()

    def recharged(level, node, slot):
        if gains is not None:
            return [(min(level + int(gains[slot][node]), capacity[node]), 1.0)]
        mean = harvest.mean * np.broadcast_to(harvest.scale, len(capacity))[node]
        more, room = mean / (1 + mean), capacity[node] - level
        return [(level + gain, more**gain * (1 - more * (gain < room))) for gain in range(room + 1)]

    @functools.cache
    def charged(energy, epoch):
        return best_epoch(scenario, _phase_at(scenario, epoch), energy, lambda left: value(left, epoch + 1), drops)

    @functools.cache
    def value(energy, epoch):
        slot, epochs_into_slot = divmod(epoch, harvest.slot)
        if slot == harvest.slots:
            return 0.0
        if epochs_into_slot:
            return charged(energy, epoch)
        outcomes = itertools.product(*(recharged(level, node, slot) for node, level in enumerate(energy)))
        return sum(
            np.prod(chances) * charged(levels, epoch) for levels, chances in (zip(*o, strict=True) for o in outcomes)
        )

    return value(tuple(capacity), 0)
