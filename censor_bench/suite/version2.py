"""Version 2 of the suite: tasks in which a policy must watch the batteries, and remember what it has seen."""

from . import version1
from .tasks import Suite, Task, make_task, possible_baselines

_DIFFICULTIES = {
    "short-storms": "Saving up for short storms of important messages",
    "clouds": "Saving up for the night, under sun and cloud",
    "one-charge": "Finding out which of two kinds of traffic an episode has",
    "long-seasons": "Telling three seasons apart, which one message cannot",
    "warning": "Storms that only the sources of earlier messages announce",
    "weak-relays": "Two relays with small batteries and random gains",
    "moving-storms": "Storms that strike one relay's branch or the other's",
    "shaded-relays": "Scarce batteries in series: shaded relays, then the gateway",
}
_TASKS = (
    *(version1.SUITE.tasks[name] for name in ("exact-optimum", "end-of-life", "long-horizon")),
    *(make_task(name, difficulty, episodes=128) for name, difficulty in _DIFFICULTIES.items()),
)

_SWEEPS = {
    "Horizon: units in a battery": {
        energy: make_task(f"horizon-{energy}", "One charge, on a line of four", episodes=episodes)
        for energy, episodes in ((20, 4_000), (100, 1_000), (500, 200), (2_500, 64), (12_500, 16))
    },
    "Network size: nodes": {
        nodes: make_task(f"nodes-{nodes}", "short-storms, on a line of another length", episodes=128)
        for nodes in (2, 6, 20, 60, 200)
    },
}

_STEADY_OPTIMA = (
    "dp",
    "bottleneck",
)  # On steady traffic these are functions of the observation, and nothing beats them.
_LADDER = {
    "NS": ["ns"],
    "Constant": ["constant"],
    "Fixed": ["fixed"],
    "Gateway only": ["gateway-only"],
    "No memory": ["memoryless", *_STEADY_OPTIMA],
    "Best known": ["bid-price", *_STEADY_OPTIMA],
}


def _default_baselines(task: Task) -> list[str]:
    """A policy for each rung of the ladder; for a sweep, which has no ladder, fewer."""
    informed = ["bid-price", "memoryless"]
    if task.scoring.stationary:
        informed = [next(name for name in _STEADY_OPTIMA if name in possible_baselines(task))]
    return ["ns", "constant", "fixed", *([*informed, "gateway-only"] if task in _TASKS else informed[:1])]


SUITE = Suite(
    version=2,
    tasks={task.name: task for task in _TASKS},
    default_baselines=_default_baselines,
    has_tightest_yardstick=lambda task: True,
    train_settings={},
    sweeps=_SWEEPS,
    ladder=_LADDER,
)
