import gymnasium as gym
import numpy as np
import pytest
from reference import play_by_hand

import baselines
from censor_env import Change, Scenario, evaluate
from censor_env.importance import Exponential, Replay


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
        (Scenario.line(10, source_probability=[1 / 9] * 9 + [0]), 0.97),
        (Scenario.line(3, source_probability=[1, 0, 0]), 0.96),
        (Scenario.line(5, energy=100), 0.78),
    ],
    ids=["line", "tree", "inner node dies first", "uniform", "lognormal", "lossy", "relay", "two relays", "tiny"],
)
def test_comes_close_to_the_bound(scenario, least):
    assert earned("adaptive", scenario) > least * baselines.upper_bound(scenario)


@pytest.mark.parametrize("reroute", [False, True])
def test_spares_the_neighbours_that_overhear(reroute):
    grid = [(x, y) for x in range(-2, 3) for y in range(-2, 3) if x or y]
    scenario = Scenario.from_positions(np.array(grid), sink=(0, 0), radio_range=1.5, overhear=5, reroute=reroute)
    assert earned("adaptive", scenario, 10) > 0.92 * earned("gct", scenario, 10)


def test_the_scale_of_importance_changes_nothing():
    scaled = Scenario.line(10, importance=Exponential(1_000))
    assert earned("adaptive", scaled) == pytest.approx(1_000 * earned("adaptive", "line10"), rel=1e-3)


@pytest.mark.parametrize("mean", [3, 1 / 3])
def test_beats_a_stale_plan(mean):
    scenario = Scenario.line(10, changes=[Change(8_400, importance=Exponential(mean))])
    assert earned("adaptive", scenario) > 1.05 * earned("gct", scenario)


def test_holds_energy_back_where_importance_comes_in_runs():
    calm = np.repeat(np.random.default_rng(0).exponential(size=300), 10)
    in_runs, shuffled = calm, np.random.default_rng(1).permutation(calm)
    lines = [Scenario.line(1, energy=4_000, importance=Replay(readings)) for readings in (in_runs, shuffled)]
    sent = [evaluate(baselines.make("adaptive", line), line, 1, max_epochs=1_000).received.mean() for line in lines]
    assert sent[0] < 0.8 * sent[1]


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
