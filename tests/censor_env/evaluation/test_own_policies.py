"""`evaluate` gives a user's policy what it earns by hand in its training environment, or refuses it."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from own_models import (
    EPISODES,
    SEED,
    SMALL,
    SUNNY,
    ActionsOnly,
    briefly_trained,
    by_hand,
    flat,
    opinionated,
    original,
    scored,
    threshold,
)
from reference import play_by_hand
from sb3_contrib import ARS, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import baselines
from agents import CensoringVecEnv
from agents.storage.saved_models import load_model
from censor_env import Batched, HeldThresholds, Thresholds, Wrapped, evaluate, multiagent


def reloaded(model, tmp_path, **options):
    model.save(tmp_path / "model")
    return type(model).load(tmp_path / "model", **options)


@pytest.mark.parametrize("scenario", [SMALL, SUNNY], ids=["draining", "harvesting"])
@pytest.mark.parametrize(
    "make_env",
    [flat, lambda scenario: wrappers.FlattenObservation(original(scenario)), threshold],
    ids=["flat", "FlattenObservation", "threshold"],
)
def test_a_saved_model_is_played_in_its_own_form(make_env, scenario, tmp_path):
    model = briefly_trained(make_env(scenario))
    if make_env not in (flat, threshold):  # In units, the batteries would drown all else.
        first, high = model.policy.mlp_extractor.policy_net[0].weight.data, model.observation_space.high
        first[:, high > 1] *= torch.from_numpy(1 / np.minimum(high[high > 1], 1e3))
        first[:, high > 1e300] *= 3e3
    assert scored(reloaded(model, tmp_path), scenario) == by_hand(make_env(scenario), model)


def test_the_baselines_read_flatten_observation():
    policy, env = baselines.make("gct", SMALL), wrappers.FlattenObservation(original())
    assert scored(policy) == by_hand(env, policy)


@pytest.mark.parametrize("make_env", [flat, threshold])
def test_a_recurrent_model_keeps_its_memory(make_env):
    model = opinionated(RecurrentPPO, make_env(), "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8})
    assert scored(model) == by_hand(make_env(), model)


def test_a_recurrent_threshold_agent_keeps_its_memory_in_the_original_environment():
    model = opinionated(RecurrentPPO, threshold(), "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8})
    assert scored(model) == by_hand(original(), HeldThresholds(model, SMALL))


def test_a_harvesting_threshold_agent_earns_the_same_in_the_original_environment():
    model = opinionated(PPO, threshold(SUNNY, stretches=8))
    assert scored(model, SUNNY) == by_hand(original(SUNNY), HeldThresholds(model, SUNNY))


def test_a_model_is_played_with_its_own_macro_steps(tmp_path):
    model = briefly_trained(threshold(stretches=4))
    expected, loaded = by_hand(threshold(stretches=4), model), reloaded(model, tmp_path)
    assert scored(loaded) == scored(HeldThresholds(loaded, SMALL)) == expected != by_hand(threshold(), model)
    del loaded.action_space.censor_env, loaded.observation_space.censor_env  # As the first release saved it
    with pytest.raises(ValueError, match="episodes of 4 steps.*stretches="):
        scored(loaded)
    assert scored(HeldThresholds(loaded, SMALL, stretches=4)) == expected


@pytest.mark.parametrize("make_env", [flat, threshold])
def test_a_model_needs_its_vec_normalize(make_env, tmp_path):
    normalised = VecNormalize(DummyVecEnv([make_env]))
    model = briefly_trained(normalised)
    expected = by_hand(make_env(), model, normalised.normalize_obs)
    assert scored(model) == scored(reloaded(model, tmp_path, env=normalised)) == expected
    for options in ({}, {"env": make_env()}):
        with pytest.raises(ValueError, match="VecNormalize"):
            scored(reloaded(model, tmp_path, **options))


def test_an_off_policy_model_is_refused_only_without_its_vec_normalize(tmp_path):
    plain, normalised = (
        opinionated(DQN, env, steps=20, buffer_size=50) for env in (flat(), VecNormalize(DummyVecEnv([flat])))
    )
    assert scored(reloaded(plain, tmp_path)) == by_hand(flat(), plain)
    with pytest.raises(ValueError, match="VecNormalize"):
        scored(reloaded(normalised, tmp_path))


def test_normalize_observation_needs_its_environment():
    env = wrappers.NormalizeObservation(flat())
    model = briefly_trained(env)
    with pytest.raises(ValueError, match=r"Wrapped\(model, make_env\)"):
        scored(model)
    env.update_running_mean = False
    assert scored(Wrapped(model, lambda: env)) == by_hand(env, model)
    with pytest.warns(UserWarning, match="without the statistics of training"):
        scored(Wrapped(model, lambda scenario: wrappers.NormalizeObservation(flat(scenario))))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.TransformObservation(env, np.sqrt, env.observation_space),
        lambda env: wrappers.TransformAction(env, lambda action: 1 - action, env.action_space),
        lambda env: wrappers.FrameStackObservation(env, 3),
        lambda env: wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)),
    ],
    ids=["same space", "actions", "stacked", "rescaled"],
)
def test_any_wrapper_is_refused_alone_and_scored_with_its_environment(wrap):
    model = opinionated(PPO, wrap(flat()))
    with pytest.raises(ValueError, match="Wrapped"):
        scored(model)
    scaled_rewards = Wrapped(model, lambda scenario: wrappers.TransformReward(wrap(flat(scenario)), lambda _: 7))
    assert scored(scaled_rewards) == by_hand(wrap(flat()), model)


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: gym.make_vec("CooperativeCensoringFlat-v0", 3, scenario=SMALL),
        lambda: gym.make_vec("CooperativeCensoringFlat-v0", 3, scenario=SMALL, autoreset_mode="SameStep"),
        lambda: gym.make_vec("CooperativeCensoringFlat-v0", 3, "sync", scenario=SMALL),
        lambda: DummyVecEnv([flat] * 3),
        lambda: CensoringVecEnv(SMALL, 7, flat=True),
    ],
    ids=["native", "same step", "sync", "DummyVecEnv", "CensoringVecEnv"],
)
def test_vector_environments_give_the_same_episodes(make_env):
    model = opinionated(PPO, flat())
    assert scored(Wrapped(model, make_env)) == by_hand(flat(), model)


def test_vec_wrappers():
    model = opinionated(PPO, VecFrameStack(DummyVecEnv([flat]), 2))
    stacked = wrappers.FlattenObservation(wrappers.FrameStackObservation(flat(), 2, padding_type="zero"))
    assert scored(Wrapped(model, lambda: VecFrameStack(DummyVecEnv([flat] * 2), 2))) == by_hand(stacked, model)


class Reseeding(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=5)


class HalfFull(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"energy": 50})


@pytest.mark.parametrize(
    ("make_env", "complaint"),
    [
        (lambda: original("two-node"), "another scenario"),
        (lambda: Reseeding(original()), "changes the seed"),
        (lambda: HalfFull(original()), "starting batteries"),
        (lambda: gym.make("CartPole-v1"), "no environment of censor-env"),
    ],
)
def test_an_environment_that_plays_other_episodes_is_refused(make_env, complaint):
    with pytest.raises(ValueError, match=complaint):
        scored(Wrapped(lambda observation: 1, make_env))


@pytest.mark.parametrize("make_env", [multiagent.env, multiagent.parallel_env])
def test_pettingzoo_policies_one_a_node_or_shared(make_env):
    st = baselines.make("st", SMALL)
    each = [lambda observation, level=level: int(observation[3] >= level) for level in st.thresholds()]
    by_name = dict(zip(make_env(SMALL).possible_agents, each, strict=True))
    assert scored(Wrapped(each, make_env)) == scored(Wrapped(by_name, make_env)) == scored(st)
    assert scored(Wrapped(lambda observation: observation[3] >= 1.1, make_env)) == scored(Thresholds(1.1, SMALL))
    with pytest.raises(ValueError, match="2 policies for 3 nodes"):
        scored(Wrapped(each[:2], make_env))


def test_thresholds():
    levels = [0.5, np.inf, 1.5, 0]
    expected = scored(lambda observation: observation["importance"][0] >= levels[observation["source"]])
    assert scored(Thresholds(levels[:3], SMALL)) == expected == by_hand(original(), Thresholds(levels[:3], SMALL))
    for bad, complaint in [([1, 2], "each of the 3 nodes"), (np.nan, "NaN"), ("high", "number")]:
        with pytest.raises(ValueError, match=complaint):
            Thresholds(bad, SMALL)


def test_batched_torch_modules_and_functions():
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Linear(8, 16), torch.nn.Dropout(), torch.nn.Tanh(), torch.nn.Linear(16, 2))
    net[-1].bias.data.zero_()
    module = scored(Batched(net, flat=True))
    assert net.training and net[1].training
    net.eval()
    function = Batched(lambda rows: net(torch.from_numpy(rows)).argmax(1), flat=True)
    singly = scored(lambda row: net(torch.from_numpy(row)).argmax(), flat=True)
    assert module == singly == scored(function) == by_hand(flat(), function)
    with pytest.raises(ValueError, match="flat=True"):
        scored(Batched(net))


def test_batched_takes_the_space_of_flatten_observation():
    env = wrappers.FlattenObservation(original())
    policy = Batched(lambda rows: rows[:, -1] > 1.2, observation_space=env.observation_space)
    assert scored(policy) == by_hand(env, policy) == scored(Thresholds(1.2, SMALL))


@pytest.mark.parametrize("episodes", [1, 2, 3, 8])  # As many as a pair, the nodes, and the flat observation's values
@pytest.mark.parametrize(
    ("function", "is_flat"),
    [
        (lambda shown: shown["importance"][..., 0] > 1, False),
        (lambda shown: int(shown["importance"][0] > 1), False),
        (lambda shown: shown[-1] > 0.5, True),
        (lambda shown: (shown["energy"][-1] >= 0) * (np.max(shown["importance"]) > 1), False),
    ],
    ids=["batched", "single", "single and flat", "single with an answer a node"],
)
def test_a_predict_that_returns_only_actions(function, is_flat, episodes):
    returns = evaluate(ActionsOnly(function), SMALL, episodes, flat=is_flat).returns
    assert np.array_equal(returns, evaluate(Thresholds(1, SMALL), SMALL, episodes).returns)


@pytest.mark.parametrize("scenario", [SMALL, "two-node"])
@pytest.mark.parametrize("adapt", [lambda function: function, ActionsOnly, Batched])
def test_functions_of_the_threshold_environment(adapt, scenario):
    def act(charge):
        return -0.4 - 0.5 * charge

    expected = [play_by_hand(threshold(scenario), act, SEED + episode)[0] for episode in range(EPISODES)]
    assert scored(HeldThresholds(adapt(act), scenario), scenario) == pytest.approx(expected)


@pytest.mark.parametrize(
    "level",
    [lambda energy: energy.min(), lambda energy: energy.mean() / 3, lambda energy: energy.ravel()[0]],
    ids=["least", "mean", "first"],
)
def test_a_predict_that_would_mix_up_the_rows_of_a_batch(level):
    def decide(shown):
        return shown["importance"].squeeze() > (2 if level(shown["energy"]) > 30 else 0.3)

    expected = [play_by_hand(original(), decide, SEED + episode)[0] for episode in range(EPISODES)]
    with pytest.warns(UserWarning, match="played one step at a time"):
        assert scored(ActionsOnly(decide)) == pytest.approx(expected)

    def act(charge):
        return np.full(charge.shape, -0.5 - level(charge) / 2)

    expected = [play_by_hand(threshold(), act, SEED + episode)[0] for episode in range(EPISODES)]
    assert scored(HeldThresholds(ActionsOnly(act), SMALL)) == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
def test_a_predict_that_takes_only_batches():
    assert scored(ActionsOnly(lambda shown: shown["importance"][:, 0] > 1)) == scored(Thresholds(1, SMALL))
    by_rows, alone = ActionsOnly(lambda charge: -charge[:, :] / 2), lambda charge: -charge / 2
    assert scored(HeldThresholds(by_rows, SMALL)) == scored(HeldThresholds(alone, SMALL))


def test_a_small_network_plays_on_one_thread_and_leaves_torch_as_it_was():
    net, seen, before = torch.nn.Linear(8, 2), set(), torch.get_num_threads()
    net.register_forward_hook(lambda *_: seen.add(torch.get_num_threads()))
    torch.set_num_threads(2)
    scored(Batched(net, flat=True))
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert (seen, after) == ({1}, 2)


def test_a_reset_that_is_not_called_is_named():
    policy = ActionsOnly(lambda shown: 1)
    policy.reset = pytest.fail
    with pytest.warns(UserWarning, match=r"reset\(\), which is not called.*episode_start"):
        scored(policy)


def test_a_model_with_a_memory_of_its_own_sees_every_epoch_in_its_own_row():
    class Rested:
        """Sends what follows a silent epoch."""

        def predict(self, observation, episode_start):
            was_silent = np.zeros(len(episode_start), bool) if episode_start.all() else self.silent
            self.silent = observation["source"] == SMALL.num_nodes
            return was_silent

    expected = []
    for episode in range(EPISODES):
        sources = [None]

        def decide(observation, sources=sources):
            sources.append(observation["source"])
            return sources[-2] == SMALL.num_nodes

        expected.append(play_by_hand(original(), decide, SEED + episode)[0])
    assert scored(Rested()) == expected


@pytest.mark.parametrize("make_env", [original, flat, threshold])
def test_a_model_for_another_network_is_refused(make_env):
    model = PPO("MultiInputPolicy" if make_env is original else "MlpPolicy", make_env("two-node"))
    with pytest.raises(ValueError, match="2 nodes.*has 3"):
        scored(model)
    with pytest.raises(ValueError, match="without harvest"):
        scored(model, SUNNY)


@pytest.mark.parametrize(
    ("importance", "is_heavy"),
    [
        ({"kind": "pareto", "shape": 1.5}, True),
        ({"kind": "pareto", "shape": 2}, True),
        ({"kind": "lognormal", "sigma": 3}, True),
        ({"kind": "discrete", "values": [1, 1e6], "probabilities": [1 - 1e-6, 1e-6]}, True),
        ("pareto", False),
        ("lognormal", False),
        ("gamma", False),
        ({"kind": "discrete", "values": [0]}, False),
    ],
)
def test_a_heavy_tail_is_warned_of(importance, is_heavy, recwarn):
    scored(Thresholds(1, SMALL), SMALL.replace(importance=importance))
    assert ["too heavy a tail" in str(warning.message) for warning in recwarn] == [True] * is_heavy


@pytest.mark.filterwarnings("ignore:.*is scored with")
def test_a_saved_ars_model_finds_its_normaliser(tmp_path):
    envs = VecNormalize(DummyVecEnv([flat]))
    model = ARS("MlpPolicy", envs, n_delta=2, zero_policy=False, seed=0).learn(50)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "vecnormalize.pkl")
    loaded = load_model(tmp_path / "model.zip")
    assert evaluate(loaded, SMALL, 5).returns.tolist() == evaluate(model, SMALL, 5).returns.tolist()
