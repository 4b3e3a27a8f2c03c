import csv
import functools
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from folders import FORMATS

from censor_bench import compare
from censor_bench.suite import SUITES, TASKS, VERSION, entrants, statistics
from censor_bench.suite import run as run_once
from censor_bench.suite.entries import cells_for
from censor_bench.suite.results import Results, SuiteRun
from censor_bench.suite.tables import cautions, shares_table, to_latex
from censor_bench.suite.tasks import MAX_SEEDS, SCORING_SEEDS
from censor_env import Thresholds, evaluate

# Of version 1: a digest of each task's scenarios, budget and episodes, and what one threshold earns there
RELEASED = {
    "exact-optimum": ("f8ccab4c6c5946617153", 26.8297),
    "end-of-life": ("2228b26f8fec058384d9", 6.6976),
    "long-horizon": ("ddc4085178dff73a42ea", 2497.3711),
    "gateways": ("c072b43add5f39198e63", 385.1316),
    "uneven": ("661e5e3aa528d9b462cf", 231.9067),
    "lossy-links": ("9753992d6327e10e255b", 193.2471),
    "changing-traffic": ("aed600957a28e05200f9", 188.9794),
    "bursts": ("b80e563a1d684f9c11ea", 449.2600),
    "harvest-line": ("22040fdb6f623d983803", 995.3835),
    "harvest-tree": ("3432db332a52d9ceeb70", 986.0998),
    "unseen-batteries": ("b67b9127381992c916c6", 244.5911),
}

SMALL = ["exact-optimum", "horizon-500", "nodes-2"]
ALGORITHMS = """
from censor_env import Thresholds

def fickle(envs, budget, seed):
    name = envs.scenario.name
    if name == "gateways" and seed == 1:
        raise KeyError("no such key")
    if name == "uneven":
        return None
    if name == "lossy-links":
        vector = envs.make_vec(256, threshold=True)
        vector.reset()
        while True:
            vector.step(vector.action_space.sample())
    return 7 if name == "unseen-batteries" else Thresholds(1 + seed, envs.scenario)

def seedless(envs, budget): ...

def planning(envs, budget, seed):
    def policy(obs):
        vector = envs.make_vec(4096)
        vector.reset()
        return vector.step(vector.action_space.sample())[1].mean() > 0
    return policy

SIZE = 3
"""


def test_released_tasks_never_change():
    assert VERSION == 1
    assert {name: task.digest for name, task in TASKS.items()} == {name: pin[0] for name, pin in RELEASED.items()}
    for name, task in TASKS.items():
        played = evaluate(Thresholds(1.5, task.scoring), task.scoring, 4, task.first_episode(0))
        assert played.mean == pytest.approx(RELEASED[name][1], abs=1e-3)


def test_seeds_share_no_episode():
    for task in TASKS.values():
        assert task.first_episode(1) == task.first_episode(0) + task.episodes
        assert task.first_episode(MAX_SEEDS - 1) + task.episodes in SCORING_SEEDS


def test_statistics_match_cases_worked_by_hand():
    shares = np.array([[0.0, 0.2, 0.3, 0.4], [0.5, 0.8, 0.9, 1.0]])
    assert statistics.iqm_with_interval(shares).value == pytest.approx((0.3 + 0.4 + 0.5 + 0.8) / 4)
    assert statistics.performance_profile(shares, np.array([-1, 0.4, 0.85, 1])).tolist() == [1, 0.5, 0.25, 0]
    # Seeds that agree leave no doubt, however the tasks differ; a bootstrap over all runs would.
    assert statistics.iqm_with_interval(np.array([[0.1] * 3, [0.9] * 3])) == pytest.approx((0.5, 0.5, 0.5))
    # Three draws of (0, 0, 1) have a mean of 0 with chance 8/27, and of 1 with chance 1/27, which is over 2.5%.
    widening = (3 / 2) ** 0.5 * 4.3027 / 1.96  # Student's quantile for 2 degrees of freedom
    expected = 1 / 3 + widening * np.array([0, -1 / 3, 2 / 3])
    assert statistics.iqm_with_interval(np.array([[0.0, 0, 1]])) == pytest.approx(expected, abs=1e-3)
    # The middle two of four draws of (0, 0, 0, 1) are both 1 with chance 13/256, and both 0 with chance 189/256.
    resampled = statistics.interquartile_mean(statistics.stratified_resamples(np.array([[0.0, 0, 0, 1]]), 20_000))
    assert [np.mean(resampled == 1), np.mean(resampled == 0)] == pytest.approx([13 / 256, 189 / 256], abs=0.008)


SPREADS = {
    "normal": lambda rng, size: 0.05 * rng.normal(size=size),
    "skewed": lambda rng, size: -0.05 * rng.exponential(size=size),
    "two peaks": lambda rng, size: 0.2 * (rng.random(size) < 0.5) + 0.02 * rng.normal(size=size),
    "some runs collapse": lambda rng, size: -0.3 * (rng.random(size) < 0.2) + 0.02 * rng.normal(size=size),
}


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [3, 5, 10])
@pytest.mark.parametrize("spread", SPREADS)
def test_the_interval_of_the_interquartile_mean_covers_as_it_says(spread, seeds, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 500)
    rng, means = np.random.default_rng(seeds), np.linspace(0.3, 0.9, 11)[:, None]
    truth = statistics.interquartile_mean((means + SPREADS[spread](rng, (11, 100_000))).ravel())
    intervals = [statistics.iqm_with_interval(means + SPREADS[spread](rng, (11, seeds)), k) for k in range(1_500)]
    assert 0.93 <= np.mean([low <= truth <= high for _, low, high in intervals]) <= 0.98


def test_the_same_seed_gives_the_same_interval():
    shares = np.random.default_rng(1).random((11, 5))
    first, again, other = (statistics.iqm_with_interval(shares, seed) for seed in (0, 0, 1))
    assert first == again != other and first.low < first.value < first.high


def test_tables_pool_seeds_name_the_best_baseline_and_escape_latex():
    def runs(policy, code, *shares):
        rows = [{"share": share, "share_ci95": 0, "yardstick": "bound", "yardstick_value": 1} for share in shares]
        return [SuiteRun("bursts", policy, seed, code, "", row, None) for seed, row in enumerate(rows)]

    results = Results(
        SUITES[1], False, [*runs("a_b%", "own", 0.5, 0.6, 0.7), *runs("ns", None, 0.2), *runs("gct", None, 0.9)]
    )
    table = shares_table(results, ["a_b%", "best baseline"])
    assert table.rows[0] == ["bursts", "60.0 ± 24.8", "gct 90.0 ± 0.0"]  # 4.303 × 10 / √3
    assert not any("yardstick" in line for line in cautions(results, ["gct"]))
    results.runs[3].scores["yardstick_value"] = 0.9
    assert "gct has shares of another yardstick" in cautions(Results(SUITES[1], False, results.runs), ["gct"])[0]
    assert r"Task & a\_b\% & best of those run \\" in to_latex(table, "") and r"60.0 $\pm$ 24.8" in to_latex(table, "")


def test_failures_are_reported_by_task_and_kept_out_of_no_average(suite):
    Path("mine.py").write_text(ALGORITHMS)
    names = "gateways,uneven,lossy-links,unseen-batteries"
    status, results, err = suite("--agent", "mine=mine.py:fickle", "--policies", "ns", "--tasks", names, "--seeds", 2)
    errors = {task["name"]: [failure["error"] for failure in task["failures"]] for task in results["tasks"]}
    causes = ["KeyError: 'no such key' (mine.py, line 7)", "returned no policy", "overran its budget", "unlike 7"]
    assert status == 1 and [len(found) for found in errors.values()] == [1, 2, 2, 2]
    for found, cause in zip(errors.values(), causes, strict=True):
        assert "policy 'mine'" in found[0] and cause in found[0]
    traceback = results["tasks"][0]["failures"][0]["traceback"]
    assert f'File "{Path("mine.py").resolve()}", line 7, in fickle' in traceback and traceback in err
    assert err.count("Traceback") == 1  # Bad input has none.
    assert results["iqm"]["mine"] is None and results["iqm"]["ns"]["value"] > 0

    task, (mine, _) = TASKS["gateways"], results["tasks"][0]["policies"]
    board = compare(task.scoring, [Thresholds(1, task.scoring)], task.episodes, task.first_episode(0), bracket=False)
    (expected,) = board.as_json()["policies"]
    assert mine.items() >= {**expected, "name": "mine", "seeds": 1, "failed_seeds": 1}.items()
    (page,) = Path("results/suite").glob("mine-*/index.html")
    assert "Failed runs" in page.read_text() and "(1 failed)" in (page.parent / "table.tex").read_text()
    with (page.parent / "results.csv").open() as sheet:
        assert traceback in [row["traceback"] for row in csv.DictReader(sheet)]
    assert suite("--beside", page.parent)[1]["tasks"] == results["tasks"]


FROM_THE_ENVIRONMENT = """
import os
from censor_env import Thresholds

def learn(envs, budget, seed):
    return Thresholds(float(os.environ["T"]), envs.scenario)

def policy(observation):
    return observation["importance"][0] > float(os.environ["T"])
"""


@pytest.mark.parametrize("command", ["suite", "sweep"])
def test_own_code_is_run_again_or_its_row_says_that_it_was_not(command, suite, bench, monkeypatch):
    Path("mine.py").write_text(FROM_THE_ENVIRONMENT)
    Path("grid.toml").write_text('scenarios = ["two-node"]\npolicies = ["mine.py:policy", "ns"]\nepisodes = 5')
    request = "--agent mine.py:learn --policies ns --tasks exact-optimum --quick" if command == "suite" else "grid.toml"
    monkeypatch.setenv("COLUMNS", "200")

    def table(threshold, *flags):
        monkeypatch.setenv("T", threshold)
        return bench(command, *request.split(), "--out", "out", *flags)[1]

    first, stale, fresh = table("0.5"), table("3"), table("3", "--overwrite")
    assert "(reused)" not in first + fresh
    assert stale.count("(reused)") == 1
    assert first != fresh == table("3", "--out", "other")
    assert "failed" in table("no number", "--overwrite") or command == "sweep"  # And not the score from before


def test_the_best_baseline_is_called_so_only_if_all_were_run(suite, bench):
    request = "suite", "--suite", 2, "--tasks", "exact-optimum", "--quick"
    some = bench(*request, "--policies", "ns,constant,bottleneck", "--out", "a")[1]
    assert "best of those run" in some
    assert "best baseline" not in some + Path("a/table.tex").read_text() + Path("a/index.html").read_text()
    assert [row["rung"] for row in suite("--beside", "a")[1]["tasks"][0]["ladder"]] == ["NS", "Constant"]
    assert "best baseline" in bench(*request)[1]


def test_a_name_may_hold_a_slash_and_a_path_an_equals_sign(suite):
    Path("lr=1").mkdir()
    Path("lr=1/mine.py").write_text(ALGORITHMS)
    assert entrants.algorithm("ours/v2=lr=1/mine.py:fickle", SUITES[2]).name == "ours/v2"
    assert entrants.algorithm("lr=1/mine.py:fickle", SUITES[2]).name == "lr=1/mine.py:fickle"


def test_results_resume_and_stand_side_by_side_only_within_a_version(suite):
    quick = "--quick", "--tasks", "gateways"
    _, learnt, _ = suite(*quick, "--agent", "prices", "--policies", "ns", "--out", "a")
    prices, ns = learnt["tasks"][0]["policies"]
    assert prices["epochs_used"] == TASKS["gateways"].budget // 2 and prices["share"] > 0.9 > ns["share"]
    assert len(learnt["runs"][0]["scores"]["curve"]) >= 7
    _, resumed, err = suite(*quick, "--agent", "prices", "--policies", "ns", "--out", "a")
    assert resumed == learnt and "2 of 2 cells were already done" in err
    assert suite(*quick, "--policies", "gct", "--out", "a")[0] == 2
    assert "0 of 1 cells" in suite(*quick, "--policies", "ns,gct", "--beside", "a", "--out", "b")[2]

    _, both, err = suite("--beside", "a", "--beside", "b/results.json")
    assert [row["name"] for row in both["tasks"][0]["policies"]] == ["prices", "ns", "gct"] and "cells" not in err
    assert both["tasks"][0]["best_baseline"] == "gct"
    run = learnt["runs"][0]
    for change, complaint in [
        ({"suite_version": 99}, "version 99 of the suite"),
        ({"suite_version": [1]}, "version [1] of the suite"),
        ({"runs": [{"task": "gateways"}]}, "the policy of a run is missing"),
        ({"runs": [run | {"code": []}]}, "the code of a run"),
        ({"runs": [run | {"scores": run["scores"] | {"curve": 3}}]}, "the curve of prices"),
        ({"quick": False}, "quick form"),
        ({"runs": [run | {"scores": run["scores"] | {"share": None}}]}, "has no share"),
        ({"runs": [run | {"scores": run["scores"] | {"curve": [[1]]}}]}, "the curve of prices"),
    ]:
        Path("other.json").write_text(json.dumps(learnt | change))
        status, _, err = suite("--beside", "a", "--beside", "other.json")
        assert status == 2 and complaint in err


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--tasks burst", "did you mean 'bursts'"),
        ("--policies gtc", "did you mean 'gct'"),
        ("--agent lost.py:learn", "algorithm 'lost.py:learn': there is no file"),
        ("--agent lost.py", "lost.py:name"),
        ("--agent gct", "give a function"),
        ("--agent ns=prices", "another name"),
        ("--agent prices,prices", "twice"),
        ("--seeds 1001", "limit"),
        ("--policies gct --tasks harvest-line", "nothing to show"),
        ("--beside nowhere.json", "nowhere.json"),
        ("--beside mine.py", "mine.py: not valid JSON"),
        ("--beside .", "results.json"),
        ("--suite 3", "the versions are 1, 2"),
        ("--sweeps", "has no sweeps; add --suite 2"),
        ("--suite 2 --tasks bursts", "version 2 of the suite: unknown task 'bursts'"),
        ("--agent mine.py:fikle", "did you mean 'fickle'"),
        ("--agent mine.py:SIZE", "it is 3, not a function of (envs, budget, seed)"),
        ("--agent mine.py:seedless", "it takes (envs, budget), but must be a function of (envs, budget, seed)"),
        ("--agent lost.away:learn", "there is no module"),
        ("--policies mine.py:SIZE", "unlike 3"),
        ("--policies mine.py:fickle", "must be a function of (observation)"),
        ("--agent prices,ppo", "censor-env[train]"),
        ("--out mine.py", "already exists"),
        ("--scheduler nonsense://here", "--scheduler nonsense://here"),
    ],
)
def test_mistakes_are_named_in_one_line_before_any_work(suite, words, named, monkeypatch):
    Path("mine.py").write_text(ALGORITHMS)
    if "ppo" in words:
        monkeypatch.setitem(sys.modules, "torch", None)
    status, _, err = suite(*words.split())
    assert status == 2 and named in err and err.count("\n") == 1 and not Path("results").exists()


@pytest.mark.parametrize(("line", "named"), [("1 / 0", "ZeroDivisionError"), ("def (", "SyntaxError")])
def test_a_file_that_cannot_be_imported_shows_its_line_before_any_work(suite, line, named):
    Path("mine.py").write_text(f"import math\n{line}\n")
    status, _, err = suite("--agent", "mine.py:learn")
    assert status == 2 and not Path("results").exists() and f'File "{Path("mine.py").resolve()}", line 2' in err
    assert named in err.splitlines()[-1] and "mine.py, line 2" in err.splitlines()[-1]


def test_a_policy_cannot_go_on_training_while_it_is_scored(suite):
    Path("mine.py").write_text(ALGORITHMS)
    status, results, _ = suite("--agent", "mine.py:planning", "--policies", "ns", "--tasks", "gateways", "--quick")
    assert status == 1 and "plays episodes of its own while it is scored" in results["runs"][0]["error"]


def test_a_bug_of_ours_shows_its_traceback_once(suite, monkeypatch):
    monkeypatch.setattr("censor_bench.suite.one_run.scores_of", float)
    status, results, err = suite("--policies", "ns", "--tasks", "gateways", "--seeds", 2)
    assert status == 1 and err.count("Traceback") == 1 and "TypeError" in results["runs"][1]["traceback"]


def test_versions_are_chosen_by_flag_or_by_folder_and_never_mixed(suite, bench):
    request = "--policies", "ns", "--tasks", "end-of-life", "--quick"
    first, second = suite(*request, "--out", "one")[1], suite(*request, "--out", "two", "--suite", 2)[1]
    assert (first["suite_version"], second["suite_version"]) == (1, 2)
    assert first["tasks"][0] == second["tasks"][0] | {"ladder": []}
    assert suite(*request, "--out", "two")[1] == suite("--beside", "two")[1] == second
    for words in (
        "--beside one --beside two",
        "--beside two --suite 1",
        "--beside one --out two",
        "--out one --suite 2",
    ):
        status, _, err = suite(*request, *words.split())
        assert status == 2 and "version 1" in err and "version 2" in err
    Path("grid.toml").write_text('scenarios = ["two-node"]\npolicies = ["ns"]')
    assert "holds results of version 1 of the suite, not of a sweep" in bench("sweep", "grid.toml", "--out", "one")[2]
    assert "holds results of a sweep" in suite(*request, "--out", shutil.copytree(FORMATS / "sweep-2/out", "swept"))[2]


@pytest.mark.parametrize(
    ("name", "mean_importance"),
    [("short-storms", (4 + 8) / 5), ("warning", (10 + 1 + 10) / 12)],
)
def test_the_traffic_of_a_task_with_regimes_is_that_of_its_stationary_distribution(name, mean_importance):
    scenario = SUITES[2].tasks[name].scoring.replace(sense=0, receive=0, transmit=0)
    result = evaluate(Thresholds(0, scenario), scenario, 400)
    assert result.mean / 1_920 == pytest.approx(mean_importance, rel=0.06)  # It begins calm, so it is a little less.


RELEASED_ROWS = json.loads((FORMATS / "suite-1" / "baselines.json").read_text())  # Of seed 0, by release ced50fe


def test_version_1_plays_the_released_baselines_and_fixed_where_asked():
    first = SUITES[1]
    defaults = {name: first.default_baselines(task) for name, task in TASKS.items()}
    assert defaults == {name: list(rows) for name, rows in RELEASED_ROWS.items()}
    for version in SUITES.values():
        assert all(cells_for(version, task, [entrants.policy("fixed")], 1, False) for task in version.tasks.values())


@pytest.mark.slow
@pytest.mark.parametrize("name", TASKS)
def test_version_1_gives_the_released_rows(name):
    for policy, (mean, share, share_ci95, yardstick) in RELEASED_ROWS[name].items():
        board = SUITES[1].score(TASKS[name], policy, seed=0)
        (row,) = board.rows
        assert (row.mean, row.share, board.yardstick.value) == pytest.approx((mean, share, yardstick), rel=1e-6), policy
        assert row.share_ci95 == pytest.approx(share_ci95, rel=1e-3, abs=1e-9), policy


def test_the_ladder_has_the_rungs_that_were_played(suite):
    _, results, _ = suite(
        "--suite", 2, "--tasks", "exact-optimum", "--policies", "ns,fixed,dp", "--quick", "--out", "a"
    )
    (task,) = results["tasks"]
    shares = {row["name"]: row["share"] for row in task["policies"]}
    rungs = {"NS": "ns", "Fixed": "fixed", "No memory": "dp", "Best known": "dp"}
    assert [(row["rung"], row["name"], row["share"]) for row in task["ladder"]] == [
        (rung, name, shares[name]) for rung, name in rungs.items()
    ]
    assert "The ladder" in Path("a/index.html").read_text()


def test_sweeps_are_drawn_and_kept_out_of_the_mean_of_the_tasks(suite, monkeypatch):
    monkeypatch.setitem(vars(SUITES[2]), "all_tasks", {name: SUITES[2].all_tasks[name] for name in SMALL})
    request = "--suite", 2, "--policies", "ns", "--quick"
    swept, plain = suite(*request, "--sweeps", "--out", "a")[1], suite(*request, "--out", "b")[1]
    assert [task["name"] for task in plain["tasks"] + swept["tasks"]] == SMALL
    both = suite("--beside", "a", "--beside", "b", "--out", "c")[1]
    assert both["tasks"] == plain["tasks"] + swept["tasks"] and both["iqm"] == plain["iqm"]
    assert Path("c/sweeps.png").exists() and not Path("b/sweeps.png").exists()


def test_recurrent_ppo_names_its_missing_package(suite, monkeypatch):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    status, _, err = suite("--agent", "recurrent-ppo")
    assert status == 2 and "censor-env[recurrent]" in err and not Path("results").exists()


@pytest.mark.slow
def test_recurrent_ppo_learns_within_its_budget():
    scores = run_once("recurrent-ppo", "exact-optimum", quick=True, curve=False).scores
    assert (scores["epochs_used"], scores["stopped"]) == (2**17, False)
    assert scores["share"] > 0.8  # NS has 0.68.


@functools.cache
def shares_on(name):
    task = SUITES[2].tasks[name]
    return {policy: SUITES[2].score(task, policy, 0).rows[0] for policy in SUITES[2].default_baselines(task)}


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITES[2].tasks)
def test_the_best_baseline_is_near_the_yardstick_and_none_passes_it(name):
    rows = shares_on(name).values()
    assert max(row.share for row in rows) > 0.98
    assert all(row.share <= 1 + 1.5 * row.share_ci95 + 1e-9 for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "gap", "tasks"), [("fixed", 0.05, 7), ("memoryless", 0.02, 2), ("gateway-only", 0.03, 2)]
)
def test_version_2_needs_the_state_memory_and_the_relays(policy, gap, tasks):
    boards = [rows for rows in map(shares_on, SUITES[2].tasks) if policy in rows]
    assert sum(max(row.share for row in rows.values()) - rows[policy].share > gap for rows in boards) >= tasks
