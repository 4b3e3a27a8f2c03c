"""The settings that suit a scenario. Budgets count simulated work, not seconds, so that a seed fixes the run."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from censor_env import InputError, Scenario
from censor_env.core import MACRO_STEPS, MacroStepping, longest_life, messages_a_battery

from .lookahead import LEVELS
from .pricing.experience import require_few_nodes
from .settings import ENVIRONMENTS, WITHOUT_NETWORK, TrainingSettings
from .trials import Scale, default_shrink, scale_of, training_copy

_SHORT_EPISODE, _FEW_NODES = 1_000, 4  # Up to here, one decision a step is learnt well from the true reward.
_LONGEST_STEPPED_EPISODE = 1_000_000
_TRAINING_WORK, _SELECTION_WORK = 4e9, 2e7
_MOST_VALUES = 200_000_000  # In a buffer of observations
_TAKE_PRICED_REWARDS = ("ppo", "a2c", "dqn")
_OF_THE_LIBRARY = ("ppo", "a2c", "dqn", "sac")
_EPISODES_A_LANE, _FEWEST_LANES, _FEWEST_EPISODES = 4, 8, 20
_OF_ANY_ALGORITHM = {"seed", "epochs", "steps", "lanes", "checkpoints", "selection_episodes", "threads"}
_SMALL_BATTERY = 15  # Messages. With more, constant prices come within about a point of the optimum.
_MODEL_SUITS = {"nodes": 20, "slots": 1_000, "epochs": 20_000}
_MODEL_TAKES = {"nodes": 200, "slots": 2_500, "regimes": 16}

_COMMON = {
    "seed": 0, "gamma": 1.0, "gae_lambda": 0.8, "entropy": 0.0, "noise": 0.1, "final_noise": 0.04, "width": 64,
    "depth": 2, "buffer_size": 200_000, "return_scale": 3.0, "random_starts": 0.5, "stretches": MACRO_STEPS,
    "checkpoints": 20, "threads": 1, "updates": 1, "batch_size": 512, "learning_rate": 1e-3, "epochs": 0,
}  # fmt: skip
_FOR_HARVEST = {"gamma": 0.998, "gae_lambda": 0.9, "return_scale": 20.0, "noise": 0.05, "final_noise": 0.04}
# By algorithm, and by what `_trained_on` says
_TUNED: dict[tuple[str, str], dict[str, Any]] = {
    ("ppo", "original"): {
        "steps": 1_600_000, "lanes": 512, "rollout": 32, "batch_size": 2_048, "updates": 4, "learning_rate": 3e-3,
        "gae_lambda": 0.7,
    },
    ("a2c", "original"): {"steps": 3_000_000, "lanes": 256, "rollout": 4, "learning_rate": 3e-3, "gae_lambda": 0.7},
    ("dqn", "original"): {
        "steps": 1_000_000, "lanes": 128, "rollout": 1, "noise": 0.5, "final_noise": 0.1, "learning_rate": 2e-3,
    },
    ("value", "original"): {"steps": 4_000_000, "lanes": 1_024, "rollout": 1, "learning_rate": 3e-3},
    ("value", "stretch"): {
        "steps": 256_000, "lanes": 128, "rollout": 1, "learning_rate": 3e-3, "stretches": 40, "random_starts": 0.9,
    },
    ("prices", "original"): {"rollout": 1, "noise": 0.5, "final_noise": 0.02, "random_starts": 0.0},
    ("model-based", "original"): {
        "steps": 2**18, "lanes": 16, "rollout": 1, "noise": 0.25, "final_noise": 0.25, "random_starts": 0.0,
        "checkpoints": 8,
    },
    ("ppo", "priced"): {
        "steps": 400_000, "lanes": 256, "rollout": 16, "batch_size": 1_024, "updates": 4, "learning_rate": 3e-3,
        "gamma": 0.0, "entropy": 0.02, "random_starts": 0.9,
    },
    ("a2c", "priced"): {
        "steps": 800_000, "lanes": 256, "rollout": 2, "learning_rate": 3e-3, "gamma": 0.0, "entropy": 0.02,
        "random_starts": 0.9,
    },
    ("dqn", "priced"): {
        "steps": 300_000, "lanes": 128, "rollout": 1, "noise": 0.5, "final_noise": 0.2, "learning_rate": 3e-3,
        "gamma": 0.0, "random_starts": 0.9,
    },
    ("ppo", "threshold"): {
        "steps": 400_000, "lanes": 128, "rollout": 16, "updates": 4, "random_starts": 0.25,
    },
    ("ppo", "harvest"): {
        "steps": 600_000, "lanes": 128, "rollout": 48, "updates": 4, "learning_rate": 2e-3, **_FOR_HARVEST,
    },
    ("search", "harvest"): {
        "steps": 800_000, "lanes": 64, "rollout": 1, "learning_rate": 0.1, "noise": 0.15, "final_noise": 0.1,
        "checkpoints": 10, "random_starts": 0.0,
    },
    ("a2c", "harvest"): {"steps": 800_000, "lanes": 64, "rollout": 24, "learning_rate": 2e-3, **_FOR_HARVEST},
    ("sac", "harvest"): {
        "steps": 100_000, "lanes": 32, "rollout": 1, "batch_size": 256, "learning_rate": 3e-3, **_FOR_HARVEST,
    },
    ("a2c", "threshold"): {"steps": 400_000, "lanes": 64, "rollout": 4, "random_starts": 0.25},
    ("sac", "threshold"): {"steps": 100_000, "lanes": 32, "rollout": 1, "batch_size": 256, "learning_rate": 3e-3},
}  # fmt: skip
# Prices must meet the late epochs too, which random sendings, random batteries and large batches would keep them from.
_FOR_CHANGES: dict[tuple[str, str], dict[str, Any]] = {
    ("prices", "original"): {"noise": 0.02, "final_noise": 0.001},
    ("ppo", "priced"): {"lanes": 32, "rollout": 128, "random_starts": 0.0},
    ("a2c", "priced"): {"lanes": 32, "rollout": 16, "random_starts": 0.0},
    ("dqn", "priced"): {"lanes": 32, "rollout": 4, "random_starts": 0.0, "noise": 0.1, "final_noise": 0.01},
}


def default_algo(scenario: Scenario, given: Mapping[str, Any]) -> str:
    """The algorithm that the settings `given` name, or else the one that suits them."""
    if "algo" in given:
        return given["algo"]
    if "env" in given or "reward" in given:
        return "ppo"
    if given.keys() <= _OF_ANY_ALGORITHM and _suits_a_model(scenario):
        return "model-based"
    if given.get("epochs"):
        return "prices"  # It makes the most of few epochs.
    return "ppo" if scenario.harvest is None else "search"


def _model_sizes(scenario: Scenario) -> dict[str, float]:
    harvest, regimes = scenario.harvest, scenario.regimes
    return {
        "nodes": scenario.num_nodes,
        "slots": harvest.slots if harvest else 0,
        "regimes": regimes.count if regimes and regimes.observed else 0,
        "epochs": longest_life(scenario),
    }


def _suits_a_model(scenario: Scenario) -> bool:
    """Whether prices should follow the state, in a problem small enough for tables, whose routes stay the same."""
    sizes = _model_sizes(scenario)
    fits = all(sizes[name] <= most for name, most in (_MODEL_TAKES | _MODEL_SUITS).items())
    state_matters = bool(scenario.harvest or scenario.regimes) or messages_a_battery(scenario) <= _SMALL_BATTERY
    return fits and state_matters and not scenario.reroute


def choose(scenario: Scenario, given: Mapping[str, Any]) -> TrainingSettings:
    """Complete the checked settings `given` with ones that work at the scenario's size."""
    algo, budget = default_algo(scenario, given), given.get("epochs", 0)
    _require_meaning(algo, scenario, budget)
    offered = _offered_environments(algo, given, scenario)
    plays_compiled = "threshold" in offered or algo == "prices"
    shrink = given.get("shrink") or (default_shrink(scenario) if plays_compiled and not budget else 1)
    played = training_copy(scenario, shrink)
    scale = scale_of(played, may_simulate=not budget)
    is_small = scenario.num_nodes <= _FEW_NODES and scale.epochs * shrink <= _SHORT_EPISODE
    env = offered[0] if is_small else offered[-1]
    if env == "original" and algo not in WITHOUT_NETWORK and scale.epochs * shrink > _LONGEST_STEPPED_EPISODE:
        raise InputError(
            f"an episode of {scenario.name!r} can last over {_LONGEST_STEPPED_EPISODE:,} epochs, too long for one "
            "decision a step; use algo=prices, or ppo or sac with env=threshold, or smaller batteries"
        )
    values: dict[str, Any] = {"algo": algo, "env": env, "shrink": shrink, **_COMMON}
    values["reward"] = "priced" if env == "original" and algo in _TAKE_PRICED_REWARDS and not is_small else "true"
    values["targets"] = "stretch" if algo == "value" and scale.epochs > _SHORT_EPISODE and not budget else "epoch"
    values.update(_TUNED[algo, _trained_on({**values, **given}, scenario)])
    if scenario.changes:
        values.update(_FOR_CHANGES.get((algo, _trained_on({**values, **given}, scenario)), {}))
    values.update(_sized({**values, **given}, scale, played))
    if budget:
        values.update(steps=budget // _step_epochs({**values, **given}, played), checkpoints=1, selection_episodes=0)
    values.update(given)
    if "lanes" not in given and algo != "search":  # A short run still gets a fair number of updates.
        values["lanes"] = int(np.clip(values["steps"] // (50 * values["rollout"]), 2, values["lanes"]))
    if length := _episode_steps({**values, **given}, scale, played):
        if "lanes" not in given:
            _fit_whole_episodes(values, length, may_lengthen="rollout" not in given)
        _warn_of_few_episodes(values, length)
    if budget:
        values["steps"] = min(values["steps"], _steps_within(values, played))
    settings = TrainingSettings(**values)
    _require_room(settings, scenario.num_nodes)
    if algo == "model-based":
        _require_room_for_a_model(settings, scenario)
    return settings


def _episode_steps(values: Mapping[str, Any], scale: Scale, scenario: Scenario) -> int:
    """About how many steps an episode has, for a library's learner that must play to its end; else 0.

    A priced reward needs no end, since it charges each step's cost at once.
    """
    if values["algo"] not in _OF_THE_LIBRARY or values["reward"] == "priced":
        return 0
    if values["env"] == "original":
        return max(scale.epochs, 1)
    return math.ceil(scale.epochs / _step_epochs(values, scenario)) if scenario.harvest else values["stretches"]


def _fit_whole_episodes(values: dict[str, Any], length: int, may_lengthen: bool) -> None:
    """Use few enough sub-environments for each to finish several episodes. Longer rollouts keep an update's size."""
    lanes = min(max(values["steps"] // (_EPISODES_A_LANE * length), _FEWEST_LANES), values["lanes"])
    if may_lengthen:
        values["rollout"] = values["rollout"] * values["lanes"] // lanes
    values["lanes"] = lanes


def _warn_of_few_episodes(values: Mapping[str, Any], length: int) -> None:
    episodes = values["lanes"] * (values["steps"] // (values["lanes"] * length))
    if episodes < _FEWEST_EPISODES:
        warnings.warn(
            f"{values['steps']:,} steps allow only about {episodes} whole episodes of some {length:,} steps, too few "
            f"to learn what energy is worth later; train for longer, or use the priced reward or algo=prices",
            stacklevel=4,
        )


def _require_meaning(algo: str, scenario: Scenario, budget: int) -> None:
    if algo == "value" and scenario.harvest is not None:
        raise InputError(
            f"the value learner has no meaning on {scenario.name!r}: its λ depends on the batteries alone, and with "
            "harvest the time and the weather count too; use algo=search"
        )
    if algo == "search" and scenario.harvest is None:
        raise InputError(f"search fits prices to the weather, and {scenario.name!r} harvests nothing; use algo=prices")
    if algo == "search" and budget:
        raise InputError("search plays thousands of episodes, and takes no budget of epochs; use algo=prices")


def _trained_on(values: Mapping[str, Any], scenario: Scenario) -> str:
    """The second part of a key of `_TUNED`."""
    if values["targets"] == "stretch":
        if values["algo"] != "value" or values["epochs"]:
            raise InputError("targets=stretch is for algo=value, without a budget of epochs")
        return "stretch"
    if values["env"] == "threshold" and scenario.harvest is not None:
        return "harvest"
    return "priced" if values["reward"] == "priced" else values["env"]


def _offered_environments(algo: str, given: Mapping[str, Any], scenario: Scenario) -> tuple[str, ...]:
    """The one for small scenarios comes first."""
    offered = ENVIRONMENTS[algo]
    if "env" in given and given["env"] not in offered:
        raise InputError(f"{algo} trains on the {offered[0]} environment, not on the {given['env']} one")
    offered = (given["env"],) if "env" in given else offered
    if given.get("reward") == "priced":
        if algo not in _TAKE_PRICED_REWARDS or "original" not in offered:
            raise InputError("priced rewards are for ppo, a2c and dqn on the original environment")
        return ("original",)
    if given.get("epochs") and scenario.harvest is None:
        if "original" not in offered:
            raise InputError(
                "a budget of epochs needs the original environment or harvest, where a step's epochs are known"
            )
        return ("original",)
    return offered


def _step_epochs(values: Mapping[str, Any], scenario: Scenario) -> int:
    """For the original environment, and for the threshold one with harvest."""
    return 1 if values["env"] == "original" else int(MacroStepping(scenario, values["stretches"]).until(np.array(0)))


def _steps_within(values: Mapping[str, Any], scenario: Scenario) -> int:
    """The whole rollouts that fit in the budget of epochs."""
    steps = values["lanes"] * values["rollout"]
    epochs = steps * _step_epochs(values, scenario)
    if values["epochs"] < epochs:
        raise InputError(f"epochs must cover one rollout of all sub-environments, which takes {epochs:,}")
    return values["epochs"] // epochs * steps


def _sized(values: Mapping[str, Any], scale: Scale, scenario: Scenario) -> dict[str, int]:
    """The settings that keep the simulated work of training and of selection within bounds."""
    nodes = scenario.num_nodes
    sized = {"buffer_size": min(values["buffer_size"], 5_000_000 // nodes)}
    if values["algo"] == "prices":
        steps, episodes = np.clip(8_000 * nodes, 200_000, 2_000_000), _SELECTION_WORK / 4 / scale.work
        sized["checkpoints"] = 10
        sized["lanes"] = _sub_environments_for_prices(values.get("steps", values["epochs"] or steps), scale, scenario)
    elif values["algo"] == "model-based":
        whole_episodes = values["lanes"] * scenario.harvest.epochs if scenario.harvest else 0
        steps, episodes = np.clip(whole_episodes, values["steps"], 2_000_000), _SELECTION_WORK / 20 / scale.work
    elif values["targets"] == "stretch":
        step_work = scale.work / values["stretches"] + 100 * nodes
        steps, episodes = min(values["steps"], _TRAINING_WORK / 2 / step_work), _SELECTION_WORK / 4 / scale.work
    elif values["env"] == "threshold":
        length = max(values["stretches"] * scale.spent, 1)
        if scenario.harvest is not None:
            length = math.ceil(scale.epochs / _step_epochs(values, scenario))
        step_work = scale.work / length + 10 * nodes
        steps, episodes = min(values["steps"], _TRAINING_WORK / step_work), _SELECTION_WORK / (step_work * length)
    else:
        steps, episodes = values["steps"] / (1 + nodes // 20), 200_000 / max(scale.epochs, 1)
        sized["checkpoints"] = int(np.clip(episodes, 2, values["checkpoints"]))
    return {
        **sized,
        "steps": max(int(float(f"{steps:.2g}")), 1_000),
        "selection_episodes": int(np.clip(episodes, 8, 2_000)),
    }


def _sub_environments_for_prices(steps: int, scale: Scale, scenario: Scenario) -> int:
    """Few enough for each to meet all that an episode holds. Where every epoch is like the first, many will do."""
    if scenario.harvest is not None and scenario.steady_traffic:
        span = min(scenario.harvest.slot * scenario.harvest.day, scenario.harvest.epochs)
    elif not scenario.stationary or scenario.reroute or scenario.overhear.any():
        span = 4 * scale.epochs
    else:
        span = 1
    return int(np.clip(steps / max(span, 1), 4, 256))


def _require_room(settings: TrainingSettings, nodes: int) -> None:
    """Refuse settings that could not run, before any memory is taken."""
    if settings.algo == "search" and settings.lanes % 2:
        raise InputError("search plays its episodes in pairs, so lanes= must be even")
    if settings.algo in WITHOUT_NETWORK or settings.reward == "priced":
        require_few_nodes(nodes)
    rows = {"lanes times rollout": settings.lanes * settings.rollout, "batch_size": settings.batch_size}
    if settings.algo in ("dqn", "sac"):
        rows["buffer_size"] = settings.buffer_size
    rows["width"] = settings.width * LEVELS if settings.algo == "value" else settings.width
    for name, count in rows.items():
        if count * (2 * nodes + 2) > _MOST_VALUES:
            raise InputError(
                f"{name} is too large for {nodes:,} nodes: it needs over {_MOST_VALUES:,} values in memory"
            )
    if settings.algo in ("ppo", "a2c") and settings.lanes * settings.rollout < 2:
        raise InputError("lanes times rollout must be at least 2")


def _require_room_for_a_model(settings: TrainingSettings, scenario: Scenario) -> None:
    if settings.shrink > 1:
        raise InputError("model-based reads the batteries in units, so it takes no shrink=")
    sizes = _model_sizes(scenario)
    for name, most in _MODEL_TAKES.items():
        if sizes[name] > most:
            raise InputError(f"model-based is for at most {most:,} {name}, not {sizes[name]:,}; use algo=prices")
    if scenario.harvest and settings.steps / scenario.harvest.slot * scenario.num_nodes > _MOST_VALUES / 10:
        raise InputError(f"the gains of {settings.steps:,} steps are too many for model-based to keep; use fewer")
