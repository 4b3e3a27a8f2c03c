import pickle

import numpy as np
import pytest

from censor_env import Change, Harvest, InputError, Regimes, Scenario, Thresholds, evaluate
from censor_env.core import mean_importance
from censor_env.episodes.batch import EpisodeBatch
from censor_env.importance import Discrete, Exponential

MATRIX = [[0.7, 0.3, 0], [0, 0.5, 0.5], [0.4, 0, 0.6]]
TELLING = Regimes(MATRIX, 3, [Discrete([1]), Discrete([2]), Discrete([3])], start=[0.5, 0, 0.5])


def played(scenario, episodes, epochs, send=0):
    """The regimes, sources and importances, by epoch and episode."""
    batch, seen = EpisodeBatch(scenario, episodes), []
    batch.restart(range(episodes))
    for _ in range(epochs):
        seen.append([batch.regime, *(batch.state.status[key].copy() for key in ("source", "importance"))])
        batch.step(np.full(episodes, send), np.zeros(episodes, bool))
    return np.moveaxis(seen, 1, 0)


@pytest.mark.parametrize("harvest", [None, Harvest.solar(30, slot=4, slots=24)])
def test_the_chain_steps_between_slots_whatever_the_actions(harvest):
    scenario = Scenario.line(2, regimes=TELLING, harvest=harvest)
    regimes, _, importance = played(scenario, 2_000, 60)
    assert np.array_equal(importance, regimes + 1)
    assert np.array_equal(regimes, played(scenario, 2_000, 60, send=1)[0])
    by_slot = regimes[::3].astype(int)
    assert np.array_equal(regimes, by_slot.repeat(3, axis=0))
    assert np.bincount(by_slot[0]) / 2_000 == pytest.approx([0.5, 0, 0.5], abs=0.04)
    steps = np.bincount((3 * by_slot[:-1] + by_slot[1:]).ravel()).reshape(3, 3)
    assert steps / steps.sum(axis=1, keepdims=True) == pytest.approx(np.array(MATRIX), abs=0.015)
    assert np.bincount(by_slot.ravel()) / by_slot.size == pytest.approx(TELLING.occupancy(20), abs=0.015)


def test_what_a_regime_leaves_out_follows_the_changes():
    regimes = Regimes([[0, 1], [1, 0]], 2, [None, Discrete([9])], [[1, 0], [0, 1]])
    scenario = Scenario.line(
        2, importance=Discrete([1]), changes=[Change(5, importance=Discrete([2]))], regimes=regimes
    )
    _, sources, importance = played(scenario, 1, 8)
    assert sources.ravel().tolist() == [0, 0, 1, 1, 0, 0, 1, 1]
    assert importance.ravel().tolist() == [1, 1, 9, 9, 1, 2, 9, 9]


def test_an_episode_outlasts_a_silent_regime_but_not_one_that_never_ends():
    def epochs(matrix):
        scenario = Scenario.line(1, energy=10, regimes=Regimes(matrix, 4, source_probability=[1, 0]))
        return evaluate(Thresholds(np.inf, scenario), scenario, 1).epochs[0]

    assert epochs([[0, 1], [1, 0]]) == 18
    assert epochs([[0, 1], [0, 1]]) == 4


def test_a_compiled_rollout_meets_the_episode_that_stepping_does():
    regimes = Regimes(MATRIX, 5, [Exponential(1), "gamma", Exponential(8)], [0.05, None, [0.7, 0.1, 0]])
    scenario = Scenario.line(3, energy=150, regimes=regimes)
    stepped = evaluate(lambda seen: int(seen["importance"][0] >= 2), scenario, 5)
    assert np.array_equal(evaluate(Thresholds(2, scenario), scenario, 5).returns, stepped.returns)


def test_files_and_pickles_keep_regimes(tmp_path):
    regimes = Regimes(MATRIX, 5, [None, ["gamma", "uniform"], Exponential(8)], [0.05, None, [0.7, 0.1]], 1, True)
    scenario = Scenario.line(2, regimes=regimes)
    scenario.save(tmp_path / "storms.toml")
    assert "version = 3" in (tmp_path / "storms.toml").read_text()
    assert Scenario.load(tmp_path / "storms.toml") == scenario == pickle.loads(pickle.dumps(scenario))
    assert scenario != Scenario.line(2, regimes=TELLING)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"transitions": [[0.9, 0.2], [0.1, 0.8]]}, "row 0 of transitions sums to 1.1.*transpose"),
        ({"transitions": [[1.5, -0.5], [0, 1]]}, r"transitions\[0\]\[0\] is 1.5"),
        ({"transitions": [[1, 0], [1]]}, "evenly shaped"),
        ({"transitions": [0.5, 0.5]}, "square matrix"),
        ({"transitions": np.eye(65)}, "over the limit of 64"),
        ({"importance": ["gamma"]}, "each of the 2 regimes"),
        ({"importance": None}, "to switch"),
        ({"source_probability": [0.6, 0.1]}, "regime 0: source_probability sums to 1.2"),
        ({"start": 2}, "start is 2"),
        ({"start": [0.5, 0.6]}, "sum to 1"),
        ({"slot": 0}, "slot must be at least 1"),
        ({"observed": "no"}, "true or false"),
    ],
)
def test_bad_regimes_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.line(2, regimes={"transitions": np.eye(2), "slot": 8, "importance": ["gamma", "uniform"], **settings})


def test_a_change_that_every_regime_overrides_is_refused():
    with pytest.raises(InputError, match="no effect"):
        Scenario.line(2, regimes=TELLING, changes=[Change(5, importance="gamma")])


def test_the_mean_traffic_weighs_each_regime_by_its_messages():
    regimes = Regimes([[0, 1], [1, 0]], 4, [Discrete([1, 10], [0.9, 0.1]), Discrete([10])], [0.75, 0.25])
    scenario = Scenario.line(1, regimes=regimes)
    _, rates, (mixed,) = scenario.mean_traffic
    assert mean_importance(scenario) == pytest.approx(0.675 + 3.25)
    assert rates == pytest.approx([0.5])
    assert np.array(mixed.point_masses()) == pytest.approx(np.array([[1, 10], [0.675, 0.325]]))


@pytest.mark.parametrize("seed", range(10))
def test_rounding_lifts_no_mean_rate_above_one(seed):
    regimes = Regimes(np.random.default_rng(seed).dirichlet(np.ones(3), 3), 4, ["gamma", "uniform", "pareto"])
    assert 1 - 1e-12 < Scenario.line(1, regimes=regimes).mean_traffic.source_probability[0] <= 1
