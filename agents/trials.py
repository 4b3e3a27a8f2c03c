"""A few trial episodes, which tell how long a scenario's episodes are and how large its returns."""

from typing import NamedTuple

import numpy as np

from censor_env import InputError, Scenario
from censor_env.arrays import IntArray
from censor_env.core import (
    MACRO_STEPS,
    EpisodeBatch,
    MacroStepping,
    epoch_work,
    largest_payments,
    longest_life,
    mean_gains,
    mean_importance,
    once_per_scenario,
    shrink_limit,
)
from censor_env.importance import Empirical, Replay

# Scoring counts its seeds up from 0, and never gets near these.
SELECTION_SEEDS, TRIAL_SEEDS, TRAINING_SEEDS = 2**61, 2**62, 2**63

# Shrink batteries until an episode is this much work, but leave them this many payments: first gently, then in need.
_WORK_AND_PAYMENTS = ((300_000, 200), (3_000_000, 30))
_MOST_WORK = 100_000_000
_SILENCE_WORK = 0.25
_FEWEST_EPOCHS_A_SLOT = 20


class Scale(NamedTuple):
    work: float  # Epochs of an episode at the middle action, weighted by what one costs to simulate
    epochs: int
    spent: float  # The share of their energy that the sink's neighbours used
    earnings: float  # The best mean return seen
    message: float  # The mean importance that a delivered message had


def random_energy(scenario: Scenario, rows: int, generator: np.random.Generator) -> IntArray:
    """(rows, N) battery levels, uniform from 1 to the capacity."""
    capacity = scenario.energy
    return generator.integers(np.minimum(capacity, 1), capacity + 1, (rows, len(capacity)))


def _trial(scenario: Scenario, action: float, episodes: int, most_work: int) -> EpisodeBatch:
    batch = EpisodeBatch(scenario, episodes)
    batch.max_epochs = int(most_work / epoch_work(scenario))
    batch.restart(range(TRIAL_SEEDS, TRIAL_SEEDS + episodes))
    batch.play(MacroStepping(scenario, MACRO_STEPS).thresholds(np.full(scenario.num_nodes, action)))
    return batch


def training_copy(scenario: Scenario, shrink: int) -> Scenario:
    """With batteries `shrink` times smaller. Those reach only the start of a recording, so it is drawn from instead."""
    if shrink == 1:
        return scenario
    if shrink > shrink_limit(scenario, least_messages=0):
        distributions = [Empirical(one.values) if isinstance(one, Replay) else one for one in scenario.importance]
        scenario = scenario.replace(importance=distributions)
    return scenario.shrunk(shrink)


def default_shrink(scenario: Scenario) -> int:
    """The least power of two that makes episodes short enough to play by the thousand, yet leaves many payments."""
    factor = 1
    for work, fewest_payments in _WORK_AND_PAYMENTS:
        limit = shrink_limit(scenario, fewest_payments, _FEWEST_EPOCHS_A_SLOT, median_battery=True, slots_only=True)
        while 2 * factor <= limit:
            if _trial(training_copy(scenario, factor), 0, 1, work).ended.all():
                break
            factor *= 2
    return factor


def scale_of(scenario: Scenario, may_simulate: bool = True) -> Scale:
    """The size of the scenario's episodes, by trials or else by a formula."""
    return _scale_by_trials(scenario) if may_simulate else _scale_by_guess(scenario)


def _scale_by_guess(scenario: Scenario) -> Scale:
    """Within a few times the truth, for a run whose every epoch counts."""
    epochs, message = longest_life(scenario), mean_importance(scenario)
    harvest = mean_gains(scenario) * scenario.harvest.slots if scenario.harvest else 0
    payments = ((scenario.energy + harvest) / largest_payments(scenario))[scenario.parents < 0].sum()
    earnings = message * min(2 * payments, epochs * scenario.source_probability.sum())
    return Scale(epochs * epoch_work(scenario), int(epochs), 1.0, float(earnings) or 1.0, message)


@once_per_scenario
def _scale_by_trials(scenario: Scenario) -> Scale:
    """Try sending everything, and the threshold environment's middle action."""
    first = _trial(scenario, 0, 1, _MOST_WORK)
    if not first.ended.all():
        raise InputError(
            f"an episode of {scenario.name!r} lasts over {first.max_epochs:,} epochs, too long to train on; "
            "choose a larger shrink=, or smaller batteries"
        )
    epochs, messages = int(first.state.status["epoch"][0]), int(first.counts()["generated"][0])
    weight = epoch_work(scenario)
    work = 1 + (epochs * weight if weight > 1 else messages + (epochs - messages) * _SILENCE_WORK)
    gateway_capacity = max(scenario.energy[scenario.parents < 0].sum(), 1)
    spent = 1 - first.state.status["gateway_energy"][0] / gateway_capacity
    episodes = int(np.clip(1_000_000 / work, 1, 256))
    send_all, middle = (_trial(scenario, action, episodes, _MOST_WORK).state.status for action in (-1, 0))
    earnings = max(send_all["total"].mean(), middle["total"].mean())
    message = send_all["total"].sum() / max(send_all["received"].sum(), 1)
    return Scale(work, epochs, float(spent), float(earnings) or 1.0, float(message) or 1.0)
