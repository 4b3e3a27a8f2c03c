import clarabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DISTRIBUTIONS, KINDS, diamond, excess, tiny_scenario
from scipy import optimize

import baselines
from baselines.fluid_model import conic
from baselines.fluid_model.network import Network
from baselines.fluid_model.program import on_fixed_routes
from censor_env import Change, Scenario, evaluate
from censor_env.importance import Discrete, Replay


def share_of_bound(name, scenario, episodes=100):
    return evaluate(baselines.make(name, scenario), scenario, episodes).mean / baselines.upper_bound(scenario)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), most_energy=st.sampled_from([3, 12, 50]))
def test_never_below_the_exact_value(kind, seed, most_energy):
    scenario = tiny_scenario(kind, seed, most_energy)
    assert baselines.solve_exact(scenario).value() <= baselines.upper_bound(scenario) < np.inf


def test_line10():
    assert baselines.upper_bound("line10") == pytest.approx(3724.498, abs=2e-3)


def test_tight_on_two_nodes():
    scenario = Scenario.load("two-node").replace(energy=2_000)
    assert 1 <= baselines.upper_bound(scenario) / baselines.solve_exact(scenario).value() < 1.01


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=repr)
def test_one_node_has_a_closed_form(distribution):
    slope = optimize.brentq(lambda slope: excess(distribution, 5 * slope) - slope, 0, 10)
    assert baselines.upper_bound(Scenario.line(1, importance=distribution)) == pytest.approx(10_000 * slope, rel=1e-5)


@given(seed=st.integers(0, 10**6))
@settings(max_examples=20)
def test_any_prices_certify_a_true_bound(seed):
    scenario, random = Scenario.load("line10"), np.random.default_rng(seed)
    program = on_fixed_routes(Network.connected(scenario, scenario.energy))
    prices = np.append(random.normal(size=9) * 10.0 ** random.integers(-9, 0), random.uniform(0, 0.4))
    assert 3724.498 <= program.certify(prices) < np.inf


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scales_with_importance_and_energy(scale):
    scenario = Scenario.line(10, energy=10**11, importance={"kind": "exponential", "mean": scale})
    assert baselines.upper_bound(scenario) == pytest.approx(3724.498e7 * scale, rel=1e-5)


def test_rerouting_can_beat_the_fixed_route_bound_but_not_its_own():
    fixed = diamond(energy=[200, 12, 200], source_probability=[1, 0, 0])
    repaired = fixed.replace(reroute=True)
    assert baselines.upper_bound(fixed) < baselines.solve_exact(repaired).value() <= baselines.upper_bound(repaired)


@pytest.mark.parametrize("settings", [{"changes": [Change(9, 0.05)]}, {"importance": Replay([1, 2])}])
def test_refused_where_it_does_not_hold(settings):
    with pytest.raises(ValueError, match="independent, identically distributed"):
        baselines.upper_bound(Scenario.line(3, **settings))


def test_dead_or_worthless_networks_are_bounded_by_zero():
    assert baselines.upper_bound(Scenario.line(2, energy=[5, 0])) == 0
    assert baselines.upper_bound(Scenario.line(2, importance=Discrete([0]))) == 0


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=repr)
def test_fluid_nearly_reaches_it_with_every_distribution(distribution):
    assert 0.985 < share_of_bound("fluid", Scenario.random_tree(8, seed=2, importance=distribution)) < 1.005


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.random_tree(50, seed=49),
        Scenario.line(4, source_probability=[0.2, 0.2, 0.2, 0]),
        Scenario.line(4, delivery=0.6, retries=1),
        Scenario.line(4, idle=1, energy=50_000),
        Scenario.line(2, source_probability=[1, 0], sense=1, transmit=[0, 5], receive=0, importance=Discrete([1, 9])),
    ],
    ids=["tree", "pure relay", "lossy", "idle", "price between atoms"],
)
def test_fluid_nearly_reaches_it_in_every_model(scenario):
    assert 0.98 < share_of_bound("fluid", scenario) < 1.005


def test_fluid_randomises_a_tie():
    # The relay can afford 2,000 of 10,000 messages: the 1,000 that are worth 9, and a ninth of those worth 1.
    distribution = Discrete([1, 9], [0.9, 0.1])
    scenario = Scenario.line(2, source_probability=[1, 0], transmit=[0, 5], receive=0, importance=distribution)
    assert evaluate(baselines.make("fluid", scenario), scenario, 50).mean == pytest.approx(10_000, rel=0.02)


@pytest.mark.parametrize("fractions", [conic._STEP_FRACTIONS, conic._STEP_FRACTIONS[:1]], ids=["steps", "tangents"])
def test_recovers_where_the_solver_stalls(monkeypatch, fractions):
    monkeypatch.setattr(conic, "_STEP_FRACTIONS", fractions)
    assert 0.99 < share_of_bound("fluid", Scenario.random_tree(50, seed=163)) < 1.005


def test_a_solver_that_stops_early_is_warned_of(monkeypatch):
    def hasty(defaults=clarabel.DefaultSettings):
        settings = defaults()
        settings.max_iter = 3
        return settings

    monkeypatch.setattr(clarabel, "DefaultSettings", hasty)
    with pytest.warns(UserWarning, match="did not converge .MaxIterations"):
        baselines.make("fluid", Scenario.line(5, energy=777))
