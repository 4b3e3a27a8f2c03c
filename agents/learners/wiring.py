"""How a network is wired to the threshold environment, so that it learns at any number of nodes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import Float32Array, IntArray
from censor_env.core import MACRO_STEPS, MacroStepping

_MOST_WATCHED = 64
SEND_HALF = math.log(2) / 5 - 1  # An action a sends the share exp(-5(a + 1)).


def watched_nodes(scenario: Scenario) -> IntArray:
    """The batteries that the network sees: the sink's neighbours, then those with the most nodes to serve a unit."""
    load = scenario.routing.tree.size / np.maximum(scenario.energy, 1)
    by_urgency = np.lexsort((-load, scenario.parents >= 0))
    return np.sort(by_urgency[:_MOST_WATCHED])


def watched_columns(scenario: Scenario) -> IntArray:
    """Of an observation: the watched batteries; with harvest, the clock and the gateways' gains; an observed regime."""
    watched, nodes = watched_nodes(scenario), scenario.num_nodes
    stepping = MacroStepping(scenario, MACRO_STEPS)
    before_regime = stepping.width - stepping.regimes
    regime = np.arange(before_regime, stepping.width)
    if scenario.harvest is None:
        return np.concatenate([watched, regime])
    clock, gains = np.arange(nodes, before_regime - nodes), np.arange(before_regime - nodes, before_regime)
    return np.concatenate([watched, clock, gains[watched[scenario.parents[watched] < 0]], regime])


def mixing_matrix(scenario: Scenario) -> Float32Array:
    """What each output adds to each node's action: one moves all nodes, one each branch, and one each watched node.

    One node's effect on the reward drowns in noise, so an agent has to explore by moving many together.
    """
    tree, watched, nodes = scenario.routing.tree, watched_nodes(scenario), np.arange(scenario.num_nodes)
    heads_a_branch = (scenario.parents[watched] < 0) & (tree.size[watched] < len(nodes))
    for_all = np.full((1, len(nodes)), 2)
    for_branches = tree.relays_for(watched[heads_a_branch, None], nodes)
    for_nodes = watched[:, None] == nodes
    return np.vstack([for_all, for_branches, for_nodes]).astype(np.float32)


def node_actions(outputs: NDArray[Any], mixing: Float32Array) -> NDArray[Any]:
    """Outputs of zero, as an untrained network gives, send half of the messages: a start that assumes nothing."""
    return SEND_HALF + np.clip(outputs, -1, 1) @ mixing
