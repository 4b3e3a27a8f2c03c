import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import (
    DISTRIBUTIONS,
    KINDS,
    censor_cost,
    diamond,
    excess,
    routes_of,
    scipy_distribution,
    send_outcomes,
    tiny_scenario,
)
from scipy import stats

import baselines
from baselines.fluid_model.network import Network
from censor_env import Change, Outcome, Scenario, evaluate
from censor_env._numba.jit import compiled
from censor_env.importance import Discrete, Replay
from censor_env.simulator.messages import _minus_log


def make(scenario):
    return gym.make("CooperativeCensoring-v0", scenario=scenario)


def messages(scenario, steps, decide=lambda step: 0, seed=0):
    env = make(scenario)
    seen = [env.reset(seed=seed)[0], *(env.step(decide(step))[0] for step in range(steps - 1))]
    return np.array([shown["source"] for shown in seen]), np.array([shown["importance"][0] for shown in seen])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_every_epoch_follows_the_model(kind, seed):
    scenario, random = tiny_scenario(kind, seed, most_energy=25), np.random.default_rng(seed)
    env, ended = make(scenario), False
    now, _ = env.reset(seed=seed)
    while not ended:
        energy, source, action = now["energy"], now["source"], random.integers(2)
        after, reward, ended, _, info = env.step(action)
        if source == scenario.num_nodes:
            possible = [(scenario.idle, Outcome.SILENT)]
        elif not action:
            possible = [(censor_cost(scenario, source), Outcome.CENSORED)]
        else:
            hops = routes_of(scenario, tuple(energy > 0))[source]
            possible = [
                (cost, Outcome.RECEIVED if crossed and all(energy[n] >= cost[n] for n, _ in hops) else Outcome.LOST)
                for _, cost, crossed in send_outcomes(scenario, source, hops)
            ]
        happened = after["energy"].tolist(), info["outcome"]
        assert happened in [(np.maximum(energy - cost, 0).tolist(), outcome) for cost, outcome in possible]
        assert reward == now["importance"][0] * (info["outcome"] == Outcome.RECEIVED)
        connected = list(routes_of(scenario, tuple(after["energy"] > 0)))
        assert ended == (not scenario.source_probability[connected].any())
        now = after


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=repr)
def test_importance_follows_its_distribution(distribution):
    scenario = Scenario.line(1, importance=distribution)
    _, sample = messages(scenario, 5_000)
    if scipy_distribution(distribution):
        assert stats.kstest(sample, scipy_distribution(distribution).cdf).pvalue > 1e-3
        assert distribution.level([0.5, 0.01]) == pytest.approx(scipy_distribution(distribution).isf([0.5, 0.01]))
    for level in (-1.0, 0.0, 0.5, 1.0, 2.0, 3.5):
        (share,), (surplus,) = Network.connected(scenario, scenario.energy).tails(np.array([level]))
        assert surplus == pytest.approx(excess(distribution, level), abs=1e-6)
        assert share == pytest.approx((sample >= level).mean(), abs=0.03)


def test_the_logarithm_is_accurate():
    minus_log = compiled(lambda value: _minus_log(value))
    values = np.append(np.exp(-np.random.default_rng(0).exponential(3, 2_000)), [2.0**-53, 1 - 2.0**-53, 0.5**0.5])
    assert [minus_log(value) for value in values] == pytest.approx(-np.log(values), rel=1e-14, abs=0)


def test_sources_follow_their_rates():
    rates = [0.05, 0, 0.5, 0.2]
    counts = np.bincount(messages(Scenario.line(4, source_probability=rates), 10_000)[0])
    assert counts[1] == 0
    assert stats.chisquare(np.delete(counts, 1), [500, 5_000, 2_000, 2_500]).pvalue > 1e-3


def test_actions_and_losses_do_not_shift_the_messages():
    censoring = messages(Scenario.line(5, importance="gamma"), 300)
    sending = messages(Scenario.line(5, importance="gamma", delivery=0.5), 300, lambda step: step % 3 > 0)
    assert np.array_equal(censoring, sending)


def test_links_lose_what_the_retry_limit_implies():
    scenario = Scenario.line(2, source_probability=[1, 0], delivery=[0.5, 0.3], retries=1, energy=10**6)
    result = evaluate(baselines.make("ns", scenario), scenario, 1)
    assert result.received[0] / result.generated[0] == pytest.approx((1 - 0.5**2) * (1 - 0.7**2), abs=0.006)


def test_traffic_changes_at_its_epoch():
    changes = [Change(5, source_probability=[0, 1]), Change(21, importance=Discrete([7]))]
    sources, importance = messages(
        Scenario.line(2, source_probability=[1, 0], importance=Discrete([1]), changes=changes), 40
    )
    assert sources.tolist() == [0] * 5 + [1] * 35
    assert importance.tolist() == [1] * 21 + [7] * 19


def test_an_episode_waits_for_a_source_that_starts_later():
    scenario = Scenario.tree([-1, -1], energy=3, source_probability=[1, 0], changes=[Change(50, [0, 1])])
    assert evaluate(lambda observation: 0, scenario, 1).epochs[0] == 53


def test_replay_keeps_each_nodes_order_and_counts_events_once():
    scenario = Scenario.line(2, importance=[Replay([1, 2, 3], events=[1]), Replay([9, 8], events=[0, 1])])
    sources, importance = messages(scenario, 40)
    assert importance[sources == 0][:7].tolist() == [1, 2, 3, 1, 2, 3, 1]
    assert evaluate(
        lambda shown: shown["importance"][0] in (2, 9), scenario.replace(energy=500), 2
    ).events.tolist() == [2, 2]


def test_rerouting_is_off_unless_asked_for():
    fixed, repaired = (make(diamond(reroute=reroute, source_probability=[1, 0, 0])) for reroute in (False, True))
    assert fixed.reset(seed=0, options={"energy": [400, 0, 400]})[0]["source"] == 3
    repaired.reset(seed=0, options={"energy": [400, 0, 400]})
    assert repaired.step(1)[0]["energy"].tolist() == [394, 0, 390]
    assert not diamond().reroute
