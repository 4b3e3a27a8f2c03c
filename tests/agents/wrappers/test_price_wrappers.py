import importlib.util
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import agents
import baselines
from agents import PricedEnv, PricedVectorEnv, Prices
from censor_env import Harvest, InputError, Scenario, Thresholds, Wrapped, evaluate

ORIGINAL = "CooperativeCensoring-v0"
SHORT = Scenario.line(3, energy=40, delivery=0.8)
LONG = Scenario.line(3, energy=5_000)
GIVEN = [0.5, 0.25, 2.0]
needs_sb3 = pytest.mark.skipif(not importlib.util.find_spec("stable_baselines3"), reason="needs the extra 'train'")


def by_hand(seed, actions):
    """The true and the priced rewards of an episode, for as long as it and the actions last."""
    env, rewards = gym.make(ORIGINAL, scenario=SHORT), []
    before = env.reset(seed=seed)[0]["energy"]
    for action in actions:
        observation, reward, over, _, _ = env.step(action)
        rewards.append((reward, reward - (before - observation["energy"]) @ GIVEN))
        before = observation["energy"]
        if over:
            break
    return np.array(rewards)


def assert_first_episodes_pay_as_by_hand(step, num_envs):
    """`step` gives the true and the priced rewards of all sub-environments, which began with seeds from 0."""
    actions = np.random.default_rng(0).integers(2, size=(60, num_envs))
    paid = np.array([step(row) for row in actions]).reshape(len(actions), 2, num_envs)
    for seed in range(num_envs):
        expected = by_hand(seed, actions[:, seed])
        assert len(expected) < len(actions)
        assert paid[: len(expected), :, seed] == pytest.approx(expected, abs=1e-5)
    assert (paid[:, 1] <= paid[:, 0]).all()  # A new episode's full batteries earn nothing.


@pytest.mark.parametrize("flat", [False, True])
def test_one_environment_pays_for_what_it_spends(flat):
    env = PricedEnv(gym.make(ORIGINAL, scenario=SHORT, flat=flat), GIVEN)
    env.reset(seed=0)

    def step(actions):
        _, reward, over, _, info = env.step(actions[0])
        if over:
            env.reset()
        return info["true_reward"], reward

    assert_first_episodes_pay_as_by_hand(step, 1)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(("native", "flat"), [(True, False), (True, True), (False, False)])
def test_a_vector_environment_pays_in_every_autoreset_mode(mode, native, flat):
    how = (
        {"autoreset_mode": mode}
        if native
        else {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    )
    envs = PricedVectorEnv(gym.make_vec(ORIGINAL, 3, scenario=SHORT, flat=flat, **how), GIVEN)
    envs.reset(seed=0)

    def step(actions):
        _, rewards, over, _, info = envs.step(actions)
        if mode is AutoresetMode.DISABLED and over.any():
            envs.reset(options={"reset_mask": over})
        return info["true_reward"], rewards

    assert_first_episodes_pay_as_by_hand(step, 3)


@needs_sb3
@pytest.mark.parametrize("flat", [False, True])
def test_a_vec_env_pays_and_reports_true_returns(flat):
    envs, totals = agents.PricedVecEnv(agents.CensoringVecEnv(SHORT, 3, flat=flat), GIVEN), np.zeros(3)
    envs.seed(0)
    envs.reset()

    def step(actions):
        _, rewards, dones, infos = envs.step(actions)
        true_rewards = [info["true_reward"] for info in infos]
        totals[:] += true_rewards
        assert [info["episode"]["r"] for info in infos if "episode" in info] == pytest.approx(totals[dones], abs=1e-4)
        totals[dones] = 0
        return true_rewards, rewards

    assert_first_episodes_pay_as_by_hand(step, 3)


def test_harvest_is_no_refund():
    scenario = Scenario.line(1, energy=100, sense=3, harvest=Harvest.trace([0, 5, 5, 500], slot=4))
    env = PricedEnv(gym.make(ORIGINAL, scenario=scenario), [2.0])
    env.reset(seed=0)
    # What the last gain makes good to the brim is free.
    assert [env.step(0)[1] for _ in range(16)] == [-6] * 11 + [0] + [-6] * 4


def play(envs, threshold, steps=300):
    """Sends what reaches the threshold, and a few others. Returns the last step's charge and fall in energy."""
    observations, generator = envs.reset(seed=0)[0], np.random.default_rng(0)
    for _ in range(steps):
        before, at_random = observations["energy"], generator.random(envs.num_envs) < 0.05
        observations, rewards, _, _, info = envs.step((observations["importance"][:, 0] > threshold) ^ at_random)
    return info["true_reward"] - rewards, before - observations["energy"]


@pytest.mark.parametrize(("threshold", "share"), [(0, 1), (1.5, 1), (np.inf, 0)])
def test_any_agent_teaches_the_prices_and_a_silent_one_is_not_charged(threshold, share):
    envs = PricedVectorEnv(gym.make_vec(ORIGINAL, 256, scenario=LONG))
    charges, spent = play(envs, threshold)
    assert envs.prices.values == pytest.approx(baselines.plan_gct(LONG).slopes, abs=0.01)
    assert envs.prices.share_charged == share
    assert charges == pytest.approx(share * spent @ envs.prices.values)


def test_prices_are_frozen_saved_and_shared(tmp_path):
    envs = PricedVectorEnv(gym.make_vec(ORIGINAL, 256, scenario=LONG))
    play(envs, np.inf, steps=10)
    assert PricedEnv(gym.make(ORIGINAL, scenario=LONG), envs.prices).prices is envs.prices
    envs.prices.freeze()
    envs.prices.save(tmp_path / "prices.json")
    with pytest.raises(FileExistsError):
        Prices(GIVEN).save(tmp_path / "prices.json")
    frozen = envs.prices.values.copy()
    loaded = PricedVectorEnv(gym.make_vec(ORIGINAL, 256, scenario=LONG), tmp_path / "prices.json")
    for each in (envs, loaded, pickle.loads(pickle.dumps(envs))):
        charges, spent = play(each, np.inf, steps=40)
        assert frozen.any() and charges == pytest.approx(spent @ frozen)


def test_a_score_under_the_wrapper_is_of_the_true_reward():
    policy = Thresholds(1.0, SHORT)
    wrapped = Wrapped(policy, lambda scenario: PricedEnv(gym.make(ORIGINAL, scenario=scenario), GIVEN))
    assert evaluate(wrapped, SHORT, 5).returns == pytest.approx(evaluate(policy, SHORT, 5).returns)


@needs_sb3
@pytest.mark.slow
def test_a_model_saved_under_the_wrapper_has_learnt_and_is_scored_truly(bench, tmp_path):
    from stable_baselines3 import PPO

    scenario = Scenario.line(3, energy=300)
    scenario.save(tmp_path / "line.toml")
    envs = agents.PricedVecEnv(agents.CensoringVecEnv(scenario, 128, flat=True))
    model = PPO("MlpPolicy", envs, gamma=0, n_steps=16, batch_size=512, n_epochs=5, learning_rate=5e-3, seed=1_000)
    model.learn(25_000).save(tmp_path / "model.zip")
    env, total = gym.make(ORIGINAL, scenario=scenario, flat=True), 0.0
    for seed in range(3):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, reward, over, _, _ = env.step(model.predict(observation, deterministic=True)[0])
            total += reward
    _, out, _ = bench(
        "compare", tmp_path / "line.toml", "--policies", tmp_path / "model.zip", "--episodes", 3, "--json"
    )
    (row,) = json.loads(out)["policies"]
    assert row["mean"] == pytest.approx(total / 3)
    assert row["mean"] > 1.5 * evaluate(Thresholds(0, scenario), scenario, 3).mean


@needs_sb3
@pytest.mark.slow
@pytest.mark.parametrize(("algo", "steps", "lanes"), [("ppo", 30_000, 128), ("dqn", 20_000, 40)])
def test_long_episodes_are_learnt_under_prices(tmp_path, algo, steps, lanes):
    line10 = Scenario.load("line10")
    policy = agents.train(line10, tmp_path, algo=algo, env="original", epochs=steps, lanes=lanes, progress=False)
    assert Prices.load(tmp_path / "prices.json").values[-1] == pytest.approx(0.372, abs=0.02)
    observation = {"energy": line10.energy * [[1], [1]], "source": np.array([0, 0]), "importance": [[2.0], [7.0]]}
    assert policy.predict(observation)[0].tolist() == [0, 1]  # The best threshold is 3.7.


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: PricedEnv(gym.make("CartPole-v1")), "another environment"),
        (lambda: PricedEnv(gym.make("CooperativeCensoringThreshold-v0")), "not the threshold one"),
        (lambda: PricedEnv(gym.make_vec(ORIGINAL, 2)), "PricedVectorEnv a vector one"),
        (lambda: PricedEnv(gym.make(ORIGINAL, max_importance=2)), "clipped at 2"),
        (lambda: PricedEnv(gym.make(ORIGINAL), GIVEN), "for 3 nodes, but 'line10' has 10"),
        (lambda: PricedEnv(gym.wrappers.FlattenObservation(gym.make(ORIGINAL))), "inside any wrapper"),
        (lambda: PricedEnv(gym.make(ORIGINAL, scenario=LONG.replace(energy=10**9), flat=True)), "use the Dict"),
        (
            lambda: play(PricedVectorEnv(gym.wrappers.vector.ClipReward(gym.make_vec(ORIGINAL, 64), 0, 1)), 1),
            "rewards are not the importances",
        ),
    ],
)
def test_what_would_give_wrong_prices_is_refused(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()


def test_a_tilted_price_rises_as_the_battery_empties():
    prices = Prices([2, 2, 2, 2], tilts=[2, 2, 2, 0])
    assert prices.at([0, 0.5, 1, 0]) == pytest.approx([2 * np.e, 2, 2 / np.e, 2])
