"""The fluid bound."""

import numpy as np

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import ScenarioLike, endings, once_per_scenario

from ..fluid_model import conic
from ..fluid_model.network import Network, as_planned, require_steady_traffic
from ..fluid_model.program import FluidProgram, on_fixed_routes, on_whole_graph


def upper_bound(scenario: ScenarioLike) -> float:
    """A number that no policy's expected return exceeds, whatever the solver's accuracy."""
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
