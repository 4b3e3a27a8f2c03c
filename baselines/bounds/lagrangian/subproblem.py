"""The Lagrangian subproblem: what a network would do if it could buy energy at given prices.

Each message takes its cheapest route, and is sent if Q·x >= μ. A subtree stays connected only if it makes a profit.
Arrays have a row for each of many sets of prices.
"""

from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray, IntArray
from censor_env.core import largest_payments

from ...fluid_model.network import Matrix
from ...fluid_model.program import FluidProgram
from . import subproblem_kernel
from .sources import Sources


def apply_to_rows(rows: FloatArray, matrix: Matrix) -> FloatArray:
    """`matrix` applied to each row."""
    return np.ascontiguousarray((matrix @ rows.T).T)


class Routes(NamedTuple):
    taken: IntArray  # The flow on which each node's cheapest route begins
    thresholds: FloatArray  # μ / Q on it


def cheapest_routes(program: FluidProgram, flow_costs: FloatArray) -> Routes:
    shape = len(flow_costs), len(program.budget)
    distances, taken = np.empty(shape), np.zeros(shape, np.int64)
    subproblem_kernel.cheapest_routes(program.flows, flow_costs, distances, taken)
    return Routes(taken, distances * (program.injection / program.delivery))


def flow_loads(program: FluidProgram, routes: Routes, sent: FloatArray) -> FloatArray:
    """The messages on each flow, if each source sends so many."""
    held, loads = np.ascontiguousarray(sent * program.injection), np.zeros((len(sent), program.hop.shape[1]))
    subproblem_kernel.load_flows(program.flows, routes.taken, held, np.empty(sent.shape[1], np.int64), loads)
    return loads


def subtree_profits(program: FluidProgram, profits: FloatArray) -> FloatArray:
    """G: each node's profit, with that of the parts behind it that make one."""
    totals = np.array(profits, order="C")
    subproblem_kernel.add_profitable(program.dominators.order, program.dominators.parents, totals)
    return totals


def epochs_connected(program: FluidProgram, totals: FloatArray, gateway_epochs: FloatArray) -> FloatArray:
    """Given G, a node stays for as long as its dominator if that pays, and else not at all."""
    tree, epochs = program.dominators, np.empty(totals.shape)
    epochs[:, tree.gateways] = gateway_epochs
    subproblem_kernel.follow_parents(tree.order, tree.parents, totals, epochs)
    return epochs


def price_units(program: FluidProgram, sources: Sources) -> FloatArray:
    """A scale for each node's price: that at which a mean message from its subtree is just worth passing on."""
    network, behind = program.network, program.dominators.summed_over_subtree
    income = sources.earnings(np.zeros(1), np.zeros(1))[0].sum(axis=0)
    messages = sources.rates.sum(axis=0)
    overall = income.sum() / max(messages.sum(), 1e-300)
    worth = np.where(behind(income) > 0, behind(income) / np.maximum(behind(messages), 1e-300), overall)
    return worth / largest_payments(network.scenario)[network.nodes]
