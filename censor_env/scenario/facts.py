"""Facts about a scenario's scale, from which defaults and budgets are chosen."""

import numpy as np

from ..arrays import FloatArray, IntArray
from . import checks
from .description import Description, once_per_scenario
from .distributions import grouped


@once_per_scenario
def is_lossy(scenario: Description) -> bool:
    """Whether a link that may be used can lose a transmission."""
    delivery = scenario.routing.links.probability if scenario.reroute else scenario.delivery
    return bool((delivery < 1).any())


@once_per_scenario
def mean_importance(scenario: Description) -> float:
    """Of a message before any change, over all the regimes; 1 if every message is worthless."""
    total = messages = 0.0
    for share, (_, rates, importance) in zip(scenario.regime_shares, scenario.traffics, strict=False):
        total += share * sum(one.expected() * rates[nodes].sum() for one, nodes in grouped(importance))
        messages += share * rates.sum()
    return total / messages or 1.0


def largest_payments(scenario: Description) -> IntArray:
    """About the most that one epoch costs each node, and at least 1."""
    if scenario.send is not None:
        return np.maximum(scenario.send.max(axis=1), 1)
    return np.maximum(np.maximum(scenario.sense, scenario.receive) + scenario.transmit + scenario.idle, 1)


def epoch_work(scenario: Description) -> float:
    """What an epoch costs to simulate, where one that charges a single node costs 1."""
    everyone_pays = scenario.send is not None or scenario.idle.any()
    return 1 + scenario.num_nodes / 8 if everyone_pays else 1


@once_per_scenario
def longest_life(scenario: Description) -> float:
    """About how many epochs the network lasts if nothing is sent."""
    if scenario.harvest is not None:
        return float(scenario.harvest.epochs)
    rates = scenario.mean_traffic.source_probability
    sensing = scenario.sense * rates if scenario.censor is None else (scenario.censor - scenario.idle[:, None]) @ rates
    drain = scenario.idle + sensing
    undrained = np.where(scenario.energy > 0, np.inf, 0.0)
    lives = np.divide(scenario.energy, drain, out=undrained, where=drain > 0)
    connected = scenario.routing.tree.along_route(lives, min)
    return float(connected[np.isfinite(connected)].max(initial=1.0))


@once_per_scenario
def mean_gains(scenario: Description) -> FloatArray:
    """What each node can expect to harvest in a slot, over all the weather that an episode may meet."""
    if (harvest := scenario.harvest) is None:
        return checks.frozen(np.zeros(scenario.num_nodes))
    profile, first_rows = harvest.profile, harvest.first_rows
    before_row = np.vstack([np.zeros_like(profile[0]), profile.cumsum(axis=0)])
    laps, end_rows = np.divmod(first_rows + harvest.slots, len(profile))
    totals = laps[:, None] * before_row[-1] + before_row[end_rows] - before_row[first_rows]
    return checks.frozen(totals.mean(axis=0) / harvest.slots * harvest.scale * np.ones(scenario.num_nodes))
