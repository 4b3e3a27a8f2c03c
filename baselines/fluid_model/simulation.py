"""The fluid simulation: an episode in which every battery drains at its mean rate, from one death to the next.

It scores a plan without sampling, and gives the derivative of that score by each battery, which improves the prices.
Unlike GCT's recursion and the fluid program, it sees that routes are repaired and that dead nodes overhear nothing.
"""

import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import endings, model_of, once_per_scenario
from censor_env.simulator.api import allocate

from . import simulation_kernel
from .network import crossing_chance

_MOST_NODES = 2_000  # A simulation takes the square of this in memory.
_MOST_ROUNDS, _POLISHING_ROUNDS = 400, 8
_WORK_A_START = 3e8  # Visits to a link or a pair of nodes: about a second
_CLEAR_GAIN = 0.005
_COLLECTED = operator.attrgetter("collected")


class Plan(NamedTuple):
    """Thresholds, with the chance of sending a message exactly at them, and the prices of energy behind them."""

    thresholds: FloatArray
    ties: FloatArray
    prices: FloatArray
    reprices: bool = False  # Whether the thresholds follow from the prices again after each death


class Trajectory(NamedTuple):
    """The result of one fluid simulation."""

    collected: float
    prices: FloatArray
    slopes: FloatArray  # What one more unit in each battery would add
    critical_nodes: IntArray
    spans: FloatArray  # The epochs from one death to the next


@once_per_scenario
def _constants(scenario: Scenario) -> tuple[NDArray[np.generic], ...]:
    model, probability = model_of(scenario), scenario.routing.links.probability
    crossing, extra, sensing = crossing_chance(scenario, probability), np.zeros((0, 0)), np.zeros((0, 0))
    if scenario.censor is not None and scenario.send is not None:
        extra = np.array((scenario.send - scenario.censor).T, float, order="C")
        sensing = np.array(scenario.censor.T - scenario.idle, float, order="C")
    home_order = scenario.routing.tree.order[: 0 if scenario.reroute else None].copy()
    traffic = scenario.source_probability.copy(), model.sources[0], model.atoms
    return model.nodes, model.links, crossing / probability, crossing, *traffic, extra, sensing, home_order


def means_of(scenario: Scenario) -> simulation_kernel.Means:
    """The scenario's constants, with scratch arrays of their own, since threads plan at the same time."""
    count, state = scenario.num_nodes, allocate(1, scenario.num_nodes)
    scratch = state.routes[0], state.ledger[0], np.zeros(count, simulation_kernel.FLOW), np.zeros(count, np.int64)
    return simulation_kernel.Means(*_constants(scenario) + scratch)


def priced_thresholds(scenario: Scenario, prices: FloatArray, energy: IntArray) -> tuple[FloatArray, FloatArray]:
    """For rows of energy: μ / Q on the routes that the living nodes then have, and the ties."""
    thresholds, ties = np.full(energy.shape, np.inf), np.ones(energy.shape)
    simulation_kernel.price_rows(means_of(scenario), prices, np.array(energy, float, order="C"), thresholds, ties)
    return thresholds, ties


def _work_a_death(scenario: Scenario) -> float:
    if scenario.send is not None:
        return scenario.num_nodes**2 + 20 * scenario.num_nodes
    return len(scenario.routing.links.sender) * (8 if scenario.reroute else 2) + 20 * scenario.num_nodes


def can_simulate(scenario: Scenario) -> bool:
    return scenario.num_nodes <= _MOST_NODES and not endings.free_to_wait(scenario)


def routes_interact(scenario: Scenario) -> bool:
    """Whether a death can change what the survivors' messages cost."""
    return scenario.reroute or scenario.send is not None or bool(scenario.overhear.any())


def seconds_to_amend(scenario: Scenario) -> float:
    work = min(_MOST_ROUNDS * scenario.num_nodes / 2 * _work_a_death(scenario), _WORK_A_START)
    return 0.015 + 8e-9 * work if can_simulate(scenario) else 0.0


class FluidSimulation:
    """Fluid simulations of one scenario, from one set of battery levels."""

    def __init__(self, scenario: Scenario, energy: IntArray) -> None:
        count = scenario.num_nodes
        self._scenario, self._means, self._energy = scenario, means_of(scenario), energy.astype(float)
        self._periods, self._drains = np.zeros(count, simulation_kernel.PERIOD), np.zeros((count, count))

    def run(self, plan: Plan) -> Trajectory:
        return self._run(plan.prices, plan.reprices, plan.thresholds.copy(), plan.ties.copy())

    def _run_at(self, prices: FloatArray) -> Trajectory:
        return self._run(prices, True, np.empty(len(prices)), np.empty(len(prices)))

    def _run(self, prices: FloatArray, reprices: bool, thresholds: FloatArray, ties: FloatArray) -> Trajectory:
        record = self._periods, self._drains
        deaths = simulation_kernel.simulate(self._means, self._energy, prices, reprices, thresholds, ties, *record)
        periods, slopes = self._periods[:deaths].copy(), np.zeros(len(prices))
        simulation_kernel.find_slopes(periods, self._drains, slopes)
        collected = float(periods["epochs"] @ periods["income"])
        return Trajectory(collected, prices, slopes, periods["critical"], periods["epochs"])

    def _best_from(self, prices: FloatArray) -> Trajectory:
        """The best trajectory of the damped fixed-point iteration w ← w + step·(slopes(w) - w).

        Full steps would be the paper's Algorithm 1, which cycles where nodes ought to die together. Shrinking steps
        converge between the members of the cycle.
        """
        best = latest = self._run_at(prices)
        work, work_a_death = 0.0, _work_a_death(self._scenario)
        for done in range(_MOST_ROUNDS):
            step = 2 / (done + 10)
            latest = self._run_at(np.maximum(latest.prices + step * (latest.slopes - latest.prices), 0.0))
            best = max(best, latest, key=_COLLECTED)
            work += len(latest.spans) * work_a_death
            if work > _WORK_A_START:
                break
        for _ in range(_POLISHING_ROUNDS):  # Where no nodes die together, full steps are Newton's.
            latest = self._run_at(np.maximum(best.slopes, 0.0))
            if latest.collected <= best.collected:
                break
            best = latest
        return best

    def amended(self, plan: Plan, may_reprice: bool) -> Plan:
        """A plan with better prices, or this very one if none would collect clearly more."""
        # The problem is not convex, since a dead node overhears nothing and routes change. Hence two starts.
        prices = max(self._best_from(plan.prices), self._best_from(np.zeros_like(plan.prices)), key=_COLLECTED).prices
        (thresholds,), (ties,) = priced_thresholds(self._scenario, prices, self._energy[None])
        found = Plan(thresholds, ties, prices, may_reprice)
        if may_reprice and self._scenario.reroute:  # The given plan says nothing of the repaired routes.
            return found
        return found if self.run(found).collected > (1 + _CLEAR_GAIN) * self.run(plan).collected else plan
