"""The exact solver over time, the regime and the batteries, against brute force."""

import gymnasium as gym
import markov_reference
import numpy as np
import pytest
from markov_reference import HARVESTS, tiny_markov_scenario
from reference import play_by_hand

import baselines
from baselines.dp import induction
from censor_env import Change, Harvest, InputError, Regimes, Scenario, evaluate
from censor_env.core import episode_gains
from censor_env.importance import Exponential

STORMS = {"transitions": [[0.8, 0.2], [0.4, 0.6]], "slot": 3, "importance": [Exponential(1), Exponential(8)]}


SLOW_SEEDS = [pytest.param(seed, marks=pytest.mark.slow) for seed in (*range(5), *range(20, 300))]


@pytest.mark.parametrize("seed", [*range(5, 20), *SLOW_SEEDS])
def test_the_optimum_is_that_of_brute_force(seed):
    # Without a harvest brute force takes seconds, so only ten of the scenarios have none.
    scenario = tiny_markov_scenario(seed, harvests=HARVESTS if seed < 40 else HARVESTS[1:])
    gains = episode_gains(scenario, 0) if scenario.harvest and scenario.harvest.kind == "trace" else None
    ceiling = baselines.yardstick(scenario)
    assert ceiling.kind == "optimum"
    assert ceiling.value == pytest.approx(markov_reference.optimum(scenario, gains), abs=1e-6)
    two_actions = ceiling.value if ceiling.method == "dp" else markov_reference.optimum(scenario, gains, drops=False)
    assert baselines.solve_exact(scenario).value() == pytest.approx(two_actions, abs=1e-6)


@pytest.mark.parametrize("harvest", [None, Harvest.random(6, slot=4, slots=10)], ids=["draining", "harvesting"])
def test_the_optimal_policy_earns_its_value_by_hand_and_compiled(harvest):
    regimes, changes = Regimes(**STORMS, observed=True), [Change(7, source_probability=[0.2, 0.6])]
    scenario = Scenario.line(2, energy=24, regimes=regimes, changes=changes, harvest=harvest)
    policy = baselines.make("dp", scenario)
    result = evaluate(policy, scenario, 20_000)
    assert abs(result.mean - policy.value()) < 2 * result.ci95
    env = gym.make("CooperativeCensoringFlat-v0", scenario=scenario)
    assert [play_by_hand(env, policy, seed)[0] for seed in range(10)] == pytest.approx(result.returns[:10])


def test_hidden_regimes_have_a_bound_and_no_exact_policy():
    hidden = Scenario.line(2, energy=24, regimes=Regimes(**STORMS))
    seen = hidden.replace(regimes=Regimes(**STORMS, observed=True))
    ceiling = baselines.yardstick(hidden)
    assert (ceiling.kind, ceiling.method) == ("bound", "joint") and "current regime" in ceiling.remark
    assert ceiling.value == pytest.approx(baselines.solve_exact(seen).value())
    with pytest.raises(InputError, match="observed=True"):
        baselines.solve_exact(hidden)
    with pytest.raises(InputError, match="observes 2 regimes"):
        evaluate(baselines.solve_exact(seen), hidden, 1)


def test_regimes_that_are_alike_change_no_value():
    plain = Scenario.line(2, energy=30, delivery=0.8, retries=1)
    alike = plain.replace(regimes=Regimes([[0.5, 0.5], [0.1, 0.9]], 4, ["exponential"] * 2, observed=True))
    assert np.allclose(baselines.solve_exact(alike).values, baselines.solve_exact(plain).values, rtol=1e-9)


def test_values_that_settle_too_slowly_are_given_up_for_a_bound(monkeypatch):
    """The silent regime only delays the episode, so the optimum is that without it."""
    monkeypatch.setattr(induction, "_SPARE_WORK", 1e5)
    plain = Scenario.line(2, energy=20, source_probability=0.4)
    regimes = Regimes([[0.99999, 0.00001], [0.00001, 0.99999]], 1, source_probability=[0.4, 0], observed=True)
    ceiling = baselines.yardstick(plain.replace(regimes=regimes))
    assert ceiling.kind == "bound" and ceiling.value >= baselines.solve_exact(plain).value()
