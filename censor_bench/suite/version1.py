"""Version 1 of the suite: eleven tasks, most of which one fixed threshold a node nearly solves."""

from .tasks import Suite, Task, make_task

_TASKS = (
    make_task("exact-optimum", "The paper's two nodes, solved exactly", episodes=2_000),
    make_task("end-of-life", "Batteries for two messages", episodes=4_000),
    make_task("long-horizon", "The paper's line: 25,000 epochs", budget=2**19, episodes=16),
    make_task("gateways", "Three gateways, for eight nodes, three and one"),
    make_task("uneven", "Uneven batteries and costs"),
    make_task("lossy-links", "Links that lose up to half of the transmissions"),
    make_task("changing-traffic", "Importance that rises unannounced, later than in training"),
    make_task("bursts", "Readings that matter in bursts, from another recording than in training"),
    make_task("harvest-line", "Sun and cloud, with a day's gain in a battery"),
    make_task("harvest-tree", "Sun and cloud, with two relays in the shade"),
    make_task("unseen-batteries", "Trained on even batteries, scored on smaller, uneven ones"),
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
