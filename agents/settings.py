"""Every choice of a training run, and its limits."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any

from censor_env import InputError
from censor_env.core import checks
from censor_env.files import check_known

ENVIRONMENTS = {
    "ppo": ("original", "threshold"),
    "a2c": ("original", "threshold"),
    "dqn": ("original",),
    "sac": ("threshold",),
    "value": ("original",),
    "prices": ("original",),
    "search": ("threshold",),
    "model-based": ("original",),
}
WITHOUT_NETWORK = ("prices", "search", "model-based")
_CHOICES = {
    "algo": tuple(ENVIRONMENTS),
    "env": ("original", "threshold"),
    "reward": ("true", "priced"),
    "targets": ("epoch", "stretch"),
}


@dataclasses.dataclass(frozen=True)
class TrainingSettings:
    """`censor-bench train --help` describes each.

    `lanes` is the number of sub-environments, and `stretches` the number of macro-steps in an episode.
    """

    algo: str
    env: str
    seed: int
    steps: int
    lanes: int
    rollout: int
    batch_size: int
    updates: int
    learning_rate: float
    gamma: float
    gae_lambda: float
    entropy: float
    noise: float
    final_noise: float
    width: int
    depth: int
    buffer_size: int
    return_scale: float
    random_starts: float
    stretches: int
    shrink: int
    checkpoints: int
    selection_episodes: int
    threads: int
    # Runs of format 1 lack the rest, and were made as these defaults say.
    reward: str = "true"
    targets: str = "epoch"
    epochs: int = 0

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "TrainingSettings":
        """From the settings of a `run.json`."""
        values = checked(record)
        for field in dataclasses.fields(cls):
            if field.name not in values and field.default is dataclasses.MISSING:
                raise InputError(f"the setting {field.name!r} is missing")
        check_known([values["env"]], ENVIRONMENTS[values["algo"]], f"env of {values['algo']}")
        return cls(**values)


_LIMITS: dict[str, tuple[float, float]] = {
    "seed": (0, 2**63),
    "steps": (1, 1e12),
    "lanes": (1, 65_536),
    "rollout": (1, 1_000_000),
    "batch_size": (2, 1_000_000),
    "updates": (1, 10_000),
    "learning_rate": (1e-12, 1),
    "gamma": (0, 1),
    "gae_lambda": (0, 1),
    "entropy": (0, 100),
    "noise": (1e-4, 1),
    "final_noise": (1e-4, 1),
    "width": (1, 4_096),
    "depth": (1, 8),
    "buffer_size": (1, 100_000_000),
    "return_scale": (1e-6, 1e6),
    "random_starts": (0, 1),
    "stretches": (1, 1_000_000),
    "shrink": (1, checks.MAX_ENERGY),
    "checkpoints": (1, 10_000),
    "selection_episodes": (0, 1_000_000),
    "threads": (1, 1_024),
    "epochs": (0, 1e15),
}
_KINDS = {field.name: field.type for field in dataclasses.fields(TrainingSettings)}
NAMES = tuple(_KINDS)


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and value <= high and not value < low  # No float(): it can overflow.


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that were given (None is not), as plain values within their limits."""
    check_known(given, _KINDS, "setting")
    values = {key: value for key, value in given.items() if value is not None}
    for key, value in values.items():
        if _KINDS[key] is str:
            values[key] = value.lower() if isinstance(value, str) else value
            check_known([values[key]], _CHOICES[key], key)
            continue
        low, high = _LIMITS[key]
        if _KINDS[key] is int:
            values[key] = checks.whole_number(key, value, int(low), int(high))
        elif _is_between(value, low, high):
            values[key] = float(value)
        else:
            raise InputError(f"{key} must be a number between {low:g} and {high:g}, not {value!r:.60}")
    if values.get("selection_episodes") == 1:
        raise InputError("selection_episodes must be at least 2, or 0 to keep the last policy unscored")
    return values
