"""The bound for overhearing and rerouting: branch and bound over the order in which key nodes are cut off.

Relaxation: the fluid bound cannot charge a node for overhearing, as it may be dead by then, nor keep routes away from
it, as it may be alive. Once the order of deaths is fixed, both are known in each stage between two deaths. So the
episodes are partitioned by that order, and each order gets prices w at which none of its stages makes an expected
profit. As in `fluid.py`, w·budget then bounds it.

The order with the highest bound is branched on the node that most overspends its battery. Since an episode's order is
random, the bounds are combined by `branching.soft_maximum`, and not by their maximum.
"""

import math

import numpy as np

from censor_env import Scenario
from censor_env.core import Tree, once_per_scenario

from .fluid import solved_program
from .lagrangian.branching import soft_maximum
from .staged.prices import ROUNDS, DeathOrder, DeathOrders
from .staged.program import StagedProgram, Stages

_WORK = 7e7  # In evaluations of an exponential's H: about five seconds
_ROUND_WORK = 12_000  # Python's overhead for a round of `DeathOrders.optimised`
_MOST_ENTRIES = 5e5  # Flows times the nodes that hear each
_BRANCHED_AT_ONCE = 12
_LEAST_BRANCHING_SCORE = 0.01
_THETAS = 2.0 ** np.arange(1, 13)  # Those to try, times the bound


@once_per_scenario
def order_bound(scenario: Scenario) -> float:
    """For steady traffic. Where there is little to gain, or too much to search, it may be above the fluid bound."""
    solved = solved_program(scenario)
    if solved is None:
        return 0.0
    program, solution = solved
    count = len(program.budget)
    if program.hop.shape[1] * program.network.hop.nnz / count > _MOST_ENTRIES:
        return math.inf
    nothing_known = Stages(np.zeros((1, count), bool), np.zeros((1, count), bool))
    lifetimes = np.maximum(solution.lifetimes[program.dominators.gateways], 1.0)
    longest = lifetimes.max(keepdims=True)
    root = DeathOrder(nothing_known, solution.prices, longest, lifetimes[None] / longest, math.inf, np.zeros(count))
    staged = StagedProgram(program)
    return _combined_bound(staged, _branch_and_bound(staged, root))


def _branch_and_bound(staged: StagedProgram, root: DeathOrder) -> list[DeathOrder]:
    """Best-first search, until the work is spent or no node overspends. Returns the leaves, the highest first."""
    leaves, work_left = DeathOrders(staged, [root]).optimised(), _WORK
    while True:
        leaves.sort(key=lambda order: -order.bound)
        new_leaves: list[DeathOrder] = []
        work_left -= ROUNDS * _ROUND_WORK
        for _ in range(_BRANCHED_AT_ONCE):
            if not leaves or leaves[0].branching_scores.max() < _LEAST_BRANCHING_SCORE:
                break
            children = _branch(leaves[0], staged.program.dominators)
            work_left -= ROUNDS * staged.work * sum(len(child.lengths) for child in children)
            if work_left < 0:
                break
            new_leaves += children
            del leaves[0]
        if not new_leaves:
            return leaves
        leaves += DeathOrders(staged, new_leaves).optimised()


def _branch(order: DeathOrder, dominators: Tree) -> list[DeathOrder]:
    """Add a key node: a child for each stage in which it may be cut off, with that stage split in two."""
    key, nodes = int(order.branching_scores.argmax()), np.arange(len(order.prices))
    needed_by_key, needing_key = dominators.relays_for(nodes, key), dominators.relays_for(key, nodes)
    children, new_stages = [], np.arange(len(order.lengths) + 1)
    for split in range(len(order.lengths)):
        key_is_connected, old_stage = (new_stages <= split)[:, None], new_stages - (new_stages > split)
        connected = order.stages.connected[old_stage] | (key_is_connected & needed_by_key)
        cut_off = order.stages.cut_off[old_stage] | (~key_is_connected & needing_key)
        if not (connected & cut_off).any():
            stages, uptimes = Stages(connected, cut_off), order.uptimes[old_stage]
            lengths = order.lengths[old_stage] / np.where(old_stage == split, 2, 1)
            children.append(order._replace(stages=stages, lengths=lengths, uptimes=uptimes))
    return children


def _combined_bound(staged: StagedProgram, leaves: list[DeathOrder]) -> float:
    """The soft maximum of the leaves' bounds, at the θ that is best judging by the first and highest."""
    highest = leaves[0]
    if len(leaves) == 1 or highest.bound == math.inf:
        return highest.bound
    alone, gaps = DeathOrders(staged, [highest]), np.array([order.bound - highest.bound for order in leaves])

    def estimate(theta: float) -> float:
        return alone.bounds(theta)[0] + soft_maximum(gaps, theta)

    theta = min((_THETAS / highest.bound).tolist(), key=estimate)
    return soft_maximum(DeathOrders(staged, leaves).bounds(theta), theta)
