"""Control variates: terms of mean zero that follow a return's noise, so that subtracting them narrows its interval.

At the fluid prices w, a good policy's return is close to w·e plus the profit of each message that it meets. So

    C = Σ ((Q·x - μ)⁺ - w·c0 - the mean of that)

over each source's messages while it is connected, plus like terms for link losses. Whether a source is still connected
is settled before its next message is drawn, so C is a stopped martingale: its mean is 0 for any policy and any prices.
With the exact solution, `records.py` uses the martingale of λ instead.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import EpisodeBatch, available_cores, model_of
from censor_env.simulator.api import NEVER, STATUS

from ..fluid_model.tails import tails
from .replay_kernel import sum_surpluses

_FEWEST_TO_FIT = 8  # Episodes
_LARGEST_COEFFICIENT = 1.5
_TASKS = 32


def epochs_connected(batch: EpisodeBatch) -> IntArray:
    """The epochs in which each node could reach a sink, with shape (episodes, N). The episodes must have ended."""
    scenario, played = batch.scenario, batch.state.status["epoch"][:, None]
    alive = np.minimum(batch.state.ledger["died_at"], played - 1) + 1
    # The last column is the sinks'.
    connected = np.column_stack([np.zeros_like(alive), np.full(batch.count, NEVER)])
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


def priced_control_variate(
    scenario: Scenario, pricing: RecordArray, keys: NDArray[np.uint64], connected: IntArray
) -> FloatArray:
    """The module's C, with shape (episodes, policies).

    `keys` has each episode's random key, and `connected` is `epochs_connected` with shape (episodes, policies, N).
    """
    model, found = model_of(scenario), np.empty(connected.shape)

    def sum_episodes(episodes: IntArray) -> None:
        scratch = np.zeros(1, STATUS)
        for episode in episodes:
            ends, sums = connected[episode].ravel(), np.zeros(len(pricing))
            sum_surpluses(model, scratch, keys[episode], pricing, ends, ends.argsort(), sums, found[episode].ravel())

    pool = ThreadPoolExecutor(available_cores())
    try:
        list(pool.map(sum_episodes, np.array_split(np.arange(len(keys)), _TASKS)))
    finally:
        pool.shutdown(cancel_futures=True)
    return found.sum(axis=2) - _expected_surplus(scenario, pricing[:-1], connected)


def _expected_surplus(scenario: Scenario, pricing: RecordArray, connected: IntArray) -> FloatArray:
    model, expected = model_of(scenario), np.zeros(connected.shape[:2])
    shares, excesses = np.empty(len(pricing)), np.empty(len(pricing))
    for phase, distributions in zip(scenario.phases, model.sources, strict=True):
        tails(distributions[:-1], model.atoms, pricing["threshold"].copy(), shares, excesses)
        an_epoch = phase.source_probability * (pricing["delivery"] * excesses - pricing["fixed_drain"])
        expected += (np.clip(connected, phase.epoch, distributions["until"][0]) - phase.epoch) @ an_epoch
    return expected


def variance_reduced(returns: FloatArray, control: FloatArray) -> FloatArray:
    """return - β·control for each episode, where β = Cov(return, control) / Var(control).

    Each β is fitted on the other episodes (leave-one-out), so the mean stays unbiased. With few episodes β is 1.
    """
    count = len(returns)
    if count < _FEWEST_TO_FIT:
        return returns - control
    own_control, own_return = control - control.mean(), returns - returns.mean()
    without_own = count / (count - 1)
    covariance = own_control @ own_return - without_own * own_control * own_return
    variance = own_control @ own_control - without_own * own_control**2
    coefficients = np.divide(covariance, variance, out=np.ones(count), where=variance > 1e-12 * (control @ control))
    return returns - np.clip(coefficients, 0, _LARGEST_COEFFICIENT) * control
