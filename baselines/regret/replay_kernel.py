"""Replaying episodes: their messages alone for a control variate, or their journals for the decomposition."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import (
    BLOCK,
    RECEIVED,
    VANISHED,
    Model,
    Record,
    State,
    attempts_needed,
    compiled,
    conclude,
    draw_block,
    episode_of,
    forward,
    inlined,
    other_importance,
    record,
    sense,
    skip_silence,
)

from ..dp.bellman import Tables, message_terms
from ..policies.bid_price.bids import bid
from ..policies.bid_price.filters import observe_state
from ..policies.bid_price.plan import Beliefs, BidPlan

Bidder: TypeAlias = tuple[BidPlan, Beliefs]

BINS, BINS_PER_DOUBLING = 192, 8  # Of importance, around its mean
TALLY = record(
    generated="i8",
    sent="i8",  # And not dropped by a relay
    received="i8",
    worth_sending="i8",
    sending_regret="f8",  # Σ (μ - Q·x)⁺ over messages sent
    censoring_regret="f8",  # Σ (Q·x - μ)⁺ over messages censored
    least_sent="f8",
    most_censored="f8",
)


@compiled
def _link_noise(
    model: Model, pricing: RecordArray, key: np.uint64, epoch: int, source: int, importance: float
) -> float:
    """The part of a sent message's profit that is due to losses on its first route. Each hop's term has mean 0."""
    most_attempts, noise, node = model.rules[0].attempts, 0.0, np.int64(source)
    while node >= 0:
        link, hop = model.links[model.nodes[node].home_link], pricing[node]
        needed = attempts_needed(link.probability, key, epoch, node)
        crossed = needed <= most_attempts
        worth_across = importance
        if link.receiver >= 0:
            onward = pricing[link.receiver]
            reception = onward.price * model.nodes[link.receiver].receive
            worth_across = onward.delivery * (importance - onward.threshold) - reception
        noise += (crossed - hop.crossing) * worth_across
        noise -= (min(needed, most_attempts) - hop.crossing / link.probability) * hop.attempt
        node = link.receiver if crossed else np.int64(VANISHED)
    return noise


@compiled
def sum_surpluses(
    model: Model,
    scratch: RecordArray,
    key: np.uint64,
    pricing: RecordArray,
    ends: IntArray,
    order: IntArray,
    sums: FloatArray,
    found: FloatArray,
) -> None:
    """Sum (Q·x - μ)⁺ - w·c0 over each source's messages in the episode of `key`, with `_link_noise`.

    `ends` has the epochs connected by policy and source, flattened, and `order` sorts it. `found` gets the sum up to
    each end, so that one pass serves all policies.
    """
    status, nodes = scratch[0], len(model.nodes)
    status.key, status.block_end, status.phase_end = key, 0, model.sources[0, 0].until
    epoch = phase = 0
    lossy = model.rules[0].lossy
    for entry in order:
        while epoch < ends[entry]:
            if epoch >= status.phase_end:
                phase += 1
                status.phase_end = model.sources[phase, 0].until
            if epoch >= status.block_end:
                status.epoch = epoch
                draw_block(status, model.sources[phase])
            end = min(status.block_end, ends[entry])
            for now in range(epoch, end):
                slot = np.uint64(now & (BLOCK - 1))
                source, importance = np.uint64(status.next_source[slot]), status.next_importance[slot]
                if importance == math.inf:
                    importance = other_importance(model.sources[phase, source], model.atoms, key, now)
                terms = pricing[source]
                sums[source] += terms.delivery * max(importance - terms.threshold, 0.0) - terms.fixed_drain
                if lossy and terms.delivery > 0 and importance > terms.threshold:
                    sums[source] += _link_noise(model, pricing, key, now, source, importance)
            epoch = end
        found[entry] = sums[entry % nodes]


class ReplayState(NamedTuple):
    """The episodes to replay, and the counts that are kept meanwhile."""

    journals: RecordArray  # (episodes, entries) SENDING
    next_entry: IntArray  # (episodes,)
    last_epochs: IntArray  # (episodes,)
    pricing: RecordArray
    may_drop: bool  # Whether the policy's relays could have dropped messages
    mean_importance: float
    tallies: RecordArray  # (N,) TALLY
    histograms: IntArray  # (N, BINS): of each source's importances
    regrets: FloatArray  # (episodes,)


@inlined
def _value_of(energy: IntArray, pricing: RecordArray, tables: Tables | None) -> float:
    """λ(e), or w·e without the exact solution."""
    if tables is not None:
        index = 0
        for node in range(len(energy)):
            index += energy[node] * tables.strides[node]
        return tables.values[index]
    worth = 0.0
    for node in range(len(energy)):
        worth += energy[node] * pricing[node].price
    return worth


@inlined
def _gain_from_sending(
    state: State, episode: int, pricing: RecordArray, tables: Tables | None, bidder: Bidder | None
) -> float:
    """Q·x - μ."""
    source, importance = state.status.source, state.status.importance
    if tables is not None:
        delivery, price = message_terms(tables, state.energy, source)
        return delivery * importance - price
    if bidder is not None:
        observe_state(bidder[0], bidder[1], episode, state, True)
        delivery, price = bid(bidder[0], bidder[1], episode, state.energy, np.int64(source))
        return delivery * importance - price
    return pricing[source].delivery * (importance - pricing[source].threshold)


@inlined
def _count(tally: Record, histogram: IntArray, importance: float, mean: float, sent: bool) -> None:
    position = BINS / 2 + BINS_PER_DOUBLING * math.log2(max(importance / mean, 1e-300))
    histogram[int(min(max(position, 0.0), BINS - 1.0))] += 1
    tally.generated += 1
    tally.sent += sent
    if sent:
        tally.least_sent = min(tally.least_sent, importance)
    else:
        tally.most_censored = max(tally.most_censored, importance)


@inlined
def _replay_message(
    model: Model, state: State, episode: int, replay: ReplayState, tables: Tables | None, bidder: Bidder | None
) -> None:
    source, importance = state.status.source, state.status.importance
    journal, entry = replay.journals[episode], replay.next_entry[episode]
    left_source = entry <= journal[0].epoch and journal[entry].epoch == state.status.epoch
    destination = journal[entry].holder if left_source else source
    replay.next_entry[episode] += left_source
    sent, gain = destination < 0, _gain_from_sending(state, episode, replay.pricing, tables, bidder)

    sense(model, state)
    # What a relay would have done is unknown, so such a policy's sendings count as they went, not as expected.
    use_realised = left_source and (not sent or (replay.may_drop and tables is not None))
    before = _value_of(state.energy, replay.pricing, tables) if use_realised else 0.0
    holder = source
    while holder >= 0 and holder != destination:
        holder = forward(model, state, holder)
    spent = before - _value_of(state.energy, replay.pricing, tables) if use_realised else 0.0
    received = conclude(model, state, holder) == RECEIVED

    sending_regret = max(-gain, 0.0) if sent else spent
    censoring_regret = 0.0 if sent else max(gain, 0.0)
    realised = max(gain, 0.0) + spent - received * importance
    replay.regrets[episode] += realised if use_realised else sending_regret + censoring_regret
    tally = replay.tallies[source]
    tally.sending_regret += sending_regret
    tally.censoring_regret += censoring_regret
    tally.received += received
    tally.worth_sending += gain > 0
    _count(tally, replay.histograms[source], importance, replay.mean_importance, sent)


@compiled
def play_again(
    model: Model,
    batch: State,
    episode: int,
    budget: int,
    max_epochs: int,
    replay: ReplayState,
    tables: Tables | None,
    bidder: Bidder | None,
) -> int:
    """Play each episode as its journal says. Returns the episode to carry on from once `budget` epochs are spent."""
    while episode < len(batch.status):
        state = episode_of(batch, episode)
        status, pause = state.status, state.status.epoch + budget
        last = min(pause, max_epochs, replay.last_epochs[episode])
        while status.live_sources and status.epoch < last:
            if status.source == len(model.nodes):
                skip_silence(model, state, last)
            else:
                _replay_message(model, state, episode, replay, tables, bidder)
        budget = pause - status.epoch
        if budget == 0:
            break
        episode += 1
    return episode
