"""What a Stable-Baselines3 model tells of how it was trained. Its classes are known by name, so none is imported."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import FloatArray
from ..constructors import Scenario
from ..errors import InputError
from .forms import Form
from .protocols import PolicyFunction

WRAPPED = "score Wrapped(model, make_env), with the function that builds its environment"
_NORMALISED = (
    "the model was trained on observations that were normalised or otherwise changed; attach its VecNormalize "
    f"(model.zip+vecnormalize.pkl, or load(path, env=VecNormalize.load(...))), or {WRAPPED}"
)
# Wrappers that leave what a policy sees and does as it is, or that `evaluate` applies itself
_HARMLESS = {
    *("FlattenObservation", "Monitor", "NormalizeReward", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
    *("RecordEpisodeStatistics", "RecordVideo", "RewardWrapper", "RenderCollection", "HumanRendering"),
    *("VecCheckNan", "VecMonitor", "VecNormalize", "VecVideoRecorder"),
}


def is_stable_baselines(policy: object) -> bool:
    predict = getattr(policy, "predict", None)
    return str(getattr(predict, "__module__", "")).startswith(("stable_baselines3.", "sb3_contrib."))


def is_stable_baselines_model(policy: object) -> bool:
    """Whether it is one of the library's algorithms, and not a bare network or a class."""
    return hasattr(type(policy), "get_vec_normalize_env")


def normaliser_of(model: object) -> PolicyFunction | None:
    """From the model's attached `VecNormalize`."""
    attached = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return None if attached is None else attached.normalize_obs


def layers_of(env: object) -> Iterator[Any]:
    """The environment and all that it wraps, from the outside in. Of many side by side, the first."""
    while env is not None:
        yield env
        own = vars(env)
        inner = (own.get(name) for name in ("venv", "env", "aec_env"))
        env = next((layer for layer in inner if layer is not None), (own.get("envs") or [None])[0])


def _attached_layers(model: object) -> list[Any]:
    return list(layers_of(model.get_env())) if hasattr(model, "get_env") else []


def trains_without_masks(model: Any) -> bool:
    """Whether it is attached to an environment that has no action masks."""
    return bool(_attached_layers(model)) and not model.get_env().has_attr("action_masks")


def check_wrappers(model: object) -> None:
    """Refuse a model whose attached environment changes observations or actions, even within the same spaces."""
    for layer in _attached_layers(model):
        families, name = {family.__name__ for family in type(layer).__mro__}, type(layer).__name__
        is_wrapper = isinstance(layer, gym.Wrapper) or "VecEnvWrapper" in families
        if not is_wrapper or families & _HARMLESS or type(layer).__module__.startswith(("agents.", "censor_bench.")):
            continue
        if isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper):
            raise InputError(f"the model was trained under {name}; {WRAPPED}")
        warnings.warn(f"the model is scored without its {name}; if that changes what it sees, {WRAPPED}", stacklevel=2)


def check_last_observations(model: object, form: Form, scenario: Scenario) -> None:
    """A model is saved with the last observations that it trained on, which show whether they were ours."""
    if normaliser_of(model) is not None:
        return
    last, unnormalised = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    # An off-policy model keeps the second in any case; an on-policy one only under VecNormalize.
    had_normaliser = unnormalised is not None and hasattr(model, "rollout_buffer")
    if last is None:
        is_ours = not had_normaliser
    elif form.kind != "threshold":
        first_source = 0 if form.max_importance else scenario.num_nodes  # The column, in a flat observation
        is_ours = _are_decisions(last, slice(first_source, first_source + scenario.num_nodes + 1))
    elif unnormalised is not None and _are_fractions(unnormalised, scenario):
        is_ours = _are_fractions(last, scenario)
    else:
        is_ours = not had_normaliser and last.min() >= 0 and last.max() <= 1
    if not is_ours:
        raise InputError(_NORMALISED)


def _are_decisions(observations: FloatArray | Mapping[str, FloatArray], source_columns: slice) -> bool:
    if isinstance(observations, Mapping):
        energy = observations["energy"]
        return bool((energy == np.abs(np.rint(energy))).all() and observations["importance"].min() >= 0)
    sources = np.sort(observations[:, source_columns], axis=1)
    is_one_hot = not sources[:, :-1].any() and (sources[:, -1] == 1).all()
    return bool(is_one_hot and observations.min() >= 0)


def _are_fractions(observations: FloatArray, scenario: Scenario) -> bool:
    """Whether they begin with whole units over the batteries' capacities."""
    capacity = np.maximum(scenario.energy, 1)
    fractions = observations[:, : scenario.num_nodes]
    nearest = (np.rint(fractions.astype(float) * capacity) / capacity).astype(np.float32)
    return bool(np.array_equal(fractions, nearest) and fractions.min() >= 0 and fractions.max() <= 1)


def attached_macro_steps(model: object) -> int | None:
    known = (vars(layer).get("native", layer) for layer in _attached_layers(model))
    return next((layer.stretches for layer in known if "stretches" in vars(layer)), None)


def episode_lengths(model: object) -> set[int]:
    """Of the last episodes that it trained on."""
    return {int(episode["l"]) for episode in getattr(model, "ep_info_buffer", None) or ()}
