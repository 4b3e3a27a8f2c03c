"""The Gymnasium ids of the tasks of the suite's version 2. They stand apart, so that registering builds no scenario."""

_TASKS = (
    "exact-optimum", "end-of-life", "long-horizon", "short-storms", "clouds", "one-charge", "long-seasons", "warning",
    "weak-relays", "moving-storms", "shaded-relays",
)  # fmt: skip
TASK_IDS = {task: f"{task.title().replace('-', '')}-v0" for task in _TASKS}
