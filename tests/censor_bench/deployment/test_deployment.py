"""What `solve` and the report say of each node."""

import csv
import json
import math

import numpy as np
import pytest
from folders import CASES

import baselines
from censor_bench import compare
from censor_bench.deployment.report import node_section
from censor_env import Harvest, Regimes, Scenario, evaluate
from censor_env.importance import Discrete

SILENCED = CASES / "silenced.csv"


@pytest.fixture
def solve(bench, tmp_path):
    def solve(scenario, *words):
        scenario.save(tmp_path / "given.toml", overwrite=True)
        status, shown, said = bench("solve", tmp_path / "given.toml", "--json", *words)
        assert status == 0, said
        nodes = json.loads(shown)["by_node"]
        return {key: [node[key] for node in nodes] for key in nodes[0]}

    return solve


def test_a_silenced_node_is_flagged_and_the_measure_stated(bench, tmp_path):
    path, table = tmp_path / "silenced.toml", tmp_path / "nodes.csv"
    bench("scenario", "--line", 2, "--names", "far,near", "--readings", SILENCED, "--out", path)
    shown = bench("solve", path, "--csv", table)[1]
    assert "Never sends: 'far'" in shown and " 0% " in shown and "is the reading itself" in shown
    far, near = csv.DictReader(table.read_text().splitlines())
    assert (far["hops"], far["share_sent"], far["never_sends"], far["rule"]) == ("2", "0.0", "True", "value")
    assert (near["hops"], near["never_sends"]) == ("1", "False")


def test_the_rule_window_and_column_reach_the_exports(bench, solve, tmp_path):
    (tmp_path / "log.csv").write_text("node,rh,temp\n0,50,20\n0,51,23\n0,52,21\n")
    scenario = Scenario.line(1, energy=500).with_readings(
        tmp_path / "log.csv", column="temp", rule="deviation", window=2
    )
    nodes = solve(scenario)
    assert (nodes["rule"], nodes["window"], nodes["column"]) == (["deviation"], [2], ["temp"])
    measure = json.loads(bench("solve", tmp_path / "given.toml", "--json")[1])["measure"]
    assert measure == {"rule": "deviation", "window": 2, "column": "temp"}


def test_hops_delivery_and_shares_follow_their_closed_forms(solve):
    nodes = solve(Scenario.line(3, delivery=[0.5, 0.8, 0.9], retries=1, source_probability=[0.5, 0, 0.5]))
    assert nodes["hops"] == [3, 2, 1]
    assert nodes["delivery_probability"] == pytest.approx([0.75 * 0.96 * 0.99, 0.96 * 0.99, 0.99])
    assert nodes["share_sent"][::2] == pytest.approx([math.exp(-level) for level in nodes["threshold"][::2]])
    assert (nodes["share_sent"][1], nodes["never_sends"]) == (None, [False] * 3)


def test_a_share_counts_the_ties(solve):
    scenario = Scenario.line(3, energy=[2_000, 2_000, 20_000], importance=Discrete([1, 2, 3]))
    nodes = solve(scenario, "--policy", "fluid")
    assert min(nodes["tie_probability"]) < 1
    for level, tie, share in zip(nodes["threshold"], nodes["tie_probability"], nodes["share_sent"], strict=True):
        assert share == pytest.approx(np.mean([(value > level) + tie * (value == level) for value in (1, 2, 3)]))


@pytest.mark.parametrize("energy", [12_000, 12 * 10**9])
def test_lifetimes_under_ns_follow_from_the_costs(solve, energy):
    # Two branches. The relay pays 10 for a third of the epochs and 6 for another, and the lone node 6 for the last.
    nodes = solve(Scenario.tree([1, -1, -1], energy=energy).with_sampling(180), "--policy", "ns")
    assert nodes["lifetime_epochs"] == pytest.approx([energy * 3 / 16, energy * 3 / 16, energy / 2], rel=0.01)
    assert nodes["lifetime_days"][2] == pytest.approx(energy / 6 * 180 / 86_400, rel=0.01)


def test_the_longest_lifetime_is_the_episodes_length(solve):
    scenario = Scenario.line(4, energy=800)
    played = evaluate(baselines.make("sf", scenario), scenario, 500, seed=10_000)
    assert max(solve(scenario, "--policy", "sf")["lifetime_epochs"]) == pytest.approx(played.epochs.mean(), rel=0.03)


def test_a_harvest_gets_fixed_thresholds_and_no_lifetimes(solve, bench):
    scenario = Scenario.line(3, energy=500, harvest=Harvest.solar(40, slot=20, slots=48))
    nodes = solve(scenario, "--policy", "balanced")
    assert nodes["threshold"] == baselines.make("balanced", scenario).thresholds().tolist()
    assert nodes["lifetime_epochs"] == [None] * 3
    status, _, said = bench("solve", "solar10", "--policy", "gct")
    assert status == 2 and "fixed, balanced" in said


@pytest.mark.parametrize("rule", ["change", "deviation"])
def test_the_rule_change_comes_with_its_caveat(bench, tmp_path, rule):
    path, table = tmp_path / "given.toml", tmp_path / "nodes.csv"
    Scenario.line(1, energy=500).with_readings(CASES / "one-logger.csv", column=3, rule=rule).save(path)
    outputs = [bench("solve", path, "--csv", table)[1], table.read_text(), bench("solve", path, "--json")[1]]
    assert ["a slow drift is never reported" in " ".join(text.split()) for text in outputs] == [rule == "change"] * 3


def test_regimes_are_solved_on_their_average(bench, solve, tmp_path):
    # Node 0 only relays in the scenario's own traffic, and each regime has half of the time.
    regimes = Regimes([[0.5, 0.5], [0.5, 0.5]], slot=4, source_probability=[None, [1, 0]], start=[0.5, 0.5])
    averaged = solve(Scenario.line(2, energy=300))
    switching = solve(Scenario.line(2, energy=300, source_probability=[0, 1], regimes=regimes))
    for key in ("threshold", "share_sent"):
        assert switching[key] == pytest.approx(averaged[key])
    assert "switches among regimes" in bench("solve", tmp_path / "given.toml")[1]
    status, _, said = bench("solve", tmp_path / "given.toml", "--policy", "dp")
    assert status == 2 and "traffic changes" in said


def test_a_solution_has_all_that_the_release_wrote(bench, tmp_path):
    released = json.loads((CASES.parent / "formats" / "solution-1.json").read_text())
    path = tmp_path / "given.toml"
    readings = "--readings", SILENCED, "--rule", "change", "--sampling-seconds", 600
    bench("scenario", "--line", 2, "--names", "far,near", "--energy", 400, *readings, "--out", path)
    today = json.loads(bench("solve", path, "--json")[1])
    for theirs, ours in [*zip(released.pop("by_node"), today["by_node"], strict=True), (released, today)]:
        for key, value in theirs.items():
            is_number = np.asarray(value).dtype.kind == "f"
            tolerance = 0.02 if key.startswith("lifetime_") else 1e-6  # These are simulated.
            assert ours[key] == (pytest.approx(value, rel=tolerance) if is_number else value), key


def test_the_report_goes_through_the_nodes():
    scenario = Scenario.line(2, names=["far", "near"], epoch_seconds=8_640).with_readings(SILENCED)
    board = compare(scenario, ["ns", "gct"], episodes=5, quiet=True, exact=False)
    section = node_section(scenario, 1, {name: own.decomposition() for name, own in board.records.items()}, ["ns"])
    assert "Never sends under gct: 'far'." in section.paragraphs
    assert section.table.header == ["Node", "Hops", "Delivery", "ns: sends", "ns: lifetime, days"]
    assert section.table.rows[0][:4] == ("far", "2", "100.0%", "100.0%")
    assert section.records[1]["lifetime_days"] == pytest.approx(10_000 / 8 / 10, rel=0.03)
