"""The share of a whole run of Stable-Baselines3's PPO on line10 that is spent in the environment."""

import time

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents import CensoringVecEnv
from censor_bench.output.tables import Table, print_table

RUNS = {  # Environments, steps in all, and PPO's settings
    "PPO's defaults": (8, 32_768, {}),
    "Large batches": (256, 262_144, {"n_steps": 128, "batch_size": 4_096, "n_epochs": 4}),
}


class Timed(VecEnvWrapper):
    """Sums the CPU seconds of its steps."""

    seconds = 0.0

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        started = time.process_time()
        result = self.venv.step_wait()
        self.seconds += time.process_time() - started
        return result


def row(label: str, num_envs: int, steps: int, settings: dict) -> list[str]:
    envs = Timed(CensoringVecEnv("line10", num_envs, flat=True))
    model = PPO("MlpPolicy", envs, seed=0, device="cpu", **settings)
    envs.reset()
    for _ in range(100):  # Compiling is timed by `censor-bench speed`.
        envs.step(np.zeros(num_envs, int))
    envs.seconds, started = 0.0, time.process_time()
    model.learn(steps)
    seconds = time.process_time() - started
    return [label, str(num_envs), f"{steps:,}", f"{seconds:.1f}", f"{envs.seconds / seconds:.1%}"]


if __name__ == "__main__":
    header = ["Settings", "Environments", "Steps", "CPU seconds", "In the environment"]
    print_table("PPO on line10", Table(header, [row(label, *run) for label, run in RUNS.items()]))
