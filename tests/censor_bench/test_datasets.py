import importlib.metadata
import resource
import subprocess
import sys

import minari
import numpy as np
import pytest
from gymnasium.spaces import flatten
from gymnasium.wrappers import FlattenObservation, TimeLimit
from own_models import SMALL, SUNNY, flat, opinionated, original, threshold
from reference import play_by_hand
from stable_baselines3 import PPO

import baselines
import censor_env
from censor_bench import datasets, write_dataset
from censor_env import InputError, Wrapped, evaluate, multiagent

LOSSY = SMALL.replace(delivery=0.7)


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    version = importlib.metadata.version  # That of an editable install can lag behind.
    monkeypatch.setattr(
        importlib.metadata, "version", lambda name: censor_env.__version__ if name == "censor-env" else version(name)
    )
    return tmp_path / "datasets"


def returns(dataset_id):
    return [episode.rewards.sum() for episode in minari.load_dataset(dataset_id)]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("scenario", "is_flat"), [(LOSSY, False), (SUNNY, True)])
def test_the_recovered_environment_plays_the_recorded_episodes(scenario, is_flat):
    policy = censor_env.Thresholds(0.7, scenario)
    write_dataset(policy, scenario, "censoring/small/mine-v0", episodes=3, seed=5, flat=is_flat)
    dataset = minari.load_dataset("censoring/small/mine-v0")
    env = dataset.recover_environment()
    assert env.unwrapped.scenario == scenario and list(minari.list_local_datasets()) == [dataset.id]
    for seed, episode in enumerate(dataset, 5):
        first, _ = env.reset(seed=seed)
        steps = [env.step(action) for action in episode.actions]
        seen = [first, *(step[0] for step in steps)]
        stored = episode.observations if is_flat else episode.observations["energy"]
        assert np.array_equal(stored, seen if is_flat else [each["energy"] for each in seen])
        assert episode.rewards.tolist() == [step[1] for step in steps]
        assert episode.terminations.tolist() == [False] * (len(steps) - 1) + [True]
        assert episode.infos["generated"][-1] == steps[-1][-1]["generated"]
    assert returns(dataset.id) == pytest.approx(evaluate(policy, scenario, 3, 5).returns)
    lowest = evaluate(baselines.make("ns", scenario), scenario, 20_000, 10**6).mean
    highest = baselines.yardstick(scenario, relay_drops=False).value
    assert minari.get_normalized_score(dataset, np.array([lowest, highest])) == pytest.approx([0, 1], abs=0.03)
    assert dataset.storage.metadata["requirements"] == [f"censor-env>={censor_env.__version__}"]


def test_the_command_takes_what_compare_takes(bench, tmp_path):
    SMALL.save("small.toml")
    model = opinionated(PPO, threshold())
    model.save("model.zip")
    (tmp_path / "mine.py").write_text("def policy(observation): return observation['importance'][0] > 1")
    policies = {
        "gct": baselines.make("gct", SMALL),
        "model.zip": model,
        "mine.py:policy": censor_env.Thresholds(1, SMALL),
    }
    for version, (words, policy) in enumerate(policies.items()):
        status, out, _ = bench("dataset", "small.toml", words, "--id", f"a-v{version}", "--episodes", 3, "--seed", 2)
        assert status == 0 and f"a-v{version}" in out
        assert returns(f"a-v{version}") == pytest.approx(evaluate(policy, SMALL, 3, 2).returns)


def test_a_time_limit_is_a_truncation_that_the_recovered_environment_keeps():
    with pytest.warns(UserWarning, match="cut short at 4 steps"):
        write_dataset(Wrapped(lambda _: 1, lambda: TimeLimit(flat(), 4)), SMALL, "short-v0", episodes=1)
    (episode,) = dataset = minari.load_dataset("short-v0")
    assert episode.truncations.tolist() == [False, False, False, True] and not episode.terminations.any()
    assert dataset.recover_environment().spec.max_episode_steps == 4


@pytest.mark.parametrize("scenario", [SMALL, SUNNY])
@pytest.mark.slow
def test_the_dataset_and_the_environment_flatten_alike(scenario):
    write_dataset("ns", scenario, "ns-v0", episodes=1)
    (episode,) = dataset = minari.load_dataset("ns-v0")
    first = flatten(dataset.observation_space, {key: rows[0] for key, rows in episode.observations.items()})
    assert first.tolist() == FlattenObservation(dataset.recover_environment()).reset(seed=0)[0].tolist()


@pytest.mark.slow
def test_reference_scores_belong_to_the_scenario_and_the_training_seeds_are_named(bench):
    SMALL.save("small.toml")
    write_dataset("ns", SMALL, "a-v0", episodes=1)
    _, _, err = bench("dataset", "small.toml", "ns", "--id", "b-v0", "--episodes", 3, "--seed", 9)
    one, other = minari.load_dataset("a-v0"), minari.load_dataset("b-v0")
    assert minari.get_normalized_score(one, 5) == minari.get_normalized_score(other, 5)
    assert "seeds 9 to 11" in err
    assert "from seed 12 on" in other.storage.metadata["description"]


@pytest.mark.slow
def test_a_full_disk_is_one_line_and_leaves_no_draft(root):
    write_dataset("ns", "two-node", "kept-v0", episodes=1)
    command = [sys.executable, "-m", "censor_bench", "dataset", "two-node", "ns", "--id", "kept-v0", "--overwrite"]

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3 * 2**20,) * 2)

    done = subprocess.run([*command, "--episodes", "500"], capture_output=True, text=True, preexec_fn=limit_files)
    assert (done.returncode, done.stderr.count("error"), "Traceback" in done.stderr) == (2, 1, False)
    assert [path.name for path in root.iterdir()] == ["kept-v0"]
    assert len(returns("kept-v0")) == 1


def test_relays_that_drop():
    with pytest.warns(UserWarning, match="not those of `evaluate`"):
        write_dataset("sf", SMALL, "sf-v0", episodes=2)
    sf = baselines.make("sf", SMALL)
    assert returns("sf-v0") == pytest.approx([play_by_hand(original(), sf, seed)[0] for seed in range(2)])
    with pytest.raises(InputError, match="drop messages"):
        write_dataset(Wrapped(lambda seen: seen[2], multiagent.env), SMALL, "own-only-v0", episodes=2)


def test_nothing_is_lost(root, monkeypatch):
    write_dataset("ns", SMALL, "kept-v0", episodes=1)
    with pytest.raises(FileExistsError):
        write_dataset("gct", SMALL, "kept-v0", episodes=2)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(datasets, "_replay", lambda *_: 1 / 0)
        write_dataset("gct", SMALL, "kept-v0", episodes=2, overwrite=True)
    assert len(returns("kept-v0")) == 1
    write_dataset("gct", SMALL, "kept-v0", episodes=2, overwrite=True)
    assert len(returns("kept-v0")) == 2 and [path.name for path in root.iterdir()] == ["kept-v0"]


@pytest.mark.parametrize("dataset_id", ["unversioned", "../outside-v0", "two words-v0", ""])
def test_a_bad_id(dataset_id):
    with pytest.raises(InputError, match="id is like"):
        write_dataset("ns", SMALL, dataset_id)


def test_an_episode_too_long_to_hold(monkeypatch):
    monkeypatch.setattr(datasets, "MAX_STEPS", 5)
    with pytest.raises(InputError, match="over 5 steps"):
        write_dataset("ns", SMALL, "long-v0")


def test_without_minari_the_extra_is_named(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "minari.storage", None)
    status, _, err = bench("dataset", "two-node", "ns", "--id", "ns-v0")
    assert status == 2 and "censor-env[datasets]" in err and len(err.splitlines()) == 1
