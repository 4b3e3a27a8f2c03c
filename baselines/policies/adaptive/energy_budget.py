"""One harvesting node's energy budget: how fast it may spend, from a forecast of its gains.

With one battery and steady traffic, income is concave in the energy spent, so the best spending is as even as the
battery allows, whatever the importance. That is the *taut string* between running empty and overflowing. The forecast
is a running mean for each hour of the day, times a recent anomaly that decays.
"""

import math
from typing import NamedTuple

from censor_env.simulator.api import Record, compiled, inlined, record

HOURS = 24  # The most parts of a day that a forecast tells apart
DAYS_AHEAD = 3  # Beyond these, only the total counts.
_DAYS_REMEMBERED = 6
_RECENT_DAYS = 0.25  # Over which the present weather is judged
_SPELL_DAYS = 2.0  # How long it is expected to last
_FORECAST_BIAS = 0.05  # Spending a little too much can be made up for later, and spilling cannot.

HISTORY = record(
    usual=f"({HOURS},)f8",  # A slot's running mean gain in each part of the day
    guess="f8",  # The least that stands in for a part that has not been seen
    first_day="f8",  # The sum of its gains
    lately="f8",  # Fading sums: the gains above the usual ones, and the usual ones
    lately_usual="f8",
    foreseen="f8",  # Sums for regressing a slot's surprise on the latest ones
    foreseen_squares="f8",
    variation="f8",  # The mean square of `lately / lately_usual`
)


class Calendar(NamedTuple):
    slot: int  # The current one
    slots: int
    day: int


@inlined
def _part_of_day(now: Calendar, slot: int) -> int:
    return slot % now.day * min(now.day, HOURS) // now.day


@inlined
def _anomaly(past: Record) -> float:
    """How much brighter than usual the latest hours were, as a share."""
    return min(past.lately / past.lately_usual, 2.0) if past.lately_usual > 0.0 else 0.0


@compiled
def note_gain(past: Record, now: Calendar, gain: float) -> None:
    parts, part = min(now.day, HOURS), _part_of_day(now, now.slot)
    usual, slots_a_part = past.usual[part], now.day / parts
    if now.slot >= now.day:
        expected_surprise, fading = _anomaly(past) * usual, math.exp(-1.0 / (_RECENT_DAYS * now.day))
        past.foreseen += expected_surprise * (gain - usual)
        past.foreseen_squares += expected_surprise**2
        if usual > 0.0:
            past.lately, past.lately_usual = fading * past.lately + gain - usual, fading * past.lately_usual + usual
        past.variation += (_anomaly(past) ** 2 - past.variation) / (now.slot - now.day + 1)
    else:
        past.first_day += gain
    slots_into_part = int(now.slot % now.day - part * slots_a_part)
    seen = min(now.slot // now.day, _DAYS_REMEMBERED) * slots_a_part + slots_into_part
    past.usual[part] += (gain - usual) / (seen + 1)


@inlined
def _usual(past: Record, now: Calendar, slot: int) -> float:
    part = _part_of_day(now, slot)
    if now.slot >= now.day or part <= _part_of_day(now, now.slot):
        return past.usual[part]
    return max(past.guess, past.first_day / (now.slot + 1))


@inlined
def _taut_rate(past: Record, now: Calendar, battery: float, capacity: float, anomaly: float, bias: float) -> float:
    """The most even spending, if gains exceed the usual ones by the shares `anomaly`, which fades, and `bias`."""
    left, stride = now.slots - now.slot, max(now.day // HOURS, 1)
    fading = math.exp(-stride / (_SPELL_DAYS * now.day))
    slowest, fastest, supply, ahead = 0.0, battery, battery, 1
    while ahead < min(left, DAYS_AHEAD * now.day):
        slots = min(stride, left - ahead)
        anomaly *= fading
        supply += slots * min(_usual(past, now, now.slot + ahead) * max(1.0 + anomaly + bias, 0.0), capacity)
        ahead += slots
        not_to_spill, not_to_empty = (supply - capacity) / (ahead - 1), supply / ahead
        if not_to_spill > fastest:
            return fastest
        slowest = max(slowest, not_to_spill)
        if not_to_empty < slowest:
            return slowest
        fastest = min(fastest, not_to_empty)
    parts = min(now.day, HOURS)
    for part in range(parts):
        supply += (left - ahead) * min(_usual(past, now, -(-part * now.day // parts)), capacity) / parts
    return min(max(supply / left, slowest), fastest)


@compiled
def slot_budget(past: Record, now: Calendar, battery: float, capacity: float) -> float:
    """What to spend in this slot: the geometric mean over a low, a central and a high forecast."""
    persistence = past.foreseen / past.foreseen_squares if past.foreseen_squares > 0.0 else 0.5
    anomaly = min(max(persistence, 0.0), 1.0) * _anomaly(past)
    spread = min(math.sqrt(past.variation) / 2, 0.9)
    product = 1.0
    for outlook in range(-1, 2):
        product *= _taut_rate(past, now, battery, capacity, anomaly, outlook * spread + _FORECAST_BIAS)
    return product ** (1 / 3)
