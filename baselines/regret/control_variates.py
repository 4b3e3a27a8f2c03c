"""Taking the luck of the messages out of returns, without bias. docs/comparing.md gives the reasons."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from censor_env import Scenario
from censor_env.core import Array, EpisodeBatch, available_cores, model_of
from censor_env.simulator.api import NEVER, STATUS

from ..fluid_model.tails import tails
from .replay_kernel import sum_surpluses

_FEWEST_TO_FIT = 8  # Episodes
_MOST_WEIGHT = 1.5
_TASKS = 32


def epochs_connected(lanes: EpisodeBatch) -> Array:
    """For each finished episode and node: in how many epochs it could reach a sink."""
    scenario, played = lanes.scenario, lanes.state.status["epoch"][:, None]
    alive = np.minimum(lanes.state.ledger["died_at"], played - 1) + 1
    # The last column is the sinks'.
    connected = np.column_stack([np.zeros_like(alive), np.full(lanes.count, NEVER)])
    if not scenario.reroute:
        for node in scenario.routing.tree.order.tolist():
            connected[:, node] = np.minimum(alive[:, node], connected[:, max(scenario.parents[node], -1)])
        return connected[:, :-1]
    links = scenario.routing.links
    receivers, first_links = np.maximum(links.receiver, -1), np.searchsorted(links.sender, range(scenario.num_nodes))
    for row, own in zip(connected, alive, strict=True):
        while True:  # A node is connected for as long as its best neighbour is.
            longer = np.minimum(own, np.maximum.reduceat(row[receivers], first_links))
            if np.array_equal(longer, row[:-1]):
                break
            row[:-1] = longer
    return connected[:, :-1]


def priced_luck(scenario: Scenario, pricing: Array, keys: Array, connected: Array) -> Array:
    """For each episode and policy: what its sources' messages were worth at these prices, less what was expected.

    `connected` is by episode, policy and node. The luck has mean 0 whatever the policy and the prices.
    """
    model, found = model_of(scenario), np.empty(connected.shape)

    def sum_episodes(episodes: Array) -> None:
        scratch = np.zeros(1, STATUS)
        for episode in episodes:
            stops, sums = connected[episode].ravel(), np.zeros(len(pricing))
            sum_surpluses(model, scratch, keys[episode], pricing, stops, stops.argsort(), sums, found[episode].ravel())

    pool = ThreadPoolExecutor(available_cores())
    try:
        list(pool.map(sum_episodes, np.array_split(np.arange(len(keys)), _TASKS)))
    finally:
        pool.shutdown(cancel_futures=True)
    return found.sum(axis=2) - _expected_surplus(scenario, pricing[:-1], connected)


def _expected_surplus(scenario: Scenario, pricing: Array, connected: Array) -> Array:
    model, expected = model_of(scenario), np.zeros(connected.shape[:2])
    shares, excesses = np.empty(len(pricing)), np.empty(len(pricing))
    for phase, laws in zip(scenario.phases, model.sources, strict=True):
        tails(laws[:-1], model.atoms, pricing["threshold"].copy(), shares, excesses)
        an_epoch = phase.source_probability * (pricing["delivery"] * excesses - pricing["upkeep"])
        expected += (np.clip(connected, phase.epoch, laws["until"][0]) - phase.epoch) @ an_epoch
    return expected


def variance_reduced(returns: Array, luck: Array) -> Array:
    """Each return less its luck, weighted by how far the policy's returns follow it.

    A poor policy follows it little, and the whole would add noise. Each weight is fitted on the other episodes alone,
    so the mean stays unbiased.
    """
    count = len(returns)
    if count < _FEWEST_TO_FIT:
        return returns - luck
    own_luck, own_return = luck - luck.mean(), returns - returns.mean()
    without_own = count / (count - 1)
    covariance = own_luck @ own_return - without_own * own_luck * own_return
    variance = own_luck @ own_luck - without_own * own_luck**2
    weights = np.divide(covariance, variance, out=np.ones(count), where=variance > 1e-12 * (luck @ luck))
    return returns - np.clip(weights, 0, _MOST_WEIGHT) * luck
