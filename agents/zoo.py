"""PPO's hyperparameters for RL Baselines3 Zoo. It learns under `PricedVecEnv`, and the Zoo logs true returns.

python -m rl_zoo3.train --algo ppo --env CooperativeCensoringFlat-v0 --gym-packages censor_env --conf-file agents.zoo
"""

from typing import Any

import gymnasium as gym

from censor_env.arrays import Float32Array
from censor_env.core import TASK_IDS, Observer


class FlatObservations(gym.ObservationWrapper[Float32Array, int, Any]):
    """The observations of `flat=True`. The Zoo would not pass that keyword on to its evaluation environment."""

    def __init__(self, env: gym.Env[Any, int]) -> None:
        super().__init__(env)
        self._observer = Observer(env.get_wrapper_attr("scenario"), flat=True)
        self.observation_space = self._observer.space()

    def observation(self, observation: Any) -> Float32Array:
        return self._observer.first(self.unwrapped.get_wrapper_attr("batch"))


_PPO = {
    "policy": "MlpPolicy",
    "vec_env_wrapper": "agents.PricedVecEnv",
    "gamma": 0.0,  # A priced reward already counts what the energy would have earned later.
    "n_timesteps": 250_000,
    "n_envs": 8,  # Few enough for each to finish an episode of line10
    "n_steps": 256,
    "batch_size": 512,
    "n_epochs": 4,
    "learning_rate": "lin_5e-3",
    "ent_coef": 0.01,
}
_BY_NAME = {
    "CooperativeCensoringFlat-v0": _PPO,
    "CooperativeCensoring-v0": {**_PPO, "env_wrapper": "agents.zoo.FlatObservations"},
    **{name: {**_PPO, "n_timesteps": 2**19 if task == "long-horizon" else 2**18} for task, name in TASK_IDS.items()},
}
# The Zoo reads this name, and edits the entry that it takes.
hyperparams = {f"{prefix}{name}": dict(entry) for name, entry in _BY_NAME.items() for prefix in ("", "censor_env/")}
