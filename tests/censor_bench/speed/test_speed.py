"""The speed benchmark runs every row, and its rivals do the same work."""

import json
import sys

import numpy as np
import pytest

import baselines
from censor_bench.speed import peers, startup
from censor_env import Scenario


@pytest.mark.slow
def test_speed_runs_every_row(bench):
    measured = json.loads(bench("speed", "--quick", "--rounds", 1, "--json")[1])
    rows = measured["rows"]
    assert len(rows) == 12 and all(row["ratio"] > 0 for row in rows) and "identical" in rows[3]["remark"]
    assert [row["path"] for row in measured["startup"] if row["ratio"] > 0] == [
        "censor-bench --help",
        "To the first step",
    ]
    assert all(row["ratio"] or "censor-env[peers]" in row["remark"] for row in measured["peers"])


def test_quantecon_solves_the_same_problem():
    from censor_bench.speed.binned import BinnedProblem

    scenario = Scenario.load("two-node").replace(energy=25)
    exact = baselines.solve_exact(scenario).values.ravel()
    assert BinnedProblem(scenario).solve() == pytest.approx(exact, rel=1e-3, abs=1e-4)


def test_absent_peers_are_named(monkeypatch):
    for package in ("gymnax", "envpool"):
        monkeypatch.setitem(sys.modules, package, None)
    assert peers.peer_jobs(np.zeros((10, 4), int)) == ({}, ["gymnax", "envpool"])


def test_start_up_is_timed_with_a_cache_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(startup, "_stepping", lambda *_: ("-c", "sum(range(10**6))"))
    program = "import os; os.chdir(os.environ['NUMBA_CACHE_DIR']); assert len(os.listdir()) == {0}; os.mkdir('{0}')"
    starts = [
        startup._Start(cache, ("-c", program.format(entries)), cache, None)
        for cache, entries in (("empty", 0), ("warm", 1), ("empty", 0))
    ]
    assert [row.cache for row in startup.measure_startup(starts, lambda _: None)] == ["empty", "warm", "empty"]
    assert not any(tmp_path.iterdir())
    with pytest.raises(RuntimeError, match="AssertionError"):
        startup.measure_startup([starts[0], starts[0]._replace(cache="warm")], lambda _: None)
