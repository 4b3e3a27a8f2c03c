"""One epoch of the network. Every environment, rollout and solver runs on these functions.

An epoch is `sense`, then one `forward` a hop for as long as the holder passes the message on, then `conclude`.
"""

import numpy as np

from .._numba.jit import compiled, expanded, inlined
from ..arrays import FloatArray, IntArray, RecordArray
from .layout import (
    BEYOND_PLAIN_RADIO,
    BLOCK,
    BYSTANDER_COLUMN,
    CENSOR_COLUMN,
    CENSORED,
    LOST,
    NEVER,
    RECEIVE_COLUMN,
    RECEIVED,
    REPLAY,
    TRANSMIT_COLUMN,
    HarvestModel,
    Model,
    Rules,
    State,
)
from .messages import attempts_needed, draw_block, follow_traffic, other_importance
from .recharge import recharge
from .routes import count_live_sources, disconnect_subtree, find_routes, harvests, is_on_route, restore_routes

# Where a message can be, other than at a node.
AT_SINK, VANISHED = -1, -2


@expanded
def episode_of(batch: State, episode: int) -> State:
    """One episode's part of a batch's state."""
    index = np.uint64(episode)
    return State(
        batch.status[index],
        batch.energy[index],
        batch.routes[index],
        batch.ledger[index],
        batch.journal[index],
        batch.panels[index],
    )


@inlined
def rules_of(model: Model) -> Rules:
    if not len(model.variant) & BEYOND_PLAIN_RADIO:
        return Rules(1, True, False, False, False, False)
    given = model.rules[0]
    return Rules(given.attempts, given.radio, given.idles, given.overhears, given.lossy, given.reroute)


@compiled
def _note_death(
    nodes: RecordArray, sources: RecordArray, state: State, node: int, overdrawn: bool, reroute: bool, may_revive: bool
) -> None:
    """It takes no `Model`, so that it is compiled once for all variants."""
    status = state.status
    if state.ledger[node].died_at == NEVER:
        state.ledger[node].died_at = status.epoch
        status.deaths += 1
        if reroute:
            status.needs_repair = True
        else:
            lost = disconnect_subtree(nodes, sources[status.phase], state.routes, node)
            status.live_sources -= 0 if may_revive else lost
    if overdrawn and is_on_route(state, node):
        status.underpaid = True


@inlined
def _exhaust(model: Model, state: State, node: int, overdrawn: bool) -> None:
    if state.ledger[node].died_at >= state.status.epoch:  # It dies in this epoch, and was not dead before.
        _note_death(model.nodes, model.sources, state, node, overdrawn, rules_of(model).reroute, harvests(model))


@inlined
def _pay(model: Model, state: State, node: int, cost: int) -> None:
    """e ← (e - cost)⁺"""
    index = np.uint64(node)  # Unsigned, to spare Numba's test for negative indices
    before = state.energy[index]
    if before > cost:
        state.energy[index] = before - cost
        state.status.gateway_energy -= cost * model.nodes[index].gateway
    else:
        state.energy[index] = 0
        state.status.gateway_energy -= before * model.nodes[index].gateway
        _exhaust(model, state, node, before < cost)


@inlined
def _repair(model: Model, state: State) -> None:
    state.status.needs_repair = False
    find_routes(model.nodes, model.links, state.routes, state.ledger)
    count_live_sources(model, state)


@inlined
def _follow_slots(harvest: HarvestModel | None, model: Model, state: State, gain: bool) -> None:
    """Begin the slot that starts at this epoch, if one does, or end the episode after the last.

    No shortcut passes `phase_end`, so bringing it forward stops them all at the next slot.
    """
    if harvest is None:  # Decided when this is compiled
        return
    status, climate = state.status, harvest.climate[0]
    slot, epochs_into_slot = divmod(status.epoch, climate.slot)
    status.live_sources = slot < climate.slots
    status.phase_end = min(status.phase_end, (slot + 1) * climate.slot)
    if gain and status.live_sources and epochs_into_slot == 0:
        revived = recharge(harvest, model.nodes, status, state.energy, state.panels, slot)
        if revived:
            reroute = rules_of(model).reroute
            restore_routes(
                model.nodes, model.links, harvest.sink_first, reroute, state.energy, state.routes, state.ledger
            )


@inlined
def next_block(model: Model, state: State) -> None:
    """Draw messages ahead, after any change of traffic or of slot that is due."""
    status = state.status
    if status.epoch >= status.phase_end:
        if follow_traffic(status, model.sources, model.regime_chain, model.rules[0].regime_slot):
            count_live_sources(model, state)
        _follow_slots(model.harvest, model, state, True)
    draw_block(status, model.sources[np.uint64(status.phase)])


@inlined
def draw_message(model: Model, state: State) -> None:
    """Set the source and importance of the current epoch."""
    status = state.status
    if status.epoch >= status.block_end:
        next_block(model, state)
    place = np.uint64(status.epoch & (BLOCK - 1))
    source, importance = status.next_source[place], status.next_importance[place]
    status.is_event = False
    if harvests(model) and status.live_sources == 0:
        source, importance, status.block_end = len(model.nodes), 0.0, 0
    elif not state.routes[np.uint64(source)].connected:
        source, importance = len(model.nodes), 0.0
    elif importance == np.inf:
        distribution = model.sources[status.phase, source]
        if distribution.kind == REPLAY:
            taken, length = state.ledger[source].readings, distribution.end_atom - distribution.first_atom
            reading = model.atoms[distribution.first_atom + taken % length]
            state.ledger[source].readings += 1
            importance, status.is_event = reading.value, reading.event and taken < length
        else:
            importance = other_importance(distribution, model.atoms, status.key, status.epoch)
    status.source, status.importance = source, importance


@compiled
def start(model: Model, batch: State, episode: int, key: np.uint64, energy: IntArray, first_gain: bool) -> None:
    """Begin an episode. Without `first_gain`, the first slot's harvest is not added to `energy`."""
    state = episode_of(batch, episode)
    status = state.status
    status.key = key
    status.epoch = status.block_end = status.phase = status.deaths = status.gateway_energy = 0
    status.censored = status.received = status.lost = status.events = 0
    status.total = 0.0
    if len(state.journal):
        state.journal[0].epoch = 0
    follow_traffic(status, model.sources, model.regime_chain, model.rules[0].regime_slot)
    status.underpaid = status.needs_repair = False
    for node in range(len(model.nodes)):
        state.energy[node] = energy[node]
        status.gateway_energy += energy[node] * model.nodes[node].gateway
        state.routes[node].parent = model.links[model.nodes[node].home_link].receiver
        state.routes[node].connected = True
        state.ledger[node].link = model.nodes[node].home_link
        state.ledger[node].died_at = NEVER
        state.ledger[node].readings = 0
    for panel in state.panels:
        panel.gain = panel.gained = panel.spilt = 0
        panel.carry, panel.clearness = 0.0, 1.0
    count_live_sources(model, state)
    for node in range(len(model.nodes)):
        if energy[node] == 0:
            _exhaust(model, state, node, False)
            state.ledger[node].died_at = -1
    if status.needs_repair:
        _repair(model, state)
    _follow_slots(model.harvest, model, state, first_gain)
    draw_message(model, state)


@inlined
def sense(model: Model, state: State) -> None:
    """Pay what the epoch costs whatever the action."""
    rules, source = rules_of(model), state.status.source
    silent = source == len(model.nodes)
    if rules.radio and not silent:
        _pay(model, state, source, model.nodes[np.uint64(source)].sense)
    if rules.idles or not rules.radio:
        for node in range(len(model.nodes)):
            cost = model.nodes[node].idle if rules.radio or silent else model.columns[CENSOR_COLUMN, source, node]
            _pay(model, state, node, cost)


@inlined
def pay_for_hop(model: Model, state: State, node: int, attempts: int, crossed: bool) -> None:
    """Charge the sender for its attempts, its parent if one of them crossed, and all who overhear."""
    rules, source = rules_of(model), state.status.source
    sender, parent = model.nodes[np.uint64(node)], state.routes[np.uint64(node)].parent
    cost = attempts * sender.transmit if rules.radio else model.columns[TRANSMIT_COLUMN, source, node]
    _pay(model, state, node, cost)
    if crossed and parent >= 0:
        cost = model.nodes[np.uint64(parent)].receive if rules.radio else model.columns[RECEIVE_COLUMN, source, parent]
        _pay(model, state, parent, cost)
    if rules.overhears:
        for link in range(sender.first_link, sender.end_link):
            hearer = model.links[link].receiver
            if hearer >= 0 and hearer != parent:
                _pay(model, state, hearer, attempts * model.nodes[hearer].overhear)
    if not rules.radio and node == source:
        for bystander in range(len(model.nodes)):
            _pay(model, state, bystander, model.columns[BYSTANDER_COLUMN, source, bystander])


@inlined
def forward(model: Model, state: State, node: int) -> int:
    """Pass the message on by one hop. Returns where it then is: a node, AT_SINK or VANISHED."""
    rules, status = rules_of(model), state.status
    attempts, crossed = 1, True
    if rules.lossy:
        needed = attempts_needed(model.links[state.ledger[node].link].probability, status.key, status.epoch, node)
        attempts, crossed = int(min(needed, rules.attempts)), needed <= rules.attempts
    status.attempts = attempts
    pay_for_hop(model, state, node, attempts, crossed)
    return max(state.routes[np.uint64(node)].parent, AT_SINK) if crossed else VANISHED


@inlined
def _note_sending(journal: RecordArray, epoch: int, holder: int) -> None:
    """A full journal goes on counting, so that its reader can tell."""
    journal[0].epoch += 1
    entry = journal[0].epoch
    if entry < len(journal):
        journal[entry].epoch, journal[entry].holder = epoch, holder


@inlined
def conclude(model: Model, state: State, holder: int) -> int:
    """Close the epoch with the message at `holder`, and open the next. Returns the outcome."""
    status = state.status
    if len(state.journal) and holder != status.source:
        _note_sending(state.journal, status.epoch, holder)
    # Arithmetic in place of branches, which an exploring policy would make unpredictable
    message = status.source < len(model.nodes)
    censored, received = message & (holder >= 0), (holder == AT_SINK) & (not status.underpaid)
    lost = (holder < 0) & (not received)
    status.censored += censored
    status.received += received
    status.lost += lost
    if status.is_event:
        status.events += received
    status.total += received * status.importance
    status.underpaid = False
    if rules_of(model).reroute and status.needs_repair:
        _repair(model, state)
    status.epoch += 1
    draw_message(model, state)
    return censored * CENSORED + received * RECEIVED + lost * LOST  # SILENT is 0.


@inlined
def transition(model: Model, state: State, send: bool, relay_thresholds: FloatArray | None) -> int:
    """Play a whole epoch. With `relay_thresholds`, a relay drops what is less important than its own."""
    holder = state.status.source
    sense(model, state)
    if send and holder < len(model.nodes):
        while holder >= 0:
            holder = forward(model, state, holder)
            if relay_thresholds is not None and holder >= 0 and state.status.importance < relay_thresholds[holder]:
                break
    return conclude(model, state, holder)
