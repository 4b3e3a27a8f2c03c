"""`fixed`: the best thresholds, one a node, that never move. Found by pattern search on `constant`'s trials."""

from collections.abc import Callable

import numpy as np

from censor_env import Harvest, Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import EpisodeBatch, once_per_scenario

from ..fluid_model.network import as_planned
from ..fluid_model.simulation import Plan
from .constant import best_constant, trial_episodes, trial_return, trial_scenario
from .fluid import plan_fluid
from .harvesting import balanced_budgets, plan_for_budgets

_TRIALS_A_STAGE = 40
_MOST_DIRECTIONS = 10
_MOST_SHORT_EPISODES = 10_000  # Where a battery lasts a few messages, fewer would fit the noise.
_Stages = list[tuple[list[FloatArray], float]]  # Of the search: the directions, and the first step's factor


def pattern_search(
    earned: Callable[[FloatArray], float], start: FloatArray, directions: list[FloatArray], factor: float
) -> FloatArray:
    """Scale the entries that each direction marks, for as long as that helps. Then again, in finer steps."""
    best, best_return, trials = start, earned(start), 0
    for step in (factor, factor**0.5, factor**0.25):
        for direction in directions:
            for scale in (step**direction, step**-direction):
                before = best
                while (trials := trials + 1) <= _TRIALS_A_STAGE and (tried := earned(best * scale)) > best_return:
                    best, best_return = best * scale, tried
                if best is not before:
                    break
    return best


def largest(weights: FloatArray) -> IntArray:
    """The nodes of positive weight, the largest first."""
    return np.argsort(-weights, kind="stable")[: min(np.count_nonzero(weights), _MOST_DIRECTIONS)]


def _best_budgeted(scenario: Scenario, harvest: Harvest, earned_by: Callable[[Plan], float]) -> Plan:
    """Begin as `balanced`. Vary all the energy budgets, then each of those with the largest priced energy."""
    nodes = np.arange(scenario.num_nodes)

    def earned_on(budgets: FloatArray) -> float:
        return earned_by(plan_for_budgets(scenario, budgets))

    budgets = pattern_search(earned_on, balanced_budgets(scenario, harvest), [np.ones(len(nodes))], 1.4)
    scarcest = largest(plan_for_budgets(scenario, budgets).prices * budgets)
    directions = [1.0 * (nodes == node) for node in scarcest]
    return plan_for_budgets(scenario, pattern_search(earned_on, budgets, directions, 1.4))


@once_per_scenario
def best_fixed(scenario: Scenario) -> Plan:
    """Begin from a plan or from `constant`. Vary all thresholds, those behind the busiest nodes, then single ones."""
    played, tree, nodes = trial_scenario(scenario), scenario.routing.tree, np.arange(scenario.num_nodes)
    episodes = trial_episodes(played) if scenario.harvest else trial_episodes(played, _MOST_SHORT_EPISODES)
    batch, everyone = EpisodeBatch(played, episodes), np.ones(len(nodes))

    def earned_by(plan: Plan) -> float:
        return trial_return(batch, plan.thresholds, plan.ties)

    if scenario.harvest is None:
        planned = plan_fluid(as_planned(scenario), scenario.energy, may_reprice=False)
    else:
        planned = _best_budgeted(scenario, scenario.harvest, earned_by)
    constant = Plan(best_constant(scenario) * everyone, everyone, planned.prices)
    busiest = largest((tree.size - 1) * (tree.size < len(nodes)))
    subtrees = [tree.relays_for(node, nodes).astype(np.float64) for node in busiest]
    sources = [1.0 * (nodes == node) for node in largest(scenario.mean_traffic.source_probability / tree.depth)]
    stages: _Stages = [([everyone], 1.3), (subtrees, 1.2), (sources, 1.3), ([everyone, *sources], 1.1)]

    def refined(plan: Plan, stages: _Stages) -> Plan:
        thresholds = plan.thresholds
        for directions, factor in stages:
            thresholds = pattern_search(
                lambda tried: trial_return(batch, tried, plan.ties), thresholds, directions, factor
            )
        return plan._replace(thresholds=thresholds)

    best = refined(max(planned, constant, key=earned_by), stages)
    if scenario.regimes is None:
        return best
    # A plan for the mean traffic can lead to a poor local optimum, so start again, and move whole depths first.
    depths = [1.0 * (tree.depth == depth) for depth in np.unique(tree.depth)[:_MOST_DIRECTIONS]]
    return max(best, refined(constant, [(depths, 1.5), (depths, 1.2), *stages[1:]]), key=earned_by)
