import gymnasium as gym
import numpy as np
import pytest
from reference import play_by_hand

import baselines
from censor_env import Change, Scenario, evaluate
from censor_env.importance import Exponential


def earned(name, scenario, episodes=30):
    return evaluate(baselines.make(name, scenario), scenario, episodes).mean


@pytest.mark.parametrize(
    ("scenario", "least"),
    [
        (Scenario.line(10), 0.985),
        (Scenario.random_tree(50, seed=1), 0.98),
        (Scenario.line(10, energy=[10_000] * 6 + [1_500] + [10_000] * 3), 0.97),
        (Scenario.line(10, importance="uniform"), 0.97),
        (Scenario.line(10, importance="lognormal"), 0.97),
        (Scenario.line(10, delivery=0.7), 0.97),
    ],
    ids=["line", "tree", "inner node dies first", "uniform", "lognormal", "lossy"],
)
def test_comes_close_to_the_bound(scenario, least):
    assert earned("adaptive", scenario) > least * baselines.upper_bound(scenario)


def test_the_scale_of_importance_changes_nothing():
    scaled = Scenario.line(10, importance=Exponential(1_000))
    assert earned("adaptive", scaled) == pytest.approx(1_000 * earned("adaptive", "line10"), rel=1e-3)


@pytest.mark.parametrize("mean", [3, 1 / 3])
def test_beats_a_stale_plan(mean):
    scenario = Scenario.line(10, changes=[Change(8_400, importance=Exponential(mean))])
    assert earned("adaptive", scenario) > 1.05 * earned("gct", scenario)


def test_knows_nothing_of_the_traffic_it_was_made_for():
    other = Scenario.random_tree(10, importance="pareto", source_probability=0.01, energy=77)
    played = [evaluate(baselines.make("adaptive", made_for), "line10", 3).returns for made_for in (other, "line10")]
    assert np.array_equal(*played)


def test_predict_learns_in_the_environment_and_starts_afresh():
    scenario = Scenario.line(3, energy=3_000)
    policy, env = baselines.make("adaptive", scenario), gym.make("CooperativeCensoring-v0", scenario=scenario)
    first, again = (play_by_hand(env, policy, seed=4)[0] for _ in range(2))
    assert first == again == pytest.approx(evaluate(policy, scenario, 1, seed=4).mean, rel=0.03)
    assert policy.thresholds([1_000, 1_000, 50])[0] == pytest.approx(
        baselines.make("gct", scenario).thresholds()[0], rel=0.2
    )
