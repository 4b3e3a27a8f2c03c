"""sb3-contrib's PPO with an LSTM, on the true reward and the flat observation: the suite's row for learnt memory."""

from typing import TYPE_CHECKING

from ..extra import require_extra

if TYPE_CHECKING:
    from sb3_contrib import RecurrentPPO
    from stable_baselines3.common.vec_env import VecEnv

# Small layers and few updates, so that a task takes about a minute of one core
_SETTINGS = {"n_steps": 32, "batch_size": 1_024, "n_epochs": 4, "learning_rate": 3e-3, "gamma": 0.99, "gae_lambda": 0.9}
_LAYERS = {"lstm_hidden_size": 32, "net_arch": [32]}


def recurrent_ppo_class() -> "type[RecurrentPPO]":
    """Import it, or say what to install."""
    require_extra()
    try:
        from sb3_contrib import RecurrentPPO
    except ModuleNotFoundError:
        raise ModuleNotFoundError("recurrent PPO needs sb3-contrib: pip install 'censor-env[recurrent]'") from None
    return RecurrentPPO


def recurrent_ppo(env: "VecEnv", seed: int) -> "RecurrentPPO":
    """An untrained model, which sees rewards scaled by the spread of the returns."""
    import torch
    from stable_baselines3.common.vec_env import VecNormalize

    torch.set_num_threads(1)
    scaled = VecNormalize(env, norm_obs=False)
    return recurrent_ppo_class()("MlpLstmPolicy", scaled, policy_kwargs={**_LAYERS}, seed=seed, **_SETTINGS)  # type: ignore[arg-type]
