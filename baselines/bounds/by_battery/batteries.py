"""Which batteries are scarce, and what each message costs them. To leave a battery out only loosens the bound."""

from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import is_lossy, longest_life, mean_gains, model_of

from ...fluid_model.network import Network, as_independent
from ...fluid_model.tails import tails
from .kernel import Costs

_LEAN_AND_USUAL = (0.35, 1.0)  # Shares of the mean harvest
_SHORT_AND_LONG = (0.15, 0.6)  # Shares of the longest life
_PRICING_ROUNDS = 60
_BUSY = 0.7  # The share of its energy that a battery must be asked for, to be worth a table
_MOST_ON_A_ROUTE = 8


class SourceGroups(NamedTuple):
    """The sources in G groups, within which all are alike to every scarce battery. Rows are `scenario.traffics`."""

    rates: FloatArray  # (traffics, G)
    distributions: RecordArray  # (traffics, G)
    means: FloatArray  # (traffics, G): of the importance
    delivery: FloatArray  # (G,)
    atoms: RecordArray


class Battery(NamedTuple):
    """A scarce battery, and the groups of sources whose messages cost it energy."""

    node: int
    costs: Costs
    own_rates: FloatArray  # (traffics,)
    groups: IntArray
    kinds: IntArray  # For each of the groups, its row of `costs.sending`
    reach: FloatArray  # For each, the chance that a sent message gets as far as this battery
    first_price: float  # A guess, from steady flows
    budget: float  # About what it spends in an epoch
    slack: int  # By how much a last, clipped payment can pass the energy that is left

    @property
    def mean_costs(self) -> FloatArray:
        """Of a sent message from each of the groups."""
        return self.reach * self.costs.mean_sending[self.kinds]


def has_bystanders(scenario: Scenario) -> bool:
    """Whether sending can cost a node that is not on the message's route."""
    if scenario.send is None or scenario.censor is None:
        return bool(scenario.overhear.any())
    return bool((scenario.send - scenario.censor)[~scenario.routing.tree.route_matrix()].any())


def scarce_batteries(scenario: Scenario, *, bounding: bool) -> tuple[SourceGroups, list[Battery]]:
    """For a bound, only the costs on a message's route count, since a bystander may be dead. For a plan all do."""
    known = as_independent(scenario)
    network = Network.connected(known, known.energy)
    rates = np.array([traffic.source_probability[network.nodes] for traffic in known.traffics])
    distributions, atoms = model_of(known).sources[:, network.nodes], model_of(known).atoms
    means = _tails(distributions, atoms, np.zeros(rates.shape))[1]
    each = SourceGroups(rates, distributions, means, network.delivery, atoms)
    if not (rates * means).any():
        return each, []
    budgets = _budgets(scenario)[:, network.nodes]
    prices, loads = _steady_prices(network, each, budgets)
    scarce = _worth_a_table(network, prices, loads)
    first_members, group_of = _group_sources(network, each, scarce)
    summed_rates = np.array([np.bincount(group_of, row) for row in rates], float)
    sources = SourceGroups(
        summed_rates, distributions[:, first_members], means[:, first_members], network.delivery[first_members], atoms
    )
    batteries = []
    for node in scarce:
        costs, groups, kinds, reach = _costs(network, node, first_members, bounding)
        most_drain = (rates @ network.paid_by(node) + rates[:, node] * costs.sensing).max() + costs.waiting
        budget, slack = min(budgets[:, node].max(), most_drain), _slack(scenario, costs)
        own = int(network.nodes[node]), costs, rates[:, node].copy(), groups, kinds, reach, prices[node], budget, slack
        batteries.append(Battery(*own))
    return sources, [battery for battery in batteries if len(battery.groups)]


def _tails(distributions: RecordArray, atoms: RecordArray, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    shares, excesses = np.empty((2, *levels.shape))
    tails(distributions.flatten(), atoms, levels.flatten(), shares.reshape(-1), excesses.reshape(-1))
    return shares, excesses


def _budgets(scenario: Scenario) -> FloatArray:
    """(2, N): what each node has for an epoch, in hard times and in easy ones."""
    if scenario.harvest is None:
        return scenario.energy / (np.array(_SHORT_AND_LONG[::-1])[:, None] * longest_life(scenario))
    income = mean_gains(scenario) / scenario.harvest.slot
    storable = np.minimum(income, scenario.energy / scenario.harvest.slot)
    return np.array(_LEAN_AND_USUAL)[:, None] * storable + scenario.energy / scenario.harvest.epochs


def _steady_prices(network: Network, each: SourceGroups, budgets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each node's mean price and highest load, as a share of its budget, if a traffic and a budget were to last."""
    richest = np.argsort(-(each.rates * each.means).sum(axis=1))
    prices, loads = [], []
    for traffic in np.unique(richest[np.linspace(0, len(richest) - 1, 4).astype(int)]):
        rates, fixed_drain = each.rates[traffic], network.fixed_drain(each.rates[traffic])
        unit = each.means[traffic].max() / max(network.priced(np.ones(len(rates))).max(), 1)
        for budget in budgets:
            price, spare = np.full(len(rates), unit), np.maximum(budget - fixed_drain, 0.05 * budget)
            for stride in np.linspace(0.6, 0.1, _PRICING_ROUNDS):
                sent = _tails(each.distributions[traffic], each.atoms, network.priced(price) / each.delivery)[0]
                load = network.sending_costs(rates * sent) / spare
                price *= np.clip(load, 0.3, 2) ** stride
            prices.append(price)
            loads.append(np.maximum(load, fixed_drain / budget))
    return np.mean(prices, axis=0), np.max(loads, axis=0)


def _worth_a_table(network: Network, prices: FloatArray, loads: FloatArray) -> list[int]:
    """The busy nodes, except those behind a far more expensive battery that has no more energy, and runs out first."""
    scenario, tree = network.scenario, network.tree
    gains = mean_gains(scenario)[network.nodes]
    hop_costs = (scenario.receive + scenario.transmit / scenario.delivery)[network.nodes]
    shares_weather = scenario.send is None and (scenario.harvest is None or scenario.harvest.kind != "random")
    busy = np.flatnonzero((loads > _BUSY) | ((network.parents < 0) & (scenario.harvest is None)))
    kept, on_route = np.zeros(0, np.int64), np.zeros(len(prices), np.int64)
    for node in busy[np.argsort(-prices[busy], kind="stable")].tolist():
        ahead = kept[tree.relays_for(kept, node)]
        is_poorer = (network.energy[ahead] <= network.energy[node]) & (gains[ahead] <= gains[node])
        is_cheap = prices[node] < 0.3 * prices[ahead].max(initial=0.0)
        is_shielded = is_cheap and (is_poorer & (hop_costs[ahead] >= hop_costs[node])).any()
        is_crowded = on_route[tree.subtree(node)].max() >= _MOST_ON_A_ROUTE and network.parents[node] >= 0
        if not is_crowded and not (is_shielded and shares_weather and not scenario.overhear.any()):
            kept = np.append(kept, node)
            on_route[tree.subtree(node)] += 1
    return sorted(kept.tolist())


def _first_scarce(own: int, ahead: int) -> int:
    return own if own >= 0 else ahead


def _group_sources(network: Network, each: SourceGroups, scarce: list[int]) -> tuple[IntArray, IntArray]:
    """The first member of each group, and each source's group."""
    scenario, nodes = network.scenario, np.arange(len(network.nodes))
    if scenario.send is not None or scenario.overhear.any():
        return nodes, nodes
    is_scarce = np.isin(nodes, scarce)
    nearest = network.tree.along_route(np.where(is_scarce, nodes, -1), _first_scarce)
    parameters = [each.distributions[field] for field in ("kind", "first", "second", "first_atom", "end_atom")]
    keys = np.vstack([nearest, is_scarce, network.delivery, *parameters]).T
    _, first_members, group_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first_members, group_of.ravel()


def _costs(
    network: Network, node: int, sources: IntArray, bounding: bool
) -> tuple[Costs, IntArray, IntArray, FloatArray]:
    """The node's costs; which of `sources` it pays for; and their kinds and reach."""
    scenario, index = network.scenario, network.nodes[node]
    waiting, sensing = int(scenario.idle[index]), int(scenario.sense[index])
    on_route, mean_costs = network.tree.relays_for(node, sources), network.paid_by(node)[sources]
    if scenario.censor is not None:  # Another source may be cut off, so the cheapest of such epochs counts for all.
        censoring = scenario.censor[index, network.nodes]
        waiting = min(waiting, int(censoring.min()))
        sensing = int(censoring[node]) - waiting
        mean_costs = mean_costs + (mean_costs > 0) * (sources != node) * (censoring[sources] - waiting)
    attempts, retrying = np.ones(1), np.zeros(1, np.int64)
    if is_lossy(scenario) and (bounding or not has_bystanders(scenario)):
        first_costs = on_route * (scenario.transmit[index] + scenario.receive[index] * (sources != node))
        reach = network.delivery[sources] / network.delivery[node]
        if (miss := 1 - scenario.delivery[index]) > 0:
            attempts = -np.diff(miss ** np.arange(scenario.retries + 1), append=0.0)
            retrying = scenario.transmit[index] * np.arange(scenario.retries + 1)
    else:
        mean_costs = mean_costs * (on_route | (not bounding))
        first_costs = np.ceil(mean_costs - 1e-6).astype(np.int64)
        reach = (
            np.minimum(mean_costs / np.maximum(first_costs, 1), 1.0) if is_lossy(scenario) else np.ones(len(sources))
        )
    groups = np.flatnonzero((first_costs > 0) & (reach > 0))
    is_own = sources[groups] == node
    relayed_costs = np.unique(first_costs[groups][~is_own])
    sending = np.append(first_costs[groups][is_own].max(initial=1), relayed_costs)[:, None] + retrying
    kinds = np.where(is_own, 0, 1 + np.searchsorted(relayed_costs, first_costs[groups]))
    return Costs(waiting, sensing, sending, attempts, sending @ attempts), groups, kinds, reach[groups]


def _slack(scenario: Scenario, costs: Costs) -> int:
    """Without losses nobody sends what cannot be paid for."""
    return max(costs.waiting + costs.sensing + is_lossy(scenario) * int(costs.sending.max()) - 1, 0)
