"""The problem: scenarios, their Gymnasium environments, and `evaluate`, which plays a policy on them.

Importing it registers `CooperativeCensoring-v0`, `CooperativeCensoringFlat-v0` and `CooperativeCensoringThreshold-v0`,
and an id for each task of the suite's version 2, such as `ShortStorms-v0`. Each is also in the namespace `censor_env/`.

Example:
    >>> gym.make("censor_env/CooperativeCensoring-v0", scenario=Scenario.line(2, energy=40)).action_space
    Discrete(2)
"""

import importlib
from typing import TYPE_CHECKING

import gymnasium

from . import _compat  # noqa: F401
from .errors import InputError
from .task_ids import TASK_IDS

__version__ = "0.4.0"
__all__ = [
    "Batched", "Change", "Harvest", "HeldThresholds", "InputError", "Measure", "Outcome", "Regimes", "Result",
    "Scenario", "Thresholds", "Wrapped", "evaluate", "importance", "physical_units", "record_video",
]  # fmt: skip

# A name is imported when it is first used, so that stepping an environment loads no scoring and no readers.
_MODULE_OF = {
    "Batched": ".evaluation.batched",
    "Change": ".scenario.traffic",
    "Harvest": ".scenario.harvest",
    "HeldThresholds": ".evaluation.threshold_agent",
    "Measure": ".scenario.measure",
    "Outcome": ".simulator.layout",
    "Regimes": ".scenario.regimes",
    "Result": ".evaluation.result",
    "Scenario": ".constructors",
    "Thresholds": ".evaluation.policy",
    "Wrapped": ".evaluation.wrapped",
    "evaluate": ".evaluation.evaluate",
    "physical_units": ".io.units",
    "record_video": ".evaluation.video",
}

if TYPE_CHECKING:
    from . import importance
    from .constructors import Scenario
    from .evaluation.batched import Batched
    from .evaluation.evaluate import evaluate
    from .evaluation.policy import Thresholds
    from .evaluation.result import Result
    from .evaluation.threshold_agent import HeldThresholds
    from .evaluation.video import record_video
    from .evaluation.wrapped import Wrapped
    from .io.units import physical_units
    from .scenario.harvest import Harvest
    from .scenario.measure import Measure
    from .scenario.regimes import Regimes
    from .scenario.traffic import Change
    from .simulator.layout import Outcome
else:

    def __getattr__(name: str) -> object:
        if name == "importance":
            return importlib.import_module(".importance", __name__)
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_MODULE_OF[name], __name__), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _register(name: str, entry_point: str, **arguments: bool | str) -> None:
    single, vector = f"censor_env.envs.{entry_point}Env", f"censor_env.envs.{entry_point}VectorEnv"
    is_someone_elses = "scenario" in arguments and name in gymnasium.registry  # "Clouds-v0" may well be.
    for env_id in [f"censor_env/{name}"] if is_someone_elses else [name, f"censor_env/{name}"]:
        gymnasium.register(env_id, entry_point=single, vector_entry_point=vector, kwargs=dict(arguments))


_register("CooperativeCensoring-v0", "decisions:Censoring")
_register("CooperativeCensoringFlat-v0", "decisions:Censoring", flat=True)
_register("CooperativeCensoringThreshold-v0", "thresholds:Threshold")
for _task, _name in TASK_IDS.items():
    _register(_name, "decisions:Censoring", flat=True, scenario=f"task:{_task}")
