"""What follows from the fluid programme: the bound, and the thresholds of the `fluid` policy."""

import numpy as np

from censor_env import Scenario
from censor_env.kernel.layout import DISCRETE, Array
from censor_env.scenario import endings
from censor_env.scenario.scenario import ScenarioLike

from . import conic
from .network import Network, require_stationary
from .programme import Programme, on_fixed_routes, on_whole_graph

_BYSTANDER_ROUNDS = 4


def upper_bound(scenario: ScenarioLike) -> float:
    """A number that no policy's expected return exceeds, whatever the solver's accuracy."""
    scenario = Scenario.load(scenario)
    require_stationary(scenario, "the upper bound")
    endings.require_sure_end(scenario)
    network = Network.connected(scenario, scenario.energy)
    if not network.rates @ network.tails(np.zeros(len(network.nodes)))[1]:
        return 0.0
    return conic.solve((on_whole_graph if scenario.reroute else on_fixed_routes)(network)).bound


def solve_plan(network: Network) -> tuple[Programme, conic.Solution]:
    """The programme to plan by on the network's present routes, and its solution."""
    costs = network.hop.tocoo()
    has_bystanders = (costs.data * ~network.tree.relays_for(costs.row, costs.col)).any()
    lifetimes = np.ones(len(network.nodes))
    for _ in range(_BYSTANDER_ROUNDS if has_bystanders else 1):
        programme = on_fixed_routes(network, lifetimes)
        solution = conic.solve(programme, tolerance=1e-5)
        lifetimes = solution.lifetimes
    return programme, solution


def fluid_thresholds(network: Network) -> tuple[Array, Array]:
    """Each source's threshold, and the chance that it sends a message of exactly that importance."""
    programme, solution = solve_plan(network)
    thresholds = programme.priced(solution.prices) / network.delivery
    # A price that sits on an atom, or anywhere between two, doesn't say how much to send. The primal solution does.
    discrete = (network.laws["kind"] == DISCRETE) & (network.rates > 0)
    levels = conic.levels_at(network, solution.sent)
    reaching, above = network.tails(levels)[0], network.tails(np.nextafter(levels, np.inf))[0]
    ties = np.round(np.clip((solution.sent - above) / np.maximum(reaching - above, 1e-300), 0, 1), 7)
    return np.where(discrete, levels, thresholds), np.where(discrete, ties, 1.0)
