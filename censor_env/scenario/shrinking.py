"""How far batteries can be shrunk, with the shorter episodes still standing for the whole."""

import numpy as np

from ..constructors import Scenario
from .distributions import Replay
from .facts import largest_payments

FEWEST_MESSAGES = 2_000  # In a battery, for the end of life to matter little
_FEWEST_PASSES = 10  # Over a recording, for the last, partial one to matter little
_FEWEST_EPOCHS = 100  # In a phase of the traffic, or a slot of the harvest


def messages_a_battery(scenario: Scenario) -> float:
    """How many the weakest battery can pay for, which is about the fewest epochs that any policy lasts."""
    return float((scenario.energy / largest_payments(scenario))[scenario.energy > 0].min(initial=np.inf))


def recording_epochs(scenario: Scenario) -> float:
    """How long one pass over the longest recording takes; 0 if none is replayed."""
    passes = [
        len(law.values) / rate
        for phase in scenario.traffics
        for law, rate in zip(phase.importance, phase.source_probability, strict=True)
        if isinstance(law, Replay) and rate > 0
    ]
    return max(passes, default=0.0)


def timeline_shrink_limit(scenario: Scenario) -> float:
    """The largest divisor that leaves many passes over a recording, and phases and slots of some length."""
    lengths = np.diff([phase.epoch for phase in scenario.phases]).tolist()
    if scenario.harvest is not None:
        lengths.append(scenario.harvest.slot)
    if scenario.regimes is not None:
        lengths.append(scenario.regimes.slot)
    limit = min(lengths, default=np.inf) / _FEWEST_EPOCHS
    if one_pass := recording_epochs(scenario):
        life = scenario.harvest.epochs if scenario.harvest else messages_a_battery(scenario)
        limit = min(limit, life / one_pass / _FEWEST_PASSES)
    return max(limit, 1.0)
