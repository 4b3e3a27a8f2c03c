"""The radio between adaptive nodes. It carries packets and quotes, tells the time, and decides nothing."""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import (
    VANISHED,
    HarvestModel,
    Model,
    State,
    compiled,
    conclude,
    episode_of,
    expanded,
    forward,
    inlined,
    record,
    sense,
    skip_silence,
)

from . import node as node
from . import source as source
from .energy_budget import Calendar, note_gain, slot_budget
from .memory import Gauges, Quote

NEWS = record(deaths="i8", slot="i8")  # The latest that the nodes were told of


class NodeStates(NamedTuple):
    """What one episode's nodes hold; or those of a batch, with a leading axis of episodes on every array."""

    memory: RecordArray  # (N,) MEMORY
    history: RecordArray  # (N,) HISTORY; empty without harvest
    tolls: FloatArray  # (links,) what each link's receiver last heard its sender ask; empty without overhearing
    news: RecordArray  # (1,) NEWS


@expanded
def _states_of(known: NodeStates, episode: int) -> NodeStates:
    return NodeStates(known.memory[episode], known.history[episode], known.tolls[episode], known.news[episode])


@inlined
def _gauges(state: State, index: int) -> Gauges:
    return Gauges(float(state.energy[index]), float(state.status.epoch))


@inlined
def _set_toll(known: NodeStates, link: int, hearer: int, toll: float) -> None:
    known.memory[hearer].neighbours_tolls += toll - known.tolls[link]
    known.tolls[link] = toll


@inlined
def _broadcast(model: Model, state: State, known: NodeStates, sender: int, serial: int) -> None:
    """A transmission tells all in range the sender's quote and toll."""
    quote = node.quote(known.memory[sender], _gauges(state, sender))
    for link in range(model.nodes[sender].first_link, model.nodes[sender].end_link):
        hearer = model.links[link].receiver
        if hearer < 0:
            continue
        is_child = state.routes[hearer].parent == sender
        _set_toll(known, link, hearer, 0.0 if is_child else known.memory[sender].toll)  # A parent receives instead.
        if is_child:
            node.hear_parent(known.memory[hearer], quote)
        if hearer != state.routes[sender].parent:
            node.overhear(known.memory[hearer], _gauges(state, hearer), serial, state.status.attempts, quote)


@compiled
def _tell_of_deaths(
    nodes: RecordArray, links: RecordArray, routes: RecordArray, known: NodeStates, reroute: bool
) -> None:
    """Nodes notice at once which neighbours are gone, as their routing does."""
    for index in range(len(nodes)):
        me = known.memory[index]
        me.spare_parents = 0
        for link in range(nodes[index].first_link, nodes[index].end_link):
            neighbour = links[link].receiver
            if neighbour < 0:
                continue
            if len(known.tolls) and not routes[index].connected:
                _set_toll(known, link, neighbour, 0.0)
            if reroute and neighbour != routes[index].parent and routes[neighbour].connected:
                me.spare_parents += known.memory[neighbour].depth < me.depth


@compiled
def _begin_slot(state: State, known: NodeStates, now: Calendar, slot_epochs: int) -> None:
    for index in range(len(known.memory)):
        me, past, panel, gauges = known.memory[index], known.history[index], state.panels[index], _gauges(state, index)
        stored_so_far = float(panel.gained - panel.spilt)
        if known.news[0].slot < 0:
            me.stored = stored_so_far  # The node was switched on with that in its battery.
        note_gain(past, now, float(panel.gain))
        node.recharge(me, gauges, stored_so_far, slot_budget(past, now, gauges.battery, me.capacity) / slot_epochs)
    known.news[0].slot = now.slot


@inlined
def _follow_slots(harvest: HarvestModel | None, state: State, known: NodeStates, day: int) -> None:
    if harvest is None:  # Decided when this is compiled
        return
    climate = harvest.climate[0]
    if state.status.epoch >= (known.news[0].slot + 1) * climate.slot:
        _begin_slot(state, known, Calendar(state.status.epoch // climate.slot, climate.slots, day), climate.slot)


@compiled
def _carry(model: Model, state: State, known: NodeStates) -> int:
    """Take the message from its source for as far as the relays pass it. Returns where it ends."""
    status, memory, holder = state.status, known.memory, np.int64(state.status.source)
    packet, passed_on = source.new_packet(memory[holder], _gauges(state, holder), status.importance), True
    while passed_on and holder >= 0:
        sender, holder = holder, forward(model, state, holder)
        packet = node.transmit(memory[sender], _gauges(state, sender), packet, status.attempts, holder != VANISHED)
        if len(known.tolls):
            _broadcast(model, state, known, sender, packet.serial)
        if holder >= 0:
            passed_on = node.receive(memory[holder], _gauges(state, holder), packet)
            node.hear_parent(memory[sender], node.quote(memory[holder], _gauges(state, holder)))
        elif holder != VANISHED:
            node.hear_parent(memory[sender], Quote(0.0, 1.0, math.inf, math.inf))
    return int(holder)


@inlined
def _play_message(model: Model, state: State, known: NodeStates) -> bool:
    """Returns whether no node refused the message."""
    status, holder = state.status, state.status.source
    if status.deaths != known.news[0].deaths:
        known.news[0].deaths, reroute = status.deaths, model.rules[0].reroute
        if reroute or len(known.tolls):
            _tell_of_deaths(model.nodes, model.links, state.routes, known, reroute)
    sense(model, state)
    if source.sends(known.memory[holder], _gauges(state, holder), status.importance):
        holder = _carry(model, state, known)
    conclude(model, state, holder)
    return holder < 0


@compiled
def play_adaptively(
    model: Model, batch: State, episode: int, budget: int, max_epochs: int, all_states: NodeStates, day: int
) -> int:
    """Play one episode for at most `budget` epochs. Returns the episode to carry on from."""
    state, known = episode_of(batch, episode), _states_of(all_states, episode)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        _follow_slots(model.harvest, state, known, day)
        if status.source < len(model.nodes):
            _play_message(model, state, known)
        else:
            skip_silence(model, state, last)
    return episode + (status.live_sources == 0 or status.epoch >= max_epochs)


@compiled
def play_current_messages(model: Model, batch: State, all_states: NodeStates, day: int, actions: IntArray) -> None:
    """Play each episode's current message, for the nodes to decide on and learn from."""
    for episode in range(len(actions)):
        state, known = episode_of(batch, episode), _states_of(all_states, episode)
        _follow_slots(model.harvest, state, known, day)
        actions[episode] = state.routes[state.status.source].connected and _play_message(model, state, known)


@compiled
def current_thresholds(memory: RecordArray, energy: IntArray, time: float, thresholds: FloatArray) -> None:
    for index in range(len(memory)):
        thresholds[index] = source.threshold(memory[index], Gauges(float(energy[index]), time))
