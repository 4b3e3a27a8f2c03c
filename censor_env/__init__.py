"""The problem: scenarios, their Gymnasium environments, and `evaluate`, which plays a policy on them."""

import gymnasium

from . import _compat, importance  # noqa: F401
from .constructors import Scenario
from .errors import InputError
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

__version__ = "0.3.0"
__all__ = [
    "Batched", "Change", "Harvest", "HeldThresholds", "InputError", "Measure", "Outcome", "Regimes", "Result",
    "Scenario", "Thresholds", "Wrapped", "evaluate", "importance", "physical_units", "record_video",
]  # fmt: skip

gymnasium.register(
    "CooperativeCensoring-v0",
    entry_point="censor_env.envs.decisions:CensoringEnv",
    vector_entry_point="censor_env.envs.decisions:CensoringVectorEnv",
)
gymnasium.register(
    "CooperativeCensoringFlat-v0",
    entry_point="censor_env.envs.decisions:CensoringEnv",
    vector_entry_point="censor_env.envs.decisions:CensoringVectorEnv",
    kwargs={"flat": True},
)
gymnasium.register(
    "CooperativeCensoringThreshold-v0",
    entry_point="censor_env.envs.thresholds:ThresholdEnv",
    vector_entry_point="censor_env.envs.thresholds:ThresholdVectorEnv",
)
