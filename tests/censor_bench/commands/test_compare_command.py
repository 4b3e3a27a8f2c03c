"""`censor-bench` and `censor-bench compare`: the words that they take, and what they check and import first."""

import importlib
import json
import os
import subprocess
import sys

import pytest
from folders import FORMATS, ROOT

import baselines
import censor_env
from censor_bench.commands import COMMANDS


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def assert_holds(today, released):
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(today[key], value)
    elif isinstance(released, list):
        for pair in zip(today, released, strict=True):
            assert_holds(*pair)
    else:
        assert today == (pytest.approx(released, rel=1e-6, abs=1e-3) if isinstance(released, float) else released)


@pytest.mark.parametrize("scenario", ["line10", "two-node"])
def test_json_has_the_released_fields_with_the_same_numbers(bench, scenario):
    released = json.loads((FORMATS / f"compare-{scenario}-ced50fe.json").read_text())
    policies = ",".join(policy["name"] for policy in released["policies"])
    words = "--policies", policies, "--episodes", released["episodes"], "--seed", released["seed"]
    today = json.loads(bench("compare", scenario, *words, "--json", "--explain")[1])
    assert len(today.pop("remarks")) == len(released.pop("remarks"))  # Their wording may change.
    assert_holds(today, released)


def test_policies_follow_the_scenario_and_what_they_print_stays_out_of_the_json(bench, tmp_path):
    (tmp_path / "b.py").write_text("print('loading')\ndef policy(_):\n    print('asked')\n    return 1")
    words = "b.py:policy", "ns,ct", "--policies", "gct", "--episodes", 2, "--json"
    _, out, err = bench("compare", "two-node", *words)
    rows = json.loads(out)["policies"]
    assert [row["name"] for row in rows] == ["b.py:policy", "ns", "ct", "gct"] and rows[0]["mean"] == rows[1]["mean"]
    assert "loading" in err and "asked" in err


@pytest.mark.parametrize("policy", ["model.zip", "mine.py:policy", "gct", "run"])
def test_a_policy_without_a_scenario_gets_the_command_to_type(bench, tmp_path, policy):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "run.json").touch()
    status, _, err = bench("compare", policy)
    assert status == 2 and f"`censor-bench compare line10 {policy}`" in err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("compare line10 slow.py:policy gtc", "did you mean 'gct'"),
        ("compare line10 slow.py:policy absent.zip", "no file absent.zip"),
        ("compare line10 slow.py:policy absent.py:policy", "no file absent.py"),
        ("compare line10 slow.py:policy .mine:policy", "module:name"),
        ("compare line10 slow.py:policy --report .", "add --overwrite"),
        ("compare line10 slow.py:policy --report slow.py/out", "cannot write"),
        ("compare line10 slow.py:policy --report slow.py --overwrite", "cannot write"),
        ("compare line10 gct planner --report out", "has no harvest"),
        ("compare line10 gct dp", "too large"),
        ("reproduce --out slow.py/out", "cannot write"),
    ],
)
def test_a_mistake_is_found_before_any_work_and_leaves_nothing(bench, tmp_path, monkeypatch, words, said):
    def make_only_to_refuse(name, scenario, make=baselines.make):
        make(name, scenario)
        pytest.fail(f"{name} was planned")

    (tmp_path / "slow.py").write_text("raise AssertionError('it was loaded')")
    monkeypatch.setattr(baselines, "make", make_only_to_refuse)
    status, _, err = bench(*words.split())
    assert status == 2 and said in err and len(err.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["slow.py"]


def test_errors_name_flags_and_not_keywords(bench, tmp_path):
    (tmp_path / "mine.py").write_text("policy = lambda observation: 1")
    censor_env.Scenario.line(2, energy=10**10).save("large.toml")
    assert "give --shrink 1 to play them whole" in bench("compare", "large.toml", "mine.py:policy")[2]


def test_help_has_each_commands_own_summary(bench):
    status, out, _ = bench("--help")
    for name in COMMANDS:
        function = getattr(importlib.import_module(f"censor_bench.commands.{name}"), name)
        assert " ".join([name, *function.__doc__.split()[:5]]) in " ".join(out.split())
    assert status == 0 and bench()[1] == out


def test_version(bench):
    assert bench("--version") == (0, f"censor-env {censor_env.__version__}\n", "")


@pytest.mark.parametrize(
    ("commands", "unused"),
    [
        (["--help"], {"numpy", "typer", "rich"}),
        (["compare --help", "reproduce --help"], {"numpy"}),
        (["compare two-node ns --episodes 2"], {"matplotlib", "torch", "scipy.stats", "agents", "rich.progress"}),
    ],
)
def test_only_what_is_used_is_imported(commands, unused):
    program = (
        "import sys; from censor_bench.cli import main\n"
        "assert not any(main(words.split()) for words in sys.argv[1:]); print(*sys.modules)"
    )
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", program, *commands], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert unused.isdisjoint(done.stdout.splitlines()[-1].split())
