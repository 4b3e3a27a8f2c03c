import inspect
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from folders import ROOT

pytest.importorskip("stable_baselines3")

import agents
import baselines
from agents.settings import NAMES
from agents.storage.runs import RunFolder
from censor_bench.commands.train import train
from censor_bench.training import figures as training_figures
from censor_env import Scenario, evaluate
from censor_env.core import EpisodeBatch

SCRIPT = ROOT / "train.py"
QUICK = ["--steps", 2_000, "--checkpoints", 2, "--selection-episodes", 10, "--episodes", 20]
WITHOUT_EXTRA = """
import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "tensorboard"]))
import agents, censor_env, censor_bench.cli
print(censor_env.evaluate(agents.load(sys.argv[1]), "two-node", 20).returns.tolist())
sys.exit(censor_bench.cli.main(["train", "two-node"]))
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_setting_has_a_flag_with_help_for_the_command_reference():
    parameters = inspect.signature(train).parameters
    assert [name for name in NAMES if not parameters[name].annotation.__metadata__[0].help] == []


def test_training_twice_makes_two_runs_and_prints_the_leaderboard(bench):
    for folder in ("runs/two-node-ppo-1", "runs/two-node-ppo-2"):
        status, out, err = bench("train", "two-node", *QUICK)
        assert status == 0
        assert "gct" in out.lower() and Path(folder).name in out
        assert "Training ppo" in err and "Training ppo" not in out
        assert Path(folder, "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    status, _, err = bench("train", "two-node", "--resume", "--steps", 3_000, "--episodes", 20)
    assert status == 0 and "two-node-ppo-2" in err
    assert RunFolder("runs/two-node-ppo-2").load_curve()[-1, 0] >= 3_000


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_end_of_an_unbroken_one(bench):
    settings = {"steps": 12_000, "checkpoints": 12, "selection_episodes": 10, "seed": 3}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    with subprocess.Popen([sys.executable, SCRIPT, "two-node", "--out", "killed", "--no-progress", *flags]) as process:
        while not RunFolder("killed").checkpoint.exists() and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert RunFolder("killed").load_checkpoint()["learner"]["steps"] < settings["steps"]
    assert bench("train", "--resume", "--out", "killed", "--episodes", 20)[0] == 0
    agents.train("two-node", "whole", progress=False, **settings)
    assert RunFolder("killed").curve.read_text() == RunFolder("whole").curve.read_text()
    np.testing.assert_equal(RunFolder("killed").weights(), RunFolder("whole").weights())


def test_ctrl_c_says_how_to_carry_on(bench, monkeypatch):
    monkeypatch.setattr(RunFolder, "save_curve", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    status, out, err = bench("train", "two-node", "--out", "my run", *QUICK)
    assert (status, out) == (130, "")
    assert "censor-bench train --resume --out 'my run'" in err


def test_without_the_extra_a_run_still_plays_and_train_says_what_to_install():
    policy = agents.train("two-node", "run", algo="value", steps=5_000, checkpoints=1, progress=False)
    done = subprocess.run([sys.executable, "-c", WITHOUT_EXTRA, "run"], capture_output=True, text=True)
    assert json.loads(done.stdout) == evaluate(policy, "two-node", 20).returns.tolist()
    assert done.returncode == 2
    assert "Traceback" not in done.stderr and "pip install 'censor-env[train]'" in done.stderr.splitlines()[-1]
    assert not Path("runs").exists()


def test_the_value_learners_thresholds_are_drawn_over_the_exact_ones(bench):
    scenario = Scenario.load("two-node").replace(energy=30)
    scenario.save("small.toml")
    assert bench("train", "small.toml", "--algo", "value", "--out", "run", *QUICK)[0] == 0
    assert Path("run/thresholds.png").stat().st_size > 10_000
    policy = agents.load("run")
    lines = {line.get_label(): line.get_ydata() for line in training_figures.value_thresholds(policy).axes[0].lines}
    assert lines["DP, source 1"][19] == baselines.solve_exact(scenario).thresholds([30, 20])[1]
    assert lines["Learnt, source 1"][19] == policy.thresholds([30, 20])[1]
    status, _, err = bench("compare", "line10", "--policies", "run", "--episodes", 2)
    assert status == 2 and "2 nodes" in err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["two-node"], "pip install 'censor-env[train]'"),
        (["two-node", "--algo", "prices", "--out", "endless.toml/run"], "endless.toml is not a folder"),
        (["two-node", "--algo", "prices", "--out", "."], "holds other files"),
        (["two-node", "--algo", "search"], "harvests nothing"),
        (["endless.toml", "--epochs", 5_000, "--out", "run"], "could never end"),
    ],
)
def test_mistakes_are_found_before_any_episode(bench, monkeypatch, words, complaint):
    Scenario.line(2, energy=40, sense=0).save("endless.toml")
    monkeypatch.setitem(sys.modules, "tensorboard", None)
    monkeypatch.setattr(EpisodeBatch, "restart", lambda *_, **__: pytest.fail("an episode began"))
    status, _, err = bench("train", *words)
    assert status == 2 and complaint in err
    assert list(Path().iterdir()) == [Path("endless.toml")]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "name a scenario"),
        (["line11"], "did you mean 'line10'"),
        (["two-node", "--algo", "td3"], "unknown algo 'td3'"),
        (["two-node", "--episodes", 0], "episodes must be at least"),
        (["two-node", "--overwrite"], "--overwrite needs --out"),
        (["two-node", "--resume"], "no run under runs/"),
        (["--resume", "--out", "nowhere"], "there is no folder nowhere"),
    ],
)
def test_mistakes_get_one_line(bench, words, complaint):
    status, out, err = bench("train", *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert complaint in err
    assert not any(Path().iterdir())
