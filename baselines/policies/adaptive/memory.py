"""All that a node of the `adaptive` policy knows: its memory, its gauges, and what travels on the air."""

from typing import NamedTuple

from censor_env.simulator.api import record

MEMORY = record(
    # Itself
    address="i8",
    capacity="f8",
    receive="f8",
    transmit="f8",
    overhear="f8",
    harvests="?",
    depth="i8",  # Its hops from the sink at the start
    spare_parents="i8",  # The other neighbours nearer the sink that it could turn to
    # Its own messages
    sensed="f8",
    sent="f8",
    censored_in_a_row="f8",
    importance_sum="f8",
    importance_squares="f8",
    highest="f8",
    best_censored="f8",  # Since the last that was sent
    highs="f8",  # Those above the mean, and those of them that followed another
    repeated_highs="f8",
    was_high="?",
    # All the messages that it has transmitted. The means are running ones, a message.
    transmitted="f8",
    mean_gain="f8",  # The importance, less what others charged for it
    mean_energy="f8",
    mean_interval="f8",
    mean_persistence="f8",
    mean_attempts="f8",
    mean_crossing="f8",
    # At its last transmission
    last_battery="f8",  # Plus what it has stored since
    last_time="f8",
    last_serial="i8",
    last_urgency="f8",
    toll="f8",  # What it then asked for having to overhear a transmission
    # Since then
    bills="f8",
    tolls_earned="f8",
    tolls_credited="f8",  # The part of those that counts towards its break-even price
    overheard_serial="i8",
    tolls_withheld="f8",  # Of that message: credited after all if the node comes to carry it
    dropped_in_a_row="f8",
    # Its neighbours
    received="f8",
    mean_life_behind="f8",
    last_origin="i8",
    mean_new_origin="f8",  # The share of packets that come from another source than the one before
    neighbours_tolls="f8",
    route_price="f8",  # Its parent's latest `Quote`
    route_delivery="f8",
    route_deadline="f8",
    route_experience="f8",
    # Its harvest
    stored="f8",  # So far
    budget="f8",  # An epoch
    budget_time="f8",  # When that was set
    earlier_budgets="f8",  # What it was allowed between its last transmission and then
)


class Gauges(NamedTuple):
    """What a node can measure: its battery in energy units, and the epoch."""

    battery: float
    time: float


class Packet(NamedTuple):
    serial: int
    origin: int  # Its source's address
    importance: float
    persistence: float  # How much its source's important messages come in runs, from 0 to 1
    bill: float  # What the nodes behind have spent since their last packets, at their own prices
    deadline: float  # When the first source among them expects to die


class Quote(NamedTuple):
    """A node's route, as it tells its children."""

    price: float  # Of taking a message from here to the sink
    delivery: float  # The chance that it gets there
    deadline: float  # When the route expects to break; infinite at a sink
    experience: float  # How many messages the price at its far end rests on; infinite at a sink
