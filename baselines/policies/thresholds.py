"""The baselines that hold one threshold a source."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Scenario
from censor_env.core import Array, CompiledPolicy, Observation, ScenarioLike, ThresholdPolicy, Weather

from ..fluid_model.network import Network, as_planned
from ..fluid_model.simulation import Plan, can_simulate, priced_thresholds
from .fluid import plan_fluid
from .gct import GctPlan, plan_from

_MOST_REMEMBERED_NODES = 200_000  # Summed over the plans


class WeatherPolicy(CompiledPolicy):
    """Lets `_decide` see the observation's time and gains, if it has any."""

    _weather: Weather | None = None

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        self._weather = self._observer.read_weather(observation)
        return super().predict(observation, state, episode_start, deterministic)


class FixedPolicy(ThresholdPolicy):
    """Thresholds that are set once, with the chance of sending a message that is exactly at them."""

    def __init__(self, scenario: Scenario, thresholds: Array | float, ties: Array | float = 1.0) -> None:
        super().__init__(scenario)
        self._thresholds, self._ties = np.full(scenario.num_nodes, thresholds, float), ties

    def thresholds_and_ties(self, energy: Array) -> tuple[Array, Array]:
        return np.full(energy.shape, self._thresholds), np.full(energy.shape, self._ties)


def by_rule(scenario: Scenario, rule: Callable[[Network], Array]) -> Array:
    """The thresholds that a rule gives the network at its start."""
    network = Network.connected(as_planned(scenario), scenario.energy)
    return network.spread(rule(network) if len(network.nodes) else np.zeros(0), 0.0)


class HopByHopPolicy(FixedPolicy):
    """Every node holds its threshold against the messages that it relays, too.

    The two-action environment has no relay drops, so `predict` sends only what every hop would pass.
    """

    drops_at_relays = True

    def __init__(self, scenario: Scenario, thresholds: Array) -> None:
        super().__init__(scenario, thresholds)
        self._relay_thresholds = self._thresholds
        self._strictest = self.scenario.routing.tree.along_route(self._thresholds, max)

    def _end_to_end(self, thresholds: Array, energy: Array) -> Array:
        if not self.scenario.reroute or energy.all():
            return self._strictest[None]
        return np.array([self._strictest_on(Network.connected(self.scenario, levels)) for levels in energy])

    def _strictest_on(self, network: Network) -> Array:
        return network.spread(network.tree.along_route(self._thresholds[network.nodes], max), np.inf)


class PlannedPolicy(ThresholdPolicy):
    """Follows the plan for the scenario's batteries.

    By default it keeps the plan's prices, and where the plan asks for it, prices the routes again after each death.
    With `replan=True` it plans from the levels at the start and after each death. With False its thresholds stay.
    """

    def __init__(self, scenario: ScenarioLike, replan: bool | None = None, amend: bool = True) -> None:
        super().__init__(scenario)
        self._known, self._amend = as_planned(self.scenario), bool(amend)
        repairs_are_unforeseen = self.scenario.reroute and not (amend and can_simulate(self._known))
        self._replans = repairs_are_unforeseen if replan is None else bool(replan)
        self._may_reprice = replan is None and not self._replans
        self._first = self._plan_from(self.scenario.energy)
        self._replans_on_death = self._replans or self._first.reprices
        self._remembered: dict[bytes, Plan] = {}

    def _plan_from(self, energy: Array) -> Plan:
        raise NotImplementedError

    def _remembered_plan(self, energy: Array) -> Plan:
        plan = self._remembered.get(energy.tobytes()) or self._plan_from(energy)
        if len(self._remembered) * len(energy) < _MOST_REMEMBERED_NODES:
            self._remembered[energy.tobytes()] = plan
        return plan

    def thresholds_and_ties(self, energy: Array) -> tuple[Array, Array]:
        first, full = self._first, self.scenario.energy
        if first.reprices:
            thresholds, ties = priced_thresholds(self._known, first.prices, energy)
        else:
            thresholds, ties = np.tile(first.thresholds, (len(energy), 1)), np.tile(first.ties, (len(energy), 1))
        # Levels beyond the batteries belong to another network, so the plan at hand doesn't speak for them.
        unplanned = energy != full if self._replans else energy > full
        for row in np.flatnonzero(unplanned.any(axis=1)):
            plan = self._remembered_plan(energy[row])
            thresholds[row], ties[row] = plan.thresholds, plan.ties
        return thresholds, ties


class GctPolicy(PlannedPolicy):
    def plan(self, energy: ArrayLike | None = None) -> GctPlan:
        """The critical nodes, lifetimes and slopes behind the thresholds."""
        return plan_from(self._known, self._levels(energy), self._amend, self._may_reprice)

    def _plan_from(self, energy: Array) -> Plan:
        plan = self.plan(energy)
        ties = np.ones(len(energy)) if plan.ties is None else plan.ties
        return Plan(plan.thresholds, ties, plan.slopes, reprices=plan.amended and self._may_reprice)


class FluidPolicy(PlannedPolicy):
    def _plan_from(self, energy: Array) -> Plan:
        return plan_fluid(self._known, energy, self._may_reprice)
