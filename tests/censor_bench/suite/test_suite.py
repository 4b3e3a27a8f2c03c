import json
import pickle
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from folders import ROOT

from censor_bench import compare
from censor_bench.suite import TASKS, VERSION, BudgetSpent, statistics
from censor_bench.suite.environments import train
from censor_bench.suite.results import Results, Run
from censor_bench.suite.tables import cautions, shares_table, to_latex
from censor_bench.suite.tasks import MAX_SEEDS, SCORING_SEEDS
from censor_env import Scenario, Thresholds, evaluate

EXAMPLE = ROOT / "docs" / "examples" / "ppo.py"
SMALL = Scenario.line(3, energy=60)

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

ALGORITHMS = """
from censor_env import Thresholds

def fickle(envs, budget, seed):
    name = envs.scenario.name
    if name == "gateways" and seed == 1:
        raise KeyError("no such luck")
    if name == "uneven":
        return None
    if name == "lossy-links":
        lanes = envs.make_vec(256, threshold=True)
        lanes.reset()
        while True:
            lanes.step(lanes.action_space.sample())
    return 7 if name == "unseen-batteries" else Thresholds(1 + seed, envs.scenario)
"""


def send(obs):
    return 1


def trained(algorithm, budget=1_000, seed=0):
    return train(algorithm, SMALL, budget, seed, share_of=lambda policy: 0.5)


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


@pytest.mark.parametrize("threshold", [False, True])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", None])
def test_epochs_and_returns_are_counted_as_evaluate_counts_them(threshold, mode):
    expected = evaluate(Thresholds(0, SMALL), SMALL, 1, seed=5)
    action = -np.ones(3) if threshold else 1

    def one_episode(envs, budget, seed):
        env = envs.make_vec(1, threshold=threshold, autoreset_mode=mode) if mode else envs.make(threshold=threshold)
        env.reset(seed=5)
        while not np.all(env.step(np.array([action]) if mode else action)[2]):
            pass
        if mode == "NextStep":
            env.step(np.array([action]))  # A reset, which is free
        assert envs.remaining == budget - expected.epochs[0]
        return send

    training = trained(one_episode)
    assert training.epochs == expected.epochs[0] and not training.stopped
    assert [earned for _, earned in training.returns] == pytest.approx([expected.mean])


def test_all_ways_to_play_share_one_budget_which_ends_the_run():
    steps = []

    def endless(envs, budget, seed):
        envs.watch(send)
        steps.append(evaluate(send, envs.scenario, 2).epochs.sum())
        lanes, own = envs.make_vec(4, autoreset_mode="SameStep"), gym.make("CooperativeCensoring-v0", scenario=SMALL)
        own.reset(), lanes.reset()
        own.step(0)
        steps.append(1)
        while True:
            try:
                lanes.step(np.ones(4, int))
                steps.append(4)
            except Exception:
                pytest.fail("an algorithm's own handler caught the end of the budget")

    training = trained(endless)
    assert 1_000 - 4 < sum(steps) <= 1_000 == training.epochs and training.stopped and training.policy is send
    assert [epochs // 25 * 25 for epochs, _ in training.curve] == [125, 250, 500]
    assert not hasattr(gym.make("CooperativeCensoring-v0").unwrapped, "meter")


def test_an_algorithm_may_catch_the_end_of_its_budget():
    def careful(envs, budget, seed):
        with pytest.raises(BudgetSpent):
            evaluate(send, envs.scenario, 1_000)
        return send

    assert trained(careful).epochs == 1_000


@pytest.mark.parametrize(
    ("attempt", "complaint"),
    [
        (lambda envs: envs.make().reset(seed=SCORING_SEEDS[3]), "kept for scoring"),
        (lambda envs: envs.make().reset(seed=SCORING_SEEDS[3] + 2**64), "kept for scoring"),
        (lambda envs: envs.make_vec(4).reset(seed=SCORING_SEEDS[0] - 2), "kept for scoring"),
        (lambda envs: envs.make_vec(2, threshold=True).reset(seed=[0, SCORING_SEEDS[0]]), "kept for scoring"),
        (lambda envs: evaluate(send, envs.scenario, 1, SCORING_SEEDS[0]), "kept for scoring"),
        (lambda envs: pickle.dumps(envs), "another process"),
    ],
    ids=range(6),
)
def test_training_can_neither_draw_scored_episodes_nor_leave_the_count(attempt, complaint):
    with pytest.raises(ValueError, match=complaint):
        trained(lambda envs, budget, seed: attempt(envs))


def test_the_seed_fixes_a_run_that_seeds_nothing():
    def unseeded(envs, budget, seed):
        return (
            envs.make().reset()[0]["importance"][0],
            envs.make_vec(2).reset()[0]["importance"][1, 0],
            np.random.rand(),
        )

    first, again, other = (trained(unseeded, seed=seed).policy for seed in (0, 0, 1))
    assert first == again and not set(first) & set(other)


def test_the_manuals_example_learns_within_its_budget():
    pytest.importorskip("stable_baselines3")
    assert EXAMPLE.read_text() in (EXAMPLE.parents[1] / "suite.md").read_text()
    scenario = TASKS["exact-optimum"].training
    training = train(runpy.run_path(EXAMPLE)["learn"], scenario, 2**16, 0, share_of=lambda policy: 0.5)
    assert (training.epochs, training.stopped, len(training.curve)) == (2**16, False, 3)
    assert evaluate(training.policy, scenario, 200).mean > evaluate(Thresholds(0, scenario), scenario, 200).mean


def test_statistics_match_cases_worked_by_hand():
    shares = np.array([[0.0, 0.2, 0.3, 0.4], [0.5, 0.8, 0.9, 1.0]])
    assert statistics.iqm_with_interval(shares).value == pytest.approx((0.3 + 0.4 + 0.5 + 0.8) / 4)
    assert statistics.performance_profile(shares, np.array([-1, 0.4, 0.85, 1])).tolist() == [1, 0.5, 0.25, 0]
    # Seeds that agree leave no doubt, however the tasks differ; a bootstrap over all runs would.
    assert statistics.iqm_with_interval(np.array([[0.1] * 3, [0.9] * 3])) == pytest.approx((0.5, 0.5, 0.5))
    # Three draws of (0, 0, 1) have a mean of 0 with chance 8/27, and of 1 with chance 1/27, which is over 2.5%.
    assert statistics.iqm_with_interval(np.array([[0.0, 0, 1]])) == pytest.approx((1 / 3, 0, 1))
    # The middle two of four draws of (0, 0, 0, 1) are both 1 with chance 13/256, and both 0 with chance 189/256.
    resampled = statistics.interquartile_mean(statistics.stratified_resamples(np.array([[0.0, 0, 0, 1]]), 20_000))
    assert [np.mean(resampled == 1), np.mean(resampled == 0)] == pytest.approx([13 / 256, 189 / 256], abs=0.008)


def test_the_same_seed_gives_the_same_interval():
    shares = np.random.default_rng(1).random((11, 5))
    first, again, other = (statistics.iqm_with_interval(shares, seed) for seed in (0, 0, 1))
    assert first == again != other and first.low < first.value < first.high


def test_tables_pool_seeds_name_the_best_baseline_and_escape_latex():
    def runs(policy, code, *shares):
        rows = [{"share": share, "share_ci95": 0, "yardstick": "bound", "yardstick_value": 1} for share in shares]
        return [Run("bursts", policy, seed, code, "", row, None) for seed, row in enumerate(rows)]

    results = Results(False, [*runs("a_b%", "own", 0.5, 0.6, 0.7), *runs("ns", None, 0.2), *runs("gct", None, 0.9)])
    table = shares_table(results, ["a_b%", "best baseline"])
    assert table.rows[0] == ["bursts", "60.0 ± 24.8", "gct 90.0 ± 0.0"]  # 4.303 × 10 / √3
    assert not any("yardstick" in line for line in cautions(results, ["gct"]))
    results.runs[3].scores["yardstick_value"] = 0.9
    assert "gct has shares of another yardstick" in cautions(Results(False, results.runs), ["gct"])[0]
    assert r"Task & a\_b\% & best baseline \\" in to_latex(table, "") and r"60.0 $\pm$ 24.8" in to_latex(table, "")


@pytest.fixture
def suite(bench, inline_cells, monkeypatch):
    """Without the figures, which take seconds."""
    monkeypatch.setattr("censor_bench.output.figures.encode", lambda figure, kind: b"")

    def run(*words):
        status, out, err = bench("suite", "--json", *words)
        return status, out and json.loads(out), err

    return run


def test_failures_are_reported_by_task_and_kept_out_of_no_average(suite):
    Path("mine.py").write_text(ALGORITHMS)
    names = "gateways,uneven,lossy-links,unseen-batteries"
    status, results, _ = suite("--agent", "mine=mine.py:fickle", "--policies", "ns", "--tasks", names, "--seeds", 2)
    errors = {task["name"]: [failure["error"] for failure in task["failures"]] for task in results["tasks"]}
    causes = ["KeyError: 'no such luck' (mine.py, line 7)", "returned no policy", "overran its budget", "unlike 7"]
    assert status == 1 and [len(found) for found in errors.values()] == [1, 2, 2, 2]
    for found, cause in zip(errors.values(), causes, strict=True):
        assert found[0].startswith("policy 'mine': ") and cause in found[0]
    assert results["iqm"]["mine"] is None and results["iqm"]["ns"]["value"] > 0

    task, (mine, _) = TASKS["gateways"], results["tasks"][0]["policies"]
    board = compare(task.scoring, [Thresholds(1, task.scoring)], task.episodes, task.first_episode(0), bracket=False)
    (expected,) = board.as_json()["policies"]
    assert mine.items() >= {**expected, "name": "mine", "seeds": 1, "failed_seeds": 1}.items()
    (page,) = Path("results/suite").glob("mine-*/index.html")
    assert "Failed runs" in page.read_text() and "(1 failed)" in (page.parent / "table.tex").read_text()


def test_results_resume_and_stand_side_by_side_only_within_a_version(suite):
    quick = "--quick", "--tasks", "gateways"
    _, learnt, _ = suite(*quick, "--agent", "prices", "--policies", "ns", "--out", "a")
    prices, ns = learnt["tasks"][0]["policies"]
    assert prices["epochs_used"] == TASKS["gateways"].budget // 2 and prices["share"] > 0.9 > ns["share"]
    assert len(learnt["runs"][0]["scores"]["curve"]) == 3
    _, resumed, err = suite(*quick, "--agent", "prices", "--policies", "ns", "--out", "a")
    assert resumed == learnt and "2 of 2 cells were already done" in err
    assert suite(*quick, "--policies", "gct", "--out", "a")[0] == 2
    assert "0 of 1 cells" in suite(*quick, "--policies", "ns,gct", "--beside", "a", "--out", "b")[2]

    _, both, err = suite("--beside", "a", "--beside", "b/results.json")
    assert [row["name"] for row in both["tasks"][0]["policies"]] == ["prices", "ns", "gct"] and "cells" not in err
    assert both["tasks"][0]["best_baseline"] == "gct"
    run = learnt["runs"][0]
    for change, complaint in [
        ({"suite_version": 2}, "version 2 of the suite"),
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
    ],
)
def test_mistakes_are_named_before_any_work(suite, words, named):
    status, _, err = suite(*words.split())
    assert status == 2 and named in err and not Path("results").exists()
