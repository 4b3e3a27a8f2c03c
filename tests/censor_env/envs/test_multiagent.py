import functools

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test, state_test
from reference import diamond
from supersuit import agent_indicator_v0, dtype_v0, normalize_obs_v0

import baselines
from censor_env import Harvest, Scenario, Thresholds, evaluate, multiagent

UNEQUAL = Scenario.tree([2, 2, 3, -1], energy=[60, 900, 500, 700], source_probability=0.2)
# Two days of four slots, on batteries that run out in the night
SUNNY = Scenario.line(2, energy=30, harvest=Harvest.trace([0, 20, 40, 0] * 2, slot=10, day=4, scale=[1, 0.5]))


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("scenario", [UNEQUAL, SUNNY], ids=["batteries", "harvest"])
def test_pettingzoos_own_tests_pass(bounded, scenario):
    turns = functools.partial(multiagent.env, scenario, bounded=bounded)
    parallel = functools.partial(multiagent.parallel_env, scenario, bounded=bounded)
    api_test(turns(), num_cycles=200)
    seed_test(turns, num_cycles=100)
    parallel_api_test(parallel(), num_cycles=500)
    parallel_seed_test(parallel, num_cycles=100)
    state_test(turns(), parallel(), num_cycles=50)


@pytest.mark.parametrize("scenario", [UNEQUAL, "two-node", diamond(reroute=True, delivery=0.7, overhear=1, idle=1)])
def test_st_gives_the_episodes_of_evaluate(scenario):
    policy, env = baselines.make("st", scenario), multiagent.env(scenario)
    thresholds, result = dict(zip(env.possible_agents, policy.thresholds(), strict=True)), evaluate(policy, scenario, 3)
    for episode in range(3):
        env.reset(seed=episode)
        totals = dict.fromkeys(env.agents, 0.0)
        for agent in env.agent_iter():
            observation, reward, ended, _, info = env.last()
            totals[agent] += reward
            env.step(None if ended else int(observation[-1] >= thresholds[agent]))
        assert list(totals.values()) == pytest.approx([result.returns[episode]] * len(totals))
        assert (info["generated"], info["received"]) == (result.generated[episode], result.received[episode])


def test_observations_are_local():
    env = multiagent.env(Scenario.line(3, source_probability=[1, 0, 0], energy=[50, 60, 70]))
    env.reset(seed=0)
    importance = env.last()[0][-1]
    env.step(1)
    seen = [env.observe(agent).tolist() for agent in env.agents]
    assert env.agent_selection == "node_1" and seen == [[44, 0, 0, 0], [55, 1, 0, importance], [70, 0, 0, 0]]


def test_bounded_observations_and_the_state_are_scaled_as_documented():
    env = multiagent.env(Scenario.line(3, source_probability=[1, 0, 0], energy=[50, 60, 70]), bounded=True)
    env.reset(seed=0)
    importance = env.unwrapped.batch.state.status["importance"][0]
    scaled = importance / (importance + 1)
    env.step(1)
    assert env.observe("node_1") == pytest.approx([55 / 60, 1, 0, scaled])
    assert env.state() == pytest.approx([44 / 50, 55 / 60, 1, *(1, 0, 0, 0), scaled, *(0, 1, 0)])


def play_in_parallel(env, decide, seed):
    observations, _ = env.reset(seed=seed)
    total = 0.0
    while env.agents:
        observations, rewards, *_ = env.step({agent: decide(agent, seen) for agent, seen in observations.items()})
        total += rewards[env.possible_agents[0]]
    return total


@pytest.mark.parametrize("scenario", [UNEQUAL, "two-node", diamond(reroute=True, delivery=0.7, overhear=1, idle=1)])
def test_the_parallel_form_gives_the_episodes_of_evaluate(scenario):
    policy, env = baselines.make("st", scenario), multiagent.parallel_env(scenario)
    thresholds = dict(zip(env.possible_agents, policy.thresholds(), strict=True))
    totals = [play_in_parallel(env, lambda agent, seen: int(seen[3] >= thresholds[agent]), seed) for seed in range(2)]
    assert totals == pytest.approx(evaluate(policy, scenario, 2).returns)
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    env.reset(seed=0)
    with pytest.raises(ValueError, match="which holds the message"):
        env.step({})


@pytest.mark.parametrize("make", [multiagent.env, multiagent.parallel_env])
def test_supersuit_keeps_bounded_observations_finite_and_the_network_in_reach(make):
    env = normalize_obs_v0(dtype_v0(make(UNEQUAL, bounded=True), np.float32), -1, 1)
    env = agent_indicator_v0(env)
    started = env.reset(seed=0)
    seen = np.array(list(started[0].values()) if started else [env.observe(agent) for agent in env.agents])
    assert (seen[:, 0] == 1).all() and -1 < seen[:, 3].max() < 1
    assert env.unwrapped.scenario is UNEQUAL and env.unwrapped.batch.state.energy.tolist() == [[60, 900, 500, 700]]


@pytest.mark.parametrize("bounded", [False, True])
def test_harvesting_nodes_see_the_clock_and_their_own_gain_and_come_back(bounded):
    env = multiagent.parallel_env(SUNNY, bounded=bounded)
    observations, _ = env.reset(seed=0)
    gateway_levels, total = [], 0.0
    while env.agents:
        epoch = int(env.batch.state.status["epoch"][0])
        gain, time_of_day = [0, 20, 40, 0][epoch // 10 % 4], epoch % 40 / 40
        for agent, scale in zip(env.agents, [1, 0.5], strict=True):
            angle = 2 * np.pi * time_of_day
            scaled = [(1 + np.sin(angle)) / 2, (1 + np.cos(angle)) / 2, 1 - epoch / 80, gain / (gain + 15)]
            expected = scaled if bounded else [time_of_day, 80 - epoch, gain * scale]
            assert observations[agent][4:] == pytest.approx(expected, abs=1e-6)
        gateway_levels.append(env.batch.state.energy[0, 1])
        observations, rewards, *_ = env.step(dict.fromkeys(env.agents, 1))
        total += rewards["node_0"]
    assert np.diff(gateway_levels).max() > 0 and env.batch.state.status["deaths"][0] > 2
    assert total == pytest.approx(evaluate(Thresholds(0, SUNNY), SUNNY, 1).mean)
