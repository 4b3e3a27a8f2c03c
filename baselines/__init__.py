"""The answers from theory: the paper's policies, the exact optimum, and a bound for networks of any size."""

from . import _compat  # noqa: F401
from .bounds.fluid import upper_bound
from .bounds.yardstick import Yardstick, yardstick
from .catalogue import HARVESTING_NAMES, NAMES, make
from .dp.exact import ExactSolution, solve_exact
from .policies.gct import GctPlan, plan_gct

__all__ = [
    "HARVESTING_NAMES",
    "NAMES",
    "ExactSolution",
    "GctPlan",
    "Yardstick",
    "make",
    "plan_gct",
    "solve_exact",
    "upper_bound",
    "yardstick",
]
