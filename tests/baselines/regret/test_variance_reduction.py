"""Variance-reduced shares, and the regret decomposition."""

import gymnasium as gym
import numpy as np
import pytest
from reference import diamond
from scipy import stats

import baselines
from baselines.regret import variance_reduced
from censor_bench import compare
from censor_env import Batched, Change, Scenario, Thresholds, Wrapped, evaluate
from censor_env.importance import Discrete, Exponential

TREE = Scenario.tree([2, 2, 4, 4, -1, -1], energy=[300, 900, 900, 900, 1_500, 500], source_probability=0.15)
KINDS = {
    "tree": TREE,
    "lossy": TREE.replace(delivery=0.7, retries=1),
    "overhearing and idle": TREE.replace(overhear=2, idle=1),
    "other distributions": TREE.replace(
        importance=["gamma", "uniform", "lognormal", "pareto", Discrete([1, 5]), "gamma"]
    ),
    "changes": TREE.replace(changes=[Change(333, importance=Exponential(2)), Change(900, 0.05)]),
    "rerouting": diamond(reroute=True, delivery=0.8, energy=[2_000, 300, 2_000]),
    "exact": Scenario.load("two-node"),
    "exact and lossy": Scenario.line(2, energy=150, delivery=0.6, retries=1),
}


@pytest.mark.parametrize(("scenario", "narrower"), [("line10", 15), ("two-node", 10)])
def test_gcts_interval_is_far_narrower(scenario, narrower):
    board = compare(scenario, ["gct"], 40, quiet=True)
    (row,) = board.rows
    assert narrower * row.share_ci95 < row.ci95 / board.yardstick.value
    assert row.mean == evaluate(baselines.make("gct", scenario), scenario, 40).mean


@pytest.mark.parametrize("radio", [{"retries": 0}, {"retries": 3, "overhear": 1}])
def test_the_noise_of_lossy_links_is_taken_out_too(radio):
    board = compare(Scenario.line(5, energy=20_000, delivery=0.7, **radio), ["fluid"], 40, quiet=True, bracket=False)
    (row,) = board.rows
    assert 6 * row.share_ci95 < row.ci95 / board.yardstick.value


def test_the_optimum_has_exactly_the_whole():
    (row,) = compare("two-node", ["dp"], 20, quiet=True).rows
    assert (row.share, row.share_ci95) == pytest.approx((1, 0), abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_variance_reduced_share_agrees_with_the_plain_mean_of_other_episodes(kind):
    scenario = KINDS[kind]
    policies = {"st": baselines.make("st", scenario), "mine": Thresholds(2.0, scenario)}
    board = compare(scenario, policies, 150, quiet=True, bracket=False)
    for row, policy in zip(board.rows, policies.values(), strict=True):
        plain = evaluate(policy, scenario, 6_000, seed=10**6)
        value = board.yardstick.value
        assert abs(row.share - plain.mean / value) < 1.5 * np.hypot(row.share_ci95, plain.ci95 / value)
        assert row.share_ci95 < row.ci95 / value


def test_the_control_variate_is_the_same_however_a_policy_is_played():
    forms = {
        "compiled": Thresholds(2, TREE),
        "batched": Batched(lambda shown: shown["importance"][:, 0] >= 2),
        "wrapped": Wrapped(
            lambda shown: shown["importance"][:, 0] >= 2,
            lambda scenario: gym.make_vec("CooperativeCensoring-v0", 4, scenario=scenario),
        ),
    }
    board = compare(TREE, forms, 9, quiet=True, bracket=False)
    assert len({(row.share, row.share_ci95) for row in board.rows}) == 1
    totals = [board.shortfall(name).totals() for name in forms]
    assert totals[0] == pytest.approx(totals[1]) and totals[0] == pytest.approx(totals[2])


def test_each_weight_is_fitted_on_the_other_episodes():
    random = np.random.default_rng(0)
    control_variate = random.normal(size=12)
    returns = 5 + 0.6 * control_variate + 0.1 * random.normal(size=12)
    slopes = [stats.linregress(np.delete(control_variate, own), np.delete(returns, own)).slope for own in range(12)]
    assert variance_reduced(returns, control_variate) == pytest.approx(returns - slopes * control_variate)


def test_a_policy_that_earns_nothing_has_no_share():
    (row,) = compare(TREE, {"mute": Thresholds(np.inf, TREE)}, 10, quiet=True, bracket=False).rows
    assert (row.share, row.share_ci95) == (0, 0)


def test_the_parts_are_those_of_stepping_by_hand():
    scenario, levels = Scenario.line(4, energy=2_000), [0.5, 9, 3, 1, 0]
    board = compare(scenario, {"mine": Thresholds(levels[:4], scenario)}, 3, quiet=True)
    prices, env = board.yardstick.prices, gym.make("CooperativeCensoring-v0", scenario=scenario)
    costs = [5 * prices[source] + 10 * prices[source + 1 :].sum() for source in range(4)]
    sending, censoring, unspent = np.zeros((3, 4))
    for seed in range(3):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            source, importance = observation["source"], observation["importance"][0]
            send = importance >= levels[source]
            if source < 4:
                sending[source] += send * max(costs[source] - importance, 0) / 3
                censoring[source] += (not send) * max(importance - costs[source], 0) / 3
            observation, _, ended, _, _ = env.step(send)
        unspent += prices * observation["energy"] / 3
    found = board.shortfall("mine")
    assert np.array([found.sent_too_cheaply, found.censored_too_dearly, found.unspent]) == pytest.approx(
        np.array([sending, censoring, unspent])
    )
    assert sending.sum() + censoring.sum() + unspent.sum() + found.rest == pytest.approx(found.total)
    assert found.total == pytest.approx(board.yardstick.value * (1 - board.rows[0].share))
    assert found.yardstick_thresholds == pytest.approx(costs)
    assert found.thresholds[[0, 2, 3]] == pytest.approx([0.5, 3, 1], rel=0.05)


@pytest.mark.parametrize("scenario", ["line10", "two-node"])
@pytest.mark.parametrize("name", ["ns", "st", "ct"])
def test_little_is_left_for_the_rest(scenario, name):
    found = compare(scenario, [name], 200, quiet=True).shortfall(name)
    assert abs(found.rest) < 0.1 * found.total


def test_energy_left_unspent_is_found_at_its_node():
    # The relay could carry all that matters, but its source sends nothing and dies of sensing.
    scenario = Scenario.line(3, source_probability=[0.5, 0.5, 0], energy=[20_000, 20_000, 5_000])
    found = compare(scenario, {"mute": Thresholds(np.inf, scenario)}, 3, quiet=True).shortfall("mute")
    assert found.unspent.argmax() == 2 and not found.sent_too_cheaply.any()


def test_the_threshold_of_a_policy_that_keeps_to_none():
    scenario = Scenario.line(4, energy=20_000)
    wavering = Batched(lambda shown: shown["importance"][:, 0] > 1 + 2 * (shown["energy"][:, 0] % 2))
    found = compare(scenario, {"wavering": wavering}, 2, quiet=True).shortfall("wavering")
    assert found.thresholds[1:] == pytest.approx([-np.log((np.exp(-1) + np.exp(-3)) / 2)] * 3, rel=0.15)
