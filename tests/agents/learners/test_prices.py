"""The agents that learn prices. They need no torch."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import brentq

import agents
import baselines
from agents import Prices
from agents.defaults import choose
from agents.storage.runs import RunFolder
from censor_bench.training.figures import prices_beside_slopes
from censor_env import Change, Harvest, InputError, Scenario, Thresholds, evaluate
from censor_env.episodes.batch import EpisodeBatch
from censor_env.importance import Discrete, Exponential

LINE = Scenario.line(4, energy=2_000)
SOLAR = Scenario.line(3, energy=400, harvest=Harvest.solar(50, slot=20, slots=36, day=12, cloud=1))


def trained(folder, scenario, **settings):
    return agents.train(scenario, folder, progress=False, **{"algo": "prices", "epochs": 100_000, **settings})


@pytest.mark.parametrize("delivery", [1, 0.6])
def test_one_node_finds_the_price_in_closed_form(tmp_path, delivery):
    # A unit earns its price: w·sense = E(Q·x − w·transmit)⁺ = Q·exp(−w·transmit / Q).
    price = brentq(lambda w: 2 * w - delivery * np.exp(-7 * w / delivery), 0, 1)
    policy = trained(tmp_path, Scenario.line(1, energy=10**5, sense=2, transmit=7, delivery=delivery, retries=0))
    assert policy.prices() == pytest.approx([price], rel=0.03)
    assert policy.thresholds() == pytest.approx([7 * price / delivery], rel=0.04)
    assert Prices.load(tmp_path / "prices.json").values.tolist() == policy.prices().tolist()


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.random_tree(12, 3, energy=np.random.default_rng(3).integers(500, 8_000, 12)),
        Scenario.line(4, energy=3_000, delivery=0.7, idle=1, source_probability=[0.3, 0, 0.2, 0.1]),
        Scenario.line(3, energy=3_000, importance=Discrete([1, 1_000])),
        Scenario.line(3, energy=3_000, importance=[Exponential(1e-6), Exponential(1e-5), Exponential(1e-7)]),
    ],
    ids=["uneven tree", "losses, idling and a pure relay", "two values", "tiny importance"],
)
def test_prices_earn_what_the_fluid_plan_does(tmp_path, scenario):
    learnt, planned = trained(tmp_path, scenario), baselines.make("fluid", scenario)
    assert evaluate(learnt, scenario, 200).mean > 0.985 * evaluate(planned, scenario, 200).mean


def test_prices_are_worked_out_again_for_other_batteries(tmp_path):
    policy, uneven = trained(tmp_path, LINE), LINE.replace(energy=[2_000, 400, 2_000, 2_000])
    assert policy.prices()[1] == 0
    assert policy.prices(uneven.energy) == pytest.approx(baselines.plan_gct(uneven).slopes, abs=0.02)


def test_a_source_whose_messages_never_arrive_is_no_divergence(tmp_path):
    scenario = Scenario.line(2, energy=500, delivery=[1e-9, 1], retries=0)
    assert trained(tmp_path, scenario, epochs=10_000).thresholds()[0] == np.inf


def test_prices_wait_for_a_later_phase(tmp_path):
    scenario = Scenario.line(3, energy=300, changes=[Change(300, importance=Exponential(5))])
    for_the_first_phase = baselines.make("gct", scenario.replace(changes=[]))
    learnt = trained(tmp_path, scenario)
    assert evaluate(learnt, scenario, 500).mean > 1.2 * evaluate(for_the_first_phase, scenario, 500).mean


def test_a_budget_is_kept_and_is_spent_through_step(tmp_path, monkeypatch):
    stepped, native = [], type(gym.make_vec("CooperativeCensoring-v0"))
    step = native.step
    monkeypatch.setattr(native, "step", lambda envs, actions: stepped.append(len(actions)) or step(envs, actions))
    monkeypatch.delattr(EpisodeBatch, "play")
    trained(tmp_path, LINE, algo=None, epochs=10_001, checkpoints=3)
    assert RunFolder(tmp_path).settings().algo == "prices"
    assert 9_700 < sum(stepped) <= 10_001


@pytest.mark.parametrize(("scenario", "algo", "steps"), [(LINE, "prices", 9_000), (SOLAR, "search", 7_000)])
def test_an_interrupted_run_ends_as_an_unbroken_one(tmp_path, monkeypatch, scenario, algo, steps):
    settings = {"algo": algo, "epochs": None, "steps": steps, "checkpoints": 3, "selection_episodes": 4}
    trained(tmp_path / "whole", scenario, **settings)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(RunFolder, "save_curve", lambda *_: 1 / 0)
        trained(tmp_path / "broken", scenario, **settings)
    agents.train(scenario, tmp_path / "broken", resume=True, progress=False)
    whole, broken = RunFolder(tmp_path / "whole"), RunFolder(tmp_path / "broken")
    assert len(whole.load_curve()) == 4
    np.testing.assert_equal(broken.load_checkpoint(), whole.load_checkpoint())
    np.testing.assert_equal(broken.weights(), whole.weights())


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("search"), SOLAR, algo="search", epochs=None, steps=80_000, checkpoints=1)


@pytest.mark.slow
def test_search_beats_prices_and_every_constant_threshold(searched, tmp_path):
    constant = max(evaluate(Thresholds(level, SOLAR), SOLAR, 300).mean for level in np.arange(0, 3, 0.25))
    found, from_prices = (evaluate(policy, SOLAR, 300).mean for policy in (searched, trained(tmp_path, SOLAR)))
    assert found > 1.02 * from_prices > 1.05 * constant


@pytest.mark.parametrize("flat", [False, True])
def test_a_harvesting_agent_plays_by_hand_as_evaluate_does(searched, flat):
    env, returns = gym.make("CooperativeCensoring-v0", scenario=SOLAR, flat=flat), []
    for seed in range(2):
        observation, total, over = env.reset(seed=seed)[0], 0.0, False
        while not over:
            observation, reward, over, _, _ = env.step(searched.predict(observation)[0])
            total += reward
        returns.append(total)
    assert returns == pytest.approx(evaluate(searched, SOLAR, 2).returns)


def test_the_figure_sets_prices_beside_slopes():
    (axes,) = prices_beside_slopes(Prices([0.1, 0, 0, 0.3]), LINE).axes
    bars = {group.get_label(): group.datavalues.tolist() for group in axes.containers}
    assert bars == {"Learnt price": [0.1, 0, 0, 0.3], "GCT's slope": baselines.plan_gct(LINE).slopes.tolist()}


@pytest.mark.parametrize(
    ("scenario", "settings", "complaint"),
    [
        (LINE, {"algo": "search"}, "harvests nothing"),
        (SOLAR, {"algo": "value"}, "has no meaning"),
        (SOLAR, {"algo": "search", "lanes": 3}, "must be even"),
        (SOLAR, {"algo": "search", "epochs": 10**6}, "takes no budget"),
        (LINE, {"algo": "sac", "reward": "priced"}, "priced rewards are for"),
        (LINE, {"epochs": 1}, "epochs must cover one rollout"),
        (Scenario.line(1_001, energy=20), {"algo": "prices", "epochs": 10**5}, "at most 1,000 nodes"),
    ],
)
def test_what_has_no_meaning_is_refused(scenario, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        choose(scenario, settings)


@pytest.mark.parametrize(
    ("record", "complaint"),
    [
        ([0.1], "must hold a JSON object"),
        ({"version": 1}, "not a file of prices"),
        ({"version": 1, "prices": {"a": 1}}, "must be a number"),
        ({"prices": [0.1]}, "'version' is missing"),
        ({"version": 2, "prices": [0.1]}, "newer"),
        ({"version": 1, "prices": [float("nan")]}, "not NaN"),
        ({"version": 1, "prices": [-0.1]}, "non-negative"),
        ({"version": 1, "prices": [[0.1]]}, "one number for each node"),
        ({"version": 1, "prices": [0.1], "tilts": [1, 2]}, "tilts"),
    ],
)
def test_a_bad_file_of_prices_is_named(tmp_path, record, complaint):
    (tmp_path / "mine.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=f"mine.json: .*{complaint}"):
        Prices.load(tmp_path / "mine.json")
