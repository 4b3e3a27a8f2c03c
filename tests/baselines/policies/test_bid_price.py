import pickle

import gymnasium as gym
import numpy as np
import pytest
from markov_reference import line_with_regimes, tiny_markov_scenario
from reference import diamond, play_by_hand

import baselines
import censor_bench
from baselines.policies.bid_price.policy import martingale
from censor_bench.suite import SUITES
from censor_env import Change, Harvest, InputError, Regimes, Scenario, evaluate
from censor_env.importance import Discrete, Exponential, Replay

STORMS = Regimes([[0.9, 0.1], [0.3, 0.7]], 5, [Exponential(1), "pareto"], [0.1, 0.3])
SUN = Harvest.solar(12, slot=4, slots=36, day=12, cloud=1, scale=[0.3, 1, 1])
RECORDING = np.random.default_rng(0).uniform(0, 2, (30, 1)) * [0, 0, 9, 30, 9, 0]
SCENARIOS = {
    "sun and storms": Scenario.line(3, energy=60, harvest=SUN, regimes=STORMS),
    "random gains": Scenario.tree([2, 2, -1], energy=40, delivery=0.8, harvest=Harvest.random(9, slot=4, slots=20)),
    "recording": Scenario.line(2, energy=50, harvest=Harvest.trace(RECORDING.ravel(), slot=4, slots=12, day=6)),
    "no harvest": Scenario.line(3, energy=90, regimes=STORMS),
    "falls silent": Scenario.line(3, energy=200, regimes=Regimes([[0.9, 0.1], [0, 1]], 5, source_probability=[0.3, 0])),
    "rerouting": diamond(energy=[90, 20, 90], reroute=True, overhear=1, regimes=STORMS),
}


def share(scenario, episodes):
    return censor_bench.compare(scenario, ["bid-price"], episodes, quiet=True, bracket=False).rows[0]


@pytest.mark.parametrize("name", SCENARIOS)
def test_observations_alone_give_the_compiled_episodes(name):
    scenario = SCENARIOS[name]
    policy = baselines.make("bid-price", scenario)
    env, copy = gym.make("CooperativeCensoring-v0", scenario=scenario), pickle.loads(pickle.dumps(policy))
    by_hand = [play_by_hand(env, copy, seed)[0] for seed in range(6)]
    assert by_hand == pytest.approx(evaluate(policy, scenario, 6).returns)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_control_variate_has_mean_zero(name):
    sums = martingale(SCENARIOS[name], range(4_000))
    assert abs(sums.mean()) < 3.5 * sums.std() / 4_000**0.5


def test_the_belief_is_the_posterior():
    """The importance 5 has the chances 0.1 and 0.6. A full battery with nothing to come asks for nothing."""
    importance = [Discrete([1, 5], [0.9, 0.1]), Discrete([1, 5], [0.4, 0.6])]
    regimes = Regimes([[0.9, 0.1], [0.3, 0.7]], 1, importance, start=[0.5, 0.5])
    policy = baselines.make("bid-price", Scenario.line(1, energy=30, regimes=regimes))
    belief = np.array([0.5, 0.5])
    for step, value in enumerate([5, 5, 1]):
        policy.predict({"energy": [30 - step], "source": 0, "importance": [value]})
        belief = belief * ([0.1, 0.6] if value == 5 else [0.9, 0.4])
        assert policy._beliefs.regimes[0, 0] == pytest.approx(belief / belief.sum())
        belief = belief @ regimes.matrix


def test_replayed_readings_tell_of_the_regime():
    regimes = Regimes([[0.9, 0.1], [0.3, 0.7]], 4, [Replay([1, 2, 1]), Replay([9, 8, 7])], start=[0.9, 0.1])
    policy = baselines.make("bid-price", Scenario.line(1, energy=60, regimes=regimes))
    policy.predict({"energy": [60], "source": 0, "importance": [8]})
    assert policy._beliefs.regimes[0, 0] == pytest.approx([0, 1])


def test_the_tables_of_two_scarce_batteries_add_up_to_a_control_variate():
    sun = Harvest.solar(20, slot=8, slots=48, cloud=1, scale=[1, 0.5, 1])
    scenario = Scenario.line(3, energy=[300, 150, 200], source_probability=[0.3, 0.1, 0.6], harvest=sun)
    returns = evaluate(baselines.make("bid-price", scenario), scenario, 300).returns
    assert (returns - martingale(scenario, range(300))).std() < 0.1 * returns.std()


def test_with_one_battery_in_an_observed_regime_it_is_optimal():
    regimes = Regimes([[0.9, 0.1], [0.3, 0.7]], 4, [Exponential(1), Exponential(6)], observed=True)
    scenario = Scenario.line(1, energy=30, regimes=regimes, harvest=Harvest.trace([5] * 20, slot=4))
    policy, exact = baselines.make("bid-price", scenario), baselines.solve_exact(scenario)
    for energy in ([7], [18], [30]):
        assert policy.thresholds(energy) == pytest.approx(exact.thresholds(energy), rel=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_it_plays_every_kind_of_tiny_network(seed):
    scenario = tiny_markov_scenario(seed, observed=False)
    result = evaluate(baselines.make("bid-price", scenario), scenario, 500)
    assert result.mean <= baselines.yardstick(scenario).value + 2 * result.ci95


@pytest.mark.parametrize("task", ["storms", "seasons", "warning"])
def test_it_earns_nearly_all_of_the_bound_under_hidden_regimes(task):
    row = share(line_with_regimes(task), 100)
    assert 0.99 < row.share < 1 + row.share_ci95 and row.share_ci95 < 0.002


def test_it_plans_for_a_change():
    assert share(Scenario.line(6, changes=[Change(4000, importance=Exponential(0.3))]), 30).share > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("task", "least"), [("harvest-line", 0.99), ("harvest-tree", 0.985)])
def test_it_earns_nearly_all_of_the_bound_under_clouds(task, least):
    assert least < share(SUITES[1].tasks[task].scoring, 200).share < 1


def test_a_recording_is_fitted_on_the_training_days_alone():
    def thresholds(recording):
        trace = Harvest.trace(recording.ravel(), slot=4, slots=12, day=6, days=range(15))
        return baselines.make("bid-price", Scenario.line(2, energy=50, harvest=trace)).thresholds([25, 25])

    later, earlier = RECORDING.copy(), RECORDING.copy()
    later[16:] *= 5
    earlier[:16] *= 5
    assert np.array_equal(thresholds(later), thresholds(RECORDING))
    assert (thresholds(earlier) < thresholds(RECORDING)).all()


def test_the_regret_of_a_policy_is_explained():
    scenario = SUITES[2].tasks["short-storms"].scoring
    board = censor_bench.compare(scenario, ["constant"], 200, quiet=True, bracket=False)
    parts = board.shortfall("constant").totals()
    assert min(parts["sent_too_cheaply"], parts["censored_too_dearly"]) > 0
    assert abs(parts["rest"]) < 0.1 * parts["total"]


def test_other_slots_are_refused():
    policy = baselines.make("bid-price", SCENARIOS["recording"])
    with pytest.raises(InputError, match="other harvest slots"):
        evaluate(policy, Scenario.line(2, energy=50), 1)
