"""The folders that release ced50fe wrote open whole, and nothing in them is run again."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from folders import FORMATS

import agents
from censor_bench.sweep import workers
from censor_env import Scenario, evaluate

SUITE = [
    "suite",
    "--agent",
    "trivial=trivial.py:learn",
    "--policies",
    "ns",
    "--tasks",
    "gateways,harvest-line",
    "--seeds",
    "2",
    "--json",
]
RELEASED = json.loads((FORMATS / "suite-1" / "out" / "results.json").read_text())
RELEASED["iqm"] = {name: {"value": row["value"]} for name, row in RELEASED["iqm"].items()}  # Its ends were too close.


@pytest.fixture(autouse=True)
def _without_figures(monkeypatch, inline_cells):
    monkeypatch.setattr("censor_bench.output.figures.encode", lambda figure, kind: b"")


def copy_here(name):
    shutil.copytree(FORMATS / name, ".", dirs_exist_ok=True)


@pytest.fixture
def no_work(monkeypatch, _without_figures):
    monkeypatch.setattr(workers, "run_locally", lambda cells, _: (pytest.fail(f"{cell} ran") for cell in cells))


def holds(found, expected):
    """Whether every released field is there with its value. New fields may have joined them."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == (pytest.approx(expected, rel=1e-9) if isinstance(expected, float) else expected)


def rows_of(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def test_a_released_sweep_resumes(bench, no_work):
    copy_here("sweep-2")
    status, _, err = bench("sweep", "grid.toml", "--out", "out")
    rows = rows_of(Path("out/results.csv"))
    assert status == 0 and "6 of 6 cells were already done" in err
    assert holds(rows, rows_of(FORMATS / "sweep-2" / "out" / "results.csv"))
    trained = rows[2]
    policy, scenario = agents.load(f"out/{trained['run']}"), Scenario.load("two-node").replace(energy=50)
    assert evaluate(policy, scenario, 10).mean == pytest.approx(float(trained["mean"]))


def test_a_released_suite_resumes(bench, no_work):
    copy_here("suite-1")
    status, out, err = bench(*SUITE, "--out", "out")
    assert status == 0 and "8 of 8 cells were already done" in err and holds(json.loads(out), RELEASED)
    assert holds(rows_of(Path("out/results.csv")), rows_of(FORMATS / "suite-1" / "out" / "results.csv"))


@pytest.mark.parametrize("words", [["suite", "--json"], SUITE], ids=["alone", "with its own request"])
def test_released_results_stand_beside(bench, no_work, words):
    copy_here("suite-1")
    status, out, _ = bench(*words, "--beside", "out")
    assert status == 0 and holds(json.loads(out), RELEASED)


def test_the_same_request_gives_the_released_results_again(bench):
    copy_here("suite-1")
    status, out, err = bench(*SUITE, "--out", "again")
    assert status == 0 and "0 of 8 cells" in err and holds(json.loads(out), RELEASED)


def test_released_results_of_version_2_resume_and_stand_beside(bench, no_work):
    copy_here("suite-2")
    shutil.copy(FORMATS / "suite-1" / "trivial.py", ".")
    released = json.loads(Path("out/results.json").read_text())
    words = "suite --agent trivial=trivial.py:learn --policies ns --tasks exact-optimum,short-storms --seeds 2 --json"
    for more in ("--beside out", "--out out"):
        status, out, _ = bench(*words.split(), *more.split())
        assert status == 0
        assert holds(json.loads(out), {key: released[key] for key in ("version", "suite_version", "tasks", "runs")})
