"""The bound from the exact solver, for a tiny network whose exogenous state a policy cannot fully see.

Relaxation: the policy is told the current regime, the clearness last seen (rounded up to the top of its bin), or which
day of a recording the episode began on. More information cannot lower the optimum.
"""

import math

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import once_per_scenario

from ..dp import dropping, finite_horizon
from ..dp.exact import AFFORDABLE_WORK, induction_work, relays_could_drop
from ..dp.exogenous import is_cloudy, recorded_days
from ..dp.induction import backward_induction
from ..dp.memory import TooLargeError, value_table
from ..dp.outcomes import dropping_tables, two_action_tables

_FEWEST_BINS, _MOST_BINS = 16, 128


def _weather_states(scenario: Scenario) -> int:
    """As many as are affordable, or 0 if those are too few."""
    affordable = AFFORDABLE_WORK / induction_work(scenario)
    if is_cloudy(scenario.harvest):
        return int(min(affordable, _MOST_BINS)) * (affordable >= _FEWEST_BINS)
    return recorded_days(scenario.harvest) * (affordable >= recorded_days(scenario.harvest))


def fits_jointly(scenario: Scenario) -> bool:
    return math.isfinite(induction_work(scenario)) and _weather_states(scenario) > 0


@once_per_scenario
def joint_bounds(scenario: Scenario) -> FloatArray:
    """The bound for each state of the first slot's weather, even if relays drop. Infinite if it is out of reach."""
    bins = _weather_states(scenario)
    try:
        values = value_table(scenario)
        solved = backward_induction(
            scenario, two_action_tables(scenario, values, 1), finite_horizon.step_back, bins=bins
        )
        if relays_could_drop(scenario, solved.energy_never_harms):
            solved = backward_induction(scenario, dropping_tables(scenario, values), dropping.step_back, bins=bins)
    except TooLargeError:
        return np.full(bins, math.inf)
    return solved.first_values[:, -1]
