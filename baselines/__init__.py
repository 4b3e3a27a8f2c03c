"""The answers from theory: the paper's policies, the exact optimum, and a bound for networks of any size.

"The paper" is "Asymptotic Analysis of Cooperative Censoring Policies in Sensor Networks".

    catalogue.py   `make`: the policies by name
    policies/      the paper's NS, ST, SF, CT and GCT, and ours
    dp/            exact solutions; the paper's Theorem 1 is dp/bellman.py
    fluid_model/   the network at mean rates, and its convex program
    bounds/        one file a relaxation; bounds/yardstick.py chooses among them
    regret/        the oracle, control variates, and the regret decomposition

Symbols, as in the paper:

    e        the battery levels; λ(e) is the optimal value from them
    x        a message's importance; H(v) = E[(x - v)⁺]
    p        each source's chance of a message in an epoch
    Q        the chance that a sent message reaches a sink
    c0, c1   what censoring and sending a message cost each node; C0 and C1 are their means, a column a source
    w        the price of a unit of each node's energy: a Lagrange multiplier, or the slope of λ
    μ        the price of sending a message, which is Δ·w for Δ = (C1 - C0)ᵀ. The threshold on x is μ / Q.

A node's *fixed drain* is its mean cost an epoch if nothing is sent. *Profit* is reward less priced energy. A *gateway*
is a node whose next hop is a sink.
"""

from typing import TYPE_CHECKING

from . import _compat  # noqa: F401
from ._lazy import lazy_exports
from .catalogue import HARVESTING_NAMES, NAMES, make

if TYPE_CHECKING:
    from .bounds.fluid import upper_bound
    from .bounds.yardstick import Yardstick, yardstick
    from .dp.exact import ExactSolution, solve_exact
    from .dp.tabular import TabularMdp, to_tabular
    from .policies.gct import GctPlan, plan_gct
    from .regret.oracle import Oracle, oracle
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "upper_bound": ".bounds.fluid",
            "Yardstick": ".bounds.yardstick",
            "yardstick": ".bounds.yardstick",
            "ExactSolution": ".dp.exact",
            "solve_exact": ".dp.exact",
            "TabularMdp": ".dp.tabular",
            "to_tabular": ".dp.tabular",
            "GctPlan": ".policies.gct",
            "plan_gct": ".policies.gct",
            "Oracle": ".regret.oracle",
            "oracle": ".regret.oracle",
        },
    )

__all__ = [
    "HARVESTING_NAMES",
    "NAMES",
    "ExactSolution",
    "GctPlan",
    "Oracle",
    "TabularMdp",
    "Yardstick",
    "make",
    "oracle",
    "plan_gct",
    "solve_exact",
    "to_tabular",
    "upper_bound",
    "yardstick",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
