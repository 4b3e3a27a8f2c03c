"""A few trial episodes, which tell how long a scenario's episodes are and how large its returns."""

import dataclasses
from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.envs.thresholds import STRETCHES, Stretching
from censor_env.kernel.layout import Array
from censor_env.lanes import Lanes

# Scoring counts its seeds up from 0, and never gets near these.
SELECTION_SEEDS, PILOT_SEEDS, TRAINING_SEEDS = 2**61, 2**62, 2**63

_COMFORTABLE_WORK = 300_000
_MOST_WORK = 30_000_000
_FEWEST_PAYMENTS = 200


class Pilot(NamedTuple):
    work: float  # Epochs of a choosy policy's episode, weighted by what one costs to simulate
    epochs: float
    earnings: float  # The best mean return seen
    message: float  # The mean importance that a delivered message had


def dearest_payment(scenario: Scenario) -> int:
    """About the most that one epoch costs one node."""
    if scenario.send is not None:
        return max(int(scenario.send.max()), 1)
    return max(int((np.maximum(scenario.sense, scenario.receive) + scenario.transmit + scenario.idle).max()), 1)


def shrunk(scenario: Scenario, factor: int) -> Scenario:
    """The same network with batteries, and so with a timeline, `factor` times smaller."""
    if factor == 1:
        return scenario
    changes, epoch = [], 0
    for change in scenario.changes:
        epoch = max(change.epoch // factor, epoch + 1)
        changes.append(dataclasses.replace(change, epoch=epoch))
    return scenario.replace(energy=-(-scenario.energy // factor), changes=changes)


def random_energy(scenario: Scenario, rows: int, generator: np.random.Generator) -> Array:
    capacity = scenario.energy
    return generator.integers(np.minimum(capacity, 1), capacity + 1, (rows, len(capacity)))


def _epoch_work(scenario: Scenario) -> float:
    everyone_pays = scenario.send is not None or scenario.idle.any()
    return 1 + scenario.num_nodes / 8 if everyone_pays else 1


def _trial(scenario: Scenario, action: float, episodes: int, most_work: int) -> Lanes:
    lanes = Lanes(scenario, episodes)
    lanes.max_epochs = int(most_work / _epoch_work(scenario))
    lanes.restart(range(PILOT_SEEDS, PILOT_SEEDS + episodes))
    lanes.play(Stretching(scenario, STRETCHES).thresholds(np.full(scenario.num_nodes, action)))
    return lanes


def comfortable_shrink(scenario: Scenario) -> int:
    """The least power of two that makes episodes short enough to play by the thousand, yet not grainy."""
    factor, typical = 1, np.median(scenario.energy) / dearest_payment(scenario)
    while typical / factor >= 2 * _FEWEST_PAYMENTS:
        if _trial(shrunk(scenario, factor), 0, 1, _COMFORTABLE_WORK).ended.all():
            break
        factor *= 2
    return factor


def fly(scenario: Scenario) -> Pilot:
    """Try sending everything, and the threshold environment's middle action."""
    epochs = float(_trial(scenario, 0, 2, _MOST_WORK).state.status["epoch"].mean())
    work = max(epochs, 1) * _epoch_work(scenario)
    episodes = int(np.clip(3 * _COMFORTABLE_WORK / work, 1, 256))
    eager, choosy = (_trial(scenario, action, episodes, _MOST_WORK).state.status for action in (-1, 0))
    earnings = max(eager["total"].mean(), choosy["total"].mean())
    return Pilot(
        work, epochs, float(earnings) or 1.0, float(eager["total"].sum() / max(eager["received"].sum(), 1)) or 1.0
    )
