"""The bottleneck bound: the fluid bound, with the scarcest batteries solved level by level instead of priced.

Relaxation: one node, the bottleneck, keeps its real battery. All other energy is bought at the fluid prices w. What is
left is a dynamic program over one battery's levels (`dp/one_battery.py`), with value function λ.

Why it is a bound: λ is such that reward so far + λ(level) + the other nodes' priced energy cannot grow in expectation,
whatever the policy. It is a supermartingale, so its starting value bounds the expected return. That is the fluid bound
with the bottleneck's w·e replaced by λ(e), which is lower because it accounts for the end of the battery's life.
Bottlenecks that share no route are independent, so their savings add up.
"""

from typing import NamedTuple

import numpy as np

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray, RecordArray
from censor_env.core import is_lossy, model_of, once_per_scenario
from censor_env.simulator.api import GAMMA

from ..dp import one_battery
from ..fluid_model.program import ROUNDING, FluidProgram
from .fluid import solved_program

_WORK = 1e7  # Levels times sources times attempts, over all tables: about a second
_GAMMA_WORK = 20  # Its H takes that much longer.
_SETUP_WORK = 4_000
_FEWEST_PAYMENTS, _MOST_PAYMENTS = 3, 200  # A table's length in largest payments. Beyond it, λ is nearly linear.
_NEGLIGIBLE = 1e-5  # A share of the priced energy


class BatteryTable(NamedTuple):
    """λ over the levels of one node's battery."""

    node: int  # In the program's network
    bottleneck: RecordArray  # (1,) BOTTLENECK
    members: RecordArray  # MEMBER
    values: FloatArray
    worth: float  # A bound on λ of the full battery


@once_per_scenario
def bottleneck_bound(scenario: Scenario) -> float:
    """For steady traffic on fixed routes. It is never above the fluid bound."""
    solved = solved_program(scenario)
    if solved is None:
        return 0.0
    program, solution = solved
    prices = program.feasible_prices(solution.prices)
    if prices is None:
        return solution.bound
    return min(float(prices @ program.budget) * ROUNDING - _best_bottlenecks(program, prices)[0], solution.bound)


def _best_bottlenecks(program: FluidProgram, prices: FloatArray) -> tuple[float, list[int]]:
    """The most that bottlenecks can take off the fluid bound, and which nodes of the program's network they are."""
    savings = np.zeros(len(prices))
    for table in solve_tables(program, prices):
        savings[table.node] = prices[table.node] * program.budget[table.node] - table.worth
    # No route may hold two bottlenecks. So each node is one, or leaves the choice to its children.
    tree, best_behind = program.dominators, np.zeros(len(prices) + 1)
    chosen_behind: list[list[int]] = [[] for _ in best_behind]
    for node in tree.order[::-1].tolist():
        parent = max(int(tree.parents[node]), -1)
        best_behind[parent] += max(savings[node], best_behind[node])
        chosen_behind[parent] += [node] if savings[node] > best_behind[node] else chosen_behind[node]
    return float(best_behind[-1]), chosen_behind[-1]


def bottleneck_values(scenario: Scenario, discount: float) -> dict[int, tuple[float, FloatArray]]:
    """The bound's value function, as a sum over nodes: each one's units a level, and γ times its value at each level.

    A bottleneck has all of its levels, and any other battery with a price has two. A discount may leave little to
    save for. So the gateways alone, with all other energy free, are tried too: that is a bound as well.
    """
    solved = solved_program(scenario)
    if solved is None or (prices := solved[0].feasible_prices(solved[1].prices)) is None:
        raise InputError(f"the fluid program of {scenario.name!r} gives no prices of energy to build its values on")
    program = solved[0]
    candidates = [_values_by_node(program, prices, _best_bottlenecks(program, prices)[1], discount)]
    if discount < 1:
        gateways = np.flatnonzero(program.dominators.parents < 0).tolist()
        candidates.append(_values_by_node(program, np.zeros(len(prices)), gateways, discount))
    return min(candidates, key=lambda tables: sum(values[-1] for _, values in tables.values()))


def _values_by_node(
    program: FluidProgram, prices: FloatArray, bottlenecks: list[int], discount: float
) -> dict[int, tuple[float, FloatArray]]:
    network, tables = program.network, {}
    worths, allowances = prices * network.energy, np.maximum(program.subtree_profits(prices), 0.0)
    for node in np.flatnonzero(worths > _NEGLIGIBLE * worths.sum()).tolist():
        tables[int(network.nodes[node])] = float(network.energy[node]), np.array([0, worths[node]])
    if sum(int(network.energy[node]) * len(network.tree.subtree(node)) for node in bottlenecks) > 10 * _WORK:
        raise InputError(f"the batteries of {network.scenario.name!r} have too many levels; see Scenario.shrunk")
    for node in bottlenecks:
        records = _records_for(program, prices, node, allowances[node] * bool(prices.any()))
        distributions, values = (
            network.distributions[network.tree.subtree(node)],
            np.zeros(int(network.energy[node]) + 1),
        )
        if one_battery.fill_levels(*records, distributions, model_of(network.scenario).atoms, values, discount):
            tables[int(network.nodes[node])] = 1.0, values
    return tables


def solve_tables(program: FluidProgram, prices: FloatArray) -> list[BatteryTable]:
    """A table for each battery that has a price, the largest w·e first, as far as the work allows."""
    network, worths = program.network, prices * program.budget
    scarce = np.argsort(-worths, kind="stable")[: np.count_nonzero(worths > _NEGLIGIBLE * worths.sum())]
    allowances = np.maximum(program.subtree_profits(prices), 0.0)
    source_work = np.where(network.distributions["kind"] == GAMMA, _GAMMA_WORK, 1)
    tables, work_left = [], _WORK
    for rank, node in enumerate(scarce.tolist()):
        work_left -= _SETUP_WORK + len(prices)
        if work_left <= 0:
            break
        bottleneck, members = _records_for(program, prices, node, allowances[node])
        level_work = source_work[network.tree.subtree(node)].sum() * bottleneck["attempts"][0]
        share_of_work = worths[node] / worths[scarce[rank:]].sum()
        if table := _solve_table(program, node, bottleneck, members, int(share_of_work * work_left / level_work)):
            tables.append(table)
            work_left -= len(table.values) * level_work
    return tables


def _records_for(
    program: FluidProgram, prices: FloatArray, node: int, allowance: float
) -> tuple[RecordArray, RecordArray]:
    """The BOTTLENECK and MEMBER records for keeping `node`'s battery."""
    network, scenario, tree = program.network, program.network.scenario, program.dominators
    subtree, index = tree.subtree(node), network.nodes[node]
    only_bottleneck = 1.0 * (np.arange(len(prices)) == node)
    other_prices = prices * (1 - only_bottleneck)
    censoring = network.idle[node] + network.sensing.T @ only_bottleneck
    bottleneck, members = np.zeros(1, one_battery.BOTTLENECK), np.zeros(len(subtree), one_battery.MEMBER)

    # A source elsewhere may have fallen silent, so the cheapest of all such epochs counts for each.
    bottleneck["silent"] = np.delete(censoring, subtree).min(initial=network.idle[node])
    bottleneck["transmit"], bottleneck["probability"] = scenario.transmit[index], scenario.delivery[index]
    bottleneck["attempts"] = scenario.retries + 1 if scenario.delivery[index] < 1 else 1
    bottleneck["allowance"], bottleneck["price"] = allowance, prices[node]

    if is_lossy(scenario):  # What the bottleneck overhears then varies, and is left out.
        extra = scenario.transmit[index] + scenario.receive[index] * (subtree != node)
    else:
        extra = np.floor(program.priced(only_bottleneck)[subtree] + 1e-6)
    members["parent"][1:] = tree.position[tree.parents[subtree[1:]]] - tree.position[node]
    members["rate"], members["delivery"] = network.rates[subtree], network.delivery[subtree]
    members["reach"] = network.delivery[subtree] / network.delivery[node]
    members["censoring"], members["sending"] = censoring[subtree], censoring[subtree] + extra
    members["offset"] = program.priced(other_prices)[subtree]
    members["fixed_drain"] = (program.fixed_drain.T @ other_prices)[subtree]
    return bottleneck, members


def _solve_table(
    program: FluidProgram, node: int, bottleneck: RecordArray, members: RecordArray, most_levels: int
) -> BatteryTable | None:
    network = program.network
    distributions, atoms = network.distributions[network.tree.subtree(node)], model_of(network.scenario).atoms
    retrying = (bottleneck["attempts"] - 1) * bottleneck["transmit"]
    max_cost = int(max(members["sending"].max() + retrying[0], bottleneck["silent"][0], 1))
    energy = int(network.energy[node])
    top = min(energy, _MOST_PAYMENTS * max_cost, most_levels)
    if top < min(energy, _FEWEST_PAYMENTS * max_cost):
        return None
    values = np.zeros(top + 1)
    if not one_battery.fill_levels(bottleneck, members, distributions, atoms, values, 1.0):
        return None
    if top == energy:
        return BatteryTable(node, bottleneck, members, values, values[-1])
    # A linear function without drift that lies above the table's last levels lies above λ at all higher ones.
    slope = bottleneck["price"][0] * ROUNDING
    line = slope * np.arange(max_cost + 2)
    if one_battery.drift(bottleneck, members, distributions, atoms, line, max_cost + 1)[0] > 0:
        return BatteryTable(node, bottleneck, members, values, np.inf)
    last_levels = np.arange(top - max_cost, top + 1)
    return BatteryTable(node, bottleneck, members, values, (values[last_levels] + slope * (energy - last_levels)).max())
