"""The oracle and the trace, against value iteration, the simulator, and the identity that they rest on."""

import gymnasium as gym
import numpy as np
import pandas
import pytest
import torch
from clairvoyant import few_valued
from markov_reference import KINDS, tiny_markov_scenario

import baselines
from censor_bench import compare, trace, tracing
from censor_bench.suite import SUITES
from censor_env import Batched, Change, Harvest, InputError, Scenario, Wrapped, evaluate
from censor_env.core import Observer, Weather
from censor_env.importance import Replay

TINY = [few_valued(kind, seed, most_energy=5) for seed, kind in enumerate(KINDS)]
TINY += [tiny_markov_scenario(seed) for seed in (0, 6, 12, 18, 19)]


@pytest.mark.parametrize("discount", [1, 0.9])
@pytest.mark.parametrize("scenario", TINY)
def test_q_values_are_those_of_value_iteration_and_there_is_no_slack(scenario, discount):
    mdp, known = baselines.to_tabular(scenario, discount=discount), baselines.oracle(scenario, discount)
    iterated = np.zeros((len(mdp.initial), 2))
    for _ in range(mdp.horizon + 50):
        iterated[mdp.s_indices, mdp.a_indices] = mdp.rewards + discount * mdp.transitions @ iterated.max(axis=1)
    energy, source, importance, epoch, regime = (
        part[:-1] for part in (mdp.energy, mdp.source, mdp.importance, mdp.epoch, mdp.regime)
    )
    weather = Weather(epoch, np.zeros_like(energy)) if scenario.harvest else None
    observations = Observer(scenario).batch(energy, source, importance, weather, regime)
    assert known.kind == "optimum"
    assert known.q_values(observations, epoch=epoch) == pytest.approx(iterated[:-1], abs=1e-9)
    assert known.value() == pytest.approx(mdp.initial @ iterated.max(axis=1), abs=1e-9)
    assert trace("ns", scenario, 5, discount=discount)["slack"] == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_bounds_q_values_are_the_mean_of_its_values_after_real_steps():
    known, envs = baselines.oracle("short-storms", 0.97), gym.make_vec("censor_env:ShortStorms-v0", 20_000)
    observations, _ = envs.reset(seed=0, options={"energy": [120, 120, 120, 45]})
    for epoch in range(9):  # The slot ends after epoch 7.
        actions, regimes = np.arange(envs.num_envs) % 2, envs.batch.regime
        expected = known.q_values(observations, regimes)[np.arange(envs.num_envs), actions]
        observations, rewards, *_ = envs.step(actions)
        errors = rewards + 0.97 * known.value(envs.batch.state.energy, epoch + 1, envs.batch.regime) - expected
        assert abs(errors.mean()) < 1e-4 + 4 * errors.std() / envs.num_envs**0.5


def test_the_oracle_is_a_pure_function_of_arrays_of_states():
    known, rng = baselines.oracle("short-storms"), np.random.default_rng(0)
    energy, epoch, regime = rng.integers(0, 121, (3, 5, 4)), rng.integers(0, 1_920, (3, 5)), rng.integers(0, 2, 5)
    values, thresholds = known.value(energy, epoch, regime), known.thresholds(energy, epoch, regime)
    evaluate(known, "short-storms", 2)
    assert (known.kind, values.shape, thresholds.shape) == ("bound", (3, 5), (3, 5, 4))
    assert known.value(energy[2, 1], epoch[2, 1], regime[1]) == values[2, 1]
    assert known.thresholds(energy[2, 1], epoch[2, 1], regime[1]).tolist() == thresholds[2, 1].tolist()
    assert known.value([120] * 4, epoch=1_920) == 0
    assert known.value(regime=1) == known.value([120] * 4, 0, 1) > known.value(regime=0)


def test_both_actions_are_worth_the_same_at_the_threshold_in_either_form():
    known = baselines.oracle("short-storms")
    seen, _ = gym.make("CooperativeCensoring-v0", scenario="short-storms").reset(seed=0)
    flat, _ = gym.make("censor_env:ShortStorms-v0").reset(seed=0)
    assert known.q_values(flat, 1) == pytest.approx(known.q_values(seen, 1))
    censoring, sending = known.q_values({**seen, "importance": known.thresholds(regime=1)[[seen["source"]]]}, 1)
    assert censoring == pytest.approx(sending)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda known: known.value([121] * 4), "within the batteries"),
        (lambda known: known.value([1, 2]), "each of the 4 nodes"),
        (lambda known: known.value([-1] * 4), "energy"),
        (lambda known: known.thresholds(epoch=1_921), "epoch must be from 0 to 1,920"),
        (lambda known: known.value(regime=2), "regime must be from 0 to 1"),
        (lambda known: known.value([[1] * 4] * 3, [0, 1]), "same number of states"),
        (lambda known: known.predict(np.zeros(17)), "hidden"),
        (lambda _: baselines.oracle("short-storms", 0), "discount"),
        (lambda _: baselines.oracle(Scenario.line(6, importance=Replay([1, 2, 5]), energy=300)), "messages beforehand"),
        (lambda _: baselines.oracle(Scenario.line(6, changes=[Change(9, importance="pareto")])), "no value for each"),
    ],
)
def test_what_has_no_value_is_refused(call, named):
    with pytest.raises(InputError, match=named):
        call(baselines.oracle("short-storms"))


def assert_accounts_for_the_return(steps, known, episodes):
    weights = known.discount ** steps["epoch"] * (steps["reward"] + steps["regret"] + steps["slack"])
    totals = np.bincount(steps["episode"], weights, episodes)
    assert abs(totals.mean() - known.value()) < 4 * totals.std() / episodes**0.5 + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("discount", [1, 0.9])
@pytest.mark.parametrize(
    ("policy", "scenario"),
    [
        ("ns", Scenario.line(8, energy=[40, 400, 400, 30, 400, 400, 400, 300])),
        ("ns", Scenario.line(4, energy=60, overhear=2, harvest=Harvest.trace([12] * 12, slot=8))),
        ("constant", Scenario.line(6, energy=150, overhear=2)),
        ("sf", Scenario.line(2, energy=40, delivery=0.7)),
        ("st", Scenario.line(2, energy=40)),
        (Wrapped(lambda _: 1, lambda scenario: gym.make("CooperativeCensoring-v0", 3, scenario=scenario)), "two-node"),
    ],
    ids=[
        "a bound that prices what is left",
        "overhearing and a harvest",
        "overhearing",
        "losses and drops",
        "drops",
        "a time limit",
    ],
)
def test_regret_and_slack_account_for_the_return(policy, scenario, discount):
    steps = trace(policy, scenario, 1_000, discount=discount)
    assert_accounts_for_the_return(steps, baselines.oracle(scenario, discount), 1_000)


def test_a_trace_is_the_environments_own_episode_and_a_data_frame():
    steps = trace(lambda seen: int(seen["importance"][0] > 2), "short-storms", 2, seed=7)
    env, rows = gym.make("censor_env:ShortStorms-v0"), steps["episode"] == 1
    first, _ = env.reset(seed=8)
    played = [env.step(action) for action in steps["action"][rows]]
    assert np.array_equal(steps.observations[rows], [first, *(step[0] for step in played[:-1])])
    assert steps["reward"][rows].tolist() == [step[1] for step in played]
    assert len(pandas.DataFrame(steps)) == 2 * 1_920
    assert steps["regret"].min() >= 0


def test_the_policys_value_is_unbiased_and_far_less_noisy_than_the_return():
    steps = trace("gct", "two-node", 2_000, discount=0.98)
    estimates = steps["policy_value"][steps["epoch"] == 0]
    returns = np.bincount(steps["episode"], 0.98 ** steps["epoch"] * steps["reward"])
    assert estimates.mean() == pytest.approx(returns.mean(), abs=4 * returns.std() / 2_000**0.5)
    assert estimates.std() < returns.std() / 4


@pytest.mark.slow
def test_too_long_a_trace_is_refused_before_it_is_played_or_stored(monkeypatch):
    with pytest.raises(InputError, match="1,920,000,000 rows or more"):
        trace(lambda _: pytest.fail("it was played"), "short-storms", 10**6)
    monkeypatch.setattr(tracing, "MAX_BYTES", 1e7)
    with pytest.raises(InputError, match="trace fewer episodes"):
        trace("gct", "line10", 2)


@pytest.mark.slow
def test_the_report_draws_the_decisions_or_says_why_not(tmp_path, monkeypatch):
    monkeypatch.setattr("censor_bench.output.figures.encode", lambda figure, kind: b"")
    board = compare("horizon-100", ["ns", "bottleneck"], 50)
    board.report(tmp_path / "a", explain=True)
    regrets = pandas.read_csv(tmp_path / "a" / "decisions.csv").groupby("policy")["regret"].sum()
    assert regrets["ns"] / board.yardstick.value == pytest.approx(1 - board.rows[0].share, abs=0.05)
    assert "Node 3 has the battery" in (tmp_path / "a" / "index.html").read_text()
    replayed = compare(Scenario.line(2, importance=Replay([1, 2, 5]), energy=60), ["ns"], 3)
    assert "has no oracle" in replayed.report(tmp_path / "b", explain=True).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITES[2].tasks)
def test_on_every_task_the_losses_add_up_to_the_shortfall_from_the_yardstick(name):
    scenario, episodes = SUITES[2].tasks[name].scoring, 20 if name == "long-horizon" else 200
    known, width = baselines.oracle(scenario), Observer(scenario, flat=True).width
    torch.manual_seed(0)
    network = torch.nn.Linear(width, 2)
    with torch.no_grad():  # It mostly sends the more important messages.
        network.weight[1, 2 * scenario.num_nodes + 1] += 10
        network.bias[1] -= 6
    assert known.value() == pytest.approx(baselines.yardstick(scenario).value, rel=0.005)
    for policy in ("ns", "fixed", Batched(network, flat=True)):
        assert_accounts_for_the_return(trace(policy, scenario, episodes), known, episodes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "shares"),
    [
        ("long-horizon", 100.0, {0.99: 30.6, 0.995: 33.2, 0.999: 48.1, 0.9999: 81.3, 0.99999: 98.5}),
        ("short-storms", 132.1, {0.9: 74.5, 0.97: 86.6, 0.99: 97.9, 0.995: 99.6, 0.999: 100.0}),
    ],
)
def test_what_a_discount_costs_is_what_a_separate_solver_of_the_gateway_found(name, value, shares):
    oracles = {discount: baselines.oracle(name, discount) for discount in shares}
    rows = compare(name, oracles, 200, bracket=False).rows
    assert [100 * row.share for row in rows] == pytest.approx(list(shares.values()), abs=1)
    assert oracles[0.99].value() == pytest.approx(value, abs=0.1)
