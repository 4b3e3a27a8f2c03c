"""How far batteries can be shrunk, with the shorter episodes still standing for the whole."""

import numpy as np

from .description import Description
from .distributions import Replay
from .facts import largest_payments

FEWEST_MESSAGES = 2_000  # In a battery, for the end of life to matter little
_FEWEST_PASSES = 10  # Over a recording, for the last, partial one to matter little
_FEWEST_EPOCHS = 100  # In a phase of the traffic, or a slot
_LARGEST_FACTOR = 1e18


def messages_a_battery(scenario: Description) -> float:
    """How many the weakest battery can pay for, which is about the fewest epochs that any policy lasts."""
    return float((scenario.energy / largest_payments(scenario))[scenario.energy > 0].min(initial=np.inf))


def recording_epochs(scenario: Description) -> float:
    """How long one pass over the longest recording takes; 0 if none is replayed."""
    passes = [
        len(distribution.values) / rate
        for phase in scenario.traffics
        for distribution, rate in zip(phase.importance, phase.source_probability, strict=True)
        if isinstance(distribution, Replay) and rate > 0
    ]
    return max(passes, default=0.0)


def shrink_limit(
    scenario: Description,
    least_messages: float = FEWEST_MESSAGES,
    least_epochs: float = _FEWEST_EPOCHS,
    *,
    median_battery: bool = False,
    slots_only: bool = False,
) -> float:
    """The largest factor for `Scenario.shrunk` that leaves the scenario like itself; from 1 to 1e18.

    Args:
        least_messages: That the weakest battery must still pay for. With 0, the batteries set no limit.
        least_epochs: That a slot of the harvest or the regimes, and the time between two changes, must still last.
        median_battery: Go by the median battery and the most expensive node's payments, and not by the weakest.
        slots_only: Let changes and recordings shrink freely. Otherwise ten passes over a recording must be left.
    """
    limits = [_LARGEST_FACTOR]
    limits += [chain.slot / least_epochs for chain in (scenario.harvest, scenario.regimes) if chain is not None]
    if least_messages:
        median = np.median(scenario.energy) / largest_payments(scenario).max()
        limits.append((median if median_battery else messages_a_battery(scenario)) / least_messages)
    if not slots_only:
        limits.extend(np.diff([phase.epoch for phase in scenario.phases]) / least_epochs)
        if one_pass := recording_epochs(scenario):
            life = scenario.harvest.epochs if scenario.harvest else messages_a_battery(scenario)
            limits.append(life / one_pass / _FEWEST_PASSES)
    return float(max(min(limits), 1))
