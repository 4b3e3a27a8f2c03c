"""The Lagrangian subproblem of `phases.py` and `hindsight.py`: an optimal stopping problem on the dominator tree.

At prices w, each node collects its profit until a stopping time of its choice, no later than its dominator's:

    bound(w) = w·budget + max over stopping times of Σ each node's profit up to its own

In a real episode each node stops when it is cut off, which is one such choice.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import mean_importance, once_per_scenario

from ...fluid_model import conic
from ...fluid_model.network import Network, as_independent
from ...fluid_model.program import FluidProgram
from ..fluid import bounding_program
from .bundle import Column, DualSolution, bounds_by_part, minimise_dual
from .sources import FixedCosts
from .stopping_kernel import DualCosts, choose_stop_times

MOST_GROUPS = 10
_LEAST_SPREAD = 0.01  # Of the stopping times in a mixture, weighted by the share of the bound at stake


class Group(NamedTuple):
    """Nodes that share no counted cost with the others: a branch, several small ones, or all with rerouting."""

    program: FluidProgram
    fixed_costs: FixedCosts
    parts: IntArray
    guesses: list[FloatArray]  # Prices to begin with


def _guesses(network: Network) -> list[FloatArray]:
    """Prices to start from: a flat guess, and the fluid prices of the first phase and of the one with most income."""
    fixed_costs, phases = FixedCosts.of(network), network.scenario.phases
    in_phase = [dataclasses.replace(network, phase=phase) for phase in range(len(phases))]
    mean_income = np.array([each.rates @ each.tails(np.zeros(len(each.nodes)))[1] for each in in_phase])
    guesses = [mean_importance(network.scenario) / (1 + network.own_costs.sum(axis=1))]
    for each in (in_phase[phase] for phase in sorted({0, int(mean_income.argmax())}) if mean_income[phase] > 0):
        if np.isfinite(fixed_costs.lifetimes(network, each.rates)[each.rates > 0]).all():
            guesses.append(conic.solve(bounding_program(each)).prices)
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
        groups.append(Group(bounding_program(network), FixedCosts.of(network), branches[members] - rank, prices))
    return groups


class StoppingRelaxation:
    """A `Branchable` relaxation whose stopping times are indices into `times`.

    A region has shape (2, nodes): each node's earliest stopping time, and its latest.
    """

    tolerance = 3e-5

    def __init__(self, group: Group, times: FloatArray | IntArray) -> None:
        self.program, self.fixed_costs, self.parts, self._guesses = group
        self.budget, self.times = self.program.budget, times
        self._sensing_by_source = self.fixed_costs.on_route.T.tocsr()

    def best_columns(self, prices: FloatArray, region: IntArray) -> list[Column]:
        raise NotImplementedError

    def dual_costs(self, prices: FloatArray) -> DualCosts:
        waiting = self.fixed_costs.waiting * prices
        return DualCosts(self.program.priced(prices), self._sensing_by_source @ prices, waiting)

    def best_stop_times(self, profits: FloatArray, region: IntArray) -> IntArray:
        tree, stop_times = self.program.dominators, np.empty(len(profits), np.int64)
        choose_stop_times(tree.order, tree.parents, region, profits, stop_times)
        return stop_times

    def column(
        self,
        prices: FloatArray,
        stop_times: IntArray,
        epochs: FloatArray,
        messages: FloatArray,
        sent: FloatArray,
        rewards: FloatArray,
    ) -> Column:
        unavoidable = self.fixed_costs.waiting * epochs + self.fixed_costs.on_route @ messages
        spent = unavoidable + self.program.spent(prices, sent)
        return Column(np.bincount(self.parts, rewards).astype(float), spent, stop_times)

    def solve(self, most_rounds: int) -> DualSolution:
        """Minimise the dual over all columns, from the best guess for each part."""
        unrestricted = np.repeat([[0], [len(self.times) - 1]], len(self.budget), axis=1)
        bounds = [bounds_by_part(self, guess, self.best_columns(guess, unrestricted)) for guess in self._guesses]
        prices = np.choose(np.argmin(bounds, axis=0)[self.parts], self._guesses)
        return minimise_dual(self, unrestricted, prices, [], most_rounds)

    def admits(self, region: IntArray, column: Column) -> bool:
        return bool(((region[0] <= column.stop_times) & (column.stop_times <= region[1])).all())

    def split(self, dual: DualSolution) -> list[IntArray]:
        """Branch at the mean stopping time of the node whose stopping times the mixture spreads the most."""
        if self.parts.any() or len(self.times) < 3:
            return []
        weights, stop_times = dual.weights[:, 0], np.array([column.stop_times for column in dual.columns])
        used = stop_times[weights > 1e-6]
        if not len(used):
            return []
        times = self.times[stop_times]
        mean_times = weights @ times
        nearest = np.rint(np.interp(mean_times, self.times, np.arange(len(self.times)))).astype(int)
        earliest, latest = used.min(axis=0), used.max(axis=0)
        middles = np.maximum(np.minimum(nearest, latest - 1), np.minimum(earliest + 1, latest))
        lateness = times - self.times[middles]
        spreads = np.minimum(weights @ np.maximum(lateness, 0), weights @ np.maximum(-lateness, 0))
        at_stake = self.program.dominators.summed_over_subtree(dual.prices * self.budget)
        scores = at_stake * spreads / np.maximum(mean_times, 1)
        node = int(scores.argmax())
        if scores[node] <= _LEAST_SPREAD * abs(dual.bound):
            return []
        earlier, later = dual.region.copy(), dual.region.copy()
        earlier[1, node] = later[0, node] = middles[node]
        return [earlier, later]
