"""Whether the batteries are sure to run out."""

import operator

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import InputError
from . import checks
from .description import Description, once_per_scenario


def endless_sources(scenario: Description, sending: bool) -> str:
    """The sources that could stay connected for ever if every message were sent, or every one censored."""
    if scenario.harvest is not None:  # Its last slot ends the episode.
        return ""
    endless = np.any([_undrained(scenario, rates, sending) for rates in _final_rates(scenario)], axis=0)
    return checks.listed([scenario.names[node] for node in np.flatnonzero(endless)])


def _final_rates(scenario: Description) -> list[FloatArray]:
    """The sources' rates in the long run: with regimes, in each closed class that the chain may end in."""
    if (regimes := scenario.regimes) is None:
        return [scenario.phases[-1].source_probability]
    rates = np.array([traffic.source_probability for traffic in scenario.traffics[-regimes.count :]])
    reachable = regimes.reachable
    recurrent = (reachable.T | ~reachable).all(axis=1)
    met = regimes.initial @ reachable > 0
    return [rates[members].mean(axis=0) for members in np.unique(reachable[recurrent & met], axis=0)]


def _undrained(scenario: Description, rates: FloatArray, sending: bool) -> BoolArray:
    if scenario.censor is None or scenario.send is None:
        drained = scenario.sense + sending * scenario.transmit > 0
        always = scenario.idle > 0
        if not scenario.reroute:
            relayed = sending * (scenario.receive + scenario.transmit) > 0
            mortal_as_relay = always | relayed | (drained & (rates > 0))
            upstream = scenario.routing.tree.along_route(mortal_as_relay, operator.or_)
            drained |= (scenario.parents >= 0) & upstream[np.maximum(scenario.parents, 0)]
        drained |= always
    else:
        drained = _drained_by_columns(scenario, scenario.send if sending else scenario.censor, rates)
    return (rates > 0) & ~drained


def _drained_by_columns(scenario: Description, columns: IntArray, rates: FloatArray) -> BoolArray:
    on_route = scenario.routing.tree.route_matrix().T
    payers_on_route = on_route.astype(np.float32) @ (columns > 0).astype(np.float32)  # [route, source of the message]
    charges_route = (payers_on_route > 0) & (rates > 0)
    idles = on_route @ scenario.idle > 0
    # A source off the route may die first. Its epochs are silent from then on, so they must cost something both ways.
    drained_by_messages = (charges_route & (on_route | idles[:, None])).any(axis=1)
    has_silence = rates.sum() < 1 - 1e-9
    return drained_by_messages | (idles & has_silence)


def require_possible_end(scenario: Description) -> None:
    at_first = zip(scenario.regime_shares, scenario.traffics, strict=False)
    if not any(share > 0 and traffic.source_probability.any() for share, traffic in at_first):
        raise InputError("every source_probability is 0: with no messages, the network could never end or score")
    if endless := endless_sources(scenario, sending=True):
        raise InputError(f"the network could never end: nothing drains the route of node {endless}, as its costs are 0")


@once_per_scenario
def free_to_wait(scenario: Description) -> str:
    """The sources that could censor for ever, listed for a message; empty if the network is sure to end."""
    return endless_sources(scenario, sending=False)


def require_sure_end(scenario: Description) -> None:
    if endless := free_to_wait(scenario):
        raise InputError(
            f"the network could never end: censoring is free for node {endless}, so a policy can wait for ever; "
            "give it a sense or idle cost, or solve it exactly with a discount"
        )
