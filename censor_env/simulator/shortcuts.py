"""Faster ways through uneventful epochs. They end where `transition` would have."""

import numpy as np

from .._numba.jit import compiled, inlined
from ..arrays import FloatArray, IntArray, RecordArray
from .layout import BLOCK, CENSORED, RECEIVED, Model, Record, State
from .messages import position_at, source_at
from .transition import conclude, draw_message, next_block, rules_of, sense


@compiled
def _next_message(status: Record, sources: RecordArray, routes: RecordArray, end: int) -> int:
    """The next epoch whose source is connected, or `end`. It borrows the block of messages drawn ahead."""
    key, status.block_end = status.key, 0
    for first in range(status.epoch + 1, end, BLOCK):
        for place in range(BLOCK):
            status.next_source[place] = position_at(sources, key, first + place)
        possible = False
        for place in range(BLOCK):
            cell = np.uint32(status.next_source[place])
            possible |= routes[cell].connected | routes[np.uint32(sources[cell].alias)].connected
        if possible:
            for epoch in range(first, min(first + BLOCK, end)):
                if routes[np.uint64(source_at(sources, key, epoch))].connected:
                    return epoch
    return end


@inlined
def skip_silence(model: Model, state: State, last_epoch: int) -> None:
    """Play a silent epoch. If those are free, pass all up to the next message or `last_epoch`."""
    status = state.status
    if rules_of(model).idles:
        sense(model, state)
        conclude(model, state, status.source)
        return
    epoch, end = status.epoch + 1, min(last_epoch, status.phase_end)
    while epoch < min(end, status.block_end) and not state.routes[status.next_source[epoch & (BLOCK - 1)]].connected:
        epoch += 1
    if status.block_end <= epoch < end:
        status.epoch = epoch - 1
        epoch = _next_message(status, model.sources[status.phase], state.routes, end)
    status.epoch = epoch
    draw_message(model, state)


@inlined
def skip_censored(model: Model, state: State, last_epoch: int, thresholds: FloatArray, gateway_floor: int) -> bool:
    """Pass epochs that are silent or surely censored, for as long as `sense` would only count a battery down.

    Returns whether there were any. It stops short of a death, of `last_epoch` and of the gateways' floor.
    """
    status, rules = state.status, rules_of(model)
    if rules.idles or not rules.radio:
        return False
    first = epoch = status.epoch
    end, censored, gateway_energy = min(last_epoch, status.phase_end), status.censored, status.gateway_energy
    while epoch < end:
        if epoch >= status.block_end:
            if censored == status.censored:  # A whole block of silence: `skip_silence` is faster.
                break
            status.epoch, status.censored = epoch, censored
            next_block(model, state)
        place = np.uint64(epoch & (BLOCK - 1))
        source = np.uint64(status.next_source[place])
        live, node = state.routes[source].connected, min(source, np.uint64(len(model.nodes) - 1))
        cost = live * model.nodes[node].sense
        left, gateways_left = state.energy[node] - cost, gateway_energy - cost * model.nodes[node].gateway
        may_be_sent = status.next_importance[place] >= thresholds[node]
        if live & (may_be_sent | (left <= 0) | (gateways_left <= gateway_floor)):
            break
        state.energy[node], gateway_energy = left, gateways_left
        censored += live
        epoch += 1
    if epoch == first:
        return False
    status.epoch, status.censored, status.gateway_energy = epoch, censored, gateway_energy
    draw_message(model, state)
    return True


@inlined
def pay_known_costs(state: State, costs: IntArray) -> bool:
    """Pay what `transition` was seen to charge for this epoch: each node's cost, then the gateways' sum.

    Returns False, having changed nothing, if a battery would empty.
    """
    signs = 0
    for node in range(len(state.energy)):
        left = state.energy[node] - costs[node]
        state.energy[node] = left
        signs |= left - 1
    if signs < 0:
        for node in range(len(state.energy)):
            state.energy[node] += costs[node]
        return False
    state.status.gateway_energy -= costs[np.uint64(len(state.energy))]
    return True


@inlined
def conclude_paid(state: State, send: int) -> tuple[int, float]:
    """`conclude` while every node lives, with the next message still to draw. Returns the outcome and the reward."""
    status = state.status
    message = np.int64(status.source < len(state.energy))
    received = send & message  # Whatever is sent arrives.
    reward = received * status.importance
    status.received += received
    status.censored += message - received
    status.total += reward
    if status.is_event:
        status.events += received
    status.epoch += 1
    return int(message * CENSORED + received * (RECEIVED - CENSORED)), reward


@inlined
def take_drawn_message(status: Record) -> bool:
    """`draw_message` while every node lives. Returns False, having changed nothing, unless the message lies ready."""
    place = np.uint64(status.epoch & (BLOCK - 1))
    if status.epoch >= status.block_end or status.next_importance[place] == np.inf:
        return False
    status.source, status.importance, status.is_event = status.next_source[place], status.next_importance[place], False
    return True
