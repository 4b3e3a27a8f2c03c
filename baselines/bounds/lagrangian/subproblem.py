"""What a network would do if it could buy energy at given prices. Arrays have a row for each of many settings."""

from typing import NamedTuple

import numpy as np

from censor_env.core import Array, largest_payments

from ...fluid_model.network import Matrix
from ...fluid_model.program import Program
from . import subproblem_kernel
from .accounts import Sources


def times(rows: Array, matrix: Matrix) -> Array:
    """`matrix` applied to each row."""
    return np.ascontiguousarray((matrix @ rows.T).T)


class Routes(NamedTuple):
    taken: Array  # The flow on which each node's cheapest route begins
    thresholds: Array  # μ / Q on it


def cheapest_routes(programme: Program, flow_costs: Array) -> Routes:
    shape = len(flow_costs), len(programme.budget)
    distances, taken = np.empty(shape), np.zeros(shape, np.int64)
    subproblem_kernel.cheapest_routes(programme.flows, flow_costs, distances, taken)
    return Routes(taken, distances * (programme.injection / programme.delivery))


def flow_loads(programme: Program, routes: Routes, sent: Array) -> Array:
    """The messages on each flow, if each source sends so many."""
    held, loads = np.ascontiguousarray(sent * programme.injection), np.zeros((len(sent), programme.hop.shape[1]))
    subproblem_kernel.load_flows(programme.flows, routes.taken, held, np.empty(sent.shape[1], np.int64), loads)
    return loads


def subtree_profits(programme: Program, profits: Array) -> Array:
    """G: each node's profit, with that of the parts behind it that make one."""
    totals = np.array(profits, order="C")
    subproblem_kernel.add_profitable(programme.guardians.order, programme.guardians.parents, totals)
    return totals


def epochs_connected(programme: Program, totals: Array, gateway_epochs: Array) -> Array:
    """Given G, a node stays for as long as its guardian if that pays, and else not at all."""
    tree, epochs = programme.guardians, np.empty(totals.shape)
    epochs[:, tree.gateways] = gateway_epochs
    subproblem_kernel.follow_parents(tree.order, tree.parents, totals, epochs)
    return epochs


def price_units(programme: Program, sources: Sources) -> Array:
    """For each node, the price at which a mean message from its part of the network is just worth passing on."""
    network, behind = programme.network, programme.guardians.summed_over_subtree
    income = sources.earnings(np.zeros(1), np.zeros(1))[0].sum(axis=0)
    messages = sources.rates.sum(axis=0)
    overall = income.sum() / max(messages.sum(), 1e-300)
    worth = np.where(behind(income) > 0, behind(income) / np.maximum(behind(messages), 1e-300), overall)
    return worth / largest_payments(network.scenario)[network.nodes]
