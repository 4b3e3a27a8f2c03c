"""Things to time, and how they are timed."""

import time
from collections.abc import Callable, Mapping
from typing import TypeAlias

import gymnasium as gym

from censor_env.arrays import IntArray

Job: TypeAlias = Callable[[], float]  # Does some work, and returns how much


def stepping(env: gym.Env, actions: list[int]) -> Job:
    env.reset(seed=0)

    def job() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return job


def batch_stepping(step: Callable[[IntArray], object], actions: IntArray) -> Job:
    def job() -> float:
        for row in actions:
            step(row)
        return actions.size

    return job


def vector_stepping(envs: gym.vector.VectorEnv, actions: IntArray) -> Job:
    envs.reset(seed=0)
    return batch_stepping(envs.step, actions)


def best_rates(
    jobs: Mapping[str, Job], rounds: Mapping[str, int], advance: Callable[[float], None]
) -> dict[str, float]:
    """Each job's most work a second. After a warm-up they take turns, so that a busy moment hits all alike."""
    rates: dict[str, list[float]] = {name: [] for name in jobs}
    for done in range(max(rounds.values()) + 1):
        for name, job in jobs.items():
            if done <= rounds[name]:
                started = time.perf_counter()
                rates[name].append(job() / (time.perf_counter() - started))
        advance(1)
    return {name: max(measured[1:]) for name, measured in rates.items()}
