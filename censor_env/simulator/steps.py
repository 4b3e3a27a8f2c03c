"""Entry points that advance episodes one decision at a time."""

import numpy as np

from .._numba.jit import compiled, direct, inlined
from .layout import RECEIVED, SILENT, Array, Model, Record, State
from .messages import bits_at, next_episode_key
from .shortcuts import play_known_costs, skip_silence, take_drawn_message
from .transition import conclude, draw_message, episode_of, forward, sense, start, transition

REPORT = ("outcome", "generated", "received", "censored", "lost")  # The rows that `step_all` fills, and then the source


@compiled
def key_of(seed: np.uint64) -> np.uint64:
    return bits_at(seed, 0)


@compiled
def restart(
    model: Model, lanes: State, chosen: Array, seeded: Array, seeds: Array, energy: Array, first_gain: bool = True
) -> None:
    """Begin an episode in each chosen lane: the one that its seed fixes, or else the successor of its last."""
    for lane in range(len(chosen)):
        if chosen[lane]:
            key = bits_at(seeds[lane], 0) if seeded[lane] else next_episode_key(lanes.status[lane].key)
            start(model, lanes, lane, key, energy[lane % len(energy)], first_gain)


@direct
def step_one(model: Model, lanes: State, send: bool) -> tuple[int, float, bool, int, float, int, int, int]:
    """Step lane 0.

    Returns the outcome, the reward, whether the episode is over, the next source and importance, and the counts.
    """
    state = episode_of(lanes, 0)
    now, importance = state.status, state.status.importance
    outcome = transition(model, state, send, None)
    reward = importance * (outcome == RECEIVED)
    return outcome, reward, now.live_sources == 0, now.source, now.importance, now.received, now.censored, now.lost


@inlined
def _report(now: Record, lane: np.uint64, report: Array, importances: Array) -> None:
    report[1, lane] = now.received + now.censored + now.lost
    report[2, lane], report[3, lane], report[4, lane] = now.received, now.censored, now.lost
    report[5, lane], importances[lane] = now.source, now.importance


@direct
def step_all(
    model: Model,
    lanes: State,
    known_costs: Array,
    actions: Array,
    resting: Array,
    revival: Array,
    unfinished: Array,
    results: tuple[Array, ...],
) -> bool:
    """Step every lane that is not resting. Returns False, having changed nothing, if an action is not 0 or 1.

    If `revival` holds battery levels, the resting lanes begin their next episode with them. `known_costs` is by source
    and action, or empty. `unfinished` is room for a list of lanes.
    """
    report, rewards, importances, ended = results
    stray_bits = count = 0
    for index in range(len(actions)):
        stray_bits |= actions[index] & ~1
        ended[index] = False
    if stray_bits:
        return False
    # The common case has a loop of its own, which is faster for making no calls.
    for lane in range(np.uint64(len(actions))):
        state = episode_of(lanes, lane)
        now, outcome, send = state.status, -1, actions[lane]
        if len(known_costs) and not resting[lane]:
            outcome = play_known_costs(state, known_costs[np.uint64(now.source), np.uint64(send)], send)
        report[0, lane], rewards[lane] = outcome, now.importance * (outcome == RECEIVED)
        if outcome >= 0 and take_drawn_message(now):
            _report(now, lane, report, importances)
        else:
            unfinished[count] = lane
            count += 1
    for index in range(count):
        lane = unfinished[index]
        state = episode_of(lanes, lane)
        now, importance = state.status, state.status.importance
        if resting[lane]:
            report[0, lane] = SILENT
            if len(revival):
                start(model, lanes, lane, next_episode_key(now.key), revival, np.bool_(True))
        elif report[0, lane] >= 0:
            draw_message(model, state)
        else:
            report[0, lane] = transition(model, state, actions[lane] == 1, None)
            rewards[lane] = importance * (report[0, lane] == RECEIVED)
        _report(now, lane, report, importances)
        ended[lane] = now.live_sources == 0 and not resting[lane]
    return True


@compiled
def keep_time(steps: Array, limit: int, resting: Array, terminated: Array, everyone: Array, truncated: Array) -> bool:
    """Count a step in each lane, and mark in `resting` the lanes that have now finished. Returns whether any has.

    `everyone` is set to True, which is quicker here than in NumPy.
    """
    for lane in range(len(steps)):
        count = (steps[lane] + 1) * (not resting[lane])
        steps[lane], everyone[lane], truncated[lane] = count, True, count >= limit
    any_finished = False
    for lane in range(len(steps)):
        finished = terminated[lane] | truncated[lane]
        resting[lane] = finished
        any_finished |= finished
    return any_finished


@compiled
def move_counts(lanes: Array, counts: Array, final_counts: Array) -> None:
    """Move the listed lanes' columns, and leave zeros."""
    for row in range(len(counts)):
        for lane in lanes:
            final_counts[row, lane], counts[row, lane] = counts[row, lane], 0


@compiled
def pass_silence(model: Model, lanes: State, budget: int, max_epochs: int) -> None:
    """Play each lane on to its next message, for at most `budget` epochs."""
    for lane in range(len(lanes.status)):
        state = episode_of(lanes, lane)
        last = min(state.status.epoch + budget, max_epochs)
        while state.status.live_sources and state.status.epoch < last and state.status.source == len(model.nodes):
            skip_silence(model, state, last)


@compiled
def step_hop(model: Model, lanes: State, holder: int, send: bool) -> tuple[int, int]:
    """Let `holder` forward or drop lane 0's message, then play on to the next decision.

    Returns who holds a message then, and the outcome if this one's journey is over (else -1).
    """
    state = episode_of(lanes, 0)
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
    model: Model, scratch: State, energy: Array, sources: Array, luck: int, after: Array, arrived: Array, live: Array
) -> None:
    """What censoring and sending would do to each row of `energy`, with the link losses of key `luck`."""
    state = episode_of(scratch, 0)
    for row in range(len(sources)):
        for action in range(2):
            start(model, scratch, 0, bits_at(np.uint64(luck), 0), energy[row], np.bool_(False))
            state.status.source = sources[row] if state.routes[sources[row]].connected else len(state.energy)
            arrived[row] = transition(model, state, action == 1, None) == RECEIVED
            live[action, row] = state.status.live_sources > 0
            for node in range(len(state.energy)):
                after[action, row, node] = state.energy[node] if state.routes[node].connected else 0
