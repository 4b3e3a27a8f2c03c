import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from reference import diamond

from censor_env import Harvest, Scenario
from censor_env.importance import Replay

DECISIONS, THRESHOLDS = "CooperativeCensoring-v0", "CooperativeCensoringThreshold-v0"
SCENARIOS = {
    "matrices": Scenario.load("two-node"),
    "radio": Scenario.tree([2, 2, -1], energy=[20, 90, 150], importance=["gamma", Replay([1, 2], [0]), "exponential"]),
    "large": Scenario.random_tree(70, energy=12),
    "rerouting": diamond(reroute=True, energy=[60, 15, 60], delivery=0.7, overhear=1),
    "harvest": Scenario.line(3, energy=25, harvest=Harvest.solar(8, slot=4, slots=9, day=6)),
}


def pair(name, mode=AutoresetMode.NEXT_STEP, **options):
    native = gym.make_vec(name, 3, autoreset_mode=mode, **options)
    assert not isinstance(native, gym.vector.SyncVectorEnv) and native.metadata["autoreset_mode"] is mode
    return native, gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **options)


def plain(value):
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [plain(item) for item in value]
    return None if value is None else (np.asarray(value).tolist(), np.asarray(value).dtype)


@pytest.mark.parametrize(("name", "options"), [(DECISIONS, {}), (DECISIONS, {"flat": True}), (THRESHOLDS, {})])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("scenario", "limit"), [*((key, None) for key in SCENARIOS), ("matrices", 9)])
def test_steps_as_single_environments_do_through_three_episodes(name, options, mode, scenario, limit):
    native, singles = pair(name, mode, scenario=SCENARIOS[scenario], max_episode_steps=limit, **options)
    assert plain(native.reset(seed=[5, 0, 11])) == plain(singles.reset(seed=[5, 0, 11]))
    native.action_space.seed(0)
    finished = np.zeros(3)
    while finished.min() < 3:
        actions = native.action_space.sample()
        step = native.step(actions)
        assert plain(step) == plain(singles.step(actions))
        assert step[0] in native.observation_space
        finished += step[2] | step[3]


def test_partial_reset_leaves_the_other_episodes_alone():
    observations = []
    for envs in pair(DECISIONS, scenario="two-node"):
        envs.reset(seed=7)
        envs.step(np.ones(3, int))
        observations.append(envs.reset(seed=1, options={"reset_mask": np.array([False, True, False])})[0])
    assert data_equivalence(*observations)
    assert (observations[0]["energy"] == 200).all(axis=1).tolist() == [False, True, False]


def test_without_autoreset_a_finished_episode_must_be_reset():
    envs = gym.make_vec(DECISIONS, 2, max_episode_steps=1, autoreset_mode=AutoresetMode.DISABLED)
    envs.reset(seed=0)
    truncated = envs.step([0, 0])[3]
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])
    envs.reset(options={"reset_mask": truncated})
    assert envs.step([1, 1])[4]["received"].tolist() == [1, 1]


@pytest.mark.parametrize("actions", [[0, 2], [0, -1], [0.5, 1], [1], [[0, 1], [1, 0]], ["0", "1"]], ids=repr)
def test_bad_actions_change_nothing(actions):
    envs = gym.make_vec(DECISIONS, 2)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        envs.step(actions)
    assert envs.step([True, False])[4]["generated"].tolist() == [1, 1]


@pytest.mark.skipif(gym.__version__.startswith(("1.1.", "1.2.")), reason="before 1.2.3 these fail on CartPole too")
def test_gymnasiums_wrappers_work():
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec(DECISIONS, 2, scenario="two-node", flat=True))
    envs = wrappers.DictInfoToList(wrappers.NormalizeObservation(envs))
    envs.reset(seed=0)
    total, ended = 0.0, False
    while not ended:
        _, rewards, (ended, _), _, (info, _) = envs.step(np.ones(2, int))
        total += rewards[0]
    assert info["episode"]["r"] == pytest.approx(total) and info["episode"]["l"] == info["generated"]


def test_too_many_environments_are_refused():
    with pytest.raises(ValueError, match="limit"):
        gym.make_vec(DECISIONS, 10**9)


def read_only_clone(env):
    buffers = []
    content = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(content, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.mark.parametrize(("name", "options"), [(DECISIONS, {}), (DECISIONS, {"flat": True}), (THRESHOLDS, {})])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("scenario", ["radio", "harvest"])
def test_an_environment_unpickled_onto_read_only_memory_carries_on(name, options, make, scenario):
    env = make(name, scenario=SCENARIOS[scenario], **options)
    env.reset(seed=3)
    actions = [env.action_space.sample() for _ in range(5)]
    env.step(actions[0])
    twin = read_only_clone(env)
    assert data_equivalence(*([[*map(each.step, actions), each.reset()] for each in (env, twin)]), exact=True)


def test_actions_may_be_laid_out_in_any_way():
    sent = np.array([1, 0, 1])
    layouts = [
        sent.astype(">i8"),
        sent.astype(np.uint8),
        np.repeat(sent, 2)[::2],
        np.frombuffer(sent.tobytes(), np.int64),
        np.frombuffer(bytearray(b"." + sent.tobytes()), np.int64, offset=1),
    ]
    envs = gym.make_vec(DECISIONS, 3)
    envs.reset(seed=0, options={"energy": np.full((10, 3), 900).T})
    assert [envs.step(actions)[4]["outcome"].tolist() for actions in layouts] == [[2, 1, 2]] * len(layouts)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_seed_may_have_any_length(make):
    env = make(DECISIONS)
    assert not data_equivalence(env.reset(seed=10**400 + 7), env.reset(seed=7), exact=True)  # 2**64 divides 10**400.
    with pytest.raises(ValueError, match="at least 0, not -1.0e.400"):
        env.reset(seed=-(10**400))


@pytest.mark.parametrize("largest", [50, 2**24 - 1, 10**13])
def test_flat_batteries_are_the_rounded_quotients(largest):
    random = np.random.default_rng(0)
    capacity = random.integers(1, largest + 1, 300)
    energy = random.integers(0, capacity + 1, (200, 300))
    envs = gym.make_vec(DECISIONS, 200, scenario=Scenario.line(300, energy=capacity), flat=True)
    shown = envs.reset(seed=0, options={"energy": energy})[0]
    assert np.array_equal(shown[:, :300], (energy / capacity).astype(np.float32))
