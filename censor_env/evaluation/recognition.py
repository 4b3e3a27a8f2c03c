"""Which environment a model is for, and in which form it takes observations. Where that is unclear, it is refused."""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from ..constructors import Scenario
from ..envs.interface import Observer
from ..envs.regime_view import observed_regimes
from ..envs.thresholds import MACRO_STEPS, MacroStepping
from ..errors import InputError
from . import stable_baselines
from .batched import Batched
from .forms import Form
from .isolation import is_torch_module
from .stable_baselines import WRAPPED

_LARGEST_BOUND = 1e30  # Of those that `max_importance` gives


def form_of(policy: object, scenario: Scenario, flat: bool) -> Form:
    """`flat` speaks for a policy that does not say."""
    actions, observations = getattr(policy, "action_space", None), getattr(policy, "observation_space", None)
    if isinstance(actions, spaces.Box):
        require_threshold_spaces(policy, scenario)
        return Form("threshold")
    if isinstance(actions, spaces.Space) and actions != spaces.Discrete(2):
        raise InputError(f"the policy's actions are {actions}, not the environment's; {WRAPPED}")
    if not isinstance(observations, spaces.Space):
        return _declared_form(policy, flat)
    _require_label_fits(observations, scenario)
    form = _form_of_space(observations, scenario)
    stable_baselines.check_wrappers(policy)
    stable_baselines.check_last_observations(policy, form, scenario)
    return form


def _declared_form(policy: object, flat: bool) -> Form:
    if isinstance(policy, Batched) and policy.flat is not None:
        return Form("flat" if policy.flat else "dict")
    if isinstance(policy, Batched) and is_torch_module(policy.function) and not flat:
        raise InputError(
            "a torch module does not say what it was trained on: give Batched flat=True, flat=False for the Dict, "
            "or the observation_space of its environment"
        )
    return Form("flat" if flat else "dict")


def _form_of_space(space: spaces.Space[Any], scenario: Scenario) -> Form:
    bound = _max_importance(space, scenario.num_nodes)
    own_dict, own_flat = Observer(scenario, max_importance=bound).space(), Observer(scenario, flat=True).space()
    if isinstance(space, spaces.Dict) and isinstance(own_dict, spaces.Dict) and "energy" in space.spaces:
        require_size((space["energy"].shape or (0,))[0], scenario)
        if space.keys() == own_dict.keys() and all(_alike(space[key], own_dict[key]) for key in space.spaces):
            return Form("dict", bound)
    if isinstance(space, spaces.Box) and len(space.shape) == 1:
        if _same_range(space, own_flat):
            return Form("flat")
        if _alike(space, spaces.flatten_space(own_dict)):
            return Form("flattened", bound)
        if own_flat.shape and space.shape != own_flat.shape:
            raise InputError(
                f"the policy takes {space.shape[0]} values, as from a network of {space.shape[0] // 2 - 1} nodes, but "
                f"{scenario.name!r} has {scenario.num_nodes}, and gives {own_flat.shape[0]} with any harvest "
                f"and observed regimes; if it was trained under a wrapper, {WRAPPED}"
            )
    raise InputError(
        f"the policy's observations are not those of this network, its harvest and its regimes, but {space!s:.80}; "
        f"{WRAPPED}"
    )


def _max_importance(space: spaces.Space[Any], nodes: int) -> float | None:
    """The `max_importance` of the environment that a Dict comes from, flattened or not."""
    part, column = (space.get("importance"), 0) if isinstance(space, spaces.Dict) else (space, 2 * nodes + 1)
    if not isinstance(part, spaces.Box) or part.high.size <= column:
        return None
    high = float(part.high.flat[column])
    return high if 1 / _LARGEST_BOUND <= high <= _LARGEST_BOUND else None


def _alike(theirs: spaces.Space[Any], ours: spaces.Space[Any]) -> bool:
    """Equal but for the size of the batteries, so that a policy can be tried on other ones."""
    if not (isinstance(theirs, spaces.Box) and isinstance(ours, spaces.Box)):
        return theirs == ours
    if theirs.shape != ours.shape or theirs.dtype != ours.dtype:
        return False
    in_units = (ours.high > 1) & (ours.high < 2.0**63)
    same_ends = (theirs.low == ours.low) & np.where(in_units, theirs.high > 1, theirs.high == ours.high)
    return bool(same_ends.all())


def _require_label_fits(space: object, scenario: Scenario) -> None:
    """Our environments note on their spaces what they are of, and a saved model keeps that."""
    label = getattr(space, "censor_env", None)
    if label is None:
        return
    require_size(label["nodes"], scenario)
    require_same_view(label["harvest"], label.get("regimes", 0), scenario)


def require_same_view(harvests: bool, regimes: int, scenario: Scenario) -> None:
    """Refuse a policy that was trained with other things to observe."""
    if harvests != (scenario.harvest is not None):
        raise InputError(
            f"the policy is for a network {'with' if harvests else 'without'} harvest, unlike {scenario.name!r}"
        )
    if regimes != (shown := observed_regimes(scenario)):
        raise InputError(
            f"the policy observes {regimes or 'no'} regimes, but {scenario.name!r} shows {shown or 'none'}"
        )


def require_threshold_spaces(agent: object, scenario: Scenario) -> None:
    own_observations, own_actions = MacroStepping(scenario, MACRO_STEPS).spaces()
    actions, observations = getattr(agent, "action_space", None), getattr(agent, "observation_space", None)
    if isinstance(actions, spaces.Discrete):
        raise InputError("the model is not of the threshold environment: score it as it is")
    if isinstance(actions, spaces.Box):
        _require_label_fits(actions, scenario)
        require_size(actions.shape[0] if actions.shape else 0, scenario)
        if not _same_range(actions, own_actions):
            raise InputError(f"the policy's actions are not in [-1, 1]; {WRAPPED}")
    if isinstance(observations, spaces.Space):
        if not _same_range(observations, own_observations):
            raise InputError(f"the policy's observations are not one value a node in [0, 1]; {WRAPPED}")
        stable_baselines.check_wrappers(agent)
        stable_baselines.check_last_observations(agent, Form("threshold"), scenario)


def _same_range(theirs: spaces.Space[Any], ours: spaces.Space[Any]) -> bool:
    is_box = isinstance(theirs, spaces.Box)
    return is_box and all(np.array_equal(getattr(theirs, end), getattr(ours, end)) for end in ("low", "high"))


def known_macro_steps(agent: object) -> int | None:
    """The `stretches` of the environment that it was trained on, where its spaces or its attached environment say."""
    for name in ("action_space", "observation_space"):
        label = getattr(getattr(agent, name, None), "censor_env", {})
        if "stretches" in label:
            return label["stretches"]
    return stable_baselines.attached_macro_steps(agent)


def macro_steps_of(agent: object, scenario: Scenario) -> int:
    """For a model that was given without `stretches`."""
    if (known := known_macro_steps(agent)) is not None:
        return known
    if stable_baselines.is_stable_baselines(agent):
        remedy = "score HeldThresholds(model, scenario, stretches=...)"
        lengths = stable_baselines.episode_lengths(agent)
        gateways_run_out = scenario.source_probability[scenario.parents < 0].all()
        if lengths and (max(lengths) > MACRO_STEPS or (max(lengths) < MACRO_STEPS - 1 and gateways_run_out)):
            raise InputError(f"the model trained on episodes of {max(lengths)} steps, not {MACRO_STEPS}; {remedy}")
        if MACRO_STEPS not in lengths:
            warnings.warn(
                f"the model does not say its stretches; if they were not {MACRO_STEPS}, {remedy}",
                stacklevel=2,
            )
    return MACRO_STEPS


def require_size(nodes: int, scenario: Scenario) -> None:
    if nodes != scenario.num_nodes:
        raise InputError(
            f"the policy is for a network of {nodes} nodes, but {scenario.name!r} has {scenario.num_nodes}"
        )
