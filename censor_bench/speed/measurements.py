"""The simulator and the solver, timed beside things that everyone knows."""

import dataclasses
import functools
import importlib.util
import time
import tracemalloc
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import baselines
from censor_env import Scenario, Thresholds, evaluate
from censor_env.arrays import IntArray

from .jobs import Job, batch_stepping, best_rates, stepping, vector_stepping
from .peers import peer_jobs

ENVIRONMENT, FLAT, NUM_ENVS = "CooperativeCensoring-v0", "CooperativeCensoringFlat-v0", 1_024
_LINE_THRESHOLDS = [2.5] * 9 + [1.25]  # Between the best for line10 and for solar10
_SLOW_ROUNDS = 3


@dataclasses.dataclass(frozen=True)
class Measurement:
    """A rate of ours in `unit` a second, the rate that it is held against, and the least that their ratio should be."""

    path: str
    unit: str
    rate: float
    against: str
    reference_rate: float | None
    target: float | None
    remark: str = ""

    @property
    def ratio(self) -> float | None:
        return self.reference_rate and self.rate / self.reference_rate


def _training_paths(actions: IntArray) -> dict[str, tuple[Job, float]]:
    """The ways in which people train, each with its target against CartPole's vector environment."""
    flat = functools.partial(gym.make_vec, FLAT, NUM_ENVS)
    same_step = flat(scenario="two-node", autoreset_mode="SameStep")
    paths = {
        "flat, line10": (vector_stepping(flat(), actions), 4.0),
        "flat, tree50": (vector_stepping(flat(scenario="tree50"), actions), 1.0),
        "flat, two-node, same-step": (vector_stepping(same_step, actions), 1.2),
    }
    if importlib.util.find_spec("stable_baselines3"):
        from agents import CensoringVecEnv

        for path, counts in (("CensoringVecEnv, flat", True), ("CensoringVecEnv, counts=False", False)):
            envs = CensoringVecEnv("line10", NUM_ENVS, FLAT, counts=counts)
            envs.seed(0)
            envs.reset()
            paths[path] = batch_stepping(envs.step, actions[: len(actions) // 4]), 0.6
    return paths


def _rolling_out(thresholds: list[float], name: str, episodes: int) -> Job:
    scenario = Scenario.load(name)
    policy = Thresholds(thresholds, scenario)
    return lambda: evaluate(policy, scenario, episodes, threads=1).epochs.sum()


def measure(rounds: int, small: bool, advance: Callable[[float], None]) -> tuple[list[Measurement], list[Measurement]]:
    """Our own rows, and those against peers. Advances `rounds + 2` times. `small` shrinks every job."""
    scale, generator = 20 if small else 1, np.random.default_rng(0)
    actions = generator.integers(2, size=20_000 // scale).tolist()
    batches = generator.integers(2, size=(2_000 // scale, NUM_ENVS))
    training, (peers, absent) = _training_paths(batches), peer_jobs(batches)
    policy, returns = baselines.make("gct", "line10"), {}
    tiny, large = (Scenario.load("two-node").replace(energy=energy // scale) for energy in (100, 10_000))

    def evaluating(threads: int) -> float:
        result = evaluate(policy, "line10", 1_600 // scale, threads=threads)
        returns[threads] = result.returns
        return result.epochs.sum()

    jobs = {
        "cartpole": stepping(gym.make("CartPole-v1"), actions),
        "single": stepping(gym.make(ENVIRONMENT), actions),
        "cartpoles": vector_stepping(gym.make_vec("CartPole-v1", NUM_ENVS, "vector_entry_point"), batches),
        "vector": vector_stepping(gym.make_vec(ENVIRONMENT, NUM_ENVS), batches),
        "one thread": lambda: evaluating(1),
        "two threads": lambda: evaluating(2),
        "tiny": lambda: sum(baselines.solve_exact(tiny).values.size for _ in range(20)),
        "line10": _rolling_out(_LINE_THRESHOLDS, "line10", 800 // scale),
        "solar10": _rolling_out(_LINE_THRESHOLDS, "solar10", 100 // scale),
        **{path: job for path, (job, _) in training.items()},
        **peers,
    }
    rival_remark = "Install the extra censor-env[speed] to compare with QuantEcon."
    if importlib.util.find_spec("quantecon"):
        from .binned import BinnedProblem

        rival = BinnedProblem(tiny)
        jobs["quantecon"] = lambda: rival.solve().size
        binned, exact = rival.solve()[-1], baselines.solve_exact(tiny).value()
        rival_remark = f"QuantEcon's binned value is {binned:.4f}; ours is {exact:.4f}."
    slow_rounds = min(rounds, _SLOW_ROUNDS)
    rates = best_rates(jobs, dict.fromkeys(jobs, rounds) | {"quantecon": slow_rounds}, advance)
    large_rate, bytes_a_state = max(_solve_once(large) for _ in range(slow_rounds))
    advance(1)
    same = "identical" if np.array_equal(returns[1], returns[2]) else "DIFFERENT"
    threads_remark = f"One thread and two gave {same} results."
    memory_remark = f"The large DP took {bytes_a_state:.2f} bytes a state."
    cartpole, cartpoles = ("CartPole-v1", rates["cartpole"]), ("CartPole's vector", rates["cartpoles"])
    one_thread, quantecon = ("one thread", rates["one thread"]), ("QuantEcon", rates.get("quantecon"))
    own_rows = [
        Measurement("gym.make", "steps", rates["single"], *cartpole, 1.2),
        Measurement(f"gym.make_vec, {NUM_ENVS:,} lanes", "steps", rates["vector"], *cartpoles, 3),
        Measurement("evaluate, one thread", "epochs", rates["one thread"], *cartpole, 700),
        Measurement("evaluate, two threads", "epochs", rates["two threads"], *one_thread, 1.7, threads_remark),
        Measurement(f"DP, energy {tiny.energy[0]:,}", "states", rates["tiny"], *quantecon, 100, rival_remark),
        Measurement(f"DP, energy {large.energy[0]:,}", "states", large_rate, *cartpole, 130, memory_remark),
        *(Measurement(path, "steps", rates[path], *cartpoles, target) for path, (_, target) in training.items()),
        Measurement("evaluate, solar10", "epochs", rates["solar10"], "line10", rates["line10"], 0.5),
    ]
    flat = "flat, line10", "steps", rates["flat, line10"]
    peer_rows = [Measurement(*flat, peer, rates[peer], None) for peer in peers]
    peer_rows += [
        Measurement(*flat, peer, None, None, f"Install the extra censor-env[peers] to compare with {peer}.")
        for peer in absent
    ]
    return own_rows, peer_rows


def _solve_once(scenario: Scenario) -> tuple[float, float]:
    """States a second, and peak bytes a state."""
    tracemalloc.start()
    try:
        started = time.perf_counter()
        states = baselines.solve_exact(scenario).values.size
        return states / (time.perf_counter() - started), tracemalloc.get_traced_memory()[1] / states
    finally:
        tracemalloc.stop()
