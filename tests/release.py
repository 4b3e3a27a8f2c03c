"""What a release shows its users: names, arguments, flags, spaces and seeded episodes.

`python tests/release.py` prints it for the code that is imported. formats/release-*.json are those of the releases.
"""

import importlib
import inspect
import json

import gymnasium as gym
import numpy as np
import typer

import agents
import baselines
from censor_env import Change, Scenario, evaluate, multiagent
from censor_env.importance import Discrete, Replay

MODULES = (
    "censor_env",
    "censor_env.importance",
    "censor_env.multiagent",
    "baselines",
    "agents",
    "censor_bench",
    "censor_bench.suite",
)
COMMANDS = ("train", "compare", "solve", "scenario", "reproduce", "sweep", "speed", "suite", "dataset")
NO_SIGNATURE = ("Outcome", "Algorithm", "BudgetSpent", "InputError", "Trace")
POLICIES = ("ns", "st", "sf", "ct", "gct", "fluid", "dp")
ENVIRONMENTS = {
    "dict": ("CooperativeCensoring-v0", {}),
    "flat": ("CooperativeCensoring-v0", {"flat": True}),
    "threshold": ("CooperativeCensoringThreshold-v0", {}),
}


def scenarios():
    links = [(0, 1, 0.9), (0, 2, 0.7), (1, -1, 0.8), (2, -1, 1)]
    laws = ["uniform", "gamma", "lognormal", "pareto", Discrete([1, 4]), Replay([3, 1, 2])]
    return {
        "line10": Scenario.load("line10"),
        "two-node": Scenario.load("two-node"),
        "tree50": Scenario.load("tree50"),
        "rerouting": Scenario(names=["a", "b", "c"], links=links, energy=[400, 90, 400], reroute=True, overhear=1),
        "laws": Scenario.line(6, energy=700, idle=1, importance=laws, changes=[Change(40, source_probability=0.1)]),
    }


def parameters(function):
    """Each as name, kind and default."""
    return [
        [name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def members(label, owner):
    found = {}
    for name in dir(owner):
        if not name.startswith("_"):
            member = getattr(owner, name)
            is_ours = inspect.isfunction(member) or inspect.ismethod(member)
            found[f"{label}.{name}"] = parameters(member) if is_ours else []
    return found


def names():
    found = {"agents.CensoringVecEnv": parameters(agents.CensoringVecEnv)}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            member, label = getattr(module, name), f"{module.__name__}.{name}"
            found[label] = parameters(member) if callable(member) and name not in NO_SIGNATURE else []
            if inspect.isclass(member):
                found |= members(label, member)
    del found["baselines.ExactSolution"]  # Only `solve_exact` makes one.
    for name in (*POLICIES, "adaptive"):
        found |= members(f"policy {name}", baselines.make(name, "two-node"))
    for label, (env_id, _) in ENVIRONMENTS.items():
        found[f"env {label}"] = parameters(type(gym.make(env_id).unwrapped))
        found[f"vector {label}"] = parameters(type(gym.make_vec(env_id)))
    return found | members("scenario", Scenario.load("two-node"))


def flags():
    found = {}
    for name in COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command()(getattr(importlib.import_module(f"censor_bench.commands.{name}"), name))
        options = typer.main.get_command(app).params
        found[name] = sorted(flag for option in options for flag in (*option.opts, *option.secondary_opts))
    return found


def spaces():
    found = {}
    for name, scenario in scenarios().items():
        for label, (env_id, options) in ENVIRONMENTS.items():
            env = gym.make(env_id, scenario=scenario, **options)
            found[f"{name}, {label}"] = " ".join(f"{env.observation_space} {env.action_space}".split())
        found[f"{name}, nodes"] = " ".join(str([*multiagent.env(scenario).observation_spaces.values()][0]).split())
    return found


def episodes():
    found = {}
    for name, scenario in scenarios().items():
        for label, (env_id, options) in ENVIRONMENTS.items():
            env, random = gym.make(env_id, scenario=scenario, **options), np.random.default_rng(0)
            env.reset(seed=7)
            total = 0.0
            for _ in range(300):
                action = random.uniform(-1, 0, scenario.num_nodes) if label == "threshold" else random.integers(2)
                observation, reward, ended, _, _ = env.step(action)
                total += reward
                if ended:
                    env.reset()
            found[f"{name}, {label}"] = [total, *gym.spaces.flatten(env.observation_space, observation).tolist()[-4:]]
    for name in ("line10", "two-node", "tree50"):
        for policy in POLICIES if name == "two-node" else POLICIES[:-1]:
            result = evaluate(baselines.make(policy, name), name, 2, seed=5)
            found[f"{name}, {policy}"] = [*result.returns.tolist(), *result.epochs.tolist()]
    return found


if __name__ == "__main__":
    sections = []
    for part in (names, flags, spaces, episodes):
        entries = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        sections.append(f'"{part.__name__}": {{\n{entries}\n}}')
    print("{\n" + ",\n".join(sections) + "\n}")
