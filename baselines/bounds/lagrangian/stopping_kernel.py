"""The inner loops of the stopping problem: when each node stops, and the running profits of known messages."""

import math
from typing import NamedTuple

from censor_env.arrays import FloatArray, IntArray
from censor_env.simulator.api import Model, State, compiled, episode_of, inlined, skip_silence, transition


@compiled
def choose_stop_times(
    order: IntArray, parents: IntArray, windows: IntArray, profits: FloatArray, stop_times: IntArray
) -> None:
    """Maximise Σ profits[node, its stop], with no node stopping after its parent, by dynamic programming on the tree.

    A node's stop lies within `windows[:, node]`. `profits` is overwritten with those of the subtrees.
    """
    for position in range(len(order) - 1, -1, -1):
        node, best = order[position], -math.inf
        for stop in range(profits.shape[1]):
            if not windows[0, node] <= stop <= windows[1, node]:
                profits[node, stop] = -math.inf
            best = max(best, profits[node, stop])
            if parents[node] >= 0:
                profits[parents[node], stop] += best
    for node in order:
        latest = stop_times[parents[node]] if parents[node] >= 0 else profits.shape[1] - 1
        stop_times[node] = 0
        for stop in range(latest + 1):
            if profits[node, stop] > profits[node, stop_times[node]]:
                stop_times[node] = stop


@compiled
def list_messages(
    model: Model, batch: State, last_epoch: int, sources: IntArray, epochs: IntArray, values: FloatArray
) -> int:
    """Censor and note the first episode's messages, until its end, `last_epoch` or full arrays. Returns how many."""
    state, count = episode_of(batch, 0), 0
    status = state.status
    while status.live_sources and status.epoch < last_epoch and count < len(sources):
        if status.source == len(model.nodes):
            skip_silence(model, state, last_epoch)
        else:
            sources[count], epochs[count], values[count] = status.source, status.epoch, status.importance
            count += 1
            transition(model, state, False, None)
    return count


class Messages(NamedTuple):
    """An episode's messages, node by node, in blocks of time."""

    rewards: FloatArray  # Q·x
    epochs: IntArray
    firsts: IntArray  # (N, blocks + 1): where each block's begin
    block: int  # Epochs


class DualCosts(NamedTuple):
    """Costs at the prices w, for each node."""

    sending: FloatArray  # μ
    sensing: FloatArray  # Of having a message
    waiting: FloatArray  # Of an epoch


@inlined
def _through_block(
    messages: Messages, dual_costs: DualCosts, node: int, block: int, profit: float
) -> tuple[float, float, int]:
    """From the profit before the block: that after it, the best of stopping in it, and the message after that stop."""
    sending, sensing, waiting = dual_costs.sending[node], dual_costs.sensing[node], dual_costs.waiting[node]
    best, end = profit - waiting * block * messages.block, messages.firsts[node, block]
    for message in range(end, messages.firsts[node, block + 1]):
        profit += max(messages.rewards[message] - sending, 0.0) - sensing
        stopping = profit - waiting * (messages.epochs[message] + 1)
        if stopping > best:
            best, end = stopping, message + 1
    return profit, best, end


@compiled
def running_profits(messages: Messages, dual_costs: DualCosts, profits: FloatArray) -> None:
    """The most that each node makes by stopping in each block."""
    for node in range(len(profits)):
        profit = 0.0
        for block in range(profits.shape[1]):
            profit, profits[node, block], _ = _through_block(messages, dual_costs, node, block, profit)


@compiled
def tally(messages: Messages, dual_costs: DualCosts, stop_times: IntArray, totals: FloatArray) -> None:
    """Each node's epochs, messages, messages sent and reward, up to its best moment in the block of its stop."""
    for node in range(len(stop_times)):
        first, block = messages.firsts[node, 0], stop_times[node]
        end = _through_block(messages, dual_costs, node, block, 0.0)[2]
        sent, reward = 0.0, 0.0
        for worth in messages.rewards[first:end]:
            worth_sending = worth > dual_costs.sending[node]
            sent += worth_sending
            reward += worth_sending * worth
        epochs = messages.epochs[end - 1] + 1 if end > messages.firsts[node, block] else block * messages.block
        totals[0, node], totals[1, node], totals[2, node], totals[3, node] = epochs, end - first, sent, reward
