import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import KINDS, diamond, solve_slowly, tiny_scenario
from scipy import optimize

import baselines
from censor_env import Change, Scenario, evaluate
from censor_env.importance import Discrete

TWO_NODE = Scenario.load("two-node")


@pytest.fixture(scope="module")
def solution():
    return baselines.solve_exact(TWO_NODE.replace(energy=[1000, 3000]))


@pytest.mark.parametrize(
    ("energy", "value", "thresholds"),
    [
        ((100, 100), 14.42595321, (1.360531, 1.049408)),
        ((200, 200), 29.54399410, (1.359531, 1.056497)),
        ((1000, 1000), 150.38361090, (1.359426, 1.057332)),
        ((500, 3000), 367.17630303, (1.475894, 0.792358)),
    ],
)
def test_reference_values(solution, energy, value, thresholds):
    assert solution.value(energy) == pytest.approx(value, abs=1e-6)
    assert solution.thresholds(energy) == pytest.approx(thresholds, abs=1e-6)


@pytest.mark.parametrize("energy", [(1000, 1000), (500, 3000)])
def test_gct_matches_in_both_flat_regions(solution, energy):
    policy = baselines.make("gct", TWO_NODE.replace(energy=energy))
    assert policy.thresholds(energy) == pytest.approx(solution.thresholds(energy), abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), discount=st.sampled_from([1.0, 0.9]))
def test_agrees_with_the_slow_solver(kind, seed, discount):
    scenario = tiny_scenario(kind, seed, most_energy=6)
    expected = solve_slowly(scenario, discount)
    assert baselines.solve_exact(scenario, discount).value() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_simulated_mean_is_the_computed_value(kind, seed):
    scenario = tiny_scenario(kind, seed, most_energy=30)
    solution = baselines.solve_exact(scenario)
    result = evaluate(solution, scenario, 20_000)
    assert result.mean == pytest.approx(solution.value(), abs=2 * result.ci95 + 1e-9)


def test_a_tie_is_sent():
    scenario = Scenario.line(1, energy=4, sense=1, transmit=1, importance=Discrete([0, 2]))
    solution = baselines.solve_exact(scenario)
    observation = {"energy": [4], "source": 0, "importance": solution.thresholds([4])}
    assert solution.predict(observation)[0] == 1


def test_free_censoring_needs_a_discount():
    scenario = Scenario.line(1, energy=1, sense=0, transmit=1)
    with pytest.raises(ValueError, match="censoring is free.*discount"):
        baselines.solve_exact(scenario)
    stopping_value = optimize.brentq(lambda value: 0.9 * value + np.exp(-0.9 * value) - value, 0, 10)
    assert baselines.solve_exact(scenario, discount=0.9).value() == pytest.approx(stopping_value)


def test_threshold_is_negative_where_draining_a_bystander_helps():
    # Node 1's messages are worthless and are expensive for node 0, so node 0 does well to kill node 1.
    costs = {"censor": [[1, 5], [0, 1]], "send": [[2, 5], [9, 1]], "importance": ["exponential", Discrete([0])]}
    scenario = Scenario.from_costs([-1, -1], energy=[40, 9], **costs)
    solution = baselines.solve_exact(scenario)
    assert solution.thresholds()[0] < 0
    assert solution.value() == pytest.approx(solve_slowly(scenario), abs=1e-6)


@pytest.mark.parametrize(
    ("scenario", "options", "complaint"),
    [
        ("line10", {}, r"1\.0e40 states.*MB.*upper_bound"),
        (Scenario.line(5_000), {}, "too large"),
        ("two-node", {"max_bytes": 1_000}, "40,401 states"),
        ("two-node", {"discount": 1.5}, "discount"),
        (TWO_NODE.replace(changes=[Change(5, importance="uniform")]), {}, "traffic changes"),
    ],
)
def test_refusals(scenario, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        baselines.solve_exact(scenario, **options)


def test_energy_beyond_what_was_solved_is_refused():
    solution = baselines.solve_exact(TWO_NODE)
    with pytest.raises(ValueError, match="within the batteries"):
        solution.value([201, 5])
    with pytest.raises(ValueError, match="within the batteries"):
        evaluate(solution, TWO_NODE.replace(energy=300))


@pytest.mark.parametrize("rate", [1e-9, 1e-17])
def test_a_rare_source_loses_nothing_to_rounding(rate):
    scenario = Scenario.line(1, energy=60, source_probability=rate, importance={"kind": "discrete", "values": [1]})
    assert baselines.solve_exact(scenario).value() == pytest.approx(10, abs=1e-12)


@pytest.mark.parametrize("discount", [1, 0.9])
@pytest.mark.parametrize("scenario", [Scenario.line(2, delivery=0.7, retries=1), diamond(reroute=True)], ids=repr)
def test_solving_runs_of_states_changes_no_value(monkeypatch, scenario, discount):
    scenario = scenario.replace(energy=40, idle=1, importance="gamma", source_probability=0.3)
    in_runs = baselines.solve_exact(scenario, discount).values
    monkeypatch.setattr("baselines.dp.exact._OUTCOMES_PER_CALL", 0)  # One state a call
    assert baselines.solve_exact(scenario, discount).values == pytest.approx(in_runs, rel=1e-12)
