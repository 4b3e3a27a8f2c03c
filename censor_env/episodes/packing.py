"""A scenario as the arrays that the kernels read."""

import math

import numpy as np

from ..arrays import FloatArray, IntArray, RecordArray
from ..scenario.description import Description, once_per_scenario
from ..scenario.distributions import grouped
from ..scenario.facts import is_lossy
from ..simulator import layout
from ..simulator.layout import HarvestModel, Model


def _alias_table(rates: FloatArray) -> tuple[list[float], list[int]]:
    """Walker's alias table over the sources and silence: each cell's chance of being kept, and its alias.

    Vose, "A Linear Algorithm for Generating Random Numbers with a Given Distribution" (1991).
    """
    silence = 1 - rates.sum()
    weights = np.append(rates, silence if silence > 1e-9 else 0.0)
    keep = (weights * len(weights) / weights.sum()).tolist()
    alias = [int(weights.argmax())] * len(weights)
    short = [cell for cell, share in enumerate(keep) if share < 1]
    spare = [cell for cell, share in enumerate(keep) if share >= 1]
    while short and spare:
        cell, donor = short.pop(), spare[-1]
        alias[cell] = donor
        keep[donor] = (keep[donor] + keep[cell]) - 1
        if keep[donor] < 1:
            short.append(spare.pop())
    return [min(share, 1.0) for share in keep], alias


def _traffic(scenario: Description) -> tuple[RecordArray, RecordArray]:
    sources = np.zeros((len(scenario.traffics), scenario.num_nodes + 1), layout.SOURCE)
    atoms, used = [], 0
    for phase, table in zip(scenario.traffics, sources, strict=True):
        table["keep"], table["alias"] = _alias_table(phase.source_probability)
        table["has_future"][:-1] = phase.source_probability > 0
        for distribution, nodes in grouped(phase.importance):
            atoms.append(distribution.atoms())
            table["kind"][nodes] = distribution.kernel_code
            table["first"][nodes], table["second"][nodes] = distribution.parameters()
            table["first_atom"][nodes], table["end_atom"][nodes] = used, used + len(atoms[-1])
            used += len(atoms[-1])
    sources["scale"] = np.where(sources["kind"] == layout.EXPONENTIAL, sources["first"], np.inf)
    by_phase = sources.reshape(len(scenario.phases), -1, scenario.num_nodes + 1)
    by_phase["until"] = np.array([*(change.epoch for change in scenario.changes), layout.NEVER])[:, None, None]
    by_phase["has_future"] = np.logical_or.accumulate(by_phase["has_future"][::-1])[::-1]
    if scenario.regimes is not None:
        by_phase["has_future"] = scenario.regimes.reachable @ by_phase["has_future"]
    return sources, np.concatenate(atoms, dtype=layout.ATOM)


def _regime_chain(scenario: Description) -> FloatArray:
    if scenario.regimes is None:
        return np.ones((2, 1))
    cumulative = np.vstack([scenario.regimes.matrix, scenario.regimes.initial]).cumsum(axis=1)
    return cumulative / cumulative[:, -1:]


def _columns(scenario: Description) -> IntArray:
    if scenario.censor is None or scenario.send is None:
        return np.zeros((4, 0, 0), np.int64)
    extra = (scenario.send - scenario.censor).T  # The paper's C1 - C0, as [source, node]
    on_route = scenario.routing.tree.route_matrix().T
    # Matrices don't say what a relay pays for a message that it drops. Take what relaying costs beyond its own send.
    receive = np.maximum(extra - extra.diagonal(), 0) * on_route
    transmit, bystander = extra * on_route - receive, extra * ~on_route
    return np.ascontiguousarray([scenario.censor.T, receive, transmit, bystander])


def _harvest_model(scenario: Description) -> HarvestModel | None:
    if (harvest := scenario.harvest) is None:
        return None
    climate, sites = np.zeros(1, layout.CLIMATE), np.zeros(scenario.num_nodes, layout.SITE)
    climate["slot"], climate["slots"], climate["geometric"] = harvest.slot, harvest.slots, harvest.kind == "random"
    if harvest.kind == "solar":
        climate["cloud"], climate["spell_ends"] = harvest.cloud, -math.expm1(-1 / (harvest.spell * harvest.day))
    sites["capacity"], sites["scale"] = scenario.energy, harvest.scale
    return HarvestModel(climate, sites, harvest.profile.copy(), harvest.first_rows, scenario.routing.tree.order.copy())


@once_per_scenario
def model_of(scenario: Description) -> Model:
    """The scenario as constants for the kernels."""
    nodes, links = scenario.routing.links.packed(scenario.num_nodes)
    for cost in ("sense", "receive", "transmit", "overhear", "idle"):
        nodes[cost] = getattr(scenario, cost)
    nodes["gateway"] = scenario.parents < 0
    nodes["home_link"] = scenario.routing.links.leading_to(scenario.parents)
    nodes["first_child"] = [children[0] if children else -1 for children in scenario.routing.tree.children]
    nodes["next_sibling"] = -1
    for children in scenario.routing.tree.children:
        if len(children) > 1:
            nodes["next_sibling"][children[:-1]] = children[1:]
    rules = np.zeros(1, layout.RULES)
    rules["attempts"] = scenario.retries + 1
    rules["radio"] = scenario.censor is None
    rules["idles"], rules["overhears"] = scenario.idle.any(), scenario.overhear.any()
    rules["lossy"], rules["reroute"] = is_lossy(scenario), scenario.reroute
    rules["regime_slot"] = layout.NEVER if scenario.regimes is None else scenario.regimes.slot
    plain = rules["radio"] & ~(rules["idles"] | rules["overhears"] | rules["lossy"] | rules["reroute"])
    flags = (0 if plain else layout.BEYOND_PLAIN_RADIO) + (0 if scenario.harvest is None else layout.HARVESTS)
    sources, atoms = _traffic(scenario)
    chain = _regime_chain(scenario)
    return Model(
        rules, nodes, links, _columns(scenario), sources, atoms, chain, _harvest_model(scenario), (True,) * flags
    )
