"""Entry points that advance episodes one decision at a time."""

import numpy as np

from .jit import compiled, inlined
from .layout import RECEIVED, SILENT, Array, Model, State
from .messages import bits_at, next_episode_key
from .shortcuts import skip_silence
from .transition import conclude, forward, lane_of, sense, start, transition

GROUPS = 64
REPORT = ("outcome", "generated", "received", "censored", "lost")  # The rows that `step_all` fills


@compiled
def restart(model: Model, lanes: State, chosen: Array, seeded: Array, seeds: Array, energy: Array) -> None:
    """Begin an episode in each chosen lane: the one that its seed fixes, or else the successor of its last."""
    for lane in range(len(chosen)):
        if chosen[lane]:
            key = bits_at(seeds[lane], 0) if seeded[lane] else next_episode_key(lanes.status[lane].key)
            start(model, lanes, lane, key, energy[lane % len(energy)])


@inlined
def _step(model: Model, state: State, send: bool) -> tuple[int, float]:
    importance = state.status.importance
    outcome = transition(model, state, send, None)
    return outcome, importance if outcome == RECEIVED else 0.0


@compiled
def step_one(*arguments: Array) -> tuple[int, float, bool, int, float, int, int, int]:
    """Step lane 0. Takes the model's arrays, the state's and the action, loose: Numba unpacks those fastest.

    Returns the outcome, the reward, whether the episode is over, the next source and importance, and the counts.
    """
    state = lane_of(State(*arguments[7:11]), 0)
    outcome, reward = _step(Model(*arguments[:7]), state, arguments[11])
    now = state.status
    return outcome, reward, now.live_sources == 0, now.source, now.importance, now.received, now.censored, now.lost


@inlined
def _group_lanes(lanes: State, actions: Array, order: Array, ends: Array) -> None:
    """Sort the lanes by action and source. Alike lanes then take the same branches, which a processor can predict."""
    for group in range(GROUPS):
        ends[group] = 0
    for lane in range(len(actions)):
        order[0, lane] = (lanes.status[lane].source + 1) * actions[lane] & (GROUPS - 1)
        ends[np.uint64(order[0, lane])] += 1
    for group in range(1, GROUPS):
        ends[group] += ends[group - 1]
    for lane in range(len(actions)):
        ends[np.uint64(order[0, lane])] -= 1
        order[1, np.uint64(ends[np.uint64(order[0, lane])])] = lane


@compiled
def step_all(*arguments: Array) -> bool:
    """Step every lane that is not resting. Returns False, having changed nothing, if an action is not 0 or 1.

    If `revival` holds battery levels, the resting lanes begin their next episode with them.
    """
    model, lanes = Model(*arguments[:7]), State(*arguments[7:11])
    order, ends, actions, resting, revival, report, rewards, ended = arguments[11:]
    stray_bits = 0
    for lane in range(len(actions)):
        stray_bits |= actions[lane] & ~1
    if stray_bits:
        return False
    _group_lanes(lanes, actions, order, ends)
    for position in range(len(actions)):
        lane = np.uint64(order[1, position])
        state = lane_of(lanes, lane)
        now = state.status
        if resting[lane]:
            report[0, lane], rewards[lane] = SILENT, 0.0
            if len(revival):
                start(model, lanes, np.int64(lane), next_episode_key(now.key), revival)
        else:
            report[0, lane], rewards[lane] = _step(model, state, actions[lane] == 1)
        report[1, lane] = now.received + now.censored + now.lost
        report[2, lane], report[3, lane], report[4, lane] = now.received, now.censored, now.lost
        ended[lane] = (now.live_sources == 0) & ~resting[lane]
    return True


@compiled
def pass_silence(model: Model, lanes: State, budget: int, max_epochs: int) -> None:
    """Play each lane on to its next message, for at most `budget` epochs."""
    for lane in range(len(lanes.status)):
        state = lane_of(lanes, lane)
        last = min(state.status.epoch + budget, max_epochs)
        while state.status.live_sources and state.status.epoch < last and state.status.source == len(model.nodes):
            skip_silence(model, state, last)


@compiled
def step_hop(model: Model, lanes: State, holder: int, send: bool) -> tuple[int, int]:
    """Let `holder` forward or drop lane 0's message, then play on to the next decision.

    Returns who holds a message then, and the outcome if this one's journey is over (else -1).
    """
    state = lane_of(lanes, 0)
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
    state = lane_of(scratch, 0)
    for row in range(len(sources)):
        for action in range(2):
            start(model, scratch, 0, bits_at(np.uint64(luck), 0), energy[row])
            state.status.source = sources[row] if state.routes[sources[row]].connected else len(state.energy)
            arrived[row] = transition(model, state, action == 1, None) == RECEIVED
            live[action, row] = state.status.live_sources > 0
            for node in range(len(state.energy)):
                after[action, row, node] = state.energy[node] if state.routes[node].connected else 0
