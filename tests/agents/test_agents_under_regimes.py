"""Every algorithm and wrapper on traffic that switches among regimes, hidden or observed."""

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

import agents
from agents.learners.wiring import watched_columns
from censor_env import Harvest, Regimes, Scenario, evaluate
from censor_env.importance import Exponential

TINY = {"steps": 64, "lanes": 4, "rollout": 4, "batch_size": 16, "width": 8, "checkpoints": 1, "selection_episodes": 2}
SUN = Harvest.solar(15, slot=4, slots=12, day=6)
KINDS = [
    (None, {"algo": "ppo", "env": "original"}),
    (None, {"algo": "a2c", "env": "threshold"}),
    (None, {"algo": "dqn", "reward": "priced"}),
    (None, {"algo": "value"}),
    (None, {"algo": "value", "targets": "stretch"}),
    (None, {"algo": "prices", "steps": 2_000}),
    (SUN, {"algo": "ppo", "reward": "priced"}),
    (SUN, {"algo": "sac"}),
    (SUN, {"algo": "prices", "steps": 2_000}),
    pytest.param(SUN, {"algo": "search"}, marks=pytest.mark.slow),
]


def stormy(observed, harvest=None, energy=60):
    regimes = Regimes([[0.7, 0.3], [0.3, 0.7]], 4, [Exponential(1), Exponential(8)], observed=observed)
    return Scenario.line(2, energy=energy, regimes=regimes, harvest=harvest)


@pytest.mark.parametrize("observed", [False, True])
@pytest.mark.parametrize(("harvest", "settings"), KINDS)
@pytest.mark.slow
def test_an_agent_trains_and_plays_by_hand_as_it_is_scored(tmp_path, observed, harvest, settings):
    scenario = stormy(observed, harvest)
    policy = agents.train(scenario, tmp_path, progress=False, **{**TINY, **settings})
    for flat in (False, True):
        env = gym.make("CooperativeCensoring-v0", scenario=scenario, flat=flat)
        observation, total, over = env.reset(seed=3)[0], 0.0, False
        while not over:
            observation, reward, over, _, _ = env.step(policy.predict(observation)[0])
            total += reward
        assert total == pytest.approx(evaluate(policy, scenario, 1, seed=3).mean)


def test_a_threshold_network_sees_an_observed_regime():
    assert watched_columns(stormy(False)).tolist() == [0, 1]
    assert watched_columns(stormy(True)).tolist() == [0, 1, 2, 3]
    assert watched_columns(stormy(True, SUN)).tolist() == [0, 1, 2, 3, 4, 6, 7, 8]  # Without node 0's gain


@pytest.mark.parametrize("options", [{}, {"flat": True}, {"max_importance": 3.0}, {"max_importance": "auto"}])
@pytest.mark.parametrize("observed", [False, True])
def test_a_priced_vec_env_shows_and_charges_what_one_environment_does(observed, options):
    scenario, prices = stormy(observed), np.array([0.5, 2.0])
    vec_env = agents.CensoringVecEnv(scenario, 1, "censor_env/CooperativeCensoring-v0", **options)
    envs, env = agents.PricedVecEnv(vec_env, prices), gym.make("CooperativeCensoring-v0", scenario=scenario, **options)
    assert envs.observation_space == env.observation_space
    envs.seed(0), envs.reset(), env.reset(seed=0)
    for step in range(8):
        before = env.unwrapped.batch.state.energy[0].copy()
        observation, reward, *_ = env.step(step % 2)
        observations, rewards, *_ = envs.step(np.array([step % 2]))
        first = {key: rows[0] for key, rows in observations.items()} if "flat" not in options else observations[0]
        np.testing.assert_equal(first, observation)
        assert rewards[0] == pytest.approx(reward - (before - env.unwrapped.batch.state.energy[0]) @ prices)
