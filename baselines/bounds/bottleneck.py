"""The bottleneck bound: the fluid bound, with the scarce batteries solved level by level instead of priced."""

from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.core import Array, is_lossy, model_of, once_per_scenario
from censor_env.simulator.api import GAMMA

from ..dp import one_battery
from ..fluid_model.program import ROUNDING, Program
from .fluid import solved_programme

_WORK = 1e7  # Levels times sources times attempts, over all tables: about a second
_GAMMA_WORK = 20  # Its H takes that much longer.
_SETUP_WORK = 4_000
_FEWEST_PAYMENTS, _MOST_PAYMENTS = 3, 200  # A table's length in dearest payments. Beyond it, λ is all but a line.
_NEGLIGIBLE = 1e-5  # A share of the priced energy


class Table(NamedTuple):
    """λ over the levels of one node's battery."""

    node: int  # In the programme's network
    keeper: Array  # (1,) KEEPER
    members: Array  # MEMBER
    values: Array
    worth: float  # A bound on λ of the full battery


@once_per_scenario
def bottleneck_bound(scenario: Scenario) -> float:
    """For steady traffic on fixed routes. It is never above the fluid bound."""
    solved = solved_programme(scenario)
    if solved is None:
        return 0.0
    programme, solution = solved
    prices = programme.safe_prices(solution.prices)
    if prices is None:
        return solution.bound
    savings = np.zeros(len(prices))
    for table in solve_tables(programme, prices):
        savings[table.node] = prices[table.node] * programme.budget[table.node] - table.worth
    # No route may hold two kept batteries. So each node keeps its own, or leaves the choice to its children.
    tree, best_behind = programme.guardians, np.zeros(len(prices) + 1)
    for node in tree.order[::-1].tolist():
        best_behind[max(int(tree.parents[node]), -1)] += max(savings[node], best_behind[node])
    return min(float(prices @ programme.budget) * ROUNDING - float(best_behind[-1]), solution.bound)


def solve_tables(programme: Program, prices: Array) -> list[Table]:
    """A table for each battery that has a price, the dearest first, as far as the work allows."""
    network, worths = programme.network, prices * programme.budget
    scarce = np.argsort(-worths, kind="stable")[: np.count_nonzero(worths > _NEGLIGIBLE * worths.sum())]
    allowances = np.maximum(programme.subtree_profits(prices), 0.0)
    source_work = np.where(network.laws["kind"] == GAMMA, _GAMMA_WORK, 1)
    tables, work_left = [], _WORK
    for rank, node in enumerate(scarce.tolist()):
        work_left -= _SETUP_WORK + len(prices)
        if work_left <= 0:
            break
        keeper, members = _describe(programme, prices, node, allowances[node])
        level_work = source_work[network.tree.subtree(node)].sum() * keeper["attempts"][0]
        share_of_work = worths[node] / worths[scarce[rank:]].sum()
        if table := _solve(programme, node, keeper, members, int(share_of_work * work_left / level_work)):
            tables.append(table)
            work_left -= len(table.values) * level_work
    return tables


def _describe(programme: Program, prices: Array, node: int, allowance: float) -> tuple[Array, Array]:
    """The KEEPER and MEMBER records for keeping `node`'s battery."""
    network, scenario, tree = programme.network, programme.network.scenario, programme.guardians
    subtree, index = tree.subtree(node), network.nodes[node]
    only_keeper = 1.0 * (np.arange(len(prices)) == node)
    other_prices = prices * (1 - only_keeper)
    censoring = network.idle[node] + network.sensing.T @ only_keeper
    keeper, members = np.zeros(1, one_battery.KEEPER), np.zeros(len(subtree), one_battery.MEMBER)

    # A source elsewhere may have fallen silent, so the cheapest of all such epochs counts for each.
    keeper["silent"] = np.delete(censoring, subtree).min(initial=network.idle[node])
    keeper["transmit"], keeper["probability"] = scenario.transmit[index], scenario.delivery[index]
    keeper["attempts"] = scenario.retries + 1 if scenario.delivery[index] < 1 else 1
    keeper["allowance"], keeper["price"] = allowance, prices[node]

    if is_lossy(scenario):  # What the keeper overhears then varies, and is left out.
        extra = scenario.transmit[index] + scenario.receive[index] * (subtree != node)
    else:
        extra = np.floor(programme.priced(only_keeper)[subtree] + 1e-6)
    members["parent"][1:] = tree.position[tree.parents[subtree[1:]]] - tree.position[node]
    members["rate"], members["delivery"] = network.rates[subtree], network.delivery[subtree]
    members["reach"] = network.delivery[subtree] / network.delivery[node]
    members["censoring"], members["sending"] = censoring[subtree], censoring[subtree] + extra
    members["offset"] = programme.priced(other_prices)[subtree]
    members["upkeep"] = (programme.upkeep.T @ other_prices)[subtree]
    return keeper, members


def _solve(programme: Program, node: int, keeper: Array, members: Array, most_levels: int) -> Table | None:
    network = programme.network
    laws, atoms = network.laws[network.tree.subtree(node)], model_of(network.scenario).atoms
    retrying = (keeper["attempts"] - 1) * keeper["transmit"]
    dearest = int(max(members["sending"].max() + retrying[0], keeper["silent"][0], 1))
    energy = int(network.energy[node])
    top = min(energy, _MOST_PAYMENTS * dearest, most_levels)
    if top < min(energy, _FEWEST_PAYMENTS * dearest):
        return None
    values = np.zeros(top + 1)
    if not one_battery.fill_levels(keeper, members, laws, atoms, values):
        return None
    if top == energy:
        return Table(node, keeper, members, values, values[-1])
    # A line without drift that covers the last levels of the table covers all higher ones.
    slope = keeper["price"][0] * ROUNDING
    line = slope * np.arange(dearest + 2)
    if one_battery.drift(keeper, members, laws, atoms, line, dearest + 1)[0] > 0:
        return Table(node, keeper, members, values, np.inf)
    last_levels = np.arange(top - dearest, top + 1)
    return Table(node, keeper, members, values, (values[last_levels] + slope * (energy - last_levels)).max())
