"""What monitors log under the price wrappers, and what a spec or a copy keeps of the prices."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import RecordEpisodeStatistics

pytest.importorskip("stable_baselines3")
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import agents
from agents import PricedEnv, PricedVectorEnv, Prices
from censor_env import Harvest, Scenario

FLAT = "CooperativeCensoringFlat-v0"
LINE = Scenario.line(2, energy=30)
SUNNY = LINE.replace(harvest=Harvest.random(5, slot=2, slots=4))
GIVEN = [0.5, 2.0]
VectorStatistics = gym.wrappers.vector.RecordEpisodeStatistics


def plain(scenario=LINE):
    return gym.make(FLAT, scenario=scenario)


def priced(env=None):
    return PricedEnv(env or plain(), GIVEN)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "make",
    [
        priced,
        lambda: priced(Monitor(plain())),
        lambda: make_vec_env(priced, 2),
        lambda: make_vec_env(plain, 2, wrapper_class=priced),
        lambda: agents.PricedVecEnv(agents.CensoringVecEnv(LINE, 2, flat=True), GIVEN),
        lambda: agents.PricedVecEnv(VecMonitor(DummyVecEnv([plain])), GIVEN),
    ],
)
def test_ppo_logs_the_true_return(make):
    model = PPO("MlpPolicy", make(), n_steps=64, n_epochs=1, seed=0)
    totals, returns = np.zeros(model.n_envs), []

    def add_up(local, _):
        totals[:] += [info["true_reward"] for info in local["infos"]]
        returns.extend(totals[local["dones"]])
        totals[local["dones"]] = 0
        return True

    model.learn(64, add_up)
    assert len(returns) > 3
    assert [episode["r"] for episode in model.ep_info_buffer] == pytest.approx(returns, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "remedy"),
    [
        (lambda: Monitor(priced()), "PricedEnv(Monitor(env))"),
        (lambda: make_vec_env(priced, monitor_dir="."), "PricedEnv(Monitor(env))"),
        (lambda: make_vec_env(lambda: gym.wrappers.ClipReward(priced(), -1, 1)), "PricedEnv(Monitor(env))"),
        (lambda: VecMonitor(DummyVecEnv([priced])), "PricedEnv(Monitor(env))"),
        (lambda: RecordEpisodeStatistics(priced()), "PricedEnv(RecordEpisodeStatistics(env))"),
        (lambda: VectorStatistics(gym.vector.SyncVectorEnv([priced])), "PricedEnv(RecordEpisodeStatistics(env))"),
        (lambda: VectorStatistics(PricedVectorEnv(gym.make_vec(FLAT, 2))), "PricedVectorEnv(RecordEpisodeStatistics("),
        (lambda: VecMonitor(agents.PricedVecEnv(DummyVecEnv([plain]))), "PricedVecEnv(VecMonitor(env))"),
    ],
)
def test_a_monitor_that_would_log_priced_returns_gets_one_warning(make, remedy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env = make()
    with pytest.warns(UserWarning) as caught:
        env.reset(), env.reset()
    env.close()
    assert [remedy in str(warning.message) for warning in caught] == [True]


@pytest.mark.slow
def test_a_worker_without_a_monitor_warns(capfd):
    envs = VecMonitor(SubprocVecEnv([lambda: PricedEnv(gym.make(f"censor_env:{FLAT}", scenario=LINE))], "spawn"))
    envs.reset()
    while not envs.step(np.ones(1, int))[2]:
        pass
    envs.close()
    assert capfd.readouterr().err.count("a VecMonitor outside PricedEnv") == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("vector", [False, True])
def test_gymnasiums_statistics_are_true_inside_the_wrapper(vector):
    statistics = VectorStatistics(gym.make_vec(FLAT, 1, scenario=LINE)) if vector else RecordEpisodeStatistics(plain())
    env = (PricedVectorEnv if vector else PricedEnv)(statistics, GIVEN)
    total, over, _ = 0.0, False, env.reset(seed=0)
    while not over:
        _, _, over, _, info = env.step(np.ones(1, int))
        total += info["true_reward"]
    assert total > 0 and info["episode"]["r"] == pytest.approx(total)


def rewards(env):
    env.reset(seed=0)
    return np.array([env.step(np.ones(env.action_space.shape, int))[1] for _ in range(2)]).tolist()


@pytest.fixture(params=["list", "array", "scalars", "text", "path", "tilted"])
def given(request, tmp_path):
    path, tilted = tmp_path / "prices.json", Prices(GIVEN, tilts=[1, 2])
    tilted.save(path)
    array = np.array(GIVEN, np.float32)
    forms = {"list": GIVEN, "array": array, "scalars": tuple(array), "text": str(path), "path": path, "tilted": tilted}
    return forms[request.param]


def test_a_spec_and_a_copy_keep_the_prices_when_the_file_is_gone(given, tmp_path):
    env, envs = PricedEnv(plain(SUNNY), given), PricedVectorEnv(gym.make_vec(FLAT, 2, scenario=SUNNY), given)
    (tmp_path / "prices.json").unlink()
    for original, make in ((env, gym.make), (envs, gym.make_vec)):
        rebuilt = make(EnvSpec.from_json(original.spec.to_json()))
        for twin in (rebuilt, make(rebuilt.spec), copy.deepcopy(original), pickle.loads(pickle.dumps(original))):
            assert twin.prices.record() == original.prices.record()
            assert rewards(twin) == rewards(original) != rewards(original.env)


def test_the_spec_of_a_sync_vector_environment_keeps_the_prices():
    envs = PricedVectorEnv(gym.make_vec(FLAT, 2, "sync", scenario="two-node"), GIVEN)
    assert rewards(gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))) == rewards(envs) != rewards(envs.env)


def test_a_spec_has_learnt_prices_once_they_are_frozen_or_shared():
    env = PricedEnv(plain(Scenario.line(2, energy=10_000)))
    env.reset(seed=0)
    for step in range(1_100):
        env.step(step % 2)
    assert not gym.make(env.spec).prices.frozen
    learnt = env.prices.values.tolist()
    assert any(learnt) and gym.make(PricedEnv(plain(), env.prices).spec).prices.values.tolist() == learnt
    env.prices.freeze()
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).prices.values.tolist() == learnt


def test_a_released_spec_resolves():
    released = priced().spec.to_json().replace("agents.wrappers.priced:", "agents.pricing.wrappers:")
    assert "pricing" in released and rewards(gym.make(EnvSpec.from_json(released))) == rewards(priced())


def test_minari_recovers_the_prices(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = PricedEnv(plain(SUNNY), Prices(GIVEN, tilts=2))
    collector = minari.DataCollector(env, record_infos=True)
    collected = rewards(collector)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # It asks for an author and the like.
        collector.create_dataset("priced-v0")
    assert rewards(minari.load_dataset("priced-v0").recover_environment()) == collected
