"""GCT and `fluid` against answers that owe nothing to their plans, on every kind of scenario."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import baselines
from baselines.core import estimated_seconds
from censor_env import Scenario, Thresholds, evaluate
from censor_env.importance import Discrete, Empirical, Exponential, Gamma, LogNormal, Pareto, Uniform

PLANNERS = ["gct", "fluid"]
SQUARE = np.array([(1, 0), (0, 1), (1, 1), (2, 1)])
BOUND_IS_TIGHT = {
    "tree": Scenario.random_tree(12, seed=3),
    "uneven batteries": Scenario.line(4, energy=[20_000, 2_000, 20_000, 8_000]),
    "uneven costs": Scenario.line(3, receive=[1, 12, 2], transmit=[9, 7, 1], sense=[3, 1, 2]),
    "idling": Scenario.line(4, idle=1, source_probability=0.15, energy=30_000),
    "losses": Scenario.line(3, delivery=[0.4, 0.5, 0.6], retries=0),
    "retries": Scenario.line(3, delivery=0.5, retries=3),
    "pure relays": Scenario.line(4, source_probability=[0.5, 0, 0.5, 0]),
    "uniform": Scenario.line(3, importance=Uniform(1, 3)),
    "gamma": Scenario.line(3, importance=Gamma(3, 2)),
    "log-normal": Scenario.line(3, importance=LogNormal(0, 0.8)),
    "pareto": Scenario.line(3, importance=Pareto(4, 1)),
    "empirical": Scenario.line(3, importance=Empirical(np.random.default_rng(0).exponential(size=50))),
    "mixed distributions": Scenario.line(3, importance=[Exponential(5), Discrete([1, 9], [0.9, 0.1]), Uniform(0, 2)]),
    "a price above the largest value": Scenario.line(
        2, source_probability=[1, 0], energy=[10_000, 1_000], importance=Discrete([1, 2, 3, 4, 5])
    ),
}
BOUND_IS_LOOSE = {
    "overhearing": Scenario.line(3, overhear=[0, 30, 0], energy=5_000),
    "overhearing across branches": Scenario.from_positions(
        SQUARE, sink=(0, 0), radio_range=1.5, overhear=10, energy=5_000
    ),
    "rerouting": Scenario.from_positions(
        SQUARE, sink=(0, 0), radio_range=1.1, reroute=True, energy=[1_500, 5_000, 5_000, 5_000]
    ),
}


def earned(policy, scenario, episodes=100):
    return evaluate(baselines.make(policy, scenario) if isinstance(policy, str) else policy, scenario, episodes).mean


@pytest.mark.parametrize("kind", BOUND_IS_TIGHT)
def test_planners_come_close_to_the_bound(kind):
    scenario = BOUND_IS_TIGHT[kind]
    for name in PLANNERS:
        assert earned(name, scenario) > 0.98 * baselines.upper_bound(scenario), name


@pytest.mark.parametrize("kind", BOUND_IS_LOOSE)
def test_planners_match_a_search_by_simulation(kind):
    scenario = BOUND_IS_LOOSE[kind]
    start = np.full(scenario.num_nodes, 2.5)
    options = {"maxfev": 80, "initial_simplex": np.vstack([start, start + np.eye(len(start))])}
    found = minimize(
        lambda tried: -earned(Thresholds(tried, scenario), scenario, 20), start, method="Nelder-Mead", options=options
    )
    for name in PLANNERS:
        assert earned(name, scenario) > 0.985 * earned(Thresholds(found.x, scenario), scenario), name


def extra_costs_by_stepping(scenario):
    """The paper's Δ, as [source][payer], from the fall in the batteries in an episode's first step."""
    env, found = gym.make("CooperativeCensoring-v0", scenario=scenario), {}
    for seed in range(40):
        source = int(env.reset(seed=seed)[0]["source"])
        after_censoring = env.step(0)[0]["energy"]
        env.reset(seed=seed)
        found[source] = after_censoring - env.step(1)[0]["energy"]
    return np.array([found[source] for source in range(scenario.num_nodes)])


@pytest.mark.parametrize("amend", [False, True])
def test_thresholds_charge_for_what_others_overhear(amend):
    scenario = BOUND_IS_LOOSE["rerouting"].replace(overhear=4, energy=5_000)
    plan = baselines.make("gct", scenario, amend=amend).plan()
    with_overhearing, without = (extra_costs_by_stepping(scenario.replace(overhear=cost)) for cost in (4, 0))
    assert plan.amended == amend
    assert plan.thresholds == pytest.approx(with_overhearing @ plan.slopes)
    assert plan.thresholds != pytest.approx(without @ plan.slopes, rel=0.05)


@pytest.mark.parametrize("name", [*PLANNERS, "ct"])
def test_a_lossy_nodes_threshold_is_its_price_over_its_chance_of_delivery(name):
    # One attempt costs 5 and gains x / 4, so w = H(20·w) / 4. The threshold 20·w is that of a perfect link.
    scenario = Scenario.line(1, delivery=0.25, retries=0)
    (threshold,) = baselines.make(name, scenario).thresholds()
    assert threshold == pytest.approx(5 * np.exp(-threshold), rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_gct_on_lines_with_two_valued_importance(seed):
    random = np.random.default_rng(seed)
    count, rare = random.integers(2, 9), random.uniform(0.02, 0.4)
    rates = np.append(1, random.random(count - 1) < 0.6)
    scenario = Scenario.line(
        count,
        energy=random.integers(3_000, 20_000, count),
        source_probability=rates / rates.sum(),
        importance=Discrete([1, random.uniform(2, 20)], [1 - rare, rare]),
    )
    assert earned("gct", scenario, 30) > 0.96 * baselines.upper_bound(scenario)


def test_gct_is_no_worse_than_a_constant_on_discrete_importance_with_overhearing():
    sources = np.isin(np.arange(20), [0, 2, 4, 8, 10, 11, 13, 14, 16, 17])
    scenario = Scenario.line(
        20,
        energy=np.random.default_rng(1).integers(1_000, 18_000, 20),
        overhear=5,
        source_probability=sources / 10,
        importance=Discrete([1, 10], [0.95, 0.05]),
    )
    assert earned("gct", scenario) > 0.995 * earned(Thresholds(10, scenario), scenario)


def test_estimates_count_planning_again():
    rerouting = BOUND_IS_LOOSE["rerouting"]
    assert estimated_seconds("gct", rerouting).to_plan_an_episode > 0
    assert estimated_seconds("gct", rerouting.replace(reroute=False)).to_plan_an_episode == 0
    assert estimated_seconds("planner", "solar-tree50") > estimated_seconds("planner", "solar10")
