import pickle

import gymnasium as gym
import numpy as np
import pytest
from reference import play_by_hand

import baselines
from baselines.policies.bid_price.restricted import _regression
from censor_env import Harvest, Regimes, Scenario, evaluate
from censor_env.importance import Exponential

STORMS = Regimes([[0.9, 0.1], [0.3, 0.7]], 4, [Exponential(1), Exponential(6)])
SUN = Harvest.solar(12, slot=4, slots=36, day=12, cloud=1, scale=[1, 0.3, 2])
SCENARIOS = {
    "sun": Scenario.line(3, energy=[60, 30, 90], harvest=SUN, regimes=STORMS),
    "no harvest": Scenario.line(3, energy=[90, 50, 120], regimes=STORMS),
}


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr("baselines.policies.bid_price.restricted._EPOCHS_A_TRIAL", 4_000)


def observations(scenario, policy):
    env = gym.make("CooperativeCensoring-v0", scenario=scenario)
    seen, over = [env.reset(seed=1)[0]], False
    while not over:
        observation, _, terminated, truncated, _ = env.step(policy.predict(seen[-1])[0])
        seen.append(observation)
        over = terminated or truncated
    return seen[:-1]


@pytest.mark.parametrize("name", ["memoryless", "gateway-only"])
@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
@pytest.mark.slow
def test_observations_alone_give_the_compiled_episodes(name, scenario):
    policy = baselines.make(name, scenario)
    env, copy = gym.make("CooperativeCensoring-v0", scenario=scenario), pickle.loads(pickle.dumps(policy))
    assert [play_by_hand(env, copy, seed)[0] for seed in range(4)] == pytest.approx(
        evaluate(policy, scenario, 4).returns
    )


@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
def test_without_memory_the_order_of_observations_does_not_matter(scenario):
    policy = baselines.make("memoryless", scenario)
    seen = observations(scenario, policy)
    actions, order = [int(policy.predict(each)[0]) for each in seen], np.random.default_rng(0).permutation(len(seen))
    assert [int(policy.predict(seen[index])[0]) for index in order] == [actions[index] for index in order]
    assert set(actions) == {0, 1}


def test_gateway_only_watches_the_gateway_and_no_other_battery():
    policy = baselines.make("gateway-only", SCENARIOS["no harvest"])
    assert np.array_equal(policy.thresholds([90, 50, 120]), policy.thresholds([20, 12, 120]))
    assert not np.array_equal(policy.thresholds([90, 50, 120]), policy.thresholds([90, 50, 5]))


def test_the_regression_recovers_known_odds():
    generator = np.random.default_rng(0)
    levels = generator.integers(0, 100, 20_000)
    regimes = generator.random(len(levels)) < 1 / (1 + np.exp(0.05 * levels - 2))
    calm, storm = _regression(np.column_stack([levels, regimes]), 2)
    assert storm - calm == pytest.approx([-0.05, 2], rel=0.05)
