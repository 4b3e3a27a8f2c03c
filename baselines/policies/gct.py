"""The Global Cooperative Transmitter: Algorithms 1 to 3 of the paper (section "Approximate censoring policy").

For large batteries λ(e) ≈ w·e + w0, so μ = Δ·w does not depend on e. The slopes w follow from the order of deaths:

    Algorithm 1, `_main`             iterate between the thresholds and the order of deaths, until it repeats
    Algorithm 2, `_critical_node`    the node i with the least energy for its mean drain dies first
    Algorithm 3, `_thresholds`       find the survivors' w recursively; then w_i solves (C0·p)·w = Σ p·E[(Q·x - μ)⁺]

docs/baselines.md lists what is added to them.
"""

import dataclasses
import functools
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from censor_env import Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import ScenarioLike, checks, endings, model_of
from censor_env.simulator.api import DISCRETE

from ..fluid_model.network import Network, as_planned
from ..fluid_model.simulation import FluidSimulation, Plan, can_simulate, routes_interact
from .fluid import solve_plan

_STEP_BUDGET = 4_000  # Calls of CriticalNode, shared among the branches by their size
_ROUNDS_BEYOND_BUDGET = 8


@dataclasses.dataclass(frozen=True, eq=False)
class GctPlan:
    """What GCT expects of a network, and the thresholds that follow, as `plan_gct` returns them.

    Attributes:
        thresholds: μ / Q in units of importance, with shape (N,). It is infinite for a node that is cut off.
        slopes: w, the value of one more energy unit in each battery, with shape (N,).
        critical_nodes: The nodes that should die, in order.
        lifetimes: The epoch of each of those deaths.
        cycled: Whether Algorithm 1 entered a cycle, whose best member was taken.
        hurried: Whether the recursion ran out of steps, and was finished with one pass a level.
        amended: Whether the fluid simulation found slopes that collect more, which the plan then holds.
        ties: If amended, the chance of sending a message that is exactly at its threshold, with shape (N,).

    Example:
        >>> plan = baselines.plan_gct(Scenario.line(2, energy=40))
        >>> plan.critical_nodes, plan.cycled
        ((1,), False)
    """

    thresholds: FloatArray
    slopes: FloatArray
    critical_nodes: tuple[int, ...]
    lifetimes: tuple[float, ...]
    cycled: bool
    hurried: bool
    amended: bool = False
    ties: FloatArray | None = None


def plan_gct(scenario: ScenarioLike, energy: ArrayLike | None = None) -> GctPlan:
    """Run the paper's GCT algorithms.

    They assume continuous importance, so with any other their plan is amended if that collects more.

    Args:
        scenario: A `Scenario`, or anything that `Scenario.load` takes.
        energy: The battery levels to plan from, in energy units, with shape (N,); full batteries by default.

    Returns:
        The thresholds, with the slopes and the order of deaths behind them.

    Example:
        >>> baselines.plan_gct(Scenario.line(2, energy=40)).slopes.round(3)
        array([0.  , 0.29])
    """
    known = as_planned(Scenario.load(scenario))
    levels = known.energy if energy is None else checks.battery_levels(energy, known.num_nodes)
    return plan_from(known, levels, amend=_is_discrete(known), may_reprice=False)


def plan_from(known: Scenario, levels: IntArray, amend: bool, may_reprice: bool) -> GctPlan:
    """With `may_reprice`, an amended plan counts on thresholds that follow its slopes anew after each death."""
    plan = _papers_plan(known, levels)
    has_pure_relays = not known.source_probability.all()
    may_be_improved = plan.cycled or plan.hurried or has_pure_relays or _is_discrete(known) or routes_interact(known)
    if not (amend and may_be_improved and can_simulate(known)):
        return plan
    simulation, given = FluidSimulation(known, levels), Plan(plan.thresholds, np.ones(len(levels)), plan.slopes)
    found = simulation.amended(given, may_reprice)
    if found is given:
        return plan
    trajectory = simulation.run(found)
    deaths = tuple(trajectory.critical_nodes.tolist()), tuple(np.cumsum(trajectory.spans).tolist())
    return GctPlan(found.thresholds, found.prices, *deaths, plan.cycled, plan.hurried, amended=True, ties=found.ties)


def _is_discrete(known: Scenario) -> bool:
    return bool((model_of(known).sources["kind"][0, :-1] == DISCRETE).any())


def _papers_plan(known: Scenario, levels: IntArray) -> GctPlan:
    network = Network.connected(known, levels)
    thresholds, slopes = np.full(known.num_nodes, np.inf), np.zeros(known.num_nodes)
    deaths: list[tuple[float, int]] = []
    cycled = hurried = False
    for members in _independent_branches(network):
        branch = network.part(members)
        solver = _GctSolver(branch, _STEP_BUDGET * len(members) / len(network.nodes))
        found = solver.run()
        slopes[branch.nodes] = found.slopes
        thresholds[branch.nodes] = branch.priced(found.slopes) / branch.delivery
        deaths += zip(np.cumsum(found.spans).tolist(), branch.nodes[list(found.deaths)].tolist(), strict=True)
        cycled |= found.cycled
        hurried |= solver.budget < 0
    deaths.sort(key=lambda death: death[0])
    lifetimes, critical_nodes = zip(*deaths, strict=True) if deaths else ((), ())
    return GctPlan(thresholds, slopes, critical_nodes, lifetimes, cycled, hurried)


def _independent_branches(network: Network) -> list[IntArray]:
    if not len(network.nodes):
        return []
    children = np.flatnonzero(network.parents >= 0)
    routes = sparse.csr_array((np.ones(len(children)), (children, network.parents[children])), shape=network.hop.shape)
    share_costs = (routes + network.hop + abs(network.sensing)) > 0
    _, labels = connected_components(share_costs, directed=False)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


class _Iterate(NamedTuple):
    """One iterate of Algorithm 1."""

    slopes: FloatArray
    deaths: tuple[int, ...] = ()  # The critical nodes, in order
    spans: tuple[float, ...] = ()  # The epochs from one death to the next
    cycled: bool = False


_Recursion = Generator[tuple[BoolArray, FloatArray], _Iterate, _Iterate]  # Yields the survivors and their energy


class _GctSolver:
    """The three algorithms on one branch. A recursive call is a `yield`, so that no tree is too deep for the stack."""

    def __init__(self, network: Network, budget: float) -> None:
        self.network, self.budget = network, budget
        self.latest_sent = np.ones(len(network.nodes))
        # Algorithm 3 has no finite slope for a node that spends nothing while it waits. At the fluid program's price
        # it lasts as long as its sources, so it stays out of the order of deaths.
        self.waits_for_free = network.fixed_drain(network.rates) <= 0

    @functools.cached_property
    def _fluid_prices(self) -> FloatArray:
        endings.require_sure_end(self.network.scenario)
        return solve_plan(self.network)[1].prices

    def run(self) -> _Iterate:
        stack = [self._main(np.ones(len(self.network.nodes), bool), self.network.energy, outermost=True)]
        iterate: _Iterate | None = None
        while True:
            try:
                survivors, energy = next(stack[-1]) if iterate is None else stack[-1].send(iterate)
                stack.append(self._main(survivors, energy))
                iterate = None
            except StopIteration as finished:
                stack.pop()
                iterate = finished.value
                if not stack:
                    return finished.value

    def _main(self, alive: BoolArray, energy: FloatArray, outermost: bool = False) -> _Recursion:
        if not (self.network.rates * alive).any():
            priced = self.waits_for_free.any() and not outermost
            return _Iterate(self.waits_for_free * self._fluid_prices if priced else np.zeros(len(alive)))
        sent = np.ones(len(alive)) if self.budget >= 0 else self.latest_sent
        tried: list[_Iterate] = []
        while True:
            iterate = yield from self._thresholds(alive, energy, sent)
            sent = self._sent(iterate.slopes)[0]
            self.latest_sent = np.where(alive, sent, self.latest_sent)
            # The order of deaths fixes the slopes, so an order that comes again closes the loop.
            orders = [earlier.deaths for earlier in tried]
            if orders[-1:] == [iterate.deaths]:
                return iterate
            tried.append(iterate)
            if iterate.deaths in orders:
                cycle = tried[orders.index(iterate.deaths) + 1 :]
                return self._best(cycle, alive, energy)._replace(cycled=True)
            if self.budget < 0 and not outermost:
                return iterate
            if self.budget < 0 and len(tried) >= _ROUNDS_BEYOND_BUDGET:
                return self._best(tried, alive, energy)

    def _sent(self, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The share of each source's messages that is sent, and the importance delivered a message."""
        prices = self.network.priced(slopes)
        shares, excesses = self.network.tails(prices / self.network.delivery)
        return shares, self.network.delivery * excesses + shares * prices

    def _critical_node(
        self, alive: BoolArray, energy: FloatArray, sent: FloatArray
    ) -> tuple[int, float, BoolArray, FloatArray]:
        """Who dies first and when; who is then still connected, and with what energy."""
        self.budget -= 1
        drain = self.network.drain(self.network.rates * alive, sent)
        mortal = alive & (drain > 0) & ~self.waits_for_free
        lifetimes = np.divide(energy, drain, out=np.full(len(alive), np.inf), where=mortal)
        node = int(lifetimes.argmin())
        if lifetimes[node] == np.inf:
            return int(alive.argmax()), np.inf, np.zeros_like(alive), energy
        survivors = alive.copy()
        survivors[self.network.tree.subtree(node)] = False
        return node, float(lifetimes[node]), survivors, np.maximum(energy - lifetimes[node] * drain, 0)

    def _thresholds(self, alive: BoolArray, energy: FloatArray, sent: FloatArray) -> _Recursion:
        node, span, survivors, energy_left = self._critical_node(alive, energy, sent)
        later = yield survivors, energy_left
        network, rates = self.network, self.network.rates * alive
        fixed_drain, slopes = network.fixed_drain(rates), later.slopes.copy()
        if fixed_drain[node] > 0:
            survivors_fixed_drain, survivors_charges = float(fixed_drain @ later.slopes), network.priced(later.slopes)
            slopes[node] = network.break_even(
                fixed_drain[node], survivors_fixed_drain, rates, network.paid_by(node), survivors_charges
            )
        else:
            slopes[node] = self._fluid_prices[node]
        return _Iterate(slopes, (node, *later.deaths), (span, *later.spans), later.cycled)

    def _best(self, iterates: list[_Iterate], alive: BoolArray, energy: FloatArray) -> _Iterate:
        """The one whose thresholds, held to the end, would collect the most at mean drains. The first wins a tie."""

        def collected(iterate: _Iterate) -> float:
            sent, worth = self._sent(iterate.slopes)
            total, living, left = 0.0, alive, energy
            while (rate := (self.network.rates * living) @ worth) > 0:
                _, span, living, left = self._critical_node(living, left, sent)
                total += span * float(rate)
            return total

        return max(iterates, key=collected)
