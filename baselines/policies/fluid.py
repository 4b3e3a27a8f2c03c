"""The plan of the `fluid` policy: thresholds μ / Q, with μ = Δ·w from the fluid program's Lagrange multipliers w."""

import numpy as np

from censor_env import Scenario
from censor_env.arrays import IntArray
from censor_env.core import endings
from censor_env.simulator.api import DISCRETE

from ..fluid_model import conic
from ..fluid_model.network import Network
from ..fluid_model.program import FluidProgram, on_fixed_routes
from ..fluid_model.simulation import FluidSimulation, Plan, can_simulate, routes_interact

_OVERHEARING_ROUNDS = 4


def solve_plan(network: Network) -> tuple[FluidProgram, conic.FluidSolution]:
    """The program to plan by on the network's present routes, and its solution.

    What a node overhears depends on the lifetimes, so with overhearing they are found by fixed-point iteration.
    """
    costs = network.hop.tocoo()
    off_route = ~network.tree.relays_for(costs.row, costs.col)
    has_overhearing = costs.data[off_route].any()
    lifetimes = np.ones(len(network.nodes))
    for _ in range(_OVERHEARING_ROUNDS if has_overhearing else 1):
        program = on_fixed_routes(network, lifetimes)
        solution = conic.solve(program, tolerance=1e-5)
        lifetimes = solution.lifetimes
    return program, solution


def plan_fluid(known: Scenario, levels: IntArray, may_reprice: bool) -> Plan:
    """The program's plan, amended where deaths change the survivors' costs, which the program does not see."""
    endings.require_sure_end(known)
    network, count = Network.connected(known, levels), known.num_nodes
    if not network.rates.any():
        return Plan(np.full(count, np.inf), np.ones(count), np.zeros(count))
    plan = program_plan(network)
    if routes_interact(known) and can_simulate(known):
        return FluidSimulation(known, levels).amended(plan, may_reprice)
    return plan


def program_plan(network: Network) -> Plan:
    """The thresholds, ties and prices of the program's solution."""
    program, solution = solve_plan(network)
    thresholds = program.priced(solution.prices) / network.delivery
    # A price that sits on an atom, or anywhere between two, doesn't say how much to send. The primal solution does.
    discrete = (network.distributions["kind"] == DISCRETE) & (network.rates > 0)
    levels = conic.levels_at(network, solution.sent)
    above = network.tails(np.nextafter(levels, np.inf))[0]
    at_level = np.maximum(network.tails(levels)[0] - above, 1e-300)
    ties = np.clip((solution.sent - above) / at_level, 0, 1).round(7)
    thresholds, ties = np.where(discrete, levels, thresholds), np.where(discrete, ties, 1.0)
    return Plan(network.spread(thresholds, np.inf), network.spread(ties, 1.0), network.spread(solution.prices, 0.0))
