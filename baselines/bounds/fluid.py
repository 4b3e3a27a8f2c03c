"""The fluid bound: the value of the convex program in `fluid_model/program.py`.

Relaxation: batteries limit only the *expected* energy spent, and not that of each episode.

Why it is a bound: take any policy, and let τ be each node's expected epochs connected, m = p·τ its messages, and t
those that it sends. For any level v, the importance sent is at most Σ (x - v)⁺ + v·(number sent). A message's
importance is independent of whether its source is still connected, so the expected return is at most
Σ Q·(m·H(v) + v·t), whose minimum over v is the program's objective. No node spends more than its battery, or outlives
its dominator, so (τ, t) is feasible.

The number returned is a dual value, w·budget, at prices w that are checked to leave no subtree a profit. So it does not
rest on the solver's accuracy.
"""

import numpy as np

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import ScenarioLike, endings, once_per_scenario

from ..fluid_model import conic
from ..fluid_model.network import Network, as_planned, require_steady_traffic
from ..fluid_model.program import FluidProgram, on_fixed_routes, on_whole_graph


def upper_bound(scenario: ScenarioLike) -> float:
    """The fluid bound, which no policy's expected return exceeds. `yardstick` is often tighter, and takes any scenario.

    Args:
        scenario: A `Scenario`, or anything that `Scenario.load` takes, with steady traffic and no harvest.

    Returns:
        The bound, in units of importance summed over an episode.

    Raises:
        InputError: If the traffic is not steady, the nodes harvest, or an episode need never end.

    Example:
        >>> round(baselines.upper_bound(Scenario.line(2, energy=40)), 2)
        11.59
    """
    scenario = Scenario.load(scenario)
    require_steady_traffic(scenario, "the upper bound")
    if scenario.harvest is not None:
        raise InputError(
            f"the upper bound is for batteries that only drain; {scenario.name!r} needs baselines.yardstick"
        )
    endings.require_sure_end(scenario)
    solved = solved_program(scenario)
    return solved[1].bound if solved else 0.0


def fluid_prices(scenario: Scenario) -> FloatArray | None:
    """The price w of each node's energy, for the scenario as planned; None where it has no one price."""
    planned = as_planned(scenario)
    if planned.harvest is not None or endings.free_to_wait(planned):
        return None
    solved = solved_program(planned)
    return solved[0].network.spread(solved[1].prices, 0.0) if solved else None


def bounding_program(network: Network) -> FluidProgram:
    return (on_whole_graph if network.scenario.reroute else on_fixed_routes)(network)


@once_per_scenario
def solved_program(scenario: Scenario) -> tuple[FluidProgram, conic.FluidSolution] | None:
    """The program behind `upper_bound`, and its solution; None if there is nothing to earn."""
    network = Network.connected(scenario, scenario.energy)
    mean_importances = network.tails(np.zeros(len(network.nodes)))[1]
    if not network.rates @ mean_importances:
        return None
    program = bounding_program(network)
    return program, conic.solve(program)
