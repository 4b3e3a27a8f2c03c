"""Stock algorithms of Stable-Baselines3 and sb3-contrib, on the flat observation: the suite's reference learners.

Each sees observations and rewards through `VecNormalize`, and its learning rate falls to 0 over the run.
"""

import numbers
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from censor_env import InputError
from censor_env.files import check_known

from .extra import require_extra
from .trials import TRAINING_SEEDS

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv

_PPO = {
    "n_envs": 32, "width": 64, "learning_rate": 3e-3, "gamma": 0.995, "n_steps": 64, "batch_size": 256, "n_epochs": 6,
    "gae_lambda": 0.96, "ent_coef": 0.02,
}  # fmt: skip
# Each agent's settings before any tuning. But for `n_envs` and `width`, the names are the library's.
UNTUNED: dict[str, dict[str, float]] = {
    "ppo": _PPO,
    "priced-ppo": {**_PPO, "gamma": 0.9},
    "recurrent-ppo": {**_PPO, "width": 32, "batch_size": 512, "n_epochs": 4},
    "dqn": {
        "n_envs": 32, "width": 64, "learning_rate": 1e-3, "gamma": 0.99, "n_steps": 5, "batch_size": 256,
        "train_freq": 1, "target_update_interval": 2_048, "exploration_fraction": 0.3, "exploration_final_eps": 0.05,
    },
}  # fmt: skip
_SEEDS_A_RUN = 2**20


def algorithm_of(name: str) -> "type[BaseAlgorithm]":
    """Import the agent's class, or say what to install."""
    require_extra()
    import stable_baselines3

    if name != "recurrent-ppo":
        return stable_baselines3.DQN if name == "dqn" else stable_baselines3.PPO
    try:
        from sb3_contrib import RecurrentPPO
    except ModuleNotFoundError:
        raise ModuleNotFoundError("recurrent PPO needs sb3-contrib: pip install 'censor-env[recurrent]'") from None
    return RecurrentPPO


def check_settings(name: str, settings: Mapping[str, object]) -> None:
    """Refuse a setting that the agent lacks, or a value of the wrong kind."""
    check_known(settings, UNTUNED[name], "setting")
    for key, value in settings.items():
        is_count = isinstance(UNTUNED[name][key], int)
        if not isinstance(value, numbers.Integral if is_count else numbers.Real) or value < int(is_count):
            wanted = "a whole number from 1" if is_count else "a number from 0"
            raise InputError(f"{key} must be {wanted}, not {value!r:.60}")


def untrained_model(
    name: str, make_env: "Callable[[int], VecEnv]", seed: int, settings: Mapping[str, Any]
) -> "BaseAlgorithm":
    """One of the agents of `UNTUNED`, with some settings changed.

    Args:
        make_env: From a number of environments to their `VecEnv`, with flat observations.
    """
    from stable_baselines3.common.vec_env import VecNormalize

    from .wrappers.priced_vec import PricedVecEnv

    arguments = {**UNTUNED[name], **settings}
    env, width, rate = make_env(arguments.pop("n_envs")), arguments.pop("width"), arguments.pop("learning_rate")
    env = PricedVecEnv(env) if name == "priced-ppo" else env
    # The default clipping, at 10, would cut off the rare messages that matter most.
    env = VecNormalize(env, clip_obs=20, clip_reward=50)
    network: dict[str, object] = {"net_arch": [width, width], "optimizer_kwargs": {"fused": True}}
    if name == "recurrent-ppo":
        network.update(net_arch=[width], lstm_hidden_size=width)
    if name == "dqn":
        arguments.update(buffer_size=2**18, learning_starts=4_096)
    policy = "MlpLstmPolicy" if name == "recurrent-ppo" else "MlpPolicy"
    model = algorithm_of(name)(
        policy, env, lambda left: rate * left, policy_kwargs=network, seed=seed, device="cpu", **arguments
    )
    env.seed(TRAINING_SEEDS + seed * _SEEDS_A_RUN)  # The library's seed + k would give two runs the same episodes.
    return model
