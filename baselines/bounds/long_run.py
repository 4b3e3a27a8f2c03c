"""The bound for regimes with batteries that outlast very many slots: the fluid bound at the long-run mean traffic.

Relaxation: energy is bought at prices w, so the return is at most w·budget plus the nodes' profits. A node's profit f
depends on the regime. With g its highest long-run mean, and h the solution of the Poisson equation f - P*·f = h - P·h,
the profit up to any stopping time is at most g for each epoch, plus the range of h. So at prices that leave no
connected set a positive g, the bound is w·budget plus those ranges.
"""

import math

import numpy as np

from censor_env import Scenario
from censor_env.core import model_of, once_per_scenario

from ..dp.exogenous import regime_chain, slot_lengths
from ..fluid_model.network import Network
from ..fluid_model.program import ROUNDING
from .fluid import bounding_program, fluid_prices
from .lagrangian.sources import FixedCosts, Sources
from .lagrangian.subproblem import subtree_profits

_MARGINS = 1e-6 * 1.3 ** np.arange(80)  # By which the prices are raised


@once_per_scenario
def long_run_bound(scenario: Scenario) -> float:
    """For independent messages and no harvest; infinite if no prices will do."""
    network, guess = Network.connected(scenario, scenario.energy), fluid_prices(scenario)
    if guess is None or scenario.replays:
        return math.inf
    program, fixed_costs, nodes = bounding_program(network), FixedCosts.of(network), network.nodes
    rates = np.array([traffic.source_probability[nodes] for traffic in scenario.traffics])
    sources = Sources(scenario, np.ascontiguousarray(model_of(scenario).sources[:, nodes]), rates, program.delivery)
    transitions = regime_chain(scenario)[1]
    identity = np.eye(len(transitions))
    limit = (identity + transitions) / 2  # The lazy chain has the same long-run means P*, and converges to them.
    for _ in range(60):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    guess = guess[nodes]
    for margin in _MARGINS:
        prices = guess + margin * (guess + 0.01 * (guess @ program.budget) / program.budget.sum())
        earned = sources.earnings(program.priced(prices) / program.delivery, fixed_costs.on_route.T @ prices)[0]
        profits = (earned - fixed_costs.waiting * prices).reshape(len(scenario.phases), len(identity), -1)
        means = limit @ profits
        if subtree_profits(program, means.max(axis=1))[:, program.dominators.gateways].max() <= 0:
            relative_values = np.linalg.solve(identity - transitions + limit, profits - means)
            # A phase may begin and end within a slot.
            ranges = np.ptp(relative_values, axis=1) + 2 * np.abs(profits - means).max(axis=1)
            return float(prices @ program.budget + slot_lengths(scenario)[0] * ranges.sum()) * ROUNDING
    return math.inf
