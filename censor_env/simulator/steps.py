"""Entry points that advance episodes one decision at a time."""

import numpy as np
from numpy.typing import NDArray

from .._numba.jit import compiled, deferred, direct, inlined
from ..arrays import BoolArray, FloatArray, IntArray
from .layout import BLOCK, RECEIVED, SILENT, Model, Record, State
from .messages import bits_at, next_episode_key
from .shortcuts import conclude_paid, pay_known_costs, skip_silence, take_drawn_message
from .transition import conclude, draw_message, episode_of, forward, sense, start, transition

REPORT = ("outcome", "generated", "received", "censored", "lost")  # The rows that `step_all` fills, and then the source


def _work(_: Model, batch: State, *others: object) -> int:
    """An episode has its batteries to go through, and a block of messages."""
    return batch.energy.size + BLOCK * len(batch.energy)


@compiled
def key_of(seed: np.uint64) -> np.uint64:
    return bits_at(seed, 0)


@deferred(_work)
def restart(
    model: Model,
    batch: State,
    chosen: BoolArray,
    seeded: BoolArray,
    seeds: NDArray[np.uint64],
    energy: IntArray,
    first_gain: bool,
) -> None:
    """Begin each chosen episode anew: the one that its seed fixes, or else the successor of the last."""
    for episode in range(len(chosen)):
        if chosen[episode]:
            key = bits_at(seeds[episode], 0) if seeded[episode] else next_episode_key(batch.status[episode].key)
            start(model, batch, episode, key, energy[episode % len(energy)], first_gain)


@direct(_work)
def step_one(model: Model, batch: State, send: bool) -> tuple[int, float, bool, int, float, int, int, int]:
    """Step episode 0.

    Returns the outcome, the reward, whether the episode is over, the next source and importance, and the counts.
    """
    state = episode_of(batch, 0)
    now, importance = state.status, state.status.importance
    outcome = transition(model, state, send, None)
    reward = importance * (outcome == RECEIVED)
    return outcome, reward, now.live_sources == 0, now.source, now.importance, now.received, now.censored, now.lost


@inlined
def _report(now: Record, episode: np.uint64, report: IntArray, importances: FloatArray) -> None:
    report[1, episode] = now.received + now.censored + now.lost
    report[2, episode], report[3, episode], report[4, episode] = now.received, now.censored, now.lost
    report[5, episode], importances[episode] = now.source, now.importance


@direct(_work)
def step_all(
    model: Model,
    batch: State,
    known_costs: IntArray,
    actions: IntArray,
    resting: BoolArray,
    revival: IntArray,
    unfinished: NDArray[np.uint64],
    results: tuple[IntArray, FloatArray, FloatArray, BoolArray],
) -> bool:
    """Step every episode that is not resting. Returns False, having changed nothing, if an action is not 0 or 1.

    If `revival` holds battery levels, the resting episodes begin anew with them. `known_costs` is by source
    and action, or empty. `unfinished` is room for a list of episodes.
    """
    report, rewards, importances, ended = results
    stray_bits = count = 0
    for index in range(len(actions)):
        stray_bits |= actions[index] & ~1
        ended[index] = False
    if stray_bits:
        return False
    # The common case has a loop of its own, which is faster for making no calls.
    for episode in range(np.uint64(len(actions))):
        state = episode_of(batch, episode)
        now, send = state.status, actions[episode]
        is_known = len(known_costs) > 0 and not resting[episode]
        if is_known and pay_known_costs(state, known_costs[np.uint64(now.source), np.uint64(send)]):
            report[0, episode], rewards[episode] = conclude_paid(state, send)
            if take_drawn_message(now):
                _report(now, episode, report, importances)
                continue
        else:
            report[0, episode] = -1  # Still to be played
        unfinished[count] = episode
        count += 1
    for index in range(count):
        episode = unfinished[index]
        state = episode_of(batch, episode)
        now, importance = state.status, state.status.importance
        if resting[episode]:
            report[0, episode], rewards[episode] = SILENT, 0.0
            if len(revival):
                start(model, batch, episode, next_episode_key(now.key), revival, True)
        elif report[0, episode] >= 0:
            draw_message(model, state)
        else:
            report[0, episode] = transition(model, state, actions[episode] == 1, None)
            rewards[episode] = importance * (report[0, episode] == RECEIVED)
        _report(now, episode, report, importances)
        ended[episode] = now.live_sources == 0 and not resting[episode]
    return True


@compiled
def keep_time(
    steps: IntArray, limit: int, resting: BoolArray, terminated: BoolArray, everyone: BoolArray, truncated: BoolArray
) -> bool:
    """Count a step in each episode, and mark in `resting` the episodes that have now finished. Returns whether any has.

    `everyone` is set to True, which is quicker here than in NumPy.
    """
    for episode in range(len(steps)):
        count = (steps[episode] + 1) * (not resting[episode])
        steps[episode], everyone[episode], truncated[episode] = count, True, count >= limit
    any_finished = False
    for episode in range(len(steps)):
        finished = terminated[episode] | truncated[episode]
        resting[episode] = finished
        any_finished |= finished
    return any_finished


@compiled
def move_counts(episodes: IntArray, counts: IntArray, final_counts: IntArray) -> None:
    """Move the listed episodes' columns, and leave zeros."""
    for row in range(len(counts)):
        for episode in episodes:
            final_counts[row, episode], counts[row, episode] = counts[row, episode], 0


@compiled
def pass_silence(model: Model, batch: State, budget: int, max_epochs: int) -> None:
    """Play each episode on to its next message, for at most `budget` epochs."""
    for episode in range(len(batch.status)):
        state = episode_of(batch, episode)
        last = min(state.status.epoch + budget, max_epochs)
        while state.status.live_sources and state.status.epoch < last and state.status.source == len(model.nodes):
            skip_silence(model, state, last)


@compiled
def step_hop(model: Model, batch: State, holder: int, send: bool) -> tuple[int, int]:
    """Let `holder` forward or drop episode 0's message, then play on to the next decision.

    Returns who holds a message then, and the outcome if this one's journey is over (else -1).
    """
    state = episode_of(batch, 0)
    if holder == state.status.source:
        sense(model, state)
    if send:
        holder = forward(model, state, holder)
        if holder >= 0:
            return holder, -1
    outcome = conclude(model, state, holder)
    return state.status.source, outcome


@compiled
def preview(
    model: Model,
    scratch: State,
    energy: IntArray,
    sources: IntArray,
    loss_seed: int,
    after: IntArray,
    arrived: BoolArray,
    live: BoolArray,
) -> None:
    """What censoring and sending would do to each row of `energy`, with the link losses of `loss_seed`."""
    state = episode_of(scratch, 0)
    for row in range(len(sources)):
        for action in range(2):
            start(model, scratch, 0, bits_at(np.uint64(loss_seed), 0), energy[row], False)
            state.status.source = sources[row] if state.routes[sources[row]].connected else len(state.energy)
            arrived[row] = transition(model, state, action == 1, None) == RECEIVED
            live[action, row] = state.status.live_sources > 0
            for node in range(len(state.energy)):
                after[action, row, node] = state.energy[node] if state.routes[node].connected else 0
