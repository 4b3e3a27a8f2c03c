"""Seeded results that pass through each family of kernels. `python tests/kernel_tour.py` prints them as JSON."""

import json

import gymnasium as gym
import numpy as np

import baselines
import censor_bench
from censor_env import Change, Harvest, Regimes, Scenario, evaluate, multiagent
from censor_env.importance import Discrete, Gamma, Replay

POLICIES = {
    "line": ["ns", "st", "gct", "fluid", "adaptive", "dp", "bottleneck"],
    "matrices": ["st", "gct", "dp"],
    "rerouting": ["st", "gct", "adaptive"],
    "distributions": ["st", "fluid", "adaptive"],
    "regimes": ["ns"],
    "changing": ["ns", "adaptive"],
    "solar": ["balanced", "planner"],
    "random gains": ["dp"],
}


def scenarios():
    links = [(0, 1, 0.9), (0, 2, 0.7), (1, -1, 0.8), (2, -1, 1)]
    distributions = ["uniform", "gamma", "lognormal", "pareto", Discrete([1, 4])]
    storms = [Gamma(0.4, 2), "exponential"]
    change = Change(15, source_probability=0.1)
    return {
        "line": Scenario.line(2, energy=40),
        "matrices": Scenario.load("two-node").replace(energy=30),
        "rerouting": Scenario(names=["a", "b", "c"], links=links, energy=[150, 50, 150], reroute=True, overhear=1),
        "distributions": Scenario.line(5, energy=120, idle=1, importance=distributions, source_probability=0.15),
        "changing": Scenario.line(2, energy=150, importance=["gamma", Replay([3, 1, 2])], changes=[change]),
        "regimes": Scenario.line(2, energy=90, regimes=Regimes([[0.6, 0.4], [0.5, 0.5]], slot=3, importance=storms)),
        "solar": Scenario.line(2, energy=40, harvest=Harvest.solar(20, slot=3, slots=8, day=4)),
        "random gains": Scenario.line(1, energy=12, harvest=Harvest.random(5, slot=3, slots=4)),
    }


def stepped(env, steps):
    env.reset(seed=2**63 + 7)
    env.action_space.seed(0)
    totals = []
    for _ in range(steps):
        _, reward, ended, _, _ = env.step(env.action_space.sample())
        totals.append(np.sum(reward))
        if ended is True:
            env.reset()
    return totals


def hopped(scenario):
    env = multiagent.env(scenario)
    env.reset(seed=3)
    rewards = []
    for _ in env.agent_iter(40):
        observation, reward, ended, _, _ = env.last()
        env.step(None if ended else observation[3] > 0.7)
        rewards.append(reward)
    return rewards


def tour():
    found = {}
    for label, scenario in scenarios().items():
        for env_id, steps in (("CooperativeCensoring-v0", 60), ("CooperativeCensoringThreshold-v0", 8)):
            found[f"{label}, {env_id}"] = stepped(gym.make(env_id, scenario=scenario), steps)
            found[f"{label}, {env_id}, vector"] = stepped(gym.make_vec(env_id, 2, scenario=scenario), steps)
        found[f"{label}, nodes"] = hopped(scenario)
        for name in POLICIES[label]:
            result = evaluate(baselines.make(name, scenario), scenario, 2, seed=5)
            found[f"{label}, {name}"] = [*result.returns, *result.epochs]
        if label == "line":
            (row,) = censor_bench.compare(scenario, ["ns"], 2, quiet=True).rows
            found[f"{label}, share"] = [row.share, row.share_ci95]
    return {label: list(map(float, numbers)) for label, numbers in found.items()}


if __name__ == "__main__":
    print(json.dumps(tour()))
