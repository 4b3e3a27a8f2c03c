import gymnasium as gym
import numpy as np
import pytest
from reference import play_by_hand
from scipy.special import lambertw

import baselines
from censor_env import Harvest, Scenario, evaluate
from censor_env.importance import Discrete

SUN = Harvest.solar(200, slot=100, slots=120, cloud=1, spell=2)
SMALL = Scenario.line(4, energy=3_000, harvest=SUN)


def earned(name, scenario, episodes=20):
    return evaluate(baselines.make(name, scenario), scenario, episodes).mean


def steady(gain, slots=100):
    return Harvest.trace([gain] * slots, slot=100, slots=slots)


def test_balanced_spends_the_mean_harvest():
    # A lone node pays 1 an epoch, and 5 for the share exp(-threshold) that it sends.
    scenario = Scenario.line(1, energy=1_000, harvest=steady(300))
    assert baselines.make("balanced", scenario).thresholds() == pytest.approx([np.log(5 / 2)], rel=0.01)


def test_a_starved_node_works_at_its_break_even_price_and_goes_off():
    scenario = Scenario.line(1, energy=1_000, harvest=steady(50))
    assert baselines.make("balanced", scenario).thresholds() == pytest.approx([lambertw(5).real], rel=0.01)


def test_balanced_sends_part_of_a_discrete_value():
    scenario = Scenario.line(1, energy=1_000, harvest=steady(400), importance=Discrete([1, 2]))
    result = evaluate(baselines.make("balanced", scenario), scenario, 20)
    assert result.received.mean() == pytest.approx(10_000 * 3 / 5, rel=0.03)


def test_the_planner_nears_the_closed_form_in_steady_weather():
    scenario = Scenario.line(1, energy=2_000, harvest=steady(300))
    share_sent = (2_000 + 99 * 300 - 10_000) / 5 / 10_000
    assert earned("planner", scenario) == pytest.approx(10_000 * share_sent * (1 - np.log(share_sent)), rel=0.015)


def test_following_the_weather_beats_fixed_thresholds(monkeypatch):
    monkeypatch.setattr("baselines.policies.constant._WORK_A_TRIAL", 2e5)
    ns, constant, fixed, planner = (earned(name, SMALL) for name in ("ns", "constant", "fixed", "planner"))
    assert 1.2 * ns < constant < 1.005 * fixed < planner / 1.03
    assert earned("adaptive", SMALL) > 0.97 * planner


@pytest.mark.parametrize("name", ["planner", "adaptive"])
def test_nothing_of_the_future_is_used(name):
    gains = np.tile([0] * 12 + [400] * 12, 4)
    darker = np.concatenate([gains[:60], 0 * gains[60:]])
    worlds = [SMALL.replace(harvest=Harvest.trace(trace, slot=100, slots=96)) for trace in (gains, darker)]
    so_far = [evaluate(baselines.make(name, world), world, 3, max_epochs=6_000).returns for world in worlds]
    assert np.array_equal(*so_far)


@pytest.mark.parametrize(("name", "tolerance"), [("planner", 1e-9), ("adaptive", 0.05)])
def test_predict_plays_as_evaluate_does(name, tolerance):
    scenario = SMALL.replace(energy=600, harvest=Harvest.solar(40, slot=20, slots=60))
    policy, env = baselines.make(name, scenario), gym.make("CooperativeCensoring-v0", scenario=scenario)
    first, again = (play_by_hand(env, policy, seed=4)[0] for _ in range(2))
    assert first == again == pytest.approx(evaluate(policy, scenario, 1, seed=4).mean, rel=tolerance)


def test_a_policy_without_meaning_says_so():
    with pytest.raises(ValueError, match="'gct' plans for batteries that only drain.*planner"):
        baselines.make("gct", "solar10")
    with pytest.raises(ValueError, match="'planner' is for nodes that harvest.*gct"):
        baselines.make("planner", "line10")
    with pytest.raises(ValueError, match="made for 120 slots of 100 epochs"):
        evaluate(baselines.make("planner", SMALL), SMALL.replace(harvest=steady(200)))
