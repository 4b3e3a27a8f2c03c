"""The policy of `--algo prices`."""

import functools
import threading
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Scenario
from censor_env.core import Array, ThresholdPolicy

from .experience import Experience
from .program import Plan, Program

_ONE_AT_A_TIME = threading.Lock()  # Threads that start from the same levels would each make the same plan.
_PLANS_KEPT = 1_024


class PricePolicy(ThresholdPolicy):
    """Sends a message whose importance, times its chance of arriving, beats the price of the energy that it takes.

    It holds its thresholds for the episode. For one that starts from other levels than the batteries it trained on, it
    works out prices again from what it has learnt.
    """

    def __init__(self, scenario: Scenario, weights: Mapping[str, Array]) -> None:
        super().__init__(scenario)
        self._experience = Experience(scenario.num_nodes)
        self._own_plan = Plan.sending_everything(scenario.num_nodes)
        for name, array in {**self._experience.arrays(), **self._own_plan._asdict()}.items():
            array[...] = weights[name].reshape(array.shape)
        self._other_plans: dict[bytes, Plan] = {}

    def prices(self, energy: ArrayLike | None = None) -> Array:
        """What a unit of each node's energy is worth, in an episode from these levels; from full ones by default."""
        return self._plan_from(self._levels(energy)).prices.copy()

    def thresholds_and_ties(self, energy: Array) -> tuple[Array, Array]:
        plans = [self._plan_from(levels) for levels in energy]
        return np.array([plan.thresholds for plan in plans]), np.array([plan.ties for plan in plans])

    @functools.cached_property
    def _programme(self) -> Program:
        return Program(self._experience)

    def _plan_from(self, levels: Array) -> Plan:
        if np.array_equal(levels, self.scenario.energy):
            return self._own_plan
        with _ONE_AT_A_TIME:
            if len(self._other_plans) > _PLANS_KEPT:
                self._other_plans.clear()
            if (key := levels.tobytes()) not in self._other_plans:
                self._other_plans[key] = self._programme.plan(levels)
            return self._other_plans[key]
