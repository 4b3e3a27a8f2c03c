"""The agent that fits a model and plans in it, against exact optima and the chains that made its data."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents.defaults import default_algo
from agents.learners.model_based import ModelBasedLearner
from agents.model_based.policy import ModelBasedPolicy
from agents.storage.runs import RunFolder
from censor_env import Harvest, InputError, Regimes, Scenario, Thresholds, evaluate
from censor_env.importance import Discrete, Exponential

CHAIN = [[0.9, 0.1], [0.3, 0.7]]
SUN = Harvest.solar(12, slot=6, slots=48, day=12, cloud=1, spell=1)


def stormy(observed=False, harvest=None, energy=60):
    regimes = Regimes(CHAIN, 5, [Exponential(1), Exponential(9)], observed=observed)
    return Scenario.line(2, energy=energy, regimes=regimes, harvest=harvest)


def trained(folder, scenario, **settings):
    chosen = {"algo": "model-based", "epochs": 40_000, "lanes": 64, **settings}
    return agents.train(scenario, folder, progress=False, **chosen)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.line(1, energy=30, importance=Discrete([1, 2, 20])),
        Scenario.line(3, energy=[30, 18, 40]),
        Scenario.load("two-node").replace(energy=40),
        Scenario.line(2, energy=30, harvest=Harvest.random(8, slot=4, slots=20, scale=[0.4, 1])),
    ],
    ids=["three values", "a weak relay", "cost matrices", "random gains"],
)
@pytest.mark.slow
def test_it_earns_what_exact_dynamic_programming_does(tmp_path, scenario):
    policies = trained(tmp_path, scenario), baselines.make("dp", scenario)
    learnt, exact = (evaluate(policy, scenario, 4_000).mean for policy in policies)
    assert learnt == pytest.approx(exact, rel=0.01)


def test_one_battery_has_the_exact_values(tmp_path):
    scenario = Scenario.line(1, energy=30)
    exact = baselines.solve_exact(scenario)
    values = trained(tmp_path, scenario).model.tables.values[0, 0, 0, 0]
    assert values[1:] == pytest.approx([exact.value([level]) for level in range(1, 31)], rel=0.02)


@pytest.mark.parametrize("observed", [False, True])
def test_it_recovers_the_chain_the_slots_and_the_costs(tmp_path, observed):
    costs, traffic, weather, _ = trained(tmp_path, stormy(observed, Harvest.trace([9] * 48, slot=7, slots=48))).model
    means = (traffic.emission * traffic.bin_means).sum(axis=(1, 2))
    order = np.argsort(means)
    assert (traffic.regime_slot, weather.harvest_slot) == (5, 7)
    assert means[order] == pytest.approx([1, 9], rel=0.05)
    assert traffic.regime_chain[order][:, order] == pytest.approx(np.array(CHAIN), abs=0.03)
    assert traffic.first_regime[order] == pytest.approx([1, 0], abs=0.05)
    assert (weather.gains == 9).all()
    assert costs.censoring.tolist() == [[1, 0], [0, 1], [0, 0]]
    assert costs.extra.tolist() == [[5, 10], [0, 5], [0, 0]]


def test_it_finds_a_regime_that_shows_only_in_the_sources(tmp_path):
    regimes = Regimes([[0.9, 0.1, 0], [0, 0.8, 0.2], [0.4, 0, 0.6]], 6, [Exponential(m) for m in (1, 1, 8)],
                      [None, [0.8, 0.1, 0.1], None])  # fmt: skip
    scenario = Scenario.line(3, energy=50, regimes=regimes, harvest=Harvest.trace([9] * 60, slot=6, slots=60))
    far_shares = trained(tmp_path, scenario).model.traffic.emission[:, 0].sum(axis=1)
    assert sorted(far_shares) == pytest.approx([1 / 3, 1 / 3, 0.8], abs=0.03)


def test_it_invents_no_regimes_or_weather(tmp_path):
    scenario = Scenario.line(2, energy=40, harvest=Harvest.random(8, slot=4, slots=50))
    _, traffic, weather, _ = trained(tmp_path, scenario).model
    assert len(traffic.first_regime) == 1 and not weather.informative.any()
    assert weather.gains.mean() == pytest.approx(8, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [stormy(), Scenario.line(2, energy=120, harvest=SUN)], ids=["storms", "sun"])
def test_it_beats_constant_thresholds_and_matches_the_planner_that_knows_the_model(tmp_path, scenario):
    constant = max(evaluate(Thresholds(level, scenario), scenario, 1_000).mean for level in np.arange(0, 16, 0.5))
    policies = trained(tmp_path, scenario), baselines.make("bid-price", scenario)
    learnt, planned = (evaluate(policy, scenario, 1_000).mean for policy in policies)
    assert learnt > 0.99 * planned > 1.03 * constant


def test_it_knows_only_what_the_environment_shows(tmp_path, monkeypatch):
    true = stormy(harvest=SUN)
    honest = trained(tmp_path / "honest", true, epochs=20_000).model.weights()
    make_vec = gym.make_vec
    monkeypatch.setattr(gym, "make_vec", lambda *names, **options: make_vec(*names, **{**options, "scenario": true}))
    decoy = Scenario.tree([-1, -1], energy=999, transmit=1, importance=Exponential(50))
    misled = trained(tmp_path / "misled", decoy, epochs=20_000).model.weights()
    np.testing.assert_equal(misled, honest)


@pytest.mark.parametrize("scenario", [stormy(), stormy(harvest=SUN), stormy(True, SUN)])
def test_it_plays_by_hand_as_evaluate_does(tmp_path, scenario):
    policy = pickle.loads(pickle.dumps(trained(tmp_path, scenario, epochs=20_000)))
    scored = evaluate(policy, scenario, 3).returns
    for flat in (False, True):
        env, returns = gym.make("CooperativeCensoring-v0", scenario=scenario, flat=flat), np.zeros(3)
        for seed in range(3):
            observation, over = env.reset(seed=seed)[0], False
            while not over:
                observation, reward, over, _, _ = env.step(policy(observation))
                returns[seed] += reward
        assert returns == pytest.approx(scored)
    envs, returns, over = gym.make_vec("CooperativeCensoring-v0", 3, scenario=scenario), np.zeros(3), np.zeros(3, bool)
    observations = envs.reset(seed=0)[0]
    while not over.all():
        observations, rewards, ended, _, _ = envs.step(policy(observations))
        returns, over = returns + rewards * ~over, over | ended
    assert returns == pytest.approx(scored)


@pytest.mark.parametrize("scenario", [stormy(), pytest.param(stormy(harvest=SUN), marks=pytest.mark.slow)])
def test_a_resumed_run_is_the_unbroken_one(tmp_path, monkeypatch, scenario):
    settings = {"epochs": None, "steps": 8_192, "lanes": 16, "checkpoints": 2, "selection_episodes": 8}
    trained(tmp_path / "whole", scenario, **settings)
    learn = ModelBasedLearner.learn

    def stop_in_the_second_round(self, until, on_step):
        if self.steps:
            raise KeyboardInterrupt
        return learn(self, until, on_step)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ModelBasedLearner, "learn", stop_in_the_second_round)
        trained(tmp_path / "broken", scenario, **settings)
    agents.train(scenario, tmp_path / "broken", resume=True, progress=False)
    whole, broken = RunFolder(tmp_path / "whole"), RunFolder(tmp_path / "broken")
    assert broken.load_curve()[:, 0].tolist() == [0, 4_096, 8_192]
    np.testing.assert_equal(broken.load_curve(), whole.load_curve())
    np.testing.assert_equal(broken.weights(), whole.weights())


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.line(2, energy=[0, 30]),
        Scenario.line(2, energy=3),
        Scenario.line(3, energy=40, source_probability=[0.2, 0, 0], idle=1, overhear=1, delivery=0.8),
        Scenario.line(2, energy=30, importance=Discrete([0, 0, 1])),
        Scenario.line(2, energy=30, sense=0, harvest=Harvest.trace([500], slot=1, slots=1)),
        Scenario.line(2, energy=30, harvest=Harvest.solar(3, slot=1, slots=50, hour=13, scale=[0, 1])),
        Scenario.line(2, energy=10**9, harvest=SUN),
    ],
)
@pytest.mark.parametrize("epochs", [2, 6_000])
def test_odd_scenarios_and_tiny_budgets_give_a_policy(tmp_path, scenario, epochs):
    policy = trained(tmp_path, scenario, epochs=epochs, lanes=None)
    learnt, everything = (evaluate(one, scenario, 300).mean for one in (policy, Thresholds(0, scenario)))
    assert learnt >= (0.97 * everything if epochs > 2 else 0)


def test_it_is_the_default_where_the_state_matters():
    sunny, tiny = Scenario.line(2, energy=400, harvest=SUN), Scenario.line(4, energy=24)
    assert {default_algo(scenario, {"seed": 1}) for scenario in (sunny, tiny, stormy(energy=600))} == {"model-based"}
    assert [default_algo(Scenario.load(name), {}) for name in ("two-node", "line10")] == ["ppo", "ppo"]
    assert default_algo(tiny, {"width": 8}) == "ppo"  # A setting that only a network has
    assert default_algo(Scenario.line(50, energy=400, harvest=SUN), {}) == "search"


@pytest.mark.parametrize(
    ("scenario", "settings", "complaint"),
    [
        (stormy(), {"shrink": 2}, "takes no shrink"),
        (Scenario.line(201, energy=20), {}, "at most 200 nodes"),
        (Scenario.line(2, harvest=Harvest.random(1, slot=1, slots=3_000)), {}, "at most 2,500 slots"),
        (stormy(harvest=SUN), {"epochs": 10**9}, "too many"),
    ],
)
def test_what_it_cannot_do_is_refused_before_a_folder_is_made(tmp_path, scenario, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        trained(tmp_path / "run", scenario, **settings)
    assert not (tmp_path / "run").exists()


def test_weights_and_scenarios_that_do_not_fit_are_refused(tmp_path):
    scenario = stormy(harvest=SUN)
    policy = trained(tmp_path, scenario, epochs=8_000)
    weights = policy.model.weights()
    for damage in ({"scarce": weights["scarce"] + 2}, {"harvest_slot": np.array(0)}, {"emission": np.ones(3)}):
        with pytest.raises(InputError, match=r"out of range|no array 'emission'"):
            ModelBasedPolicy(scenario, {**weights, **damage})
    with pytest.raises(InputError, match="other harvests or regimes"):
        evaluate(policy, stormy(), 2)
    with pytest.raises(InputError, match="these are longer"):
        evaluate(policy, stormy(harvest=Harvest.solar(12, slot=6, slots=49)), 2)
