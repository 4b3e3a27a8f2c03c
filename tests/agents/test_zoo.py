"""The hyperparameters for RL Baselines3 Zoo."""

import importlib.util
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from folders import ROOT

from agents import zoo
from censor_env import Scenario, evaluate

# The Zoo needs an older python-dateutil than the other packages bring, so it may live in an environment of its own.
ZOO_PYTHON = os.environ.get("ZOO_PYTHON") or (sys.executable if importlib.util.find_spec("rl_zoo3") else None)


def test_every_entry_is_a_registered_id_with_flat_observations():
    assert len(zoo.hyperparams) == 2 * (2 + 11)
    for env_id, entry in zoo.hyperparams.items():
        env = gym.make(env_id)
        flat = gym.make("CooperativeCensoringFlat-v0", scenario=env.unwrapped.scenario)
        env = zoo.FlatObservations(env) if "env_wrapper" in entry else env
        assert env.observation_space == flat.observation_space
        np.testing.assert_equal((env.reset(seed=0), env.step(1)), (flat.reset(seed=0), flat.step(1)))


@pytest.mark.slow
@pytest.mark.skipif(not ZOO_PYTHON, reason="needs rl_zoo3, here or in the interpreter that ZOO_PYTHON names")
def test_the_zoos_own_command_trains_and_logs_true_returns(tmp_path):
    from agents.storage.saved_models import load_model

    scenario, env_id = Scenario.line(3, energy=300), "censor_env/CooperativeCensoring-v0"
    scenario.save(tmp_path / "line.toml")
    words = f"-m rl_zoo3.train --algo ppo --env {env_id} --gym-packages censor_env --conf-file agents.zoo --seed 1000"
    briefly = "--n-timesteps 20480 --eval-freq 20480 --eval-episodes 1 --env-kwargs scenario:'line.toml'"
    command = [ZOO_PYTHON, *words.split(), *briefly.split()]
    subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(ROOT)}, check=True)
    (folder,) = (tmp_path / "logs" / "ppo").iterdir()
    model = load_model(folder / "best_model.zip")
    assert np.load(folder / "evaluations.npz")["results"] == pytest.approx(evaluate(model, scenario, 1, seed=1000).mean)
    logged = np.loadtxt(folder / "0.monitor.csv", delimiter=",", skiprows=2)[:, 0]
    assert logged[-5:].mean() > 1.2 * evaluate(lambda _: 1, scenario, 100).mean
