"""Version 1 of the suite: eleven tasks, most of which one fixed threshold a node nearly solves."""

import math
import random
from typing import Any

from censor_env import Change, Harvest, Scenario
from censor_env.importance import Exponential, Replay

from .tasks import Suite, Task, make_task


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


_TREE8 = [2, 2, 6, 5, 5, 6, 7, -1]
_TREE10 = [2, 2, 6, 5, 5, 6, 9, 8, 9, -1]
_SUN: dict[str, Any] = {"slot": 16, "slots": 120, "cloud": 1, "spell": 1}  # Five days

_TASKS = (
    make_task("exact-optimum", "The paper's two nodes, solved exactly", Scenario.load("two-node"), episodes=2_000),
    make_task("end-of-life", "Batteries for two messages", Scenario.line(4, energy=24), episodes=4_000),
    make_task("long-horizon", "The paper's line: 25,000 epochs", Scenario.line(10), budget=2**19, episodes=16),
    make_task(
        "gateways",
        "Three gateways, for eight nodes, three and one",
        Scenario.tree([2, 2, 4, 4, 6, 6, 7, -1, 9, 10, -1, -1], energy=500),
    ),
    make_task(
        "uneven",
        "Uneven batteries and costs",
        Scenario.tree(
            _TREE10,
            energy=[450, 150, 150, 750, 150, 600, 750, 100, 150, 750],
            transmit=[5, 18, 16, 3, 20, 6, 4, 15, 14, 2],
            receive=[2, 5, 12, 3, 4, 8, 2, 6, 10, 6],
        ),
    ),
    make_task(
        "lossy-links",
        "Links that lose up to half of the transmissions",
        Scenario.line(8, energy=800, delivery=[0.5, 0.9, 0.6, 0.8, 0.5, 0.9, 0.6, 0.9], retries=1),
    ),
    make_task(
        "changing-traffic",
        "Importance that rises unannounced, later than in training",
        Scenario.tree(_TREE8, energy=800, receive=8, transmit=3, changes=_far_nodes_matter_from(1_000)),
        in_training={"changes": _far_nodes_matter_from(500)},
    ),
    make_task(
        "bursts",
        "Readings that matter in bursts, from another recording than in training",
        Scenario.line(6, energy=800, receive=8, transmit=3, importance=[_bursty_readings(seed) for seed in range(6)]),
        in_training={"importance": [_bursty_readings(seed) for seed in range(100, 106)]},
    ),
    make_task(
        "harvest-line",
        "Sun and cloud, with a day's gain in a battery",
        Scenario.line(6, energy=800, harvest=Harvest.solar(36, **_SUN)),
    ),
    make_task(
        "harvest-tree",
        "Sun and cloud, with two relays in the shade",
        Scenario.tree(_TREE8, energy=600, harvest=Harvest.solar(40, scale=[1, 1, 0.3, 1, 1, 0.4, 1, 1], **_SUN)),
    ),
    make_task(
        "unseen-batteries",
        "Trained on even batteries, scored on smaller, uneven ones",
        Scenario.tree(_TREE8, energy=[900, 1_000, 250, 800, 600, 300, 1_200, 1_000]),
        in_training={"energy": 1_200},
    ),
)


def _released_baselines(task: Task) -> list[str]:
    if task.scoring.harvest is not None:
        return ["ns", "adaptive", "constant", "balanced", "fixed", "planner"]
    exact = ["dp"] if task.name in ("exact-optimum", "end-of-life") else []
    return ["ns", "st", "sf", "ct", "gct", "fluid", "adaptive", *exact, "constant", "bottleneck"]


# Where traffic changes or nodes harvest, its shares stay those of the released bounds, which know the future.
SUITE = Suite(
    version=1,
    tasks={task.name: task for task in _TASKS},
    default_baselines=_released_baselines,
    has_tightest_yardstick=lambda task: task.scoring.stationary,
    train_settings={"algo": "prices"},
)
