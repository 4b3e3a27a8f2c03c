"""The shipped results, the search behind them, and the probability of improvement."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from folders import ROOT
from scipy.stats import mannwhitneyu, norm

import agents
from agents.core import choose, library
from censor_bench.suite import SUITES, entrants, reference, run, shipped, statistics
from censor_bench.suite.entries import cells_for
from censor_bench.suite.learners import DATA, LIBRARY_AGENTS, SEARCH_FILE
from censor_env import Scenario

SUITE, RESULTS = SUITES[2], shipped.reference_results()
SEARCHES = {name: own for name, own in json.loads(SEARCH_FILE.read_text())["agents"].items() if "chosen" in own}


def test_the_probability_of_improvement_is_the_mean_of_mann_and_whitneys():
    rng = np.random.default_rng(0)
    ours, theirs = rng.integers(5, size=(4, 6)) / 4, rng.integers(4, size=(4, 3)) / 4
    expected = np.mean([mannwhitneyu(*pair).statistic / 18 for pair in zip(ours, theirs, strict=True)])
    assert statistics.probability_of_improvement(ours, theirs).value == pytest.approx(expected)
    assert statistics.probability_of_improvement(ours + 2, theirs) == pytest.approx((1, 1, 1))


@pytest.mark.slow
@pytest.mark.parametrize(("seeds", "lead"), [(3, 0), (5, 0.5), (10, 1)])
def test_its_interval_covers(seeds, lead):
    rng, truth = np.random.default_rng(seeds), norm.cdf(lead / 2**0.5)
    draws = ((lead + rng.normal(size=(11, seeds)), rng.normal(size=(11, 10))) for _ in range(500))
    intervals = [statistics.probability_of_improvement(*pair) for pair in draws]
    assert 0.93 <= np.mean([low <= truth <= high for _, low, high in intervals]) <= 0.99


def test_the_data_are_small_and_are_of_todays_learners():
    assert sum(path.stat().st_size for path in DATA.iterdir()) < 1e6
    for name in RESULTS.agents:
        for task in SUITE.tasks.values():
            runs = RESULTS.runs_of(task.name, name)
            cells = cells_for(SUITE, task, [entrants.algorithm(name, SUITE)], len(runs), quick=False)
            assert [run.key for run in runs] == [cell.key for cell in cells]
            assert all(run.scores["epochs_used"] <= task.budget for run in runs)
            assert all({"curve", "cpu_seconds", "packages"} <= run.scores.keys() for run in runs)


@pytest.mark.parametrize("name", SEARCHES)
def test_the_choice_is_the_best_finalist_of_twenty_trials(name):
    trials = SEARCHES[name]["trials"]
    finalists = [trial for trial in trials if trial["shares"].keys() == SUITE.tasks.keys()]
    best = max(finalists, key=lambda trial: statistics.interquartile_mean(np.array(list(trial["shares"].values()))))
    assert (len(trials), len(finalists), best["settings"]) == (20, 5, SEARCHES[name]["chosen"])


def test_beside_reference_runs_only_what_is_new(suite):
    Path("mine.py").write_text("def learn(envs, budget, seed): return 'gct'")
    request = "--agent", "mine=mine.py:learn,train", "--tasks", "exact-optimum", "--seeds", 2
    status, results, err = suite(*request, "--beside", "reference")
    assert (status, results["suite_version"]) == (0, 2)
    assert "0 of 2 cells" in err
    chances = {(row["policy"], row["over"]): row["value"] for row in results["improvement"]}
    assert chances["mine", "train"] + chances["train", "mine"] == pytest.approx(1)
    assert results["tasks"][0]["best_baseline"] == "dp"
    assert "quick form" in suite(*request, "--beside", "reference", "--quick")[2]


def test_the_reference_has_the_form_of_results_json(suite):
    Path("copy.json").write_text(json.dumps(reference()))
    assert (
        suite("--beside", "copy.json", "--tasks", "clouds")[1] == suite("--beside", "reference", "--tasks", "clouds")[1]
    )


def test_the_readme_and_the_manual_give_the_shipped_figures():
    script = runpy.run_path(str(ROOT / "docs" / "site" / "reference_tables.py"))
    for page in (path.read_text("utf-8") for path in script["PAGES"]):
        assert script["PLACE"].search(page)
        assert script["filled"](page) == page


@pytest.mark.slow
def test_a_reference_run_gets_its_share_again():
    shares = [row["share"] for row in RESULTS.scores_of("end-of-life", "ppo")]
    assert run("ppo", "end-of-life", 0, curve=False).share == pytest.approx(shares[0], abs=np.ptp(shares))


@pytest.mark.parametrize("name", LIBRARY_AGENTS)
@pytest.mark.slow
def test_a_library_agent_learns_and_shares_no_episode_with_another_seed(name):
    def first_importances(seed):
        model = library.untrained_model(
            name,
            lambda count: agents.CensoringVecEnv("two-node", count, flat=True),
            seed,
            {"n_envs": 4, "n_steps": 8, "batch_size": 32},
        )
        model.env.reset()
        seen = set(model.get_vec_normalize_env().get_original_obs()[:, -1])
        assert model.learn(32).num_timesteps == 32
        return seen

    assert first_importances(0).isdisjoint(first_importances(1))


@pytest.mark.parametrize("algo", ["ppo", "a2c", "dqn"])
def test_trains_library_learners_finish_whole_episodes_or_say_that_they_cannot(algo):
    given = {"algo": algo, "env": "original", "reward": "true", "epochs": 2**18}
    settings = choose(Scenario.load("short-storms"), given)
    assert settings.steps // settings.lanes >= 3 * 1_920
    with pytest.warns(UserWarning, match="whole episodes"):
        choose(Scenario.load("line10"), given)
