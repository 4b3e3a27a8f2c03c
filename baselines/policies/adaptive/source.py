"""How one node of the `adaptive` policy decides on its own messages."""

import math

from censor_env.simulator.api import Record, inlined

from .memory import Gauges, Packet
from .prices import priced_threshold

LISTENING = 4.0  # Own messages to watch before sending any
LISTENING_BUDGET = 0.05  # The most of its battery that a node spends on that
EXPERIENCED = 10.0  # A route's price is trusted once it rests on this many messages.
PATIENCE = 6.0  # After this many of its usual gaps without sending, a node checks whether prices have fallen.
_SHORTEST_USUAL_GAP = 10.0
_PRIOR_MESSAGES, _ENOUGH_MESSAGES = 5.0, 15.0


@inlined
def _persistence(me: Record) -> float:
    """The correlation between one message's being above the mean and the next one's, beyond what chance explains."""
    high = me.highs / (me.sensed + 1.0)
    high_again = me.repeated_highs / (me.highs + 1.0)
    return max((high_again - high) / (1.0 - high) - 3.0 / math.sqrt(me.sensed + 1.0), 0.0)


@inlined
def _rare_importance(me: Record) -> float:
    """About what one message in twenty reaches, from only a few: the mean, plus twice the variance over the mean."""
    if me.importance_sum <= 0.0:
        return 0.0
    mean = me.importance_sum / me.sensed
    relative_squares = me.importance_squares / mean / mean - me.sensed
    relative_variance = (relative_squares + _PRIOR_MESSAGES) / (me.sensed - 1.0 + _PRIOR_MESSAGES)  # Exponential: 1
    rare = mean * (1.0 + 2.0 * relative_variance)
    return rare if me.sensed < _ENOUGH_MESSAGES else min(rare, me.highest)


@inlined
def threshold(me: Record, now: Gauges) -> float:
    """The least importance that the node would send of its own now."""
    if me.sensed < LISTENING and now.battery > (1.0 - LISTENING_BUDGET) * me.capacity:
        return math.inf
    priced = priced_threshold(me, now)
    # Where importance comes in runs, better ones may be to come, so some energy is held back for them.
    marked_up = min(priced * (1.0 + _persistence(me) / 2), (priced + me.highest) / 2)
    asked = max(priced, marked_up, _rare_importance(me) if me.route_experience < EXPERIENCED else 0.0)
    usual_gap = max((me.sensed - me.censored_in_a_row) / max(me.sent, 1.0), _SHORTEST_USUAL_GAP)
    return min(asked, me.best_censored) if me.censored_in_a_row >= PATIENCE * usual_gap else asked


@inlined
def sends(me: Record, now: Gauges, importance: float) -> bool:
    """Decide on a message of the node's own, and learn from it."""
    send = importance > 0.0 and importance >= threshold(me, now)
    me.sensed += 1.0
    me.sent += send
    me.censored_in_a_row = 0.0 if send else me.censored_in_a_row + 1.0
    me.best_censored = 0.0 if send else max(me.best_censored, importance)
    me.importance_sum += importance
    me.importance_squares += importance * importance
    me.highest = max(me.highest, importance)
    is_high = importance * me.sensed > me.importance_sum
    me.highs += is_high
    me.repeated_highs += is_high and me.was_high
    me.was_high = is_high
    return send


@inlined
def new_packet(me: Record, now: Gauges, importance: float) -> Packet:
    return Packet(int(now.time) + 1, me.address, importance, _persistence(me), 0.0, math.inf)
