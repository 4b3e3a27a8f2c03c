import csv
import json
from html.parser import HTMLParser

import pytest

import baselines
from censor_env import Change, Scenario, evaluate
from censor_env.importance import Replay

AWKWARD = ["<b>", r"$\x$", "=1+1", "[red]é"]


def saved(tmp_path, scenario):
    scenario.save(tmp_path / "scenario.toml")
    return tmp_path / "scenario.toml"


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_compare_json(bench):
    status, out, _ = bench("compare", "two-node", "--policies", "dp,ns,gct", "--episodes", 50, "--seed", 3, "--json")
    board = json.loads(out)
    assert status == 0 and [row["name"] for row in board["policies"]] == ["dp", "ns", "gct"]
    assert board["yardstick"]["kind"] == "optimum"
    ns, gct = (evaluate(baselines.make(name, "two-node"), "two-node", 50, 3) for name in ("ns", "gct"))
    expected = {"mean": ns.mean, "ci95": ns.ci95, "vs_gct": ns.mean - gct.mean}
    assert {key: board["policies"][1][key] for key in expected} == pytest.approx(expected)
    assert board["policies"][1]["share"] == pytest.approx(ns.mean / 29.5439941, abs=2 * ns.ci95 / 29.5439941)


def test_one_episode_has_no_interval(bench):
    _, out, _ = bench("compare", "line10", "--policies", "ns", "--episodes", 1, "--json")
    assert json.loads(out)["policies"][0]["ci95"] is None


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        ({}, "upper bound", "optimum"),
        ({"importance": Replay([1, 5, 2], events=[1])}, "Events", "estimate"),
        ({"changes": [Change(100, importance="uniform")]}, "how the traffic changes", "optimum is"),
        ({"epoch_seconds": 60, "energy": 10**10}, "scaled back up", "optimum"),
    ],
)
def test_the_leaderboard_names_its_yardstick(bench, tmp_path, settings, said, unsaid):
    status, out, _ = bench(
        "compare", saved(tmp_path, Scenario.line(4, **settings)), "--episodes", 2, "--policies", "ns"
    )
    assert status == 0 and said in out and unsaid not in out


def test_shrinking_keeps_the_totals(bench, tmp_path):
    path = saved(tmp_path, Scenario.line(10, energy=10**6, epoch_seconds=864))
    (row,) = json.loads(bench("compare", path, "--policies", "gct", "--shrink", 100, "--episodes", 100, "--json")[1])[
        "policies"
    ]
    assert (row["mean"], row["days"]) == pytest.approx((372_450, 25_330), rel=0.01)


def test_solve(bench):
    solved = json.loads(bench("solve", "two-node", "--json")[1])
    assert solved["value"] == pytest.approx(29.5439941) and solved["critical_nodes"] == [1]
    assert solved["thresholds"] == pytest.approx([1.359426, 1.057332], abs=1e-6)
    discounted = json.loads(bench("solve", "two-node", "--discount", 0.9, "--json")[1])
    assert discounted["value"] == baselines.solve_exact("two-node", 0.9).value()


def test_thresholds_are_exported_as_text_and_never_overwritten(bench, tmp_path):
    scenario, table = Scenario.line(4, names=AWKWARD), tmp_path / "thresholds.csv"
    words = "solve", saved(tmp_path, scenario), "--policy", "fluid", "--csv", table
    assert "[red]é" in bench(*words)[1]
    rows = read_csv(table)
    assert [row["node"] for row in rows] == ["<b>", r"$\x$", "'=1+1", "[red]é"]
    assert [float(row["threshold"]) for row in rows] == baselines.make("fluid", scenario).thresholds().tolist()
    assert (bench(*words)[0], bench(*words, "--overwrite")[0]) == (2, 0)


def test_report_is_self_contained_and_keeps_names_as_text(bench, tmp_path):
    words = (
        "compare",
        saved(tmp_path, Scenario.line(4, names=AWKWARD, name="<b>$x")),
        "--policies",
        "ns,gct",
        "--episodes",
        3,
        "--report",
        tmp_path / "out",
    )
    assert bench(*words)[0] == 0
    page = Page(tmp_path / "out" / "index.html")
    assert "<b>$x" in page.text and "b" not in dict(page.tags)
    assert [attributes["src"][:15] for tag, attributes in page.tags if tag == "img"] == ["data:image/png;"] * 5
    links = [attributes["href"] for tag, attributes in page.tags if tag == "a"]
    assert all((tmp_path / "out" / link).is_file() for link in links if not link.startswith("#"))
    assert bench(*words)[0] == 2


@pytest.mark.parametrize("with_images", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_reproduce(bench, tmp_path, monkeypatch, with_images):
    if not with_images:  # Encoding them is over half the time.
        monkeypatch.setattr("censor_bench.output.figures.encode", lambda figure, kind: kind.encode())
    status, out, _ = bench("reproduce", "--out", tmp_path, "--episodes", 3, "--trees", 2)
    assert status == 0 and "claims and figures agree" in out
    for experiment in ("thresholds", "value", "directions", "line10", "lengths", "transmit", "deaths", "trees"):
        assert all((tmp_path / f"{experiment}.{kind}").stat().st_size for kind in ("png", "pdf", "csv"))
    verdicts = {row["paper"]: row["holds"] for row in read_csv(tmp_path / "claims.csv")}
    assert verdicts["Thresholds switch where the lifetimes cross."] == "True"
    assert "25,250.2" in Page(tmp_path / "index.html").text


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("compare nowhere.toml", "nowhere.toml"),
        ("compare line10 --policies ns,gtc", "'gtc'"),
        ("compare line10 --policies dp", "too large"),
        ("compare line10 --episodes 0", "--episodes"),
        ("compare line10 --epsiodes 3", "--epsiodes"),
        ("solve line10 --policy adaptive", "'adaptive'"),
        ("sweep nowhere.toml", "nowhere.toml"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(bench, words, named):
    status, out, err = bench(*words.split())
    assert (status, out) == (2, "") and named in err and len(err.splitlines()) == 1


def test_the_intel_lab_by_way_of_a_scenario_file(bench, tmp_path, public_data):
    scenario = Scenario.from_positions(public_data / "intel_mote_locs.txt", sink=(20.5, 15.5), radio_range=7)
    board = json.loads(
        bench("compare", saved(tmp_path, scenario), "--policies", "fluid", "--episodes", 20, "--json")[1]
    )
    assert board["policies"][0]["share"] > 0.98


def test_free_censoring_is_solved_with_a_discount_only(bench, tmp_path):
    scenario = Scenario.line(2, sense=0, energy=30)
    scenario.save(tmp_path / "free.toml")
    assert "censoring is free" in bench("solve", tmp_path / "free.toml")[2]
    status, shown, _ = bench("solve", tmp_path / "free.toml", "--discount", 0.9)
    assert status == 0 and "nan" not in shown and f"{baselines.solve_exact(scenario, 0.9).value():.8g}" in shown


def test_a_harsh_shrink_is_flagged(bench):
    flag = "none of this holds well"
    assert flag in bench("compare", "line10", "--policies", "ns", "--shrink", 100, "--episodes", 2)[1]
    assert flag not in bench("compare", "line10", "--policies", "ns", "--episodes", 2)[1]
