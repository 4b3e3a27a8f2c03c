import contextlib
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask
import distributed
import psutil
import pytest
from folders import FORMATS

import baselines
from censor_bench import compare
from censor_bench.output import figures
from censor_bench.output.figures import encode
from censor_bench.sweep.grid import read_grid
from censor_bench.sweep.scratch import scratch_folder
from censor_bench.sweep.workers import run_apart, run_job
from censor_env import Harvest, Scenario, Thresholds, evaluate

GRID = """
scenarios = ["mine.toml", { line = 3 }]
policies = ["ns", "gct"]
seeds = [0, 1, 2]
episodes = 150
[parameters]
transmit = [2, 5]
"""


@pytest.fixture(autouse=True)
def _without_images(monkeypatch):
    """Encoding the figures is most of a small sweep's time. One test undoes this."""
    monkeypatch.setattr(figures, "encode", lambda figure, kind: b"")


@pytest.fixture
def grid(tmp_path):
    Scenario.line(6, name="mine").save(tmp_path / "mine.toml")
    (tmp_path / "grid.toml").write_text(GRID)
    return tmp_path / "grid.toml"


def rows_in(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig") as sheet:
        return list(csv.DictReader(sheet))


def cells_in(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("cells/*.json")}


def start(*words, **options):
    return subprocess.Popen([sys.executable, "-m", *map(str, words)], stdout=subprocess.DEVNULL, **options)


def wait_until(condition):
    deadline = time.monotonic() + 150
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_whole(folder):
    rows = rows_in(folder)
    assert len(rows) == len(cells_in(folder)) == 24
    for row in rows:
        scenario = Scenario.line(6 if row["scenario"] == "mine.toml" else 3, transmit=int(row["transmit"]))
        assert (
            float(row["mean"])
            == evaluate(baselines.make(row["policy"], scenario), scenario, 150, 150 * int(row["seed"])).mean
        )


@pytest.mark.slow
def test_a_killed_sweep_resumes_and_repeats_nothing(bench, grid, tmp_path):
    out = tmp_path / "out"
    sweep = start("censor_bench", "sweep", grid, "--out", out, "--workers", 1)
    wait_until(lambda: len(cells_in(out)) >= 3)
    workers = psutil.Process(sweep.pid).children()
    sweep.kill()
    sweep.wait()
    wait_until(lambda: all(not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE for worker in workers))
    before = cells_in(out)
    assert len(before) < 24 and bench("sweep", grid, "--out", out, "--workers", 1)[0] == 0
    assert before.items() <= cells_in(out).items()
    assert_whole(out)


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(grid, tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "2s"})  # With the killed worker
    with impatient, distributed.LocalCluster(n_workers=0, scheduler_port=0, **local) as cluster:
        address, out, elsewhere = cluster.scheduler_address, tmp_path / "out", tmp_path / "elsewhere"
        elsewhere.mkdir()
        flags = ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        processes = [start("distributed.cli.dask_worker", address, *flags, cwd=elsewhere) for _ in range(2)]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            processes.append(
                start("censor_bench", "sweep", grid.name, "--out", "out", "--scheduler", address, cwd=tmp_path)
            )
            wait_until(lambda: len(cells_in(out)) >= 3)
            processes[0].kill()
            assert len(cells_in(out)) < 24 and processes[-1].wait(150) == 0
        finally:
            for process in processes:
                process.kill()
                process.wait()
    assert_whole(out)


def test_a_failed_cell_does_not_stop_the_rest_and_training_is_kept(bench, tmp_path, inline_cells):
    grid, out = tmp_path / "grid.toml", tmp_path / "out"
    Path("frail.py").write_text("policy = lambda obs: 1 / 0")
    policies = '["frail.py:policy", { algo = "prices", epochs = 2000 }]'
    grid.write_text(f'scenarios = ["two-node"]\npolicies = {policies}\nepisodes = 5\nparameters.energy = [30]')
    status, _, err = bench("sweep", grid, "--out", out)
    failed, trained = rows_in(out)
    assert status == 1 and "(frail.py, line 1)" in failed["error"] and failed["error"] in err
    assert not failed["mean"] and f'File "{tmp_path / "frail.py"}", line 1' in failed["traceback"]
    grid.write_text(
        f'scenarios = ["two-node"]\npolicies = ["out/{trained["run"]}"]\nepisodes = 5\nparameters.energy = [30]'
    )
    assert bench("sweep", grid, "--out", tmp_path / "again")[0] == 0
    assert rows_in(tmp_path / "again")[0]["mean"] == trained["mean"]


@pytest.mark.parametrize("parameters", ["", "parameters.energy = [30, 50]"], ids=["bars", "trends"])
def test_each_scenario_has_a_figure(bench, inline_cells, monkeypatch, parameters):
    monkeypatch.setattr(figures, "encode", encode)
    Path("grid.toml").write_text(f'scenarios = ["two-node"]\npolicies = ["ns", "gct"]\nepisodes = 2\n{parameters}')
    assert bench("sweep", "grid.toml", "--out", "out")[0] == 0
    assert {path.name: path.read_bytes()[1:4] for path in Path("out").glob("figure-*")} == {
        "figure-1.png": b"PNG",
        "figure-1.pdf": b"PDF",
    }


def test_format_version_1_still_opens(bench, tmp_path):
    stored = shutil.copytree(FORMATS / "sweep-1", tmp_path / "stored")
    status, _, err = bench("sweep", stored / "grid.toml", "--out", stored)
    (cell,) = stored.glob("cells/*.json")
    assert status == 0 and "1 of 1 cells were already done" in err
    assert float(rows_in(stored)[0]["mean"]) == json.loads(cell.read_text())["scores"]["mean"]


BAD_LINES = {
    "parameters.energy = [30, -1]": "line10 energy=-1: energy is -1",
    'parameters.energy = ["full"]': "energy",
    "parameters.energy = [2026-01-01]": "cannot hold the date",
    "parameters.energy = [[1, 2]]": "energy",
    "parameters.harvest = [3]": "harvest",
    "parameters.names = [3]": "names",
    "parameters = 3": "must be a table",
    'seeds = ["a"]': "a seed",
    "episodes = 1e12": "episodes",
    'version = "1"': "version",
}
BAD_SCENARIOS = {
    "3": "scenario 3: it must be",
    "[]": "it must be",
    '"line11"': "did you mean 'line10'",
    '{ line = "three" }': "number of nodes",
    "{ line = 2, tree = [-1] }": "'tree'",
    "{ line = 2, parents = [-1] }": "'parents'",
    "{ line = 2, name = 5 }": "name must be text",
    "{ tree = 3 }": "parents",
}
BAD_POLICIES = {
    '"planner"': "no harvest",
    '"mine.py:SIZE"': "unlike 3",
    '"mine.py:nedy"': "did you mean 'needy'",
    '"mine.py:needy"': "it takes (obs, info)",
    '{ algo = "pop" }': "unknown algo 'pop'",
    '{ steps = "many" }': "steps",
    '{ algo = "search" }': "harvests nothing",
    '["ns"]': "it must be",
}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('scenarios = ["line10"]', "policies must be a list"),
        ('scenarios = ["line10"]\npolicies = ["ns"]\nseed = [1]', "unknown key 'seed'"),
        ('scenarios = ["line10"]\npolicies = ["ns"]\nparameters.enrgy = [1]', "unknown parameter 'enrgy'"),
        ('scenarios = ["line10"]\npolicies = ["ns", "ns"]', "twice"),
        ('scenarios = ["line10"]\npolicies = ["gtc"]', "did you mean 'gct'"),
        ('scenarios = ["line10"]\npolicies = ["lost.zip"]', "policy 'lost.zip': there is no file"),
        ('scenarios = ["line10"]\npolicies = ["lost.py:f"]', "policy 'lost.py:f': there is no file"),
        ('scenarios = ["line10"]\npolicies = ["lost.away:f"]', "policy 'lost.away:f': there is no module"),
        ('scenarios = ["line10"]\npolicies = ["."]', "policy '.': that folder has no run.json"),
        ('scenarios = ["line10"]\npolicies = [3]', "policy 3: it must be"),
        ('scenarios = ["line10"]\npolicies = [{ stpes = 1 }]', "'stpes'"),
        (
            f'scenarios = ["line10"]\npolicies = ["ns"]\nseeds = {[*range(400)]}\nparameters.energy = {[*range(400)]}',
            "limit",
        ),
        *[(f'scenarios = ["line10"]\npolicies = ["ns"]\n{line}', named) for line, named in BAD_LINES.items()],
        *[(f'scenarios = [{entry}]\npolicies = ["ns"]', named) for entry, named in BAD_SCENARIOS.items()],
        *[(f'scenarios = ["line10"]\npolicies = ["ns", {entry}]', named) for entry, named in BAD_POLICIES.items()],
    ],
    ids=lambda value: value[-40:],
)
def test_mistakes_are_named_in_one_line_before_any_work(bench, tmp_path, inline_cells, text, named):
    Path("mine.py").write_text("SIZE = 3\ndef needy(obs, info): ...")
    (tmp_path / "grid.toml").write_text(text)
    status, _, err = bench("sweep", tmp_path / "grid.toml", "--out", tmp_path / "out")
    assert status == 2 and named in err and err.count("\n") == 1 and not (tmp_path / "out").exists()


def test_a_folder_with_other_things_is_left_alone(bench, grid, tmp_path):
    status, _, err = bench("sweep", grid, "--out", tmp_path)
    assert status == 2 and "already exists" in err


def test_a_grid_may_grow_but_drops_rows_only_when_asked(bench, tmp_path, inline_cells):
    def sweep(seeds, *flags):
        (tmp_path / "g.toml").write_text(f'scenarios = ["two-node"]\npolicies = ["ns"]\nseeds = {seeds}\nepisodes = 2')
        status = bench("sweep", tmp_path / "g.toml", "--out", tmp_path / "out", "--workers", 1, *flags)[0]
        return status, len(rows_in(tmp_path / "out"))

    assert [sweep([0]), sweep([0, 1]), sweep([1]), sweep([1], "--overwrite")] == [(0, 1), (0, 2), (2, 2), (0, 1)]


def write_grid(policies, scenario="two-node", seeds=(0,)):
    lines = [f'scenarios = ["{scenario}"]', f"policies = {json.dumps(policies)}", f"seeds = {list(seeds)}"]
    Path("grid.toml").write_text("\n".join([*lines, "episodes = 10", "parameters.energy = [50]"]))
    return "sweep", "grid.toml", "--out", "out"


def mean_of(policy, seed=0):
    return evaluate(policy, Scenario.load("two-node").replace(energy=50), 10, 10 * seed).mean


def mean_at(threshold):
    return mean_of(lambda obs: obs["importance"][0] >= threshold)


def test_earlier_cells_are_marked_and_never_pooled_with_new_ones(bench, inline_cells):
    shutil.copytree(FORMATS / "sweep-1", "out")
    status, out, _ = bench(*write_grid(["gct", "ns"]))
    assert status == 0 and "earlier optimum" in out and "1 cell(s) were stored by an earlier release" in out
    assert [row["earlier_release"] for row in rows_in(Path("out"))] == ["True", ""]
    _, out, _ = bench(*write_grid(["gct", "ns"], seeds=[0, 1]))
    gct, ns = (next(line for line in out.splitlines() if f" {name} " in line) for name in ("gct", "ns"))
    assert "mixed" in gct and "%" not in gct and "%" in ns


def test_any_policy_earns_what_evaluate_gives_and_failures_name_it(bench, inline_cells):
    sb3 = pytest.importorskip("stable_baselines3")
    import agents

    model = sb3.PPO("MlpPolicy", agents.CensoringVecEnv("two-node", flat=True), seed=3)
    model.save("model.zip")
    sb3.PPO("MlpPolicy", agents.CensoringVecEnv("line10", flat=True)).save("other.zip")
    Path("sweep_test_policies.py").write_text(
        "picky = lambda obs: obs['importance'][0] >= 2\nbroken = lambda obs: 1 / 0\n"
    )
    good = ["model.zip", "sweep_test_policies.py:picky", "sweep_test_policies:picky"]
    status, out, _ = bench(*write_grid([*good, "sweep_test_policies.py:broken"]))
    *rows, broken = rows_in(Path("out"))
    assert status == 1 and "1 cell(s) failed" in out
    assert [float(row["mean"]) for row in rows] == [mean_of(model), mean_at(2), mean_at(2)]
    assert "policy 'sweep_test_policies.py:broken'" in broken["error"] and "ZeroDivisionError" in broken["error"]
    status, _, err = bench(*write_grid(["other.zip"]), "--overwrite")
    assert status == 2 and "policy 'other.zip'" in err and "10 nodes" in err


def test_a_policy_that_suits_only_some_scenarios_is_told_of_first_and_runs_on_those(bench, inline_cells):
    Scenario.line(2, energy=50, harvest=Harvest.solar(20, slot=8, slots=24)).save("sunny.toml")
    Path("grid.toml").write_text('scenarios = ["sunny.toml", "two-node"]\npolicies = ["gct"]\nepisodes = 2')
    status, _, err = bench("sweep", "grid.toml", "--out", "out")
    assert status == 1 and err.index("Some cells will fail: policy 'gct'") < err.index("0 of 2 cells")
    assert [bool(row["mean"]) for row in rows_in(Path("out"))] == [False, True]


@pytest.mark.parametrize("run", [run_job, pytest.param(run_apart, marks=pytest.mark.slow)])
def test_an_error_on_another_disk_names_the_users_own_file(inline_cells, run):
    Path("lab").mkdir()
    Path("lab/stacking.py").write_text("import numpy as np\ndef join(obs):\n    return np.stack(list(obs.values()))")
    Path("lab/mine.py").write_text("from stacking import join as policy")
    write_grid(["lab/mine.py:policy"])
    (cell,) = read_grid(Path("grid.toml"))
    shutil.rmtree("lab")  # As on a cluster's worker
    failure = run(cell).failure
    assert failure.kind == "user" and "(stacking.py, line 3)" in failure.summary
    assert f'File "{Path("lab/stacking.py").resolve()}", line 3, in join\n    return np.stack' in failure.traceback


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True])
def test_workers_report_a_users_errors(bench, tmp_path, monkeypatch, on_cluster):
    monkeypatch.chdir(tmp_path)
    Path("late.py").write_text("def policy(obs):\n    return obs['battery']")
    Path("early.py").write_text("import os\nos._exit(3)")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, **local) if on_cluster else contextlib.nullcontext() as cluster:
        flags = ["--scheduler", cluster.scheduler_address] if on_cluster else ["--workers", 1]
        status, _, err = bench(*write_grid(["ns", "early.py:policy"]), *flags)
        assert status == 2 and "policy 'early.py:policy': its worker died" in err and not Path("out").exists()
        status, _, err = bench(*write_grid(["late.py:policy"]), *flags)
    (row,) = rows_in(Path("out"))
    assert status == 1 and "KeyError: 'battery' (late.py, line 2)" in row["error"]
    assert f'File "{tmp_path / "late.py"}", line 2' in row["traceback"] and row["traceback"] in err


@pytest.mark.parametrize("words", ["lab/mine.py:policy", "lab.mine:policy"])
@pytest.mark.parametrize("edited", ["lab/mine.py", "lab/parts/deep.py", "lab/weights.npy", "lab/unrelated.py"])
def test_a_cell_is_named_after_every_file_that_its_policy_depends_on(inline_cells, words, edited):
    Path("lab/parts").mkdir(parents=True)
    importing = "import parts.top" if ".py:" in words else "from .parts import top"
    Path("lab/mine.py").write_text(f"{importing}\nWEIGHTS = 'weights.npy'\n")
    Path("lab/parts/top.py").write_text("from . import deep")
    for name in ("parts/deep.py", "weights.npy", "unrelated.py"):
        Path("lab", name).touch()
    write_grid([words])
    (before,) = read_grid(Path("grid.toml"))
    Path(edited).write_text(Path(edited).read_text() + "# Edited")
    (after,) = read_grid(Path("grid.toml"))
    assert (before.key == after.key) == ("unrelated" in edited)


def test_a_policy_that_changed_after_a_kill_is_scored_again(bench, inline_cells):
    def sweep_at(threshold):
        Path("mine.py").write_text(f"policy = lambda obs: obs['importance'][0] >= {threshold}")
        return bench(*write_grid(["ns", "mine.py:policy"]))

    sweep_at(1)
    status, _, err = sweep_at(3)
    assert status == 2 and "the files of mine.py:policy have changed" in err
    Path("out/published.json").unlink()  # As a kill would have left it
    status, _, err = sweep_at(3)
    assert status == 0 and "The files of mine.py:policy have changed" in err and "1 of 2 cells were already" in err
    assert float(rows_in(Path("out"))[1]["mean"]) == mean_at(3) != mean_at(1)


@pytest.mark.slow
def test_policies_whose_modules_share_a_name_stay_apart_and_travel_with_them(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for threshold in (1, 3):
        Path(f"v{threshold}").mkdir()
        Path(f"v{threshold}/helper.py").write_text(f"LEVEL = {threshold}")
        script = "from helper import LEVEL\nprint('noise')\npolicy = lambda obs: obs['importance'][0] >= LEVEL"
        Path(f"v{threshold}/mine.py").write_text(script)
    assert bench(*write_grid(["v1/mine.py:policy", "v3/mine.py:policy"]), "--workers", 1)[0] == 0
    assert [float(row["mean"]) for row in rows_in(Path("out"))] == [mean_at(1), mean_at(3)]
    _, cell = read_grid(Path("grid.toml"))
    shutil.rmtree("v3")  # As on a cluster's worker, which has another disk
    assert run_apart(cell).scores["mean"] == mean_at(3)


@pytest.mark.slow
def test_with_harvest_each_seed_has_the_share_of_its_own_weather(bench, inline_cells):
    sunny = Scenario.line(2, harvest=Harvest.solar(20, slot=8, slots=24))
    sunny.save("sunny.toml")
    status, out, _ = bench(*write_grid(["ns"], "sunny.toml", seeds=[0, 1]))
    sunny = sunny.replace(energy=50)
    shares = [compare(sunny, [Thresholds(0, sunny)], 10, seed, bracket=False).rows[0].share for seed in (0, 10)]
    assert status == 0 and [float(row["share"]) for row in rows_in(Path("out"))] == pytest.approx(shares)
    assert f"{sum(shares) / 2:.2%} ± " in out


def hold_scratch(temporary):
    """A process, in a group of its own, that has written to a scratch folder in `temporary`."""
    code = (
        "import runpy, sys, time\n"
        "with runpy.run_path(sys.argv[1])['scratch_folder']() as folder:\n"
        "    (folder / 'checkpoint').write_text('half'); time.sleep(150)"
    )
    source = sys.modules[scratch_folder.__module__].__file__
    environment = {**os.environ, "TMPDIR": str(temporary)}
    holder = subprocess.Popen([sys.executable, "-c", code, source], env=environment, start_new_session=True)
    wait_until(lambda: any(temporary.glob("*/checkpoint")))
    return holder


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_a_killed_process_leaves_no_scratch_folder(tmp_path, kill):
    holder = hold_scratch(tmp_path)
    kill(holder.pid, 9)
    assert holder.wait() == -9
    wait_until(lambda: not any(tmp_path.iterdir()))


def test_scratch_that_outlived_its_watchdog_goes_next_time_but_not_while_in_use(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    holder = hold_scratch(tmp_path)
    with scratch_folder():
        assert len(list(tmp_path.iterdir())) == 2
    for process in (*psutil.Process(holder.pid).children(), holder):
        process.kill()
    holder.wait()
    assert len(list(tmp_path.iterdir())) == 1
    with scratch_folder() as folder:
        assert list(tmp_path.iterdir()) == [folder]
    assert not any(tmp_path.iterdir())
