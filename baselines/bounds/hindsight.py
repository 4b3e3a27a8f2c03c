"""The bound for replayed readings: the most that each episode could earn, knowing all its messages beforehand.

Relaxation: the episode's messages are revealed at the start (a perfect-information relaxation), and energy is bought at
prices w >= 0.

Why it is a bound: a seed fixes the messages, whatever the policy does. The return is the priced energy spent, at most
w·budget, plus each message's profit, at most (Q·x - μ)⁺ - w·c0, over the time for which its source is connected. The
best choice of those times (`lagrangian/stopping_times.py`) therefore bounds the very episode. With lossy links it
bounds the mean over their losses. The bundle method and branch and bound make it tight.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import EpisodeBatch, endings, is_lossy, once_per_scenario

from ..fluid_model.network import Network
from ..fluid_model.program import ROUNDING
from .lagrangian import stopping_kernel
from .lagrangian.branching import branch_and_bound
from .lagrangian.bundle import Column
from .lagrangian.sources import FixedCosts
from .lagrangian.stopping_times import MOST_GROUPS, Group, StoppingRelaxation, groups_of

_BLOCKS = 400
_ROUNDS, _ROUNDS_FOR_REGIONS = 40, 30
_CHUNK = 1 << 18  # Messages
_MOST_MESSAGES, _MOST_EPOCHS = 1.2e7, 3e8


class _Hindsight(StoppingRelaxation):
    """A stopping time is a block of epochs. Within its block, each node stops at its own best moment."""

    tolerance = 1e-4

    def __init__(self, group: Group, sources: IntArray, epochs: IntArray, values: FloatArray) -> None:
        network = group.program.network
        local = network.spread(np.arange(len(network.nodes)), -1).astype(np.int32)[sources]
        ours = np.flatnonzero(local >= 0)
        horizon = int(epochs[ours[-1]]) + 1 if len(ours) else 1
        block = -(-horizon // _BLOCKS)
        super().__init__(group, np.arange(0, horizon + 1, block))
        by_node = ours[np.argsort(local[ours], kind="stable")]
        local, epochs, blocks = local[by_node], epochs[by_node], len(self.times)
        edges = blocks * np.arange(len(network.nodes))[:, None] + np.arange(blocks + 1)
        firsts = np.searchsorted(blocks * local + epochs // block, edges)
        self._messages = stopping_kernel.Messages(values[by_node] * self.program.delivery[local], epochs, firsts, block)

    def best_columns(self, prices: FloatArray, region: IntArray) -> list[Column]:
        dual_costs, count = self.dual_costs(prices), len(prices)
        profits, totals = np.empty((count, len(self.times))), np.empty((4, count))
        stopping_kernel.running_profits(self._messages, dual_costs, profits)
        stop_times = self.best_stop_times(profits, region)
        stopping_kernel.tally(self._messages, dual_costs, stop_times, totals)
        return [self.column(prices, stop_times, *totals)]


@once_per_scenario
def _longest_lived(scenario: Scenario) -> Scenario | None:
    """One with the same messages, whose nodes stay connected at least as long if it censors all; None if for ever."""
    if scenario.censor is None:
        return scenario
    waiting = np.minimum(scenario.idle, scenario.censor.min(axis=1))
    radio = scenario.replace(censor=None, send=None, idle=waiting, sense=scenario.censor.diagonal() - waiting)
    return None if endings.free_to_wait(radio) else radio


def _all_messages(scenario: Scenario, seed: int) -> list[NDArray[Any]]:
    """The sources, epochs and importances of the messages that censoring everything would see."""
    batch, chunks = EpisodeBatch(scenario, 1), [(np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0))]
    batch.restart([seed])
    while not batch.ended[0]:
        chunk = np.empty(_CHUNK, np.int32), np.empty(_CHUNK, np.int64), np.empty(_CHUNK)
        pause = int(batch.state.status["epoch"][0]) + batch.budget
        count = stopping_kernel.list_messages(batch.model, batch.state, pause, *chunk)
        chunks.append((chunk[0][:count].copy(), chunk[1][:count].copy(), chunk[2][:count].copy()))
    return [np.concatenate(column) for column in zip(*chunks, strict=True)]


@once_per_scenario
def hindsight_seconds(scenario: Scenario) -> float:
    """About what one episode's bound takes, from counts alone. Infinite if its messages are too many to hold."""
    radio = _longest_lived(scenario)
    if radio is None:
        return math.inf
    network = Network.connected(radio, radio.energy)
    fixed_costs, ends = FixedCosts.of(network), [*(phase.epoch for phase in radio.phases[1:]), math.inf]
    epochs = messages = 0.0
    for phase, end, rates in zip(radio.phases, ends, network.rates_by_phase(), strict=True):
        lifetimes = np.minimum(fixed_costs.lifetimes(network, rates), end - phase.epoch)[rates > 0]
        messages += float(rates[rates > 0] @ lifetimes)
        epochs = phase.epoch + lifetimes.max(initial=0.0)
        if epochs < end and (rates > 0)[network.distributions["has_future"]].all():
            break
    if messages > _MOST_MESSAGES or epochs > _MOST_EPOCHS:
        return math.inf
    branches = 1 if radio.reroute else min(len(network.tree.gateways), MOST_GROUPS)
    return 0.025 * branches + 3e-4 * radio.num_nodes + 4e-7 * messages + 1e-8 * epochs


def hindsight_bound(scenario: Scenario, seed: int) -> float:
    """For the episode of `seed`."""
    radio = _longest_lived(scenario)
    assert radio is not None
    messages, total = _all_messages(radio, seed), 0.0
    for group in groups_of(scenario):
        hindsight = _Hindsight(group, *messages)
        root = hindsight.solve(_ROUNDS)
        # Link losses could decide the region at random, and then the highest of the regions' bounds would not do.
        total += branch_and_bound(hindsight, root, 0 if is_lossy(scenario) else _ROUNDS_FOR_REGIONS)[-1].bound
    return total * ROUNDING
