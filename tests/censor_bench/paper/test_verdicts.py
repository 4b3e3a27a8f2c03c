"""Each verdict of `reproduce` turns at its tolerance."""

import numpy as np
import pytest
from scipy import stats

from censor_bench.paper import lines, trees, two_nodes


@pytest.mark.parametrize("gap, agrees", [(0.014, True), (-0.014, True), (0.016, False), (-0.016, False)])
@pytest.mark.parametrize("count", [0, 1], ids=["generated", "delivered"])
def test_a_count_agrees_within_one_and_a_half_percent(count, gap, agrees):
    ours = [25_250.22, 943.99, 24_305.23]  # GCT's row in the paper's table
    ours[count] *= 1 + gap
    assert lines._counts_claim("gct", ours).holds == agrees


@pytest.mark.parametrize("gap, agrees", [(0.9e-4, True), (1.1e-4, False), (-1.1e-4, False)])
@pytest.mark.parametrize("claim", [two_nodes._flat_regions_claim, two_nodes._linearity_claim])
def test_gct_matches_the_exact_solution_to_four_decimals(claim, gap, agrees):
    exact = np.array([[0.5, 0.4], [0.9, 0.0]])
    assert claim(exact, exact + [[0, 0], [0, gap]]).holds == agrees


@pytest.mark.parametrize("offset, agrees", [(0.04, True), (0.06, False), (-0.06, False)])
def test_the_switch_is_within_a_twentieth_of_a_radian_of_the_crossing(offset, agrees):
    angles = np.linspace(0, 1.5, 1501)
    thresholds = np.tanh(50 * (angles - np.pi / 4 - offset))
    lifetimes = np.column_stack([np.cos(angles), np.sin(angles)])
    assert two_nodes._switch_claim(angles, thresholds, lifetimes).holds == agrees


def test_oscillation_takes_four_turns():
    zigzag = np.array([0, 1, 0, 1, 0, 1])
    assert [two_nodes._oscillation_claim(values).holds for values in (zigzag, zigzag[:-1])] == [True, False]


def test_a_ranking_is_strict():
    rankings = [1, 2, 3, 4, 5], [1, 2, 3, 4, 4], [1, 3, 2, 4, 5]
    assert [lines._ranking_claim("Returns", values).holds for values in rankings] == [True, False, False]


@pytest.mark.parametrize("mean_gain", [-0.05, 0.005, 0.009, 0.012, 0.05])
def test_a_gain_over_the_better_rival_is_significant_as_by_students_test(mean_gain):
    gains, rival = mean_gain + np.linspace(-0.02, 0.02, 9), np.linspace(100, 900, 9)
    significant = stats.ttest_1samp(gains, 0, alternative="greater").pvalue < 0.025
    assert trees._gain_claim({"gct": rival * (1 + gains), "st": rival / 2, "sf": rival}).holds == significant


@pytest.mark.parametrize(
    "cost, length, changed, failing",
    [
        ("expensive", -1, {"st": 20.8}, "A longer line"),
        ("expensive", -1, {"ct": 41.1}, "GCT is the best"),
        ("expensive", 0, {"sf": 19.9}, "At every length CT"),
        ("cheap", -1, {"ct": 77.5}, "When transmitting costs 1"),
    ],
)
def test_one_length_just_out_of_order_fails_its_claim_alone(cost, length, changed, failing):
    def returns(step, scale, gct):
        bases = {"ns": 10, "st": 20, "sf": 25, "ct": 30, "gct": gct}
        return {name: scale * (base + step / 7) for name, base in bases.items()}

    means = {"expensive": [returns(k, 1, 40) for k in range(8)], "cheap": [returns(k, 2, 50) for k in range(8)]}
    assert all(claim.holds for claim in lines._length_claims(**means))
    means[cost][length] |= changed
    (failed,) = (claim.paper for claim in lines._length_claims(**means) if not claim.holds)
    assert failed.startswith(failing)
