"""The `gct` and `fluid` policies: they play a plan, and renew it after a death where that is asked for."""

import numpy as np
from numpy.typing import ArrayLike

from censor_env.arrays import FloatArray, IntArray
from censor_env.core import ScenarioLike, ThresholdPolicy

from ..fluid_model.network import as_planned
from ..fluid_model.simulation import Plan, can_simulate, priced_thresholds
from .fluid import plan_fluid
from .gct import GctPlan, plan_from

_MOST_REMEMBERED_NODES = 200_000  # Summed over the plans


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

    def _plan_from(self, energy: IntArray) -> Plan:
        raise NotImplementedError

    def _remembered_plan(self, energy: IntArray) -> Plan:
        plan = self._remembered.get(energy.tobytes()) or self._plan_from(energy)
        if len(self._remembered) * len(energy) < _MOST_REMEMBERED_NODES:
            self._remembered[energy.tobytes()] = plan
        return plan

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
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
    """The paper's Global Cooperative Transmitter."""

    def plan(self, energy: ArrayLike | None = None) -> GctPlan:
        """The critical nodes, lifetimes and slopes behind the thresholds."""
        return plan_from(self._known, self._levels(energy), self._amend, self._may_reprice)

    def _plan_from(self, energy: IntArray) -> Plan:
        plan = self.plan(energy)
        ties = np.ones(len(energy)) if plan.ties is None else plan.ties
        return Plan(plan.thresholds, ties, plan.slopes, reprices=plan.amended and self._may_reprice)


class FluidPolicy(PlannedPolicy):
    """Thresholds μ / Q from the fluid program's prices."""

    def _plan_from(self, energy: IntArray) -> Plan:
        return plan_fluid(self._known, energy, self._may_reprice)
