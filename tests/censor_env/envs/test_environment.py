import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from folders import FORMATS
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from reference import play_by_hand

import baselines
from censor_env import Scenario

DECISIONS, THRESHOLDS = "CooperativeCensoring-v0", "CooperativeCensoringThreshold-v0"
FLAT = "CooperativeCensoringFlat-v0"
FORMS = [(DECISIONS, {}), (FLAT, {}), (THRESHOLDS, {})]
EVERY_KEY = FORMATS / "scenario-1.toml"


def episode(env, seed=None):
    env.action_space.seed(0)
    steps = [(env.reset(seed=seed)[0], 0.0, False, False, {})]
    while not any(steps[-1][2:4]):
        steps.append(env.step(env.action_space.sample()))
    return steps


@pytest.mark.parametrize(("name", "options"), FORMS)
def test_both_checkers_pass(name, options):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(name, **options).unwrapped)
        check_for_sb3(gym.make(name, **options).unwrapped)


@pytest.mark.parametrize(("name", "options"), FORMS)
@pytest.mark.parametrize(
    "scenario", ["two-node", Scenario.line(3, energy=[90, 0, 200], importance="pareto", delivery=0.5)]
)
def test_observations_lie_in_their_space_and_info_keeps_its_types(name, options, scenario):
    env = gym.make(name, scenario=scenario, **options)
    steps = episode(env, seed=0)
    assert all(observation in env.observation_space for observation, *_ in steps)
    assert all(type(value) is int for *_, info in steps for value in info.values())
    assert {tuple(map(type, step[1:4])) for step in steps} == {(float, bool, bool)}
    last = steps[-1][4]
    assert last["generated"] == last["received"] + last["censored"] + last["lost"] > 0


@pytest.mark.parametrize(("name", "options"), FORMS)
def test_returned_arrays_are_never_overwritten(name, options):
    for env in (gym.make(name, **options), gym.make_vec(name, 3, **options)):
        returned = [env.reset(seed=0), env.step(env.action_space.sample())]
        copies = copy.deepcopy(returned)
        env.step(env.action_space.sample())
        env.reset(seed=1)
        assert data_equivalence(returned, copies, exact=True)


def test_seeds():
    env = gym.make(DECISIONS, scenario="two-node")
    zero, successor, one, again, same_successor = (episode(env, seed) for seed in (0, None, 1, 0, None))
    assert data_equivalence([zero, successor], [again, same_successor])
    assert len({steps[0][0]["importance"][0] for steps in (zero, successor, one, episode(env, 2**70 + 5))}) == 4
    assert gym.make(DECISIONS).reset()[0]["importance"] != gym.make(DECISIONS).reset()[0]["importance"]


@pytest.mark.parametrize("action", [1, True, np.True_, np.array(1), np.int32(1), np.array([1]), 1.0], ids=repr)
def test_ways_to_say_send(action):
    env = gym.make(DECISIONS).unwrapped
    env.reset(seed=0)
    assert env.step(action)[4]["received"] == 1


@pytest.mark.parametrize("action", [2, 0.5, -1, np.nan, "1", None, [0, 1]], ids=repr)
def test_other_actions_raise_and_change_nothing(action):
    env = gym.make(DECISIONS).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="0 .censor. or 1 .send."):
        env.step(action)
    assert env.step(0)[4]["generated"] == 1


@pytest.mark.parametrize(("name", "options"), FORMS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_clone_carries_on_identically(name, options, clone, make):
    env = make(name, scenario=Scenario.line(3, delivery=0.7), render_mode="ansi", **options)
    env.reset(seed=3)
    actions = [env.action_space.sample() for _ in range(12)]
    env.step(actions[0])
    twin = clone(env)
    assert data_equivalence(*([[*map(each.step, actions), each.reset()] for each in (env, twin)]), exact=True)


def test_a_time_limit_truncates_and_an_empty_network_terminates():
    assert episode(gym.make(DECISIONS, max_episode_steps=5), 0)[5][2:4] == (False, True)
    assert episode(gym.make(DECISIONS, scenario="two-node"), 0)[-1][2:4] == (True, False)
    env = gym.make(DECISIONS)
    env.reset(options={"energy": 0})
    assert env.step(1)[1:4] == (0.0, True, False)


def test_never_sending_still_ends():
    total, info = play_by_hand(gym.make(DECISIONS, scenario=Scenario.line(3, energy=50)), lambda observation: 0, 0)
    assert total == 0 and info["censored"] >= 50


def test_starting_energy_is_an_option_for_one_episode():
    env = gym.make(DECISIONS, scenario="two-node")
    assert env.reset(options={"energy": [7, 9]})[0]["energy"].tolist() == [7, 9]
    assert env.reset()[0]["energy"].tolist() == [200, 200]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"energy": [1, 2, 3]}, "2 nodes"),
        ({"energy": [201, 5]}, "battery"),
        ({"energy": -1}, "negative"),
        ({"enrgy": 1}, "'energy'"),
    ],
)
def test_bad_options(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        gym.make(DECISIONS, scenario="two-node").reset(options=options)


def test_free_censoring_is_refused():
    with pytest.raises(ValueError, match="never end: censoring is free"):
        gym.make(DECISIONS, scenario=Scenario.line(2, sense=0))


@pytest.mark.slow
def test_make_vec_env_and_spawned_workers(tmp_path):
    script = tmp_path / "spawn.py"
    script.write_text(
        "from stable_baselines3.common.env_util import make_vec_env\n"
        "from stable_baselines3.common.vec_env import SubprocVecEnv\n"
        "if __name__ == '__main__':\n"
        f"    envs = make_vec_env('censor_env:{DECISIONS}', 2, 0, vec_env_cls=SubprocVecEnv,\n"
        "                        vec_env_kwargs={'start_method': 'spawn'})\n"
        "    envs.reset()\n"
        "    print((envs.step([1, 1])[1] > 0).all(), envs.render().ndim)\n"
        "    envs.close()\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True).split() == ["True", "3"]


def test_rendering():
    scenario = Scenario.line(3, names=["<b>", r"$\bad{$", "=1+1"], source_probability=[1, 0, 0], energy=[40, 40, 20])
    picture, text, window = (
        gym.make(DECISIONS, scenario=scenario, render_mode=mode) for mode in ("rgb_array", "ansi", "human")
    )
    for env in (picture, text, window):
        env.reset(seed=0)
    before = picture.render()
    for env in (picture, text, window):
        env.step(1)
    assert before.dtype == np.uint8 and before.shape[2] == 3 and not np.array_equal(before, picture.render())
    assert r"Route: <b> -> $\bad{$ -> =1+1 -> sink" in text.render() and "10/20" in text.render()
    assert window.render() is None
    window.close()


def test_threshold_environment_plays_the_same_episode_in_tens_of_steps():
    scenario, action = Scenario.line(4, energy=2_000), np.array([-0.5, -0.4, -0.6, -0.8])
    stretched = gym.make(THRESHOLDS, scenario=scenario)
    thresholds = np.append(stretched.unwrapped.thresholds(action), np.inf)
    assert thresholds[:-1] == pytest.approx(5 * (action + 1))
    total, info = play_by_hand(stretched, lambda observation: action, 5)
    expected, counts = play_by_hand(
        gym.make(DECISIONS, scenario=scenario), lambda o: o["importance"][0] >= thresholds[o["source"]], 5
    )
    assert total == pytest.approx(expected) and info.items() <= counts.items()
    assert 10 <= len(episode(gym.make(THRESHOLDS), 0)) <= 30


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_the_flat_id_is_the_flat_option(make):
    assert data_equivalence(make(FLAT).reset(seed=2), make(DECISIONS, flat=True).reset(seed=2), exact=True)


@pytest.mark.parametrize("name", [DECISIONS, FLAT, THRESHOLDS])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_reset_gives_the_info_keys_of_step(name, make):
    env = make(name)
    first = env.reset(seed=0)[1]
    assert first.keys() == env.step(env.action_space.sample())[4].keys() and first["generated"] == 0


@pytest.mark.parametrize("name", [DECISIONS, FLAT, THRESHOLDS])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("scenario", [Scenario.load("two-node"), Scenario.load(EVERY_KEY), EVERY_KEY], ids=str)
def test_a_spec_goes_through_json(name, make, scenario):
    env = make(name, scenario=scenario, max_episode_steps=9)
    spec = EnvSpec.from_json(env.spec.to_json())
    assert make(spec).unwrapped.scenario == Scenario.load(scenario)
    assert env.spec == spec and env.spec.kwargs["scenario"] == scenario


def test_spaces_say_what_they_are_of():
    scenario = Scenario.line(3, importance={"kind": "exponential", "mean": 4})
    label = {"nodes": 3, "scale": 4.0, "harvest": False}
    flat = pickle.loads(pickle.dumps(gym.make_vec(FLAT, 2, scenario=scenario).single_observation_space))
    assert flat.censor_env == {"form": "flat", **label} and type(flat) is gym.spaces.Box
    stretched = gym.make(THRESHOLDS, scenario=scenario, stretches=7)
    assert stretched.action_space.censor_env == {"form": "threshold", "stretches": 7, **label}
    assert stretched.unwrapped.stretches == 7


@pytest.mark.filterwarnings("ignore:overflow encountered in cast")  # Gymnasium's, for any Box cast to float64
@pytest.mark.parametrize("seed", range(12))
def test_baselines_read_flattened_observations_down_to_the_last_unit(seed):
    scenario = Scenario.line(2, energy=25, receive=1, transmit=1)
    by_key = play_by_hand(gym.make(DECISIONS, scenario=scenario), baselines.make("gct", scenario), seed)
    policy = baselines.make("gct", scenario)
    flattened = gym.wrappers.FlattenObservation(gym.make(DECISIONS, scenario=scenario))
    widened = gym.wrappers.DtypeObservation(gym.make(FLAT, scenario=scenario), np.float64)
    assert play_by_hand(flattened, policy, seed) == by_key
    assert play_by_hand(gym.make(FLAT, scenario=scenario), policy, seed) == by_key
    assert play_by_hand(widened, baselines.make("gct", scenario), seed) == by_key


def test_observations_that_cannot_be_read_are_refused():
    policy = baselines.make("gct", "two-node")
    normalised = gym.wrappers.NormalizeObservation(gym.make(FLAT, scenario="two-node")).reset(seed=0)[0]
    by_key = {"energy": np.array([0.3, 1.2]), "source": 0, "importance": np.array([0.4])}
    full_or_nearly_empty = np.array([1, 1, 0, 1, 0, 0.7])
    for observation in (normalised, by_key, full_or_nearly_empty):
        with pytest.raises(ValueError, match="environment's own observations"):
            policy.predict(observation)
