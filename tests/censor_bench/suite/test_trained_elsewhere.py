"""From a wheel, outside the clone, three ordinary scripts train on a task and end in the suite's table."""

import json
import os
import subprocess
import sys

import pytest
from folders import ROOT

ZOO_PYTHON = os.environ.get("ZOO_PYTHON")
SUBPROCESSES = """
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

if __name__ == "__main__":
    envs = VecNormalize(make_vec_env("censor_env:ShortStorms-v0", 2, seed=0, vec_env_cls=SubprocVecEnv))
    PPO("MlpPolicy", envs, n_steps=128, seed=0).learn(512).save("short-storms-0")
    envs.save("short-storms-0-vecnormalize.pkl")
"""


@pytest.mark.slow
@pytest.mark.skipif(not ZOO_PYTHON, reason="needs rl_zoo3, in the interpreter that ZOO_PYTHON names")
def test_three_routes_end_in_the_table(tmp_path):
    def run(python, words):
        options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}
        return subprocess.check_output([python, *words.split()], text=True, **options)

    run(sys.executable, f"-m pip install --no-deps --no-index --no-build-isolation --target site {ROOT}")
    script = (ROOT / "docs" / "examples" / "reinforce.py").read_text().replace("2**18", "2**12")
    (tmp_path / "reinforce.py").write_text(script)
    (tmp_path / "subprocesses.py").write_text(SUBPROCESSES)
    run(sys.executable, "reinforce.py censor_env:ShortStorms-v0 0 short-storms-0.pt")
    run(sys.executable, "subprocesses.py")
    zoo = "-m rl_zoo3.train --algo ppo --env ShortStorms-v0 --gym-packages censor_env --conf-file agents.zoo"
    run(ZOO_PYTHON, f"{zoo} --seed 0 -f zoo/0 --n-timesteps 2048 --eval-freq -1")
    patterns = "script=reinforce.py:load+{task}-{seed}.pt,sb3={task}-{seed}.zip,zoo=zoo/{seed}/ppo/{id}_1/{id}.zip"
    request = f"suite --suite 2 --tasks short-storms --seeds 1 --policies ns --json --trained {patterns}"
    results = json.loads(run(sys.executable, f"-m censor_bench {request}"))
    assert results["trained_elsewhere"] == ["script", "sb3", "zoo"]
    assert all(0 <= row["share"] < 1 for row in results["tasks"][0]["policies"])
