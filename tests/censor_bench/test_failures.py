"""Bad input gets one line, a user's error shows their line, and a bug of ours keeps its traceback."""

import dataclasses
import json
import pickle
import sys
import traceback

import numpy as np
import pytest

import baselines
from censor_bench import compare
from censor_bench.failures import Failure
from censor_env import InputError, Scenario

MISSHAPEN = """import numpy as np
def helper():
    return np.stack([np.zeros(2), np.zeros(3)])
def policy(observation):
    return helper()
"""


@pytest.fixture(autouse=True)
def _own_folder_and_modules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)  # Other tests import one too.
    yield
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__")):
            del sys.modules[name]


def errors_of(bench, policy):
    status, out, err = bench("compare", "two-node", "--policies", policy, "--episodes", 2, "--json")
    assert (status, out) == (2, "")
    return err.splitlines()


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (MISSHAPEN, "ValueError: all input arrays must have the same shape (mine.py, line 3)"),
        ("\nimport absent_package", "ModuleNotFoundError: No module named 'absent_package' (mine.py, line 2)"),
        ("\n\ndef policy(:", "(mine.py, line 3)"),
        ("import json\njson.loads('{')", "(mine.py, line 2)"),
        ("open('weights.npy')", "'weights.npy' (mine.py, line 1)"),
        ("raise SystemExit(0)", "SystemExit(0) (mine.py, line 1)"),
        ("class Policy:\n  def predict(self, *_, **__):\n    return {}[1]\npolicy = Policy()", "(mine.py, line 3)"),
    ],
    ids=["in NumPy", "at import", "syntax", "in Python's library", "a file", "exit", "predict"],
)
@pytest.mark.parametrize("policy", ["mine.py:policy", "mine:policy"])
def test_an_error_in_a_policy_shows_the_users_line_and_the_traceback(bench, tmp_path, policy, source, said):
    (tmp_path / "mine.py").write_text(source)
    *trace, last = errors_of(bench, policy)
    assert said in last and f"policy {policy!r}" in last and "Traceback (most recent call last):" in trace


def test_an_installed_package_is_the_users_if_we_called_it(bench, tmp_path):
    site = tmp_path / "site-packages"
    (site / "lab").mkdir(parents=True)
    (site / "third_party.py").write_text("def check():\n    raise ValueError('no')")
    (site / "lab" / "__init__.py").write_text("import third_party\ndef policy(_):\n    third_party.check()")
    sys.path.append(str(site))
    assert "ValueError: no (lab/__init__.py, line 3)" in errors_of(bench, "lab:policy")[-1]


def test_bad_input_from_the_users_code_is_one_line_with_their_place(bench, tmp_path):
    (tmp_path / "mine.py").write_text("import censor_env\n\npolicy = censor_env.Scenario.line(0)")
    (line,) = errors_of(bench, "mine.py:policy")
    assert line.endswith("must be at least 1, not 0 (mine.py, line 3)")


@pytest.mark.parametrize("bug", [int, __import__, np.linalg.inv])
def test_a_bug_of_ours_keeps_its_traceback(bench, monkeypatch, bug):
    monkeypatch.setattr(Scenario, "load", bug)
    with pytest.raises((ValueError, ImportError)) as caught:
        bench("compare", "two-node")
    assert not isinstance(caught.value, InputError)


def test_in_python_the_users_exception_comes_through():
    def mine(observation):
        raise KeyError("battery")

    with pytest.raises(KeyError) as caught:
        compare("two-node", [mine], 2)
    assert traceback.extract_tb(caught.tb)[-1].name == "mine" and "Raised by policy 'mine'." in caught.value.__notes__


def test_a_failure_survives_pickle_and_json():
    with pytest.raises(InputError) as caught:
        baselines.make("gtc", "two-node")
    failure = Failure.of(caught.value)
    assert failure.kind == "input" and "Traceback" in failure.traceback
    assert pickle.loads(pickle.dumps(failure)) == failure
    assert Failure(**json.loads(json.dumps(dataclasses.asdict(failure)))) == failure


@pytest.mark.parametrize("policy", ["mine.py:policy", "agents:policy"])
def test_a_users_module_that_ours_hides_is_named(bench, tmp_path, policy):
    (tmp_path / "agents.py").write_text("def policy(observation):\n    return 1")
    (tmp_path / "mine.py").write_text("from agents import policy")
    assert "hides your agents.py: rename yours" in errors_of(bench, policy)[-1]
    assert bench("compare", "two-node", "agents.py:policy", "--episodes", 2)[0] == 0


def test_a_policy_that_runs_out_of_memory_is_one_line_with_its_place(bench, tmp_path):
    (tmp_path / "mine.py").write_text("policy = lambda _: bytearray(2**62)")
    (line,) = errors_of(bench, "mine.py:policy")
    assert "out of memory (mine.py, line 1)" in line
