"""What the bounds for changing and replayed traffic share: a course is a time for each node to stop."""

import dataclasses
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.core import Array, mean_importance, once_per_scenario

from ...fluid_model import conic
from ...fluid_model.network import Network, as_independent
from ...fluid_model.program import Program
from ..fluid import bounding_programme
from .accounts import Upkeep
from .bundle import Course, Descent, bounds_by_part, descend
from .stopping_kernel import Tariff, choose_stops

MOST_GROUPS = 10
_LEAST_SPREAD = 0.01  # Of the stops in a mixture, weighted by the share of the bound at stake


class Group(NamedTuple):
    """Nodes that share no counted cost with the others: a branch, several small ones, or all with rerouting."""

    programme: Program
    upkeep: Upkeep
    parts: Array
    guesses: list[Array]  # Prices to begin with


def _guesses(network: Network) -> list[Array]:
    """The fluid prices of the first phase and of the richest, were they to last."""
    upkeep, phases = Upkeep.of(network), network.scenario.phases
    in_phase = [dataclasses.replace(network, phase=phase) for phase in range(len(phases))]
    riches = np.array([each.rates @ each.tails(np.zeros(len(each.nodes)))[1] for each in in_phase])
    guesses = [mean_importance(network.scenario) / (1 + network.own_costs.sum(axis=1))]
    for each in (in_phase[phase] for phase in sorted({0, int(riches.argmax())}) if riches[phase] > 0):
        if np.isfinite(upkeep.lives(network, each.rates)[each.rates > 0]).all():
            guesses.append(conic.solve(bounding_programme(each)).prices)
    return guesses


@once_per_scenario
def groups_of(scenario: Scenario) -> list[Group]:
    whole = Network.connected(as_independent(scenario), scenario.energy)
    if not len(whole.nodes):
        return []
    guesses, tree = _guesses(whole), whole.tree
    branches = np.zeros(len(whole.nodes), int)
    if not scenario.reroute:
        for rank, gateway in enumerate(sorted(tree.gateways, key=lambda gateway: -tree.size[gateway])):
            branches[tree.subtree(gateway)] = rank
    groups = []
    for rank in range(min(branches.max() + 1, MOST_GROUPS)):
        members = np.flatnonzero(np.minimum(branches, MOST_GROUPS - 1) == rank)
        network, prices = whole.part(members), [guess[members] for guess in guesses]
        groups.append(Group(bounding_programme(network), Upkeep.of(network), branches[members] - rank, prices))
    return groups


class Lives:
    """A relaxation whose stops are indices into `times`. A case has each node's earliest stop, and its latest."""

    tolerance = 3e-5

    def __init__(self, group: Group, times: Array) -> None:
        self.programme, self.upkeep, self.parts, self._guesses = group
        self.budget, self.times = self.programme.budget, times
        self._sensing_by_source = self.upkeep.on_route.T.tocsr()

    def best_courses(self, prices: Array, case: Array) -> list[Course]:
        raise NotImplementedError

    def tariff(self, prices: Array) -> Tariff:
        return Tariff(self.programme.priced(prices), self._sensing_by_source @ prices, self.upkeep.waiting * prices)

    def best_stops(self, profits: Array, case: Array) -> Array:
        tree, stops = self.programme.guardians, np.empty(len(profits), np.int64)
        choose_stops(tree.order, tree.parents, case, profits, stops)
        return stops

    def course(
        self, prices: Array, stops: Array, epochs: Array, messages: Array, sent: Array, rewards: Array
    ) -> Course:
        spent = self.upkeep.waiting * epochs + self.upkeep.on_route @ messages + self.programme.spent(prices, sent)
        return Course(np.bincount(self.parts, rewards), spent, stops)

    def solve(self, most_rounds: int) -> Descent:
        """The case of all courses, from the best guess for each part."""
        anything = np.repeat([[0], [len(self.times) - 1]], len(self.budget), axis=1)
        bounds = [bounds_by_part(self, guess, self.best_courses(guess, anything)) for guess in self._guesses]
        prices = np.choose(np.argmin(bounds, axis=0)[self.parts], self._guesses)
        return descend(self, anything, prices, [], most_rounds)

    def admits(self, case: Array, course: Course) -> bool:
        return bool(((case[0] <= course.mark) & (course.mark <= case[1])).all())

    def split(self, descent: Descent) -> list[Array]:
        """At the mean stop of the node whose stops the mixture spreads the most."""
        if self.parts.any() or len(self.times) < 3:
            return []
        weights, stops = descent.weights[:, 0], np.array([course.mark for course in descent.courses])
        used = stops[weights > 1e-6]
        if not len(used):
            return []
        times = self.times[stops]
        mean_times = weights @ times
        nearest = np.rint(np.interp(mean_times, self.times, np.arange(len(self.times)))).astype(int)
        middles = np.maximum(
            np.minimum(nearest, used.max(axis=0) - 1), np.minimum(used.min(axis=0) + 1, used.max(axis=0))
        )
        lateness = times - self.times[middles]
        spreads = np.minimum(weights @ np.maximum(lateness, 0), weights @ np.maximum(-lateness, 0))
        at_stake = self.programme.guardians.summed_over_subtree(descent.prices * self.budget)
        scores = at_stake * spreads / np.maximum(mean_times, 1)
        node = int(scores.argmax())
        if scores[node] <= _LEAST_SPREAD * abs(descent.bound):
            return []
        earlier, later = descent.case.copy(), descent.case.copy()
        earlier[1, node] = later[0, node] = middles[node]
        return [earlier, later]
