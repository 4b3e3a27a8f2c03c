"""The policy of `algo="prices"`."""

import functools
import threading

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import ThresholdPolicy

from ..weights import Weights, require_shapes
from .experience import Experience
from .program import PricePlan, PriceProgram

_ONE_AT_A_TIME = threading.Lock()  # Threads that start from the same levels would each make the same plan.
_PLANS_KEPT = 1_024


class PricePolicy(ThresholdPolicy):
    """Sends a message whose importance, times its chance of arriving, beats the price of the energy that it takes.

    It holds its thresholds for the episode. For one that starts from other levels than the batteries it trained on, it
    works out prices again from what it has learnt.

    Args:
        scenario: The one that it was trained on.
        weights: The arrays of a run folder's `policy.npz`. `agents.load` reads them for you.

    Example:
        >>> policy = agents.train(Scenario.line(2, energy=400), "run", algo="prices", epochs=4_000, progress=False)
        >>> policy.prices().round(1)  # Only the sink's neighbour is short of energy.
        array([0. , 0.3])
    """

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        super().__init__(scenario)
        self._experience = Experience(scenario.num_nodes)
        self._own_plan = PricePlan.sending_everything(scenario.num_nodes)
        arrays = {**self._experience.arrays(), **self._own_plan._asdict()}
        require_shapes(weights, {name: array.shape for name, array in arrays.items()})
        for name, array in arrays.items():
            array[...] = weights[name]
        self._other_plans: dict[bytes, PricePlan] = {}

    def prices(self, energy: ArrayLike | None = None) -> FloatArray:
        """(N,) importance per unit of energy, in an episode from these (N,) battery levels; by default, full ones."""
        return self._plan_from(self._levels(energy)).prices.copy()

    def thresholds_and_ties(self, energy: IntArray) -> tuple[FloatArray, FloatArray]:
        """For (rows, N) battery levels: the thresholds, and the chance of sending at a tie, each (rows, N)."""
        plans = [self._plan_from(levels) for levels in energy]
        return np.array([plan.thresholds for plan in plans]), np.array([plan.ties for plan in plans])

    @functools.cached_property
    def _program(self) -> PriceProgram:
        return PriceProgram(self._experience)

    def _plan_from(self, levels: IntArray) -> PricePlan:
        if np.array_equal(levels, self.scenario.energy):
            return self._own_plan
        with _ONE_AT_A_TIME:
            if len(self._other_plans) > _PLANS_KEPT:
                self._other_plans.clear()
            if (key := levels.tobytes()) not in self._other_plans:
                self._other_plans[key] = self._program.plan(levels)
            return self._other_plans[key]
