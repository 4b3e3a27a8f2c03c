"""Choosing when each node stops, no later than its parent; and the running profits of messages known in hindsight."""

import math
from typing import NamedTuple

from censor_env.simulator.api import Array, Model, State, compiled, episode_of, inlined, skip_silence, transition


@compiled
def choose_stops(order: Array, parents: Array, windows: Array, profits: Array, stops: Array) -> None:
    """`profits[node, stop]` becomes that of the node's subtree. A node's stop is within `windows[:, node]`."""
    for position in range(len(order) - 1, -1, -1):
        node, best = order[position], -math.inf
        for stop in range(profits.shape[1]):
            if not windows[0, node] <= stop <= windows[1, node]:
                profits[node, stop] = -math.inf
            best = max(best, profits[node, stop])
            if parents[node] >= 0:
                profits[parents[node], stop] += best
    for node in order:
        latest = stops[parents[node]] if parents[node] >= 0 else profits.shape[1] - 1
        stops[node] = 0
        for stop in range(latest + 1):
            if profits[node, stop] > profits[node, stops[node]]:
                stops[node] = stop


@compiled
def list_messages(model: Model, lanes: State, last_epoch: int, sources: Array, epochs: Array, values: Array) -> int:
    """Censor in lane 0, and note each message, until the end, `last_epoch` or the arrays are full. Returns how many."""
    state, count = episode_of(lanes, 0), 0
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

    rewards: Array  # Q·x
    epochs: Array
    firsts: Array  # (N, blocks + 1): where each block's begin
    block: int  # Epochs


class Tariff(NamedTuple):
    """Priced costs, for each node."""

    sending: Array  # μ
    sensing: Array  # A message
    waiting: Array  # An epoch


@inlined
def _through_block(
    messages: Messages, tariff: Tariff, node: int, block: int, profit: float
) -> tuple[float, float, int]:
    """From the profit before the block: that after it, the best of stopping in it, and the message after that stop."""
    sending, sensing, waiting = tariff.sending[node], tariff.sensing[node], tariff.waiting[node]
    best, end = profit - waiting * block * messages.block, messages.firsts[node, block]
    for message in range(end, messages.firsts[node, block + 1]):
        profit += max(messages.rewards[message] - sending, 0.0) - sensing
        stopping = profit - waiting * (messages.epochs[message] + 1)
        if stopping > best:
            best, end = stopping, message + 1
    return profit, best, end


@compiled
def running_profits(messages: Messages, tariff: Tariff, profits: Array) -> None:
    """The most that each node makes by stopping in each block."""
    for node in range(len(profits)):
        profit = 0.0
        for block in range(profits.shape[1]):
            profit, profits[node, block], _ = _through_block(messages, tariff, node, block, profit)


@compiled
def tally(messages: Messages, tariff: Tariff, stops: Array, totals: Array) -> None:
    """Each node's epochs, messages, messages sent and reward, up to its best moment in the block of its stop."""
    for node in range(len(stops)):
        first, block = messages.firsts[node, 0], stops[node]
        end = _through_block(messages, tariff, node, block, 0.0)[2]
        sent, reward = 0.0, 0.0
        for worth in messages.rewards[first:end]:
            worth_sending = worth > tariff.sending[node]
            sent += worth_sending
            reward += worth_sending * worth
        epochs = messages.epochs[end - 1] + 1 if end > messages.firsts[node, block] else block * messages.block
        totals[0, node], totals[1, node], totals[2, node], totals[3, node] = epochs, end - first, sent, reward
