import itertools
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from reference import KINDS, diamond, play_by_hand, tiny_scenario
from scipy.special import lambertw

import baselines
from censor_env import Change, Regimes, Scenario, Thresholds, evaluate
from censor_env.core import EpisodeBatch
from censor_env.importance import Discrete, Exponential

PAPER = {
    "ns": (1042.70, 1041.70, 0.015),
    "st": (13245.40, 876.13, 0.05),
    "sf": (17524.58, 869.19, 0.10),
    "ct": (23069.05, 809.98, 0.015),
    "gct": (25250.22, 943.99, 0.015),
}


def test_the_papers_table():
    means = []
    for name, (generated, received, tolerance) in PAPER.items():
        result = evaluate(baselines.make(name, "line10"), "line10", 1_000)
        assert result.generated.mean() == pytest.approx(generated, rel=tolerance)
        assert result.received.mean() == pytest.approx(received, rel=tolerance)
        means.append(result.mean)
    assert means == sorted(means)


def test_line10_thresholds_have_closed_forms():
    assert baselines.make("ct", "line10").thresholds() == pytest.approx([lambertw(95).real] * 10)
    assert baselines.make("st", "line10").thresholds()[[0, -1]] == pytest.approx([lambertw(5).real, 2.74], abs=5e-3)
    assert baselines.make("sf", "line10").thresholds()[-1] == pytest.approx(3.08, abs=5e-3)
    assert baselines.make("gct", "line10").thresholds() == pytest.approx([3.724498] * 9 + [1.862249], abs=1e-6)


def test_ct_treats_each_branch_as_its_own_line():
    thresholds = baselines.make("ct", Scenario.tree([1, -1, -1])).thresholds()
    assert thresholds == pytest.approx(lambertw([15, 15, 5]).real)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_no_baseline_beats_the_optimum(kind, seed):
    scenario = tiny_scenario(kind, seed, most_energy=25)
    optimum = baselines.solve_exact(scenario).value()
    for name in baselines.NAMES:
        policy = baselines.make(name, scenario)
        result = evaluate(policy, scenario, 12 if scenario.reroute else 300)
        assert not np.isnan(policy.thresholds()).any()
        assert result.mean <= optimum + 2 * result.ci95 + 1e-9


def test_gct_shows_its_plan():
    scenario = Scenario.tree([2, 2, -1, -1], energy=[300, 20_000, 20_000, 5_000])
    plan = baselines.plan_gct(scenario)
    assert plan.critical_nodes == (0, 3, 2)
    assert list(plan.lifetimes) == sorted(plan.lifetimes)
    assert plan.slopes[1] == 0
    assert plan.slopes @ scenario.energy == pytest.approx(baselines.upper_bound(scenario), rel=1e-5)
    assert evaluate(baselines.make("gct", scenario), scenario).epochs.mean() == pytest.approx(
        plan.lifetimes[-1], rel=0.01
    )
    assert not plan.cycled and not plan.hurried


def test_gct_reports_a_cycle():
    plan = baselines.plan_gct("two-node", energy=(2_000, 3_000))
    assert plan.cycled
    assert plan.thresholds == pytest.approx([1.359426, 1.057332], abs=1e-6)


@pytest.mark.parametrize("nodes", [50, 1_200])
def test_gct_ends_when_every_node_dies_in_turn(nodes):
    plan = baselines.plan_gct(Scenario.line(nodes, energy=100 * np.arange(1, nodes + 1) ** 3))
    assert plan.hurried and len(plan.critical_nodes) > nodes / 10
    assert np.isfinite(plan.thresholds).all()


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.line(4, source_probability=[0.3, 0.3, 0.3, 0], energy=[50_000] * 3 + [10_000]),
        Scenario.line(3, source_probability=[1, 0, 0]),
        Scenario.tree([2, 3, 4, 4, -1], source_probability=[0.5, 0.5, 0, 0, 0], energy=[1e5, 1e5, 1e4, 1e4, 1e6]),
    ],
    ids=["one", "equal, in a row", "siblings"],
)
def test_gct_paces_pure_relays(scenario):
    assert evaluate(baselines.make("gct", scenario), scenario).mean > 0.97 * baselines.upper_bound(scenario)


@pytest.mark.parametrize("name", ["gct", "fluid"])
def test_planning_again_follows_the_survivors(name):
    scenario = Scenario.line(3, energy=[500, 4_000, 4_000])
    held, replanning = (baselines.make(name, scenario, replan=replan) for replan in (False, True))
    survivors = baselines.make(name, Scenario.line(2, energy=3_000, source_probability=1 / 3))
    assert replanning.thresholds([0, 3_000, 3_000])[1:] == pytest.approx(survivors.thresholds(), rel=1e-4)
    assert np.array_equal(held.thresholds([0, 3_000, 3_000]), held.thresholds())


@pytest.mark.parametrize("name", ["gct", "fluid"])
def test_planners_follow_a_repair(name):
    policy = baselines.make(name, diamond(reroute=True))
    line = baselines.make(name, Scenario.line(2, energy=300, source_probability=1 / 3))
    assert policy.thresholds([300, 0, 300])[[0, 2]] == pytest.approx(line.thresholds(), rel=1e-4)


def test_relays_drop_in_evaluate_but_not_in_the_environment():
    scenario = Scenario.line(5, energy=2_000)
    policy, env = baselines.make("st", scenario), gym.make("CooperativeCensoring-v0", scenario=scenario)
    assert play_by_hand(env, policy, 0)[0] > evaluate(policy, scenario, 1).mean
    doubtful = {"energy": scenario.energy, "source": 0, "importance": policy.thresholds()[[0]] + 1e-6}
    assert policy.predict(doubtful)[0] == 0


@pytest.mark.parametrize("name", ["ns", "st", "sf", "ct", "gct", "fluid", "dp"])
def test_predict_takes_batches_and_both_forms(name):
    policy = baselines.make(name, "two-node")
    batch, flat = (
        gym.make_vec("CooperativeCensoring-v0", 40, scenario="two-node", flat=f).reset(seed=0)[0] for f in (0, 1)
    )
    singly = [policy.predict({key: rows[row] for key, rows in batch.items()})[0] for row in range(40)]
    assert policy.predict(batch)[0].tolist() == policy.predict(flat)[0].tolist() == singly
    far, near = policy.thresholds()
    to_clear = np.array([max(far, near) if name in ("st", "sf") else far, near])  # Those two drop at the relay.
    assert singly == (batch["importance"][:, 0] >= to_clear[batch["source"]]).tolist()


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="unknown policy 'gtc'"):
        baselines.make("gtc", "line10")
    with pytest.raises(ValueError, match="unknown ns option 'replan'"):
        baselines.make("ns", "line10", replan=True)
    with pytest.raises(ValueError, match="2 nodes.*has 10"):
        evaluate(baselines.make("ns", "two-node"), "line10")


def test_constant_is_the_best_of_a_grid():
    scenario = Scenario.line(4, energy=2_000, importance=["exponential", "uniform", "lognormal", "gamma"])
    policy, batch = baselines.make("constant", scenario), EpisodeBatch(scenario, 100)

    def earned(threshold):
        batch.restart(range(100))
        batch.play(np.full(4, threshold))
        return batch.state.status["total"].mean()

    assert np.ptp(policy.thresholds()) == 0
    assert evaluate(policy, scenario).mean > 0.99 * max(map(earned, np.arange(2, 8, 0.5)))


@pytest.mark.parametrize("name", ["constant", "fixed"])
def test_trials_play_no_episode_that_a_score_uses(name, monkeypatch):
    played, restart = [], EpisodeBatch.restart

    def noting_seeds(batch, seeds):
        played.extend(seeds)
        restart(batch, seeds)

    monkeypatch.setattr(EpisodeBatch, "restart", noting_seeds)
    baselines.make(name, Scenario.line(2, energy=37, name=name))
    assert min(played) > 2**60


def test_fixed_is_the_best_of_a_grid_where_the_plan_goes_stale():
    rising = Change(300, importance=[Exponential(4), Exponential(1)])
    scenario = Scenario.line(2, energy=600, source_probability=0.4, changes=[rising])
    grid = itertools.product(np.arange(3, 10), np.arange(1, 5, 0.5))
    best = max(evaluate(Thresholds(pair, scenario), scenario, 300).mean for pair in grid)
    fixed, gct = (evaluate(baselines.make(name, scenario), scenario, 300).mean for name in ("fixed", "gct"))
    assert fixed > 0.99 * best > 1.1 * gct


@pytest.mark.parametrize("name", ["constant", "fixed"])
def test_trials_see_the_importance_of_every_regime(name):
    """The battery pays for fewer messages than the rich regime brings, so only those are worth sending."""
    regimes = Regimes([[0, 1], [1, 0]], slot=5, importance=[None, Discrete([100])])
    scenario = Scenario.line(1, energy=120, importance=Discrete([1]), regimes=regimes)
    assert 1 < baselines.make(name, scenario).thresholds()[0] <= 100


def test_ns_loads_no_solver():
    script = "import sys, baselines; baselines.make('ns', 'line10'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "baselines" in loaded and not {"scipy.sparse", "scipy.special", "clarabel", "networkx"} & set(loaded)


def test_sf_still_sends_behind_a_pure_relay():
    scenario = Scenario.line(10, source_probability=[1 / 9] * 9 + [0])
    sf, ns = (evaluate(baselines.make(name, scenario), scenario, 20).mean for name in ("sf", "ns"))
    assert sf > 2 * ns
