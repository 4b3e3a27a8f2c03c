"""The networks of the suite's tasks, as keywords of `Scenario`. None ever changes: a change is a new task."""

import math
import random
from typing import Any, TypeAlias

from .distributions import Exponential, Replay
from .harvest import Harvest
from .regimes import Regimes
from .traffic import Change

Keywords: TypeAlias = dict[str, Any]

_EPOCHS = 1_920  # Of an episode with a harvest: five days
_TREE8 = [2, 2, 6, 5, 5, 6, 7, -1]
_BRANCHES = [2, 2, 6, 5, 5, 6, -1]  # Two relays, 2 and 5, with two leaves each, behind one gateway


def _tree(parents: list[int], **keywords: object) -> Keywords:
    return {"parents": parents, **keywords}


def _line(nodes: int, **keywords: object) -> Keywords:
    return _tree([*range(1, nodes), -1], **keywords)


def _exponentials(*means: float) -> list[Exponential]:
    return [Exponential(mean) for mean in means]


def _steady(gain: int, slot: int, scale: float | list[float] = 1) -> Harvest:
    return Harvest.trace([gain] * (_EPOCHS // slot), slot=slot, scale=scale)


def _sun(mean: float, scale: float | list[float] = 1) -> Harvest:
    return Harvest.solar(mean, slot=16, slots=_EPOCHS // 16, cloud=1, spell=1, scale=scale)


def _bursty_readings(seed: int) -> Replay:
    """Calm spells of about 130 readings, and bursts of about 20 that are eight times as important."""
    uniform = random.Random(seed).random  # The one stream that Python promises never to change
    readings, bursting = [], False
    for _ in range(400):
        if uniform() < 1 / (20 if bursting else 130):
            bursting = not bursting
        mean = 8 if bursting else 1
        readings.append(round(-mean * math.log(1 - uniform()), 2))
    return Replay(readings)


def _far_nodes_matter_from(epoch: int) -> list[Change]:
    return [Change(epoch, importance=[Exponential(4)] * 2 + [Exponential(1)] * 6)]


_STORMS = Regimes([[0.95, 0.05], [0.2, 0.8]], 8, _exponentials(1, 8))
_SEASONS = Regimes([[0.98, 0.02, 0], [0.04, 0.94, 0.02], [0, 0.06, 0.94]], 16, _exponentials(1, 4, 16))
_WARNING = Regimes(
    [[0.9, 0.1, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]],
    16,
    _exponentials(1, 1, 10),
    [None, [0.85, 0.05, 0.05, 0.05], None],
)
_ONE_OF_TWO = Regimes([[1, 0], [0, 1]], 8, _exponentials(1, 4), start=[0.8, 0.2])
_ON_EITHER_BRANCH = Regimes(
    [[0.9, 0.05, 0.05], [0.2, 0.8, 0], [0.2, 0, 0.8]],
    8,
    [Exponential(1), _exponentials(6, 6, 6, 1, 1, 1, 1), _exponentials(1, 1, 1, 6, 6, 6, 1)],
)


def _line_in_storms(nodes: int) -> Keywords:
    return _line(nodes, energy=120, harvest=_steady(16, 8), regimes=_STORMS)


def _line_that_hides_its_past(regimes: Regimes, capacity: int, gain: int) -> Keywords:
    """All but the gateway refill every other epoch, so that their levels keep no record of the traffic."""
    return _line(4, energy=[60, 60, 60, capacity], harvest=_steady(gain, 2, [20, 20, 20, 1]), regimes=regimes)


SCORED: dict[str, Keywords] = {
    # Both versions
    "exact-optimum": _line(2, censor=[[3, 1], [1, 3]], send=[[11, 1], [10, 10]], idle=1, energy=200),
    "end-of-life": _line(4, energy=24),
    "long-horizon": _line(10),
    # Version 2
    "short-storms": _line_in_storms(4),
    "clouds": _line(4, energy=300, harvest=_sun(36)),
    "one-charge": _line(4, energy=800, regimes=_ONE_OF_TWO),
    "long-seasons": _line_that_hides_its_past(_SEASONS, capacity=40, gain=4),
    "warning": _line_that_hides_its_past(_WARNING, capacity=50, gain=5),
    "weak-relays": _tree(
        _BRANCHES,
        energy=[200, 200, 40, 200, 200, 40, 600],
        harvest=Harvest.random(40, slot=8, slots=_EPOCHS // 8, scale=[1, 1, 0.2, 1, 1, 0.25, 3]),
    ),
    "moving-storms": _tree(
        _BRANCHES,
        energy=[200, 200, 60, 200, 200, 60, 600],
        harvest=_steady(40, 8, [1, 1, 0.2, 1, 1, 0.2, 3]),
        regimes=_ON_EITHER_BRANCH,
    ),
    "shaded-relays": _tree(_TREE8, energy=[600] * 6 + [2_000] * 2, harvest=_sun(40, [1, 1, 0.25, 1, 1, 0.35, 1, 1])),
    # Its sweeps
    **{f"horizon-{energy}": _line(4, energy=energy) for energy in (20, 100, 500, 2_500, 12_500)},
    **{f"nodes-{nodes}": _line_in_storms(nodes) for nodes in (2, 6, 20, 60, 200)},
    # Version 1
    "gateways": _tree([2, 2, 4, 4, 6, 6, 7, -1, 9, 10, -1, -1], energy=500),
    "uneven": _tree(
        [2, 2, 6, 5, 5, 6, 9, 8, 9, -1],
        energy=[450, 150, 150, 750, 150, 600, 750, 100, 150, 750],
        transmit=[5, 18, 16, 3, 20, 6, 4, 15, 14, 2],
        receive=[2, 5, 12, 3, 4, 8, 2, 6, 10, 6],
    ),
    "lossy-links": _line(8, energy=800, delivery=[0.5, 0.9, 0.6, 0.8, 0.5, 0.9, 0.6, 0.9], retries=1),
    "changing-traffic": _tree(_TREE8, energy=800, receive=8, transmit=3, changes=_far_nodes_matter_from(1_000)),
    "bursts": _line(6, energy=800, receive=8, transmit=3, importance=[_bursty_readings(seed) for seed in range(6)]),
    "harvest-line": _line(6, energy=800, harvest=_sun(36)),
    "harvest-tree": _tree(_TREE8, energy=600, harvest=_sun(40, [1, 1, 0.3, 1, 1, 0.4, 1, 1])),
    "unseen-batteries": _tree(_TREE8, energy=[900, 1_000, 250, 800, 600, 300, 1_200, 1_000]),
}
# What differs in the scenario that an algorithm trains on
IN_TRAINING: dict[str, Keywords] = {
    "changing-traffic": {"changes": _far_nodes_matter_from(500)},
    "bursts": {"importance": [_bursty_readings(seed) for seed in range(100, 106)]},
    "unseen-batteries": {"energy": 1_200},
}
