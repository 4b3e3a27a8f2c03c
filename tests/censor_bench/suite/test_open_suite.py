"""Tuning, settings, kept policies, and policies that were trained elsewhere."""

import csv
import json
import multiprocessing
import pickle
import random
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import agents
import censor_bench
from censor_bench.leaderboard.sources import listed, named, parse
from censor_bench.suite import SUITES, entrants, run
from censor_bench.suite.tasks import MAX_SEEDS, SCORING_SEEDS, TUNING_SEEDS
from censor_env import InputError, Thresholds

TASK = "horizon-500"
SMALL = "--suite", 2, "--tasks", TASK, "--policies", "ns"
MINE = """
import threading
from censor_env import Batched, Thresholds, Wrapped

def learn(envs, budget, seed, level=1.0, more=0):
    (envs.folder / "seed.txt").write_text(str(seed))
    return Thresholds(level + more + seed % 7 / 10, envs.scenario)

def load(path):
    return Thresholds(float(open(path).read()), "horizon-500")

class Picky:
    def __call__(self, rows):
        return rows[:, -1] > 0.6

def own_class(envs, budget, seed):
    return Batched(Picky(), flat=True)

def locked(envs, budget, seed):
    lock = threading.Lock()
    return Batched(lambda rows: rows[:, -1] > 0.6 + lock.locked(), flat=True)

def ppo(envs, budget, seed, wrapped=False):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize
    model = PPO("MlpPolicy", VecNormalize(envs.make_sb3(4, flat=True)), n_steps=16, seed=seed).learn(64)
    return Wrapped(model, lambda: envs.make_vec(200, flat=True)) if wrapped else model

def policy(observation):
    return observation["importance"][0] > 1
"""


@pytest.fixture(autouse=True)
def mine(inline_cells):
    Path("mine.py").write_text(MINE)
    return runpy.run_path("mine.py")


def shares(results, name="mine"):
    return [run["scores"]["share"] for run in results["runs"] if run["policy"] == name]


def kept(results):
    return Path("out", results["runs"][0]["scores"]["kept"])


def test_one_policy_gets_one_share_by_every_way_in(suite, mine, bench):
    _, here, _ = suite(*SMALL, "--seeds", 2, "--agent", "mine=mine.py:learn", "--keep", "--out", "out")
    pattern = str(kept(here)).replace(f"{TASK}-0", "{task}-{seed}")
    for seed in range(2):
        Path(f"level={seed}.txt").write_text(str(1 + seed / 10))
    by_pickle = suite(*SMALL, "--seeds", 2, "--trained", f"mine={pattern}")[1]
    by_loader = suite(*SMALL, "--seeds", 2, "--trained", "mine=mine.py:load+level={seed}.txt", "--out", "there")[1]
    in_python = [run(mine["learn"], TASK, seed).share for seed in range(2)]
    assert shares(here) == shares(by_pickle) == shares(by_loader) == in_python
    assert (kept(here).parent / "files" / "seed.txt").read_text() == "0"

    assert (by_loader["trained_elsewhere"], here["trained_elsewhere"]) == (["mine"], [])
    printed = bench("suite", "--beside", "there")[1]
    for output in (printed, Path("there/table.tex").read_text(), Path("there/index.html").read_text()):
        assert "mine (budget not counted)" in output
    assert next(csv.DictReader(Path("there/results.csv").read_text().splitlines()))["trained_elsewhere"] == "True"


@pytest.mark.slow
def test_other_files_of_the_same_pattern_are_scored_anew_and_keep_their_own_column(suite):
    for level, out in ((1, "a"), (2, "b")):
        Path("0.txt").write_text(str(level))
        suite(*SMALL, "--quick", "--trained", "mine=mine.py:load+{seed}.txt", "--out", out)
    both = suite("--beside", "a", "--beside", "b")[1]
    assert shares(both) != shares(both, "mine (b)") != []


@pytest.mark.parametrize(
    ("agent", "file"),
    [
        ("mine.py:own_class", "policy.pkl"),
        ("mine.py:ppo", "policy.zip"),
        ("mine.py:ppo --set wrapped=true", "policy.pkl"),
        ("prices", "policy"),
    ],
)
@pytest.mark.slow
def test_a_kept_policy_opens_without_its_code_and_earns_the_same(agent, file, suite, bench):
    results = suite(*SMALL, "--quick", "--agent", *f"mine={agent}".split(), "--keep", "--out", "out")[1]
    Path("mine.py").unlink()
    for name in [name for name in sys.modules if name.startswith("mine_")]:
        del sys.modules[name]
    task = SUITES[2].all_tasks[TASK]
    episodes = "--episodes", task.episodes, "--seed", task.first_episode(0)
    (row,) = json.loads(bench("compare", TASK, kept(results), *episodes, "--explain", "--json")[1])["policies"]
    assert kept(results).name == file
    assert row["mean"] == results["runs"][0]["scores"]["mean"]
    assert row["shortfall"]


@pytest.mark.slow
def test_keeping_runs_again_only_what_was_not_kept(suite):
    request = *SMALL, "--quick", "--agent", "mine=mine.py:learn", "--out", "out"
    assert "kept" not in suite(*request)[1]["runs"][0]["scores"]
    _, results, err = suite(*request, "--keep")
    assert "1 of 2 cells were already done" in err
    assert "2 of 2 cells were already done" in suite(*request, "--keep")[2]
    shutil.rmtree("out/runs")
    suite(*request, "--keep")
    assert kept(results).is_file()


def test_a_policy_that_cannot_be_kept_keeps_its_score(suite, bench):
    status, out, _ = bench("suite", *SMALL, "--quick", "--agent", "mine=mine.py:locked", "--keep")
    assert status == 0
    assert "mine was not kept (TypeError: cannot pickle '_thread.lock'" in " ".join(out.split())


@pytest.mark.slow
def test_tuning_has_seeds_episodes_and_tables_of_its_own(suite, mine):
    request = *SMALL, "--quick", "--agent", "mine=mine.py:learn"
    tuned, reported = suite(*request, "--tuning", "--out", "tuned")[1], suite(*request, "--out", "reported")[1]
    assert (tuned["tuning"], reported["tuning"]) == (True, False)
    assert shares(tuned, "ns") != shares(reported, "ns")
    assert shares(tuned) == [run(mine["learn"], TASK, tuning=True).share]
    assert int(next(Path("tuned").rglob("seed.txt")).read_text()) >= MAX_SEEDS
    assert "tuning, not to be reported" in Path("tuned/table.tex").read_text()
    assert suite("--beside", "tuned")[1]["tuning"]
    for words in ("--beside tuned", "--out tuned", "--tuning --beside reported", "--tuning --out reported"):
        status, _, err = suite(*request, *words.split())
        assert (status, "tuning" in err) == (2, True), words
    for task in SUITES[2].all_tasks.values():
        assert task.first_episode(MAX_SEEDS - 1, tuning=True) + task.episodes in TUNING_SEEDS
    assert TUNING_SEEDS.start >= SCORING_SEEDS.stop
    with pytest.raises(InputError, match="kept for scoring"):
        run(lambda envs, budget, seed: envs.make().reset(seed=TUNING_SEEDS[0]), TASK)


def test_each_combination_of_settings_is_run_and_recorded(suite, mine):
    settings = "--set", "level=0.5,2", "--set", "more=1e-1"
    _, results, err = suite(*SMALL, "--quick", "--agent", "mine=mine.py:learn", *settings, "--out", "out")
    recorded = {run["policy"]: run.get("settings") for run in results["runs"]}
    assert recorded == {
        "mine level=0.5": {"level": 0.5, "more": 0.1},
        "mine level=2": {"level": 2, "more": 0.1},
        "ns": None,
    }
    assert shares(results, "mine level=2") == [run(mine["learn"], TASK, settings={"level": 2, "more": 0.1}).share]
    assert "Settings of mine level=2: more=0.1." in Path("out/table.tex").read_text()
    assert "see --tuning" in err
    assert suite("--beside", "out")[1]["runs"] == results["runs"]


def test_the_values_of_a_setting_are_literals_or_text():
    varied = entrants.with_settings(
        [entrants.algorithm("mine.py:learn", SUITES[2])], ["a=1,1e-3,true,None,tanh,[6,[4,2]],'x,y',nan"]
    )
    assert [each.settings["a"] for each in varied] == [1, 0.001, True, None, "tanh", [6, [4, 2]], "x,y", "nan"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--agent mine.py:learn --set levle=1", "unknown setting 'levle'; did you mean 'level'"),
        ("--agent mine.py:own_class --set level=1", "unknown setting 'level'"),
        ("--agent mine.py:learn --set seed=1", "unknown setting 'seed'"),
        ("--agent prices --set level=1", "unknown setting 'level'"),
        ("--agent mine.py:learn --set level", "as in lr=1e-3,3e-3"),
        ("--agent mine.py:learn --set level=1,1", "twice"),
        ("--set level=1", "needs --agent"),
        ("--keep", "needs --agent"),
        ("--trained mine=mine.py:load+{seed}.txt", f"for {TASK} with seed 1: there is no file 1.txt"),
        ("--trained mine={task}-{seed}.zip", f"there is no file {TASK}-0.zip"),
        ("--trained mine=mine.py:policy", "has no {seed}"),
        ("--trained mine={id}/{seed}.zip", "has no id"),
    ],
)
def test_mistakes_are_named_before_any_work(words, named, suite):
    Path("0.txt").write_text("1")
    status, _, err = suite(*SMALL, *words.split())
    assert (status, err.count("\n"), Path("results").exists()) == (2, 1, False)
    assert named in err


def test_the_default_version_says_that_it_is_not_the_current_one(suite):
    request = "--tasks", "gateways", "--policies", "ns", "--quick"
    assert "Version 2 is current" in suite(*request)[2]
    assert "Version 2" not in suite(*request, "--suite", 1)[2]
    assert "--suite 2 has it" in suite("--tasks", "clouds")[2]


@pytest.mark.slow
def test_a_run_from_python_leaves_the_callers_generators_alone_and_returns_its_policy(mine):
    random.seed(5)
    done = censor_bench.suite.run("prices", TASK, quick=True)
    assert random.random() == random.Random(5).random()
    assert done.curve[-1] == (2**17, done.share)
    assert SUITES[2].score(SUITES[2].all_tasks[TASK], done.policy, 0).rows[0].share == done.share
    with pytest.raises(InputError, match="inside another"):
        run(lambda envs, budget, seed: run(mine["learn"], TASK), TASK)


@pytest.mark.parametrize("words", ["x=gct", "x=mine.py:policy", "x=mine.py:load+1.txt", "x=plain.pkl", "x=run"])
@pytest.mark.slow
def test_what_one_command_takes_all_take(words, suite, bench):
    Path("1.txt").write_text("1")
    Path("plain.pkl").write_bytes(pickle.dumps(Thresholds(1, TASK)))
    agents.train(TASK, "run", algo="prices", epochs=2_000, progress=False)
    Path("grid.toml").write_text(f'scenarios = ["{TASK}"]\npolicies = ["{words}"]\nepisodes = 3')
    (compared,) = json.loads(bench("compare", TASK, words, "--episodes", 3, "--json")[1])["policies"]
    assert bench("sweep", "grid.toml", "--out", "swept")[0] == 0
    (swept,) = csv.DictReader(Path("swept/results.csv").read_text().splitlines())
    assert (compared["name"], compared["mean"]) == (swept["policy"], pytest.approx(float(swept["mean"])))
    assert shares(suite("--suite", 2, "--tasks", TASK, "--quick", "--policies", words)[1], "x")


def test_supersuit_trains_inside_the_suite_and_is_counted():
    import supersuit

    def learn(envs, budget, seed):
        vector = supersuit.pettingzoo_env_to_vec_env_v1(envs.make_parallel(bounded=True))
        vector = supersuit.concat_vec_envs_v1(vector, 2, base_class="stable_baselines3")
        vector.reset()
        for _ in range(10):  # A message that is dropped at its source is one epoch.
            vector.step([0] * vector.num_envs)
        return "ns"

    assert run(learn, TASK).scores["epochs_used"] == 20


@pytest.mark.slow
@pytest.mark.parametrize("start", ["spawn", "forkserver"])
def test_other_processes_are_still_refused_in_plain_words(start):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    def with_subprocesses(envs, budget, seed):
        scenario = envs.scenario
        SubprocVecEnv([lambda: censor_bench.compare(scenario)], start)

    def with_a_pool(envs, budget, seed):
        with multiprocessing.get_context(start).Pool(1) as pool:
            pool.map(repr, [envs.scenario])

    for learn in (with_subprocesses, with_a_pool):
        with pytest.raises(InputError, match="another process"):
            run(learn, TASK)


def test_commas_part_entries_unless_they_are_in_a_files_name():
    Path("a,b.py").touch()
    options = ["mine.py:policy,ns", "x=mine.py:load+1.txt, gct", "a,b.py:policy", "y=a,b.py:policy"]
    assert listed(options) == ["mine.py:policy", "ns", "x=mine.py:load+1.txt", "gct", *options[2:]]


def test_nested_values_are_not_cut():
    varied = entrants.with_settings(
        [entrants.algorithm("prices", SUITES[2])], ["a={'b':{'c':[1,2]},'d':0},((1,2),(3,))"]
    )
    assert [each.settings["a"] for each in varied] == [{"b": {"c": [1, 2]}, "d": 0}, ((1, 2), (3,))]


def test_signs_in_a_path_are_the_paths_own():
    folder = Path("runs/lr=0.1/2026-01-05T12:30:00+00:00")
    folder.mkdir(parents=True)
    for name in ("model.zip", "mine.py"):
        (folder / name).touch()
    assert parse(f"{folder}/model.zip").kind == "model"
    assert parse(f"{folder}/mine.py:load+{folder}/model.zip").attached == f"{folder}/model.zip"
    for entry in ("runs/policy=constant", "runs/lr=0.1/{task}-{seed}.zip"):
        assert named(entry) == (entry, entry)


@pytest.mark.slow
def test_a_loader_finds_its_files_neighbours_and_nothing_of_the_users_is_lost(suite):
    more = "def beside(path): return load(path + '.txt')\ndef failing(envs, *_): (envs.folder / 'log').touch(); 1 / 0"
    Path("mine.py").write_text(f"{MINE}\n{more}")
    Path("0").touch()
    Path("0.txt").write_text("1")
    assert suite(*SMALL, "--quick", "--trained", "mine=mine.py:beside+{seed}")[0] == 0
    assert suite(*SMALL, "--quick", "--agent", "mine.py:failing", "--out", "failed")[0] == 1
    assert list(Path("failed").rglob("log"))
    request = *SMALL, "--quick", "--agent", "mine.py:learn", "--out", "out"
    policy = kept(suite(*request, "--keep")[1])
    suite(*request, "--overwrite")
    assert policy.is_file()
