"""The `bottleneck` policy: the fluid plan, corrected by the levels of the scarce batteries on a message's route."""

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Scenario
from censor_env.core import Array, CompiledPolicy, EpisodeBatch, ScenarioLike, endings, model_of, once_per_scenario
from censor_env.simulator.api import DISCRETE

from ..bounds.bottleneck import solve_tables
from ..dp import one_battery
from ..fluid_model.network import Network, as_planned
from .fluid import plan_fluid, programmes_plan, solve_plan
from .thresholds import FluidPolicy

_TIE_WIDTH = 0.01  # As a share of the price


class BottleneckPolicy(CompiledPolicy):
    """For fixed routes. Unlike the policies with fixed thresholds, it feels the end of life."""

    reads_units = True

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._guide = _guide_for(as_planned(self.scenario))

    def thresholds(self, energy: ArrayLike | None = None) -> Array:
        """The least importance that each source sends at these battery levels; at full ones by default."""
        thresholds = np.empty(self.scenario.num_nodes)
        one_battery.guided_thresholds(self._guide, self._levels(energy).copy(), thresholds)
        return thresholds

    def _decide(self, energy: Array, sources: Array, importance: Array, starts: Array) -> Array:
        actions = np.empty(len(sources), np.int64)
        one_battery.guided_actions(model_of(self.scenario), self._guide, energy, sources, importance, actions)
        return actions

    def play(self, lanes: EpisodeBatch) -> None:
        lanes.run(one_battery.play_guided, self._guide)


def bottleneck_policy(scenario: Scenario) -> BottleneckPolicy | FluidPolicy:
    """A table holds all other prices fixed. So where deaths change the prices, the fluid plan is left as it is."""
    if scenario.reroute or plan_fluid(as_planned(scenario), scenario.energy, may_reprice=True).reprices:
        return FluidPolicy(scenario)
    return BottleneckPolicy(scenario)


def _least_costs(scenario: Scenario) -> tuple[Array, Array]:
    """What sending costs a source at least, and what it costs a relay. A node needs one unit to be alive at all."""
    if scenario.send is not None:
        own, relayed = scenario.send.diagonal(), scenario.send.T
    else:
        hop = scenario.idle + scenario.transmit
        own, relayed = hop + scenario.sense, (hop + scenario.receive)[None]
    return np.maximum(own, 1), np.ascontiguousarray(np.maximum(relayed, 1))


def _nearest_keeper(own: int, above: int) -> int:
    return own if own >= 0 else above


@once_per_scenario
def _guide_for(scenario: Scenario) -> one_battery.Guide:
    endings.require_sure_end(scenario)
    count, network = scenario.num_nodes, Network.connected(scenario, scenario.energy)
    stops, keepers = np.zeros(count, one_battery.STOP), np.zeros(count, one_battery.KEEPER)
    members, values = [np.zeros(0, one_battery.MEMBER)], [np.zeros(0)]
    thresholds, ties = np.full(count, np.inf), np.ones(count)
    stops["parent"], stops["next_keeper"] = scenario.parents, -1
    stops["own_cost"], relay_costs = _least_costs(scenario)
    if network.rates.any():
        nodes, (programme, solution) = network.nodes, solve_plan(network)
        thresholds, ties = programmes_plan(network)[:2]
        stops["price"][nodes], stops["delivery"][nodes] = programme.priced(solution.prices), network.delivery
        stops["position"][nodes] = network.tree.position
        stops["least_correction"][nodes] = _TIE_WIDTH * stops["price"][nodes] * (network.laws["kind"] == DISCRETE)
        for table in solve_tables(programme, solution.prices):
            node = nodes[table.node]
            keepers[node], stop = table.keeper[0], stops[node]
            stop["first_member"], stop["first_value"] = sum(map(len, members)), sum(map(len, values))
            stop["next_keeper"], stop["levels"] = node, len(table.values)
            members.append(table.members)
            values.append(table.values)
        stops["next_keeper"][nodes] = network.tree.along_route(stops["next_keeper"][nodes], _nearest_keeper)
    all_members = np.concatenate(members, dtype=one_battery.MEMBER)
    return one_battery.Guide(stops, keepers, all_members, np.concatenate(values), thresholds, ties, relay_costs)
