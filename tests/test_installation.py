import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("censor_env", "baselines", "agents", "censor_bench")


def run(*words, **options):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)


def copy_packages(folder):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))


@pytest.mark.slow
def test_an_installed_wheel_works_read_only_and_without_the_extras(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    copy_packages(source)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    installed = run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        source,
    )
    assert installed.returncode == 0, installed.stderr
    for extra in ("torch", "stable_baselines3", "pettingzoo", "distributed", "jinja2"):
        (site / f"{extra}.py").write_text(f"raise ModuleNotFoundError('no {extra} here', name='{extra}')")
    files = set(site.rglob("*"))
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}}

    program = "import gymnasium as g; e = g.make('censor_env:CooperativeCensoring-v0'); e.reset(); e.step(1)\n"
    assert str(site) in run(sys.executable, "-c", program + "import censor_env; print(censor_env)", **options).stdout
    command = site / "bin" / "censor-bench"
    assert (
        "exact optimum" in run(command, "compare", "two-node", "--episodes", 5, "--report", "report", **options).stdout
    )
    assert (tmp_path / "report" / "index.html").is_file()
    refused = run(command, "train", "two-node", **options)
    assert refused.returncode == 2 and "[train]" in refused.stderr
    assert set(site.rglob("*")) == files


COMMANDS_UNDER_A_CLASH = """
import sys
import gymnasium
from censor_bench.cli import main
env = gymnasium.make("censor_env:CooperativeCensoring-v0")
env.reset(), env.step(1)
for words in sys.argv[1:]:
    print("status", main(words.split()), file=sys.stderr)
"""


@pytest.mark.slow
@pytest.mark.parametrize("package", ["agents", "baselines"])
@pytest.mark.parametrize("how", ["hides", "overwritten"])
def test_another_package_of_the_same_name_is_named_and_stops_only_what_needs_ours(tmp_path, package, how):
    site = tmp_path / "site"
    copy_packages(site)
    theirs = tmp_path / f"{package}.py" if how == "hides" else site / package / "__init__.py"
    theirs.write_text("class Agent: ...")
    (tmp_path / "model.zip").touch()
    for name, policy in {"planned": '"ns"', "trained": '{ algo = "prices" }'}.items():
        (tmp_path / f"{name}.toml").write_text(f'scenarios = ["two-node"]\npolicies = [{policy}]\nepisodes = 2')
    works = {
        "--help": True,
        "compare --help": True,
        "compare two-node ns --episodes 2": package == "agents",
        "solve two-node": package == "agents",
        "compare two-node model.zip": False,
        "train two-node": False,
        "sweep planned.toml": package == "agents",
        "sweep trained.toml": False,
        "suite --tasks gateways --policies ns --quick": package == "agents",
        "suite --tasks gateways --agent prices --quick": False,
    }
    environment = {**os.environ, "PYTHONPATH": str(site)}
    errors = run(sys.executable, "-c", COMMANDS_UNDER_A_CLASH, *works, cwd=tmp_path, env=environment).stderr
    lines = errors.splitlines()
    assert [line == "status 0" for line in lines if line.startswith("status")] == list(works.values()), errors
    refusals = [line for line in lines if line.startswith("censor-bench: error")]
    assert len(refusals) == list(works.values()).count(False) and "Traceback" not in errors
    assert all(how in line and repr(package) in line for line in refusals)


@pytest.mark.parametrize(
    "call",
    [
        "lambda size: evaluate(make('gct', 'line10'), Scenario.line(10, energy=10**size), 4, threads=2)",
        "lambda size: solve_exact(Scenario.line(3, energy=2**size // 8, delivery=0.5))",
    ],
    ids=["evaluate", "solve_exact"],
)
@pytest.mark.slow
def test_ctrl_c_stops_a_call_that_would_take_far_longer(call):
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"from baselines import *; from censor_env import *; call = {call}\n"
        "call(3); print(flush=True); call(12)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
