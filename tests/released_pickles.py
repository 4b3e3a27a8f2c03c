"""Objects that users pickle, and what each does next.

`python tests/released_pickles.py OUT.zip` stores both for the code that is imported. formats/pickles-*.zip are those of
the releases.
"""

import json
import pickle
import sys
import tempfile
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import baselines
import censor_env
from censor_env import Change, Scenario, evaluate, multiagent
from censor_env.importance import Discrete, Replay

LINE = Scenario.line(2, energy=40)
RUNS = Path(__file__).parent / "formats" / "run-1"
AGENTS = ("ppo-original", "ppo-threshold", "value-original")


def _begun(env):
    env.reset(seed=0)
    return env


def _used(policy):
    """A policy keeps what it has seen, and that is pickled with it."""
    policy.predict(gym.make("CooperativeCensoring-v0", scenario=policy.scenario).reset(seed=1)[0])
    return policy


def first_release_objects():
    importance = ["uniform", "gamma", "lognormal", "pareto", Discrete([1, 4]), Replay([3, 1, 2])]
    return {
        "scenario": Scenario.line(6, energy=70, importance=importance, changes=[Change(40, source_probability=0.1)]),
        "env": _begun(gym.make("CooperativeCensoring-v0", scenario=LINE, render_mode="ansi")),
        "flat env": _begun(gym.make("CooperativeCensoring-v0", scenario=LINE, flat=True)),
        "threshold env": _begun(gym.make("CooperativeCensoringThreshold-v0", scenario=LINE)),
        "vector env": _begun(gym.make_vec("CooperativeCensoring-v0", 3, scenario=LINE)),
        "threshold vector env": _begun(gym.make_vec("CooperativeCensoringThreshold-v0", 3, scenario=LINE)),
        "result": evaluate(baselines.make("ns", LINE), LINE, 3),
        "gct plan": baselines.plan_gct(LINE),
        **{f"policy {name}": _used(baselines.make(name, LINE)) for name in baselines.NAMES},
        **{f"agent {name}": _used(agents.load(RUNS / name)) for name in AGENTS},
    }


def second_release_objects():
    import censor_bench
    from censor_bench.suite import TASKS

    solar = Scenario.line(2, energy=40, harvest=censor_env.Harvest.solar(10, slot=3, slots=24))
    windy = Scenario.line(2, energy=12, harvest=censor_env.Harvest.random(5, slot=2, slots=4))
    overheard = Scenario.line(3, energy=60, overhear=1)
    folder = Path(tempfile.mkdtemp())
    priced = _begun(agents.PricedEnv(gym.make("CooperativeCensoringFlat-v0", scenario=LINE)))
    for _ in range(3):
        priced.step(1)
    agents.train(LINE, folder / "prices", algo="prices", steps=2_000, progress=False)
    agents.train(solar, folder / "search", algo="search", steps=20_000, progress=False)
    return {
        "solar scenario": solar.replace(measure=censor_env.Measure("value")),
        "solar env": _begun(gym.make("CooperativeCensoringFlat-v0", scenario=solar)),
        "solar threshold env": _begun(gym.make("CooperativeCensoringThreshold-v0", scenario=solar)),
        "parallel env": _begun(multiagent.parallel_env(LINE)),
        "priced env": priced,
        "priced vector env": _begun(agents.PricedVectorEnv(gym.make_vec("CooperativeCensoring-v0", 3, scenario=LINE))),
        "vec env": agents.CensoringVecEnv(LINE, 3, flat=True),
        "prices": priced.prices,
        "thresholds": _used(censor_env.Thresholds([1, 0.5], LINE)),
        "exact solution with harvest": baselines.make("dp", windy),
        "overheard gct": _used(baselines.make("gct", overheard)),
        **{f"solar {name}": _used(baselines.make(name, solar)) for name in baselines.HARVESTING_NAMES if name != "dp"},
        **{f"agent {name}": _used(agents.load(folder / name)) for name in ("prices", "search")},
        "yardstick": baselines.yardstick(LINE),
        "leaderboard": censor_bench.compare(LINE, ["ns", "gct"], episodes=10),
        "task": TASKS["end-of-life"],
    }


def _steps(env, action):
    rewards = [env.step(action)[1] for _ in range(2)]
    return [list(reward.values()) if isinstance(reward, dict) else reward for reward in rewards]


def behaviour(name, stored):
    """Numbers that show that the object works as it did."""
    if name.endswith("vec env"):
        stored.seed(0)
        stored.reset()
        return _steps(stored, np.ones(3, int))
    if name == "parallel env":
        return _steps(stored, dict.fromkeys(stored.agents, 1))
    if name.endswith("env"):
        space = stored.action_space
        return _steps(stored, np.full(space.shape, -1 if "threshold" in name else 1, space.dtype))
    if isinstance(stored, Scenario):
        return evaluate(lambda _: 1, stored, 2).returns
    if hasattr(stored, "predict"):
        observation, _ = gym.make("CooperativeCensoring-v0", scenario=stored.scenario).reset(seed=2)
        return [stored.predict(observation)[0], *evaluate(stored, stored.scenario, 2).returns]
    match name:
        case "result":
            return [stored.mean, stored.ci95]
        case "gct plan":
            return stored.thresholds
        case "prices":
            return stored.share_charged
        case "yardstick":
            return [stored.value, stored.solution.value()]
        case "leaderboard":
            return [len(str(stored)) > 0, *(row.share for row in stored.rows)]
    return [stored.budget, stored.first_episode(1)]


def numbers(name, stored):
    return np.asarray(behaviour(name, stored), float).ravel().tolist()


if __name__ == "__main__":
    objects = first_release_objects() | (second_release_objects() if hasattr(censor_env, "Harvest") else {})
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED) as archive:
        for name, stored in objects.items():
            content = pickle.dumps(stored)
            archive.writestr(f"{name}.pickle", content)
            archive.writestr(f"{name}.json", json.dumps(numbers(name, pickle.loads(content))))
