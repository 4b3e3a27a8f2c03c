"""Opening a model that someone else's script saved with Stable-Baselines3 or sb3-contrib. That runs its code."""

import importlib
import importlib.util
import io
import pickle
import re
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from censor_env import InputError
from censor_env.core import Predictor, isolated
from censor_env.files import blame

from ..extra import require_extra
from .archives import require_intact

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

# Each with a setting that only it saves, where the class of its policy does not tell. The first that fits is taken.
_ALGORITHMS = [
    *(("sb3_contrib", name, None) for name in ("RecurrentPPO", "MaskablePPO", "QRDQN", "TQC", "CrossQ", "ARS")),
    ("sb3_contrib", "TRPO", "cg_max_steps"),
    ("stable_baselines3", "PPO", "clip_range"),
    *(("stable_baselines3", name, None) for name in ("A2C", "DQN", "SAC", "TD3")),
]
# What only training needs: schedules that another Python may not unpickle, a buffer, and a seed for global generators
_FOR_PLAYING = {"learning_rate": 0.0, "lr_schedule": None, "buffer_size": 1, "seed": None, "verbose": 0}


def statistics_beside(model: Path) -> list[Path]:
    """The saved `VecNormalize`s in the model's folder, and in a folder of its name, where RL Zoo puts them."""
    found = []
    for path in sorted([*model.parent.glob("*.pkl"), *model.with_suffix("").glob("*.pkl")]):
        with path.open("rb") as file:
            if b"VecNormalize" in file.read(200):
                found.append(path)
    return found


def load_model(path: Path, statistics: Path | None = None) -> Predictor:
    """With its `VecNormalize` attached: the one named, or else the one beside it that is its own."""
    with blame(path):
        require_intact(path)
    require_extra()
    model = opened(_algorithm_of(path), path, None)
    _attach(model, _own_normaliser(model, path) if statistics is None else _read_normaliser(statistics))
    return model


def save_model(model: Any, path: Path) -> None:
    """Save it, with any `VecNormalize` beside it where `load_model` finds that."""
    model.save(path)
    if (normaliser := model.get_vec_normalize_env()) is not None:
        normaliser.save(path.with_suffix(".vecnormalize.pkl"))


def reduced(model: "BaseAlgorithm") -> tuple[Any, ...]:
    """What a `__reduce__` would return, that left out the model's environments and its logger."""
    model.save(archive := io.BytesIO())
    return opened, (type(model), io.BytesIO(archive.getvalue()), model.get_vec_normalize_env())


def opened(kind: "type[BaseAlgorithm]", file: Path | io.BytesIO, normaliser: "VecNormalize | None") -> "BaseAlgorithm":
    """A saved model of a known class, ready to play. Stored pickles name this function."""
    with isolated():  # Building a network draws from torch's global generator.
        model = kind.load(file, device="cpu", custom_objects=_FOR_PLAYING)
    _attach(model, normaliser)
    return model


def _attach(model: "BaseAlgorithm", normaliser: "VecNormalize | None") -> None:
    if normaliser is not None:
        if normaliser.observation_space != model.observation_space:
            raise InputError("its VecNormalize is of an environment with other observations")
        model._vec_normalize_env = normaliser  # noqa: SLF001 (Stable-Baselines3 attaches one only with a live env.)


def _algorithm_of(path: Path) -> "type[BaseAlgorithm]":
    from stable_baselines3.common.save_util import json_to_data

    with zipfile.ZipFile(path) as archive:
        if "data" not in archive.namelist():
            raise InputError(f"{path} is not a model saved by Stable-Baselines3")
        text = archive.read("data").decode()
    has_contrib = importlib.util.find_spec("sb3_contrib") is not None
    if not has_contrib and ("sb3_contrib" in text or "cg_max_steps" in text):
        raise InputError("the model is of sb3-contrib: pip install sb3-contrib")
    saved = json_to_data(text, _FOR_PLAYING)
    for package, name, own_setting in _ALGORITHMS:
        if package == "sb3_contrib" and not has_contrib:
            continue
        algorithm = getattr(importlib.import_module(package), name, None)
        families = tuple(getattr(algorithm, "policy_aliases", {}).values())
        if algorithm and issubclass(saved.get("policy_class", object), families) and own_setting in (None, *saved):
            return algorithm
    raise InputError(f"{path} is of no algorithm that we know; load it in a file of your own, and score file.py:name")


def _read_normaliser(path: Path) -> "VecNormalize":
    from stable_baselines3.common.vec_env import VecNormalize

    try:
        normaliser = pickle.loads(path.read_bytes())
    except (pickle.UnpicklingError, EOFError):
        raise InputError(f"{path} is damaged, cut short, or not a pickle") from None
    if not isinstance(normaliser, VecNormalize):
        raise InputError(f"{path} is not a saved VecNormalize")
    return normaliser


def _own_normaliser(model: "BaseAlgorithm", path: Path) -> "VecNormalize | None":
    """Another model's would give a wrong score, so a doubtful one is left for `evaluate` to ask for."""
    last = vars(model).get("_last_obs")
    beside = {found: _read_normaliser(found) for found in statistics_beside(path)}
    fitting = {found: own for found, own in beside.items() if own.observation_space == model.observation_space}
    for normaliser in fitting.values():
        if last is not None and _same(normaliser.normalize_obs(normaliser.old_obs), last):  # They were saved together.
            return normaliser
    if last is not None and _looks_unnormalised(last, model):
        return None
    named = [found for found in fitting if _bare_name(path) in (_bare_name(found), _bare_name(found.parent))]
    if len(candidates := named or list(fitting)) != 1:
        return None
    if not named:
        warnings.warn(f"{path} is scored with {candidates[0]}; name another as {path.name}+FILE.pkl", stacklevel=2)
    return fitting[candidates[0]]


def _looks_unnormalised(last: Any, model: "BaseAlgorithm") -> bool:
    """Whether the last observations that the model saved can be the environment's own."""
    original = vars(model).get("_last_original_obs")
    # ARS has no buffer, and keeps its first observations in both forms. Normalised, those are still within bounds.
    if original is not None and not {"rollout_buffer", "replay_buffer"} & vars(model).keys():
        return _same(original, last)
    return _lies_within(last, model.observation_space)


def _bare_name(path: Path) -> str:
    return re.sub(r"vec.?norm(ali[sz]e)?|[\W_]", "", path.stem.lower())


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, Mapping):
        return all(_same(one[key], other[key]) for key in one)
    return np.shape(one) == np.shape(other) and np.allclose(one, other, atol=1e-5)


def _lies_within(batch: Any, space: Any) -> bool:
    if isinstance(batch, Mapping):
        return all(_lies_within(batch[key], space[key]) for key in ("energy", "importance") if key in batch)
    return bool(((space.low <= batch) & (batch <= space.high)).all())
