"""An episode's harvest, as Python sees it."""

from typing import NamedTuple

import numpy as np

from ..arrays import IntArray
from ..constructors import Scenario, ScenarioLike
from ..errors import InputError
from ..scenario import checks
from ..simulator.layout import PANEL, Model
from ..simulator.recharge import list_gains, starting_day
from ..simulator.steps import key_of
from .packing import model_of

MAX_GAINS = 50_000_000


class Weather(NamedTuple):
    """What a policy may know of a harvest, a row an episode."""

    epoch: IntArray  # (rows,)
    gains: IntArray  # (rows, N): those of the current slot, which are in the batteries already


def first_gains(model: Model, key: int, slots: int) -> IntArray:
    """The gains in the first `slots` of the episode with that key."""
    nodes = len(model.nodes)
    checks.whole_number("the number of gains (slots times nodes)", slots * nodes, 0, MAX_GAINS)
    gains = np.empty((slots, nodes), np.int64)
    list_gains(model.harvest, np.uint64(key), np.zeros(nodes, PANEL), gains)
    return gains


def episode_gains(scenario: ScenarioLike, seed: int) -> IntArray:
    """The whole units that the episode of `seed` offers, as (slots, nodes), whether or not they fit in the battery."""
    scenario = Scenario.load(scenario)
    if scenario.harvest is None:
        raise InputError(f"{scenario.name!r} has no harvest")
    return first_gains(model_of(scenario), key_of(np.uint64(checks.seed_bits(seed))), scenario.harvest.slots)


def first_row_index(scenario: Scenario, seed: int) -> int:
    """The index in `harvest.first_rows` at which the episode of `seed` begins."""
    days = 1 if scenario.harvest is None else len(scenario.harvest.first_rows)
    return starting_day(np.uint64(key_of(np.uint64(checks.seed_bits(seed)))), days)
