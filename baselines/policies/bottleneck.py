"""The `bottleneck` policy: the fluid plan, corrected by the levels of the scarce batteries on a message's route.

For each such battery, the linear cost w·(c1 - c0) in μ is replaced by λ(level - c0) - E[λ(level - c1)], from the tables
of `bounds/bottleneck.py`. A message that some node on its route cannot pay for is never sent.
"""

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import CompiledPolicy, EpisodeBatch, ScenarioLike, endings, model_of, once_per_scenario
from censor_env.simulator.api import DISCRETE

from .._compat import HoldsRecordArrays
from ..bounds.bottleneck import solve_tables
from ..dp import one_battery
from ..fluid_model.network import Network, as_planned
from .fluid import plan_fluid, program_plan, solve_plan
from .planned import FluidPolicy

_TIE_WIDTH = 0.01  # As a share of the price


class BottleneckPolicy(CompiledPolicy, HoldsRecordArrays):
    """For fixed routes. Unlike fixed thresholds, it accounts for the end of the batteries' life."""

    reads_units = True

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._plan = _corrected_plan(as_planned(self.scenario))

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """The least importance that each source sends at these battery levels; at full ones by default."""
        thresholds = np.empty(self.scenario.num_nodes)
        one_battery.corrected_thresholds(self._plan, self._levels(energy).copy(), thresholds)
        return thresholds

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        actions = np.empty(len(sources), np.int64)
        one_battery.corrected_actions(model_of(self.scenario), self._plan, energy, sources, importance, actions)
        return actions

    def play(self, lanes: EpisodeBatch) -> None:
        lanes.run(one_battery.play_corrected, self._plan)


def bottleneck_policy(scenario: Scenario) -> BottleneckPolicy | FluidPolicy:
    """A table holds all other prices fixed. So where deaths change the prices, the fluid plan is left as it is."""
    if scenario.reroute or plan_fluid(as_planned(scenario), scenario.energy, may_reprice=True).reprices:
        return FluidPolicy(scenario)
    return BottleneckPolicy(scenario)


def _least_costs(scenario: Scenario) -> tuple[IntArray, IntArray]:
    """What sending costs a source at least, and what it costs a relay. A node needs one unit to be alive at all."""
    if scenario.send is not None:
        own, relayed = scenario.send.diagonal(), scenario.send.T
    else:
        hop = scenario.idle + scenario.transmit
        own, relayed = hop + scenario.sense, (hop + scenario.receive)[None]
    return np.maximum(own, 1), np.ascontiguousarray(np.maximum(relayed, 1))


def _nearest_bottleneck(own: int, above: int) -> int:
    return own if own >= 0 else above


@once_per_scenario
def _corrected_plan(scenario: Scenario) -> one_battery.CorrectedPlan:
    endings.require_sure_end(scenario)
    count, network = scenario.num_nodes, Network.connected(scenario, scenario.energy)
    route_nodes, bottlenecks = np.zeros(count, one_battery.ROUTE_NODE), np.zeros(count, one_battery.BOTTLENECK)
    members, values = [np.zeros(0, one_battery.MEMBER)], [np.zeros(0)]
    thresholds, ties = np.full(count, np.inf), np.ones(count)
    route_nodes["parent"], route_nodes["next_bottleneck"] = scenario.parents, -1
    route_nodes["own_cost"], relay_costs = _least_costs(scenario)
    if network.rates.any():
        nodes, (program, solution) = network.nodes, solve_plan(network)
        thresholds, ties = program_plan(network)[:2]
        route_nodes["price"][nodes], route_nodes["delivery"][nodes] = program.priced(solution.prices), network.delivery
        route_nodes["position"][nodes] = network.tree.position
        route_nodes["least_correction"][nodes] = (
            _TIE_WIDTH * route_nodes["price"][nodes] * (network.distributions["kind"] == DISCRETE)
        )
        for table in solve_tables(program, solution.prices):
            node = nodes[table.node]
            bottlenecks[node], route_node = table.bottleneck[0], route_nodes[node]
            route_node["first_member"], route_node["first_value"] = sum(map(len, members)), sum(map(len, values))
            route_node["next_bottleneck"], route_node["levels"] = node, len(table.values)
            members.append(table.members)
            values.append(table.values)
        route_nodes["next_bottleneck"][nodes] = network.tree.along_route(
            route_nodes["next_bottleneck"][nodes], _nearest_bottleneck
        )
    all_members = np.concatenate(members, dtype=one_battery.MEMBER)
    return one_battery.CorrectedPlan(
        route_nodes, bottlenecks, all_members, np.concatenate(values), thresholds, ties, relay_costs
    )
