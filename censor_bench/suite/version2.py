"""Version 2 of the suite: tasks in which a policy must watch the batteries, and remember what it has seen."""

from collections.abc import Sequence

from censor_env import Harvest, Regimes, Scenario
from censor_env.importance import Exponential

from . import version1
from .tasks import Suite, make_task, possible_baselines

_SLOT, _SLOTS = 8, 240


def _line_with_regimes(
    transitions: list[list[float]],
    mean_importance: Sequence[float],
    capacity: int,
    gain: int,
    source_probability: Sequence[list[float] | None] | None = None,
) -> Scenario:
    """Four nodes with small batteries and a steady harvest, under traffic whose regime is hidden."""
    importance = [Exponential(mean) for mean in mean_importance]
    regimes = Regimes(transitions, _SLOT, importance, source_probability)
    harvest = Harvest.trace([gain] * _SLOTS, slot=_SLOT, slots=_SLOTS)
    return Scenario.line(4, energy=capacity, harvest=harvest, regimes=regimes)


_TASKS = (
    *(version1.SUITE.tasks[name] for name in ("exact-optimum", "end-of-life", "long-horizon")),
    make_task(
        "short-storms",
        "Saving up for short storms of important messages",
        _line_with_regimes([[0.95, 0.05], [0.2, 0.8]], [1, 8], capacity=120, gain=16),
    ),
    make_task(
        "long-seasons",
        "Seasons that outlast a battery",
        _line_with_regimes([[0.97, 0.03], [0.05, 0.95]], [1, 10], capacity=80, gain=12),
    ),
    make_task(
        "warning",
        "Storms that only the sources of earlier messages announce",
        _line_with_regimes(
            [[0.96, 0.04, 0], [0, 0.85, 0.15], [0.4, 0, 0.6]],
            [1, 1, 10],
            capacity=160,
            gain=24,
            source_probability=[None, [0.7, 0.1, 0.1, 0.1], None],
        ),
    ),
)

SUITE = Suite(
    version=2,
    tasks={task.name: task for task in _TASKS},
    default_baselines=possible_baselines,
    has_tightest_yardstick=lambda task: True,
    train_settings={},
)
