import pickle
import tomllib

import numpy as np
import pytest
from folders import FORMATS
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import KINDS, tiny_scenario

import baselines
from censor_env import Change, InputError, Measure, Scenario, Thresholds, evaluate
from censor_env.importance import Discrete, Replay


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: Scenario.tree([1, 2, 0, -1]), "cycle.*0 -> 1 -> 2 -> 0"),
        (lambda: Scenario.tree([0]), "cycle"),
        (lambda: Scenario.tree([5, -1]), r"parents\[0\] is 5"),
        (lambda: Scenario.line(2, transmit=[5, -1]), r"transmit\[1\] is -1.*non-negative"),
        (lambda: Scenario.line(2, receive=2.5), "receive is 2.5.*whole number"),
        (lambda: Scenario.line(2, energy=np.nan), "energy.*NaN"),
        (lambda: Scenario.line(2, energy=[1, 2, 3]), "each of the 2 nodes"),
        (lambda: Scenario.line(2, source_probability=[0.7, 0.6]), "sums to 1.3"),
        (lambda: Scenario.line(2, delivery=1.1), "delivery.*between 0 and 1"),
        (lambda: Scenario.line(2, importance="exponental"), "did you mean 'exponential'"),
        (lambda: Scenario.line(2, importance={"kind": "pareto", "shape": 1}), "mean is infinite"),
        (lambda: Scenario.line(2, importance=Discrete([1, 2], [0.5, 0.6])), "sum to 1.1"),
        (lambda: Scenario.line(2, sense=0, receive=0, transmit=0), "never end"),
        (lambda: Scenario.line(2, source_probability=0), "never end"),
        (lambda: Scenario.line(2, reroute=True), "reroute needs links"),
        (lambda: Scenario.line(2, changes=[Change(9, 0.1), Change(3, 0.2)]), r"changes\[1\]: epoch"),
        (lambda: Scenario.line(10**9), "over the limit"),
        (lambda: Scenario.line(2).replace(enrgy=5), "unknown keyword 'enrgy'"),
        (lambda: Scenario.from_costs([-1], censor=[[3]], send=[[2]]), "at least the cost of censoring"),
        (lambda: Scenario.load("line11"), "unknown scenario name or file 'line11'"),
    ],
)
def test_mistakes_are_named(build, complaint):
    with pytest.raises(InputError, match=complaint):
        build()


@settings(max_examples=40)
@given(kind=st.sampled_from(KINDS), seed=st.integers(0, 10**6))
def test_saving_and_pickling_lose_nothing(tmp_path, kind, seed):
    scenario, path = tiny_scenario(kind, seed, most_energy=40), tmp_path / "scenario.toml"
    scenario = scenario.replace(name='a "b"\n', changes=[Change(4, importance=Replay([1.5, 2], [1]))])
    scenario.save(path, overwrite=True)
    assert tomllib.loads(path.read_text())["version"] == 1
    policy = baselines.make("ns", scenario)
    for twin in (Scenario.load(path), pickle.loads(pickle.dumps(scenario))):
        assert twin == scenario
        assert np.array_equal(evaluate(policy, twin, 3).returns, evaluate(policy, scenario, 3).returns)


@settings(max_examples=60)
@given(name=st.text(), names=st.lists(st.text().filter(str.strip), min_size=3, max_size=12, unique=True))
def test_any_name_is_saved_as_it_is(tmp_path, name, names):
    measure, path = Measure("value", column=name), tmp_path / "scenario.toml"
    scenario = Scenario.line(len(names) - 1, name=name, names=names[1:], sinks=names[:1], measure=measure)
    scenario.save(path, overwrite=True)
    assert Scenario.load(path) == scenario and Scenario.load(path).measure == measure


def test_a_name_that_no_file_can_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="UTF-8"):
        Scenario.line(1, name="\udc80").save(tmp_path / "scenario.toml")


def test_format_version_1_still_opens_and_plays_alike():
    scenario = Scenario.load(FORMATS / "scenario-1.toml")
    assert scenario.names == ("far", "weak", "strong") and scenario.parents.tolist() == [1, -1, -2]
    assert scenario.reroute and scenario.changes[0].epoch == 40 and scenario.importance[2] == Replay([1, 3], [1])
    assert evaluate(baselines.make("ns", scenario), scenario, 3).returns == pytest.approx(
        [91.094134, 82.871784, 79.379021]
    )


@pytest.mark.parametrize(
    ("version", "returns"), [(2, [14.405224, 19.513363, 18.761251]), (3, [21.115966, 15.359785, 29.759587])]
)
def test_later_versions_open_play_and_save_as_when_they_were_written(tmp_path, version, returns):
    stored = FORMATS / f"scenario-{version}.toml"
    scenario = Scenario.load(stored)
    assert evaluate(Thresholds(0, scenario), scenario, 3).returns == pytest.approx(returns)
    scenario.save(tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_bytes() == stored.read_bytes()


def test_saving_never_overwrites_unasked(tmp_path):
    path = tmp_path / "mine.toml"
    Scenario.line(2).save(path)
    with pytest.raises(FileExistsError):
        Scenario.line(3).save(path)
    assert Scenario.load(path).num_nodes == 2 and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("version = 4\nparents = [-1]", "newer than this release"),
        ("parents = [-1]", "'version' is missing"),
        ("version = 1\nparents = [-1]\ntransmitt = 4", "bad.toml: unknown key 'transmitt'"),
        ("version = 1\nparents = [-1\n", "not valid TOML"),
    ],
)
def test_broken_files(tmp_path, text, complaint):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        Scenario.load(tmp_path / "bad.toml")


def test_random_trees_follow_the_paper():
    trees = [Scenario.random_tree(50, seed) for seed in range(200)]
    assert trees[0] == Scenario.load("tree50")
    assert all(((tree.parents > np.arange(50)) | (tree.parents == -1)).all() for tree in trees)
    assert np.unique([tree.transmit for tree in trees]).tolist() == list(range(5, 21))
    assert np.mean([(tree.parents < 0).sum() for tree in trees]) == pytest.approx(sum(1 / np.arange(1, 51)), rel=0.1)


def test_scenarios_are_immutable():
    energy = np.array([5, 6])
    scenario = Scenario.line(2, energy=energy)
    energy[0] = 9
    with pytest.raises(AttributeError, match="replace"):
        scenario.energy = 3
    with pytest.raises(ValueError, match="read-only"):
        scenario.energy[0] = 3
    assert scenario.energy.tolist() == [5, 6]
