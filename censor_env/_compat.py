"""The paths and names of earlier releases, which users' programs, pickles and environment specs still hold."""

import importlib
import sys
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

Upgrade = Callable[[dict[str, Any]], object]
_MODULES: dict[str, str] = {}
_NAMES: dict[str, str] = {}
_ATTRIBUTES: dict[str, Mapping[str, str]] = {}
_UPGRADES: dict[str, Upgrade] = {}


def keep_released(
    modules: Mapping[str, str],
    names: Mapping[str, str],
    attributes: Mapping[str, Mapping[str, str]],
    upgrades: Mapping[str, Upgrade] | None = None,
) -> None:
    """Let released paths and names resolve.

    Args:
        modules: From a released module to the one that holds its names today.
        names: From a released dotted name to today's. If its module still exists, that needs `released_names`.
        attributes: By today's name of a class that derives from `OwnsItsArrays`: from a pickled attribute to today's.
        upgrades: Likewise: a function that edits the renamed attributes in place, where a new name is not enough.
    """
    _MODULES.update(modules)
    _NAMES.update(names)
    _ATTRIBUTES.update(attributes)
    _UPGRADES.update(upgrades or {})


def released_names(module: str) -> Callable[[str], object]:
    """A `__getattr__` for a module, which finds the names that it held in a release."""

    def find(name: str) -> object:
        if renamed := _NAMES.get(f"{module}.{name}"):
            home, _, name = renamed.rpartition(".")
        elif module in _MODULES and not name.startswith("__"):
            home = _MODULES[module]
        else:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(home), name)

    return find


def current_attributes(kind: type, pickled: Mapping[str, object]) -> dict[str, object]:
    """The pickled attributes of an instance of `kind`, under today's names."""
    renamed = {old: new for base in kind.__mro__ for old, new in _ATTRIBUTES.get(base.__name__, {}).items()}
    state = {renamed.get(name, name): value for name, value in pickled.items()}
    for base in kind.__mro__:
        if upgrade := _UPGRADES.get(base.__name__):
            upgrade(state)
    return state


class _ReleasedModules:
    """Python's last resort for an import: a released module, or a package that held one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_package = "." in name and any(released.startswith(f"{name}.") for released in _MODULES)
        if not is_package and name not in _MODULES:
            return None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own kind of module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = released_names(module.__name__)


def _complete_threshold_agent(state: dict[str, Any]) -> None:
    if "_stepped_actor" not in state:  # The first release, which had no harvest and no agent with a memory
        state["_macro_steps"].stretches = state.pop("_stretches")
        state.update(_stepped_actor=None, _weather=None, thread_safe=False)


sys.meta_path.append(_ReleasedModules())

keep_released(
    modules={
        "censor_env.drawing": "censor_env.rendering.drawing",
        "censor_env.envs.viewer": "censor_env.rendering.viewer",
        "censor_env.envs.weather": "censor_env.envs.harvest_view",
        "censor_env.gains": "censor_env.episodes.gains",
        "censor_env.inputs.units": "censor_env.io.units",
        "censor_env.kernel.layout": "censor_env.simulator.layout",
        "censor_env.lanes": "censor_env.episodes.batch",
        "censor_env.rollouts.actor": "censor_env.evaluation.actor",
        "censor_env.rollouts.batched": "censor_env.evaluation.batched",
        "censor_env.rollouts.evaluation": "censor_env.evaluation.evaluate",
        "censor_env.rollouts.held": "censor_env.evaluation.threshold_agent",
        "censor_env.rollouts.policy": "censor_env.evaluation.policy",
        "censor_env.rollouts.protocols": "censor_env.evaluation.protocols",
        "censor_env.rollouts.result": "censor_env.evaluation.result",
        "censor_env.rollouts.threshold_agent": "censor_env.evaluation.threshold_agent",
        "censor_env.rollouts.wrapped": "censor_env.evaluation.wrapped",
        "censor_env.scenario.scenario": "censor_env.constructors",
        "censor_env.video": "censor_env.evaluation.video",
    },
    names={
        "censor_env.envs.thresholds.Stretching": "censor_env.envs.thresholds.MacroStepping",
        "censor_env.kernel.layout.Sky": "censor_env.simulator.layout.HarvestModel",
        "censor_env.kernel.layout.State": "censor_env.pickling.ReleasedState",
        "censor_env.rollouts.protocols.Model": "censor_env.evaluation.protocols.Predictor",
        "censor_env.lanes.Lanes": "censor_env.episodes.batch.EpisodeBatch",
    },
    attributes={
        "SingleEnv": {"lanes": "batch", "_lanes": "batch", "_started": "started", "spec": "_spec"},
        "ThresholdEnv": {"_stretching": "_stepping"},
        "ThresholdPolicy": {"_held": "_latest"},
        "ThresholdVectorEnv": {"_stretching": "_stepping"},
        "_Nodes": {"lanes": "batch", "_weather": "_context"},
        "HeldThresholds": {"_stretching": "_macro_steps"},
        "NativeVectorEnv": {
            "lanes": "batch",
            "_lanes": "batch",
            "_started": "started",
            "_steps": "steps",
            "spec": "_spec",
        },
    },
    upgrades={"HeldThresholds": _complete_threshold_agent},
)
