"""Kernels give the same results without the compiler, which a process's first steps rely on."""

import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import kernel_tour
import numpy as np
import pytest

from censor_env import Thresholds, evaluate
from censor_env._numba import jit
from censor_env._numba.interpreter import interpreted
from censor_env.simulator import layout, messages, steps

# `play` gives all that an environment showed, and its last state.
PLAY = """
import pickle, sys
import gymnasium as gym, numpy as np
from censor_env._numba import jit

def play(scenario, flat, steps):
    env, actions = gym.make("CooperativeCensoring-v0", scenario=scenario, flat=flat), np.random.default_rng(0)
    shown = [env.reset(seed=2**63 + 7)]
    for action in actions.random(steps) < 0.4:
        shown.append(env.step(int(action)))
        if shown[-1][2]:
            shown.append(env.reset())
    with np.printoptions(floatmode="unique"):
        return repr(shown), [repr(array.tolist()) for array in env.unwrapped.batch.state]
"""


def in_new_process(program, given=None):
    finish = "sys.stdout.buffer.write(pickle.dumps((found, 'numba' in sys.modules)))"
    command = [sys.executable, "-W", "error", "-c", f"{PLAY}\n{program}\n{finish}"]
    result = subprocess.run(command, input=pickle.dumps(given), capture_output=True)
    assert result.returncode == 0, result.stderr.decode()
    return pickle.loads(result.stdout)


def play_compiled(*arguments):
    jit._DeferredKernel.work_left = 0
    exec(PLAY, names := {})
    return names["play"](*arguments)


def test_interpreted_episodes_are_the_compiled_ones_bit_for_bit():
    cases = [(scenario, flat, 150) for scenario in kernel_tour.scenarios().values() for flat in (False, True)]
    program = "jit._DeferredKernel.work_left = 10**9\nfound = [play(*case) for case in pickle.load(sys.stdin.buffer)]"
    assert in_new_process(program, cases) == ([play_compiled(*case) for case in cases], False)


def test_the_first_steps_need_no_numba_and_the_episode_goes_on_compiled():
    program = """
play("line10", False, 10)
assert "numba" not in sys.modules
found = play("line10", False, 60)
assert not jit._DeferredKernel.waiting
"""
    assert in_new_process(program) == (play_compiled("line10", False, 60), True)


@pytest.mark.parametrize(
    ("kind", "first", "second"),
    [
        (layout.GAMMA, 0.3, 2),
        (layout.GAMMA, 7, 1),
        (layout.LOG_NORMAL, 0, 3),
        (layout.PARETO, 1.3, 1),
        (layout.UNIFORM, 1, 3),
    ],
)
def test_no_distribution_rounds_differently(kind, first, second):
    distribution, atoms = np.zeros(1, layout.SOURCE), np.zeros(0, layout.ATOM)
    distribution[["kind", "first", "second"]] = kind, first, second
    draws = [(distribution[0], atoms, np.uint64(5), epoch) for epoch in range(1_000)]
    in_python = interpreted(messages.other_importance)
    assert [in_python(*draw) for draw in draws] == [messages.other_importance(*draw) for draw in draws]


def test_a_large_call_is_never_interpreted(monkeypatch):
    monkeypatch.setattr(jit._DeferredKernel, "work_left", 1_000)
    monkeypatch.setattr(jit, "interpreted", None)
    restart = jit.deferred(steps._work)(steps.restart.py_func)
    monkeypatch.setattr(steps, "restart", restart)
    observations, _ = gym.make_vec("CooperativeCensoring-v0", 200).reset(seed=0)
    assert observations["energy"].min() == 10_000


@pytest.mark.slow
def test_all_kernels_give_the_same_results_without_the_compiler():
    command = [sys.executable, "-W", "error::RuntimeWarning", kernel_tour.__file__]
    result = subprocess.run(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    in_python = json.loads(result.stdout)
    for label, numbers in kernel_tour.tour().items():
        is_simulator_alone = "-v0" in label
        assert in_python[label] == (numbers if is_simulator_alone else pytest.approx(numbers, rel=1e-12)), label


@pytest.mark.parametrize("by_file", [False, True])
@pytest.mark.slow
def test_the_compiler_can_be_turned_off_in_numbas_own_ways(by_file, tmp_path):
    script = "import censor_env as c; print(c.evaluate(lambda _: 0, 'two-node', 2).epochs.sum())"
    script += "; print(c.evaluate(c.Thresholds(1, 'two-node'), 'two-node', 2).returns.tolist())"
    if by_file:
        pytest.importorskip("yaml")
        (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1")
    else:
        script = f"import numba; numba.config.DISABLE_JIT = True; {script}"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    expected = evaluate(Thresholds(1, "two-node"), "two-node", 2).returns
    assert json.loads(printed.splitlines()[-1]) == pytest.approx(expected)


def test_no_numba_is_allowed_that_is_newer_than_the_one_tested():
    root = Path(kernel_tour.__file__).parents[1]
    tested = int(re.search(r"numba==0\.(\d+)", (root / "constraints.txt").read_text())[1])
    assert re.search(rf'"numba>=[\d.]+,<0\.{tested + 1}"', (root / "pyproject.toml").read_text())
