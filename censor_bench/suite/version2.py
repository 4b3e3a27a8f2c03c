"""Version 2 of the suite: tasks in which a policy must watch the batteries, and remember what it has seen."""

from censor_env import Harvest, Regimes, Scenario
from censor_env.importance import Exponential

from . import version1
from .tasks import Suite, Task, make_task, possible_baselines

_EPOCHS = 1_920
_BRANCHES = [2, 2, 6, 5, 5, 6, -1]  # Two relays, 2 and 5, with two leaves each, behind one gateway


def _exponentials(*means: float) -> list[Exponential]:
    return [Exponential(mean) for mean in means]


def _steady(gain: int, slot: int, scale: float | list[float] = 1) -> Harvest:
    return Harvest.trace([gain] * (_EPOCHS // slot), slot=slot, scale=scale)


def _sun(mean: float, scale: float | list[float] = 1) -> Harvest:
    return Harvest.solar(mean, slot=16, slots=_EPOCHS // 16, cloud=1, spell=1, scale=scale)  # Five days


def _line_that_hides_its_past(regimes: Regimes, capacity: int, gain: int) -> Scenario:
    """All but the gateway refill every other epoch, so that their levels keep no record of the traffic."""
    return Scenario.line(4, energy=[60, 60, 60, capacity], harvest=_steady(gain, 2, [20, 20, 20, 1]), regimes=regimes)


def _task(name: str, difficulty: str, scenario: Scenario) -> Task:
    return make_task(name, difficulty, scenario, episodes=128)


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


def _line_in_storms(nodes: int) -> Scenario:
    return Scenario.line(nodes, energy=120, harvest=_steady(16, 8), regimes=_STORMS)


_TASKS = (
    *(version1.SUITE.tasks[name] for name in ("exact-optimum", "end-of-life", "long-horizon")),
    _task(
        "short-storms",
        "Saving up for short storms of important messages",
        _line_in_storms(4),
    ),
    _task("clouds", "Saving up for the night, under sun and cloud", Scenario.line(4, energy=300, harvest=_sun(36))),
    _task(
        "one-charge",
        "Finding out which of two kinds of traffic an episode has",
        Scenario.line(4, energy=800, regimes=_ONE_OF_TWO),
    ),
    _task(
        "long-seasons",
        "Telling three seasons apart, which one message cannot",
        _line_that_hides_its_past(_SEASONS, capacity=40, gain=4),
    ),
    _task(
        "warning",
        "Storms that only the sources of earlier messages announce",
        _line_that_hides_its_past(_WARNING, capacity=50, gain=5),
    ),
    _task(
        "weak-relays",
        "Two relays with small batteries and random gains",
        Scenario.tree(
            _BRANCHES,
            energy=[200, 200, 40, 200, 200, 40, 600],
            harvest=Harvest.random(40, slot=8, slots=_EPOCHS // 8, scale=[1, 1, 0.2, 1, 1, 0.25, 3]),
        ),
    ),
    _task(
        "moving-storms",
        "Storms that strike one relay's branch or the other's",
        Scenario.tree(
            _BRANCHES,
            energy=[200, 200, 60, 200, 200, 60, 600],
            harvest=_steady(40, 8, [1, 1, 0.2, 1, 1, 0.2, 3]),
            regimes=_ON_EITHER_BRANCH,
        ),
    ),
    _task(
        "shaded-relays",
        "Scarce batteries in series: shaded relays, then the gateway",
        Scenario.tree(
            [2, 2, 6, 5, 5, 6, 7, -1], energy=[600] * 6 + [2_000] * 2, harvest=_sun(40, [1, 1, 0.25, 1, 1, 0.35, 1, 1])
        ),
    ),
)

_SWEEPS = {
    "Horizon: units in a battery": {
        energy: make_task(
            f"horizon-{energy}", "One charge, on a line of four", Scenario.line(4, energy=energy), episodes=episodes
        )
        for energy, episodes in ((20, 4_000), (100, 1_000), (500, 200), (2_500, 64), (12_500, 16))
    },
    "Network size: nodes": {
        nodes: _task(f"nodes-{nodes}", "short-storms, on a line of another length", _line_in_storms(nodes))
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
