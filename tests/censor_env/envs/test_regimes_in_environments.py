import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import FlattenObservation
from scipy import optimize

from censor_env import Harvest, InputError, Regimes, Scenario, multiagent
from censor_env.core import Observer
from censor_env.importance import Discrete, Exponential

DICT, FLAT, THRESHOLD = IDS = [f"CooperativeCensoring{form}-v0" for form in ("", "Flat", "Threshold")]
# Three regimes take turns, two epochs each, and a message's importance gives its regime away.
CYCLE = Regimes([[0, 1, 0], [0, 0, 1], [1, 0, 0]], 2, [Discrete([1]), Discrete([2]), Discrete([3])], observed=True)
RANDOM = dataclasses.replace(CYCLE, transitions=np.full((3, 3), 1 / 3), start=[0.2, 0.3, 0.5])


@pytest.fixture(params=[None, Harvest.solar(20, slot=1, slots=14, hour=8)], ids=["batteries", "harvest"])
def plain(request):
    return Scenario.line(2, energy=60, importance=Discrete([2]), harvest=request.param)


def hidden(regimes):
    return dataclasses.replace(regimes, observed=False)


def episode(env, seed=0):
    """The observations and infos of an episode in which everything is sent."""
    send = np.full(2, -1, np.float32) if env.action_space.shape else 1
    steps, ended = [env.reset(seed=seed)], False
    while not ended:
        observation, _, ended, _, info = env.step(send)
        steps.append((observation, info))
    return steps


@pytest.mark.parametrize("name", IDS)
def test_hidden_regimes_change_no_space_and_no_info(plain, name):
    storms, calm = gym.make(name, scenario=plain.replace(regimes=hidden(RANDOM))), gym.make(name, scenario=plain)
    assert (storms.observation_space, storms.action_space) == (calm.observation_space, calm.action_space)
    assert storms.observation_space.censor_env.keys() == calm.observation_space.censor_env.keys()
    assert [info for _, info in episode(storms)] == [info for _, info in episode(calm)]
    assert all(observation in storms.observation_space for observation, _ in episode(storms))


@pytest.mark.parametrize("name", IDS)
def test_an_observed_regime_is_appended_to_what_is_seen_without_it(plain, name):
    shown, unseen = (gym.make(name, scenario=plain.replace(regimes=one)) for one in (CYCLE, hidden(CYCLE)))
    assert shown.observation_space.censor_env == {**unseen.observation_space.censor_env, "regimes": 3}
    for (observation, info), (rest, _) in zip(episode(shown), episode(unseen), strict=True):
        assert observation in shown.observation_space
        regime = info["generated"] // 2 % 3  # No epoch is silent.
        if name == DICT:
            assert data_equivalence(observation, {**rest, "regime": np.int64(regime)})
        else:
            assert observation.tolist() == [*rest, *np.eye(3)[regime]]


@pytest.mark.parametrize("mode", list(AutoresetMode)[:2])
@pytest.mark.parametrize("name", IDS)
def test_vector_environments_show_what_single_ones_do(plain, name, mode):
    scenario = plain.replace(regimes=RANDOM)
    ours = gym.make_vec(name, 3, scenario=scenario, autoreset_mode=mode)
    theirs = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, scenario=scenario)
    assert data_equivalence(ours.reset(seed=3)[0], theirs.reset(seed=3)[0])
    send, endings = np.full((3, 2), -1, np.float32) if name == THRESHOLD else np.ones(3, int), 0
    for _ in range(20):
        (*step, info), (*expected, their_info) = ours.step(send), theirs.step(send)
        assert data_equivalence(step, expected)
        assert data_equivalence(list(info.get("final_obs", [])), list(their_info.get("final_obs", [])))
        endings += step[2].sum()
    assert endings >= 3


def test_every_form_reads_back_alike(plain):
    scenario = plain.replace(regimes=RANDOM)
    envs = [gym.make(DICT, scenario=scenario), gym.make(FLAT, scenario=scenario)]
    exact, *flat_forms = ([seen for seen, _ in episode(env)][:6] for env in [*envs, FlattenObservation(envs[0])])
    observer, regimes = Observer(scenario), [int(seen["importance"][0]) - 1 for seen in exact]
    assert len(set(regimes)) > 1 and [observer.read_regime(seen)[0] for seen in exact] == regimes
    for rows in map(np.array, flat_forms):
        assert observer.read_regime(rows).tolist() == regimes and observer.read_regime(rows[2]) == [regimes[2]]
        energy, _, importance, _ = observer.read(rows)
        assert np.array_equal(energy, [seen["energy"] for seen in exact]) and importance - 1 == pytest.approx(
            regimes, abs=1e-5
        )
        if plain.harvest:
            assert np.array_equal(observer.read_weather(rows).gains, [seen["gains"] for seen in exact])
    assert Observer(plain.replace(regimes=hidden(RANDOM))).read_regime(exact[0]) is None
    for regime in (None, 3, 0.5):
        with pytest.raises(InputError, match="regime"):
            observer.read_regime({**exact[0], "regime": regime})


def test_an_action_is_a_share_of_the_messages_of_all_regimes():
    regimes = Regimes([[0.75, 0.25], [0.75, 0.25]], 8, [Exponential(1), Exponential(8)], start=[0.75, 0.25])
    env = gym.make(THRESHOLD, scenario=Scenario.line(2, regimes=regimes)).unwrapped
    for action in (-0.8, 0, 0.9):
        share = np.exp(-5 * (action + 1))
        level = optimize.brentq(lambda x, share=share: 0.75 * np.exp(-x) + 0.25 * np.exp(-x / 8) - share, 0, 200)
        assert env.thresholds([action] * 2) == pytest.approx([level] * 2, rel=0.03)


@pytest.mark.parametrize("bounded", [False, True])
def test_nodes_see_an_observed_regime_and_no_other(plain, bounded):
    shown, unseen = (
        multiagent.parallel_env(plain.replace(regimes=one), bounded=bounded) for one in (CYCLE, hidden(CYCLE))
    )
    assert unseen.observation_spaces == multiagent.parallel_env(plain, bounded=bounded).observation_spaces
    (seen, infos), (rest, _) = shown.reset(seed=0), unseen.reset(seed=0)
    for _ in range(10):
        one_hot = np.eye(3)[infos["node_0"]["generated"] // 2 % 3]
        assert all(seen[agent].tolist() == [*rest[agent], *one_hot] for agent in seen)
        assert seen["node_0"] in shown.observation_space("node_0") and shown.state() in shown.state_space
        assert shown.state().tolist() == [*unseen.state()[:-2], *one_hot, *unseen.state()[-2:]]
        (seen, *_, infos), (rest, *_) = (env.step(dict.fromkeys(env.agents, 0)) for env in (shown, unseen))


def test_the_viewer_is_told_the_regime():
    def rendered(regimes, mode):
        scenario = Scenario.line(2, regimes=dataclasses.replace(regimes, importance=["uniform"] * 3))
        env = gym.make(DICT, scenario=scenario, render_mode=mode)
        env.reset(seed=0)
        return env.render()

    last = dataclasses.replace(CYCLE, start=2)
    assert "Regime 2 (shown to the policy)" in rendered(last, "ansi")
    assert "Regime 0 (hidden from the policy)" in rendered(hidden(CYCLE), "ansi")
    assert (rendered(hidden(CYCLE), "rgb_array") != rendered(hidden(last), "rgb_array")).any()
