"""The inner loops of one battery's subproblem. subproblem.py has the equations.

An offer curve g(w) is what an epoch's messages gain beyond their energy at the price w. It is convex, so its chords
lie above it. `chords[..., k]` is the chord between the price scale·k / (K - k) and the next, as an intercept and the
chance that the epoch's message is accepted.
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import Float32Array, FloatArray, IntArray
from censor_env.simulator.api import compiled, inlined


class Costs(NamedTuple):
    """What a battery pays. Its C kinds of message differ in their cost, and the first kind is its own."""

    waiting: int  # In every epoch
    sensing: int  # On top, for a message of its own
    sending: IntArray  # (C, attempts): on top of that, for a message that it accepts
    attempts: FloatArray  # (attempts,): the chance of each number of attempts
    mean_sending: FloatArray  # (C,)


class Offers(NamedTuple):
    """One period's offer curves. The axes are the regime, and a few groups of the weather's states."""

    own_rates: FloatArray  # (R,)
    scales: FloatArray  # (R, groups)
    chords: FloatArray  # (R, groups, C, K, 2)


@inlined
def _chord_at(price: float, scale: float, count: int) -> np.uint64:
    return np.uint64(min(int(count * price / (price + scale)), count - 1))


@compiled
def step_epochs(
    values: FloatArray, scratch: FloatArray, costs: Costs, offers: Offers, epochs: int, floor: int, may_rest: bool
) -> None:
    """Take `values`, (R, Z, levels), back by so many epochs of Theorem 1. No payment takes a level below `floor`."""
    regimes, states, levels = values.shape
    groups, count = offers.chords.shape[1], offers.chords.shape[3]
    censored, sent, gains = scratch[0], scratch[1], scratch[2]
    for row in range(regimes * states):
        regime, state = divmod(row, states)
        later, group = values[regime, state], state * groups // states
        for _ in range(epochs):
            for kind in range(len(costs.sending)):
                unavoidable = costs.waiting + (costs.sensing if kind == 0 else 0)
                for level in range(levels):
                    censored[level] = later[np.uint64(max(level - unavoidable, min(floor, level)))]
                    sent[level] = 0.0
                    if kind == 0:
                        waited = later[np.uint64(max(level - costs.waiting, min(floor, level)))]
                        gains[level] = offers.own_rates[regime] * (censored[level] - waited)
                for attempt in range(len(costs.attempts)):
                    cost, chance = unavoidable + costs.sending[kind, attempt], costs.attempts[attempt]
                    for level in range(levels):
                        sent[level] += chance * later[np.uint64(max(level - cost, floor))]
                chords, scale = (
                    offers.chords[regime, group, kind],
                    offers.scales[regime, group] * costs.mean_sending[kind],
                )
                for level in range(np.uint64(unavoidable + costs.sending[kind, 0]), np.uint64(levels)):
                    price = max(censored[level] - sent[level], 0.0)
                    chord = _chord_at(price, scale, count)
                    gains[level] += chords[chord, 0] - chords[chord, 1] * price
            for level in range(levels - 1, 0, -1):
                waited = later[np.uint64(max(level - costs.waiting, floor))]
                later[level] = waited + (max(gains[level], 0.0) if may_rest else gains[level])


@compiled
def fluid_rewards(prices: FloatArray, profits: FloatArray, cell: float, bounding: bool, rewards: FloatArray) -> None:
    """R(u) = min_k profits[k] + prices[k]·u at u = 0, cell, 2·cell and so on, for each row.

    For a bound, the broken line through the results lies above R: on each cell it covers R's tangent at the middle.
    """
    for row in range(len(rewards)):
        price, profit, line = prices[row], profits[row], prices.shape[1] - 1
        rewards[row, 0] = 0.0
        for point in range(1, rewards.shape[1]):
            spent = cell * (point - 0.5 * bounding)
            while line and profit[line - 1] + price[line - 1] * spent <= profit[line] + price[line] * spent:
                line -= 1
            rewards[row, point] = profit[line] + price[line] * cell * point
            if bounding:
                rewards[row, point - 1] = max(rewards[row, point - 1], rewards[row, point] - price[line] * cell)


@compiled
def best_spending(values: FloatArray, rewards: FloatArray, drain: float, kept: FloatArray) -> None:
    """values(e) ← max over u of rewards(u) + values(e - u - drain), by trying every u. `kept` is scratch.

    A battery that cannot pay the drain, in levels, lives for only a part of the step.
    """
    for level in range(len(values)):
        left = max(level - drain, 0.0)
        below = int(left)
        kept[level] = values[below] + (left - below) * (values[min(below + 1, len(values) - 1)] - values[below])
    for level in range(len(values)):
        best = kept[level]
        for spent in range(1, min(level + 1, len(rewards))):
            best = max(best, kept[np.uint64(level - spent)] + min(level / (spent + drain), 1.0) * rewards[spent])
        values[level] = best


@inlined
def _bend(values: FloatArray, level: int) -> float:
    """By how much the slope falls at a level. Beyond the top it is 0."""
    top = len(values) - 1
    if not 0 < level <= top:
        return 0.0
    return 2 * values[level] - values[level - 1] - values[min(level + 1, top)]


@compiled
def before_gains(values: FloatArray, gains: FloatArray, bounding: bool, earlier: FloatArray) -> None:
    """earlier(level) = values(min(level + gain, top)), with a gain in levels for each state of the weather.

    A fraction of a level moves the broken line's corners off the grid. For a bound, it is raised to cover them.
    """
    top = values.shape[2] - 1
    for regime in range(values.shape[0]):
        for state in range(values.shape[1]):
            later, whole = values[regime, state], int(min(gains[state], top))
            fraction = min(gains[state], top) - whole
            cover, bend = bounding * fraction * (1 - fraction), 0.0
            for level in range(top + 1):
                below, above = min(level + whole, top), min(level + whole + 1, top)
                bend_before, bend = bend, max(_bend(later, level + whole + 1), 0.0)
                between = later[below] + fraction * (later[above] - later[below])
                earlier[regime, state, level] = between + cover * max(bend_before, bend)


class Paths(NamedTuple):
    """M sampled paths of the exogenous state, with a row for each step."""

    regimes: IntArray
    states: IntArray  # Of the weather
    normals: FloatArray  # For the noise of the messages


@compiled
def follow_paths(
    table: Float32Array,
    cell: float,
    costs: Costs,
    offers: Offers,
    lengths: IntArray,
    gains: FloatArray,
    paths: Paths,
    noise: float,
    energy: FloatArray,
    demands: FloatArray,
) -> None:
    """Play one period's steps by the subproblem's own policy, and add the energy that it asks for to `demands`.

    `table` has the values at the start of each step, and `energy` each path's battery. `demands` is (R, Z).
    """
    top, count = table.shape[3] - 1, offers.chords.shape[3]
    for step in range(len(lengths)):
        for path in range(len(energy)):
            regime, state = paths.regimes[step, path], paths.states[step, path]
            level, values = min(energy[path] + gains[step, path], cell * top), table[step, regime, state]
            high = min(int(level / cell) + 1, top)
            low = max(high - max(int(costs.mean_sending[-1] / cell), 1), 0)
            price = max(values[high] - values[low], 0.0) / ((high - low) * cell)
            chord, demand, variance = _chord_at(price, offers.scales[regime, state], count), 0.0, 0.0
            for kind in range(len(costs.sending)):
                accepted = offers.chords[regime, state, kind, chord, 1]
                demand += accepted * costs.mean_sending[kind]
                variance += accepted * costs.mean_sending[kind] ** 2
            fixed_drain, epochs = costs.waiting + offers.own_rates[regime] * costs.sensing, lengths[step]
            spent = epochs * (demand + fixed_drain)
            demands[regime, state] += epochs * demand * min(level / max(spent, 1e-300), 1.0)
            spent += noise * paths.normals[step, path] * math.sqrt(epochs * max(variance - demand**2, 0.0))
            energy[path] = max(level - max(spent, 0.0), 0.0)
