import pickle
import warnings

import numpy as np
import pytest

pytest.importorskip("stable_baselines3")
import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from agents import CensoringVecEnv
from censor_env import Harvest, Scenario, evaluate

ORIGINAL, THRESHOLD = "CooperativeCensoring-v0", "CooperativeCensoringThreshold-v0"
LOSSY = Scenario.line(3, energy=60, delivery=0.7)
SOLAR = LOSSY.replace(harvest=Harvest.solar(9, slot=3, slots=8, day=4))
NUM_ENVS = 4


def pair(env_id=ORIGINAL, scenario=LOSSY, **options):
    dummy = make_vec_env(lambda: gym.make(env_id, scenario=scenario, **options), NUM_ENVS)
    fast = CensoringVecEnv(scenario, NUM_ENVS, env_id, **options)
    assert fast.seed(7) == dummy.seed(7)
    return fast, dummy


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs.keys() - {"t"}:  # The time of day
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, list | tuple):
        for our, their in zip(ours, theirs, strict=True):
            assert_same(our, their)
    else:
        assert type(ours) is type(theirs)
        assert getattr(ours, "dtype", None) == getattr(theirs, "dtype", None)
        assert np.shape(ours) == np.shape(theirs)
        assert np.array_equal(ours, theirs) or np.allclose(ours, theirs, rtol=0, atol=2e-6)


def step_both(fast, dummy, steps):
    dummy.action_space.seed(0)
    history = []
    for _ in range(steps):
        actions = np.array([dummy.action_space.sample() for _ in range(NUM_ENVS)])
        history.append((fast.step(actions), dummy.step(actions)))
    for ours, theirs in history:  # Compared late, to catch arrays that are overwritten.
        assert_same(ours, theirs)
    return [info for ours, _ in history for info in ours[3] if "episode" in info]


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (ORIGINAL, {}),
        (ORIGINAL, {"flat": True}),
        (ORIGINAL, {"max_episode_steps": 11}),
        ("CooperativeCensoringFlat-v0", {}),
        (THRESHOLD, {"stretches": 5}),
        (ORIGINAL, {"scenario": SOLAR}),
        (THRESHOLD, {"scenario": SOLAR}),
        (THRESHOLD, {"stretches": 5, "max_episode_steps": 4}),
    ],
)
def test_steps_as_dummy_vec_env_does(env_id, options):
    fast, dummy = pair(env_id, **options)
    assert (fast.observation_space, fast.action_space) == (dummy.observation_space, dummy.action_space)
    assert_same(fast.reset(), dummy.reset())
    assert_same(fast.reset_infos, dummy.reset_infos)
    assert fast.observation_space.censor_env == dummy.observation_space.censor_env
    endings = step_both(fast, dummy, 120)
    assert len(endings) > 2 * NUM_ENVS
    assert {info["TimeLimit.truncated"] for info in endings} == {False, "max_episode_steps" in options}
    assert_same(fast.reset(), dummy.reset())  # Seeds are used once.
    step_both(fast, dummy, 20)


@pytest.mark.parametrize("options", [{"energy": [9, 20, 30]}, [{"energy": 12}, {}, {"energy": [1, 2, 3]}, {}]])
def test_options_apply_to_one_reset(options):
    fast, dummy = pair()
    fast.set_options(options), dummy.set_options(options)
    first = fast.reset()
    assert first["energy"][0, 0] < 60
    assert_same(first, dummy.reset())
    step_both(fast, dummy, 30)
    assert_same(fast.reset(), dummy.reset())


def test_attributes_and_methods_belong_to_single_environments():
    fast, dummy = pair(render_mode="ansi", max_episode_steps=9)
    for envs in (fast, dummy):
        envs.reset()
        envs.set_attr("label", "mine", indices=[1, 3])
        assert envs.get_attr("label", [3, 1]) == ["mine"] * 2
        assert envs.get_attr("scenario") == [LOSSY] * NUM_ENVS
        assert not envs.has_attr("label")
        assert envs.env_is_wrapped(Monitor, 0) == envs.env_is_wrapped(gym.wrappers.TimeLimit, 0) == [True]
        assert envs.env_is_wrapped(gym.wrappers.ClipReward, 0) == [False]
    step_both(fast, dummy, 3)
    assert fast.env_method("render") == dummy.env_method("render")
    assert_same(fast.env_method("reset", seed=3, indices=2), dummy.env_method("reset", seed=3, indices=2))
    step_both(pickle.loads(pickle.dumps(fast)), dummy, 30)


def test_without_counts_only_an_episodes_last_info_has_them():
    lean, full = (CensoringVecEnv(LOSSY, NUM_ENVS, counts=counts) for counts in (False, True))
    for envs in (lean, full):
        envs.seed(1), envs.reset()
    for _ in range(30):
        *ours, infos = lean.step(np.ones(NUM_ENVS, int))
        *theirs, full_infos = full.step(np.ones(NUM_ENVS, int))
        assert_same(ours, theirs)
        assert_same(infos, [info if "episode" in info else {"TimeLimit.truncated": False} for info in full_infos])


def test_images_are_tiled():
    envs = CensoringVecEnv("two-node", 2, render_mode="rgb_array")
    envs.reset()
    assert envs.render().size == sum(image.size for image in envs.get_images())


def test_works_under_the_usual_wrappers():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        envs = VecNormalize(VecMonitor(CensoringVecEnv(LOSSY, NUM_ENVS, flat=True, monitor=False)))
        model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(256)
        assert len(model.ep_info_buffer) > NUM_ENVS
        frozen = VecNormalize(CensoringVecEnv(LOSSY, NUM_ENVS, flat=True), training=False)
        frozen.obs_rms = envs.obs_rms
        frozen.seed(5)
        returns, _ = evaluate_policy(model, frozen, NUM_ENVS, return_episode_rewards=True)
    assert sorted(returns) == pytest.approx(sorted(evaluate(model, LOSSY, NUM_ENVS, seed=5).returns), abs=1e-5)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="unknown environment 'CartPole-v1'"):
        CensoringVecEnv(env_id="CartPole-v1")
    envs = CensoringVecEnv(LOSSY, 2)
    envs.set_options({"energie": 3})
    with pytest.raises(ValueError, match="did you mean 'energy'"):
        envs.reset()


def test_evaluate_refuses_a_model_of_rescaled_actions():
    rescaled = gym.wrappers.RescaleAction(gym.make("CooperativeCensoringThreshold-v0"), np.float32(0), np.float32(1))
    with pytest.raises(ValueError, match=r"not in \[-1, 1\]; score Wrapped"):
        evaluate(PPO("MlpPolicy", rescaled), "line10")
