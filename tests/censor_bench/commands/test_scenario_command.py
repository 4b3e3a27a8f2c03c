"""`censor-bench scenario`, and the page that walks through it."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import pytest
from folders import ROOT

from censor_env import Scenario
from censor_env.importance import Gamma

DOCS = ROOT / "docs"


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    shutil.copytree(DOCS / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


def documented_commands(public):
    page = (DOCS / "own-networks.md").read_text(encoding="utf-8").split("## Public data")[public]
    return [shlex.split(line) for line in re.findall(r"^censor-bench (.*)", page.replace("\\\n", ""), re.MULTILINE)]


def test_the_walk_through_leads_to_a_leaderboard_and_thresholds(bench):
    printed = {}
    for words in documented_commands(public=False):
        status, printed[words[0]], err = bench(*words)
        assert status == 0, (words, err)
    assert "gct" in printed["compare"].lower()
    page = (DOCS / "own-networks.md").read_text(encoding="utf-8")
    assert [
        line for line in printed["solve"].splitlines() if line.startswith("Never sends: 'orchard'") and line in page
    ]
    with open("thresholds.csv", encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)][1:] == ["hives", "orchard", "pond", "porch", "shed"]


def test_the_commands_for_the_public_files(bench, public_data):
    shutil.copytree(public_data, ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    Path().chmod(0o700)
    counts = []
    for words in documented_commands(public=True):
        assert bench(*words)[::2] == (0, "")
        counts.append(Scenario.load(words[-1]).num_nodes)
    assert counts == [54, 249, 49, 4]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            "--line 2 --energy 50,1e2 --delivery 0.9 --retries 1 --overhear 2 --idle 1 --importance gamma:shape=3",
            Scenario.line(2, energy=[50, 100], delivery=0.9, retries=1, overhear=2, idle=1, importance=Gamma(3)),
        ),
        (
            "--parents -1,0,-2 --names '<b>,$x$,=1+1' --source-probability 0.1",
            Scenario.tree([-1, 0, -2], names=["<b>", "$x$", "=1+1"], sinks=["sink1", "sink2"], source_probability=0.1),
        ),
        ("two-node --energy 70 --name small", Scenario.load("two-node").replace(energy=70, name="small")),
        (
            "--line 3 --energy 1mAh --volts 2 --sense 1mJ --receive 2mJ --transmit 3mJ --epoch-seconds 5",
            Scenario.line(3, energy=7200, receive=2, transmit=3, unit_joules=1e-3, epoch_seconds=5),
        ),
    ],
)
def test_options_mean_what_the_keywords_mean(bench, options, expected):
    assert bench("scenario", *shlex.split(options))[0] == 0
    assert Scenario.load("scenario.toml") == expected


def test_several_sinks_rerouting_and_dropping(bench):
    layout = "--positions docs/examples/positions.csv --sink gateway --sink 14.5,11"
    status, _, err = bench("scenario", *layout.split(), "--reroute", "--drop-unreachable", "--radio-range", 6.19)
    scenario = Scenario.load("scenario.toml")
    assert (status, err, scenario.sinks, scenario.reroute) == (0, "", ("gateway", "sink2"), True)
    status, _, err = bench("scenario", *layout.split(), "--drop-unreachable", "--radio-range", 2, "--overwrite")
    assert (status, Scenario.load("scenario.toml").names) == (0, ("hives",))
    assert "warning: 4 of 5 nodes cannot reach a sink: 'porch', 'shed', 'pond', 'orchard'" in err


def test_a_scenario_keeps_its_unit(bench):
    bench("scenario", "--line", 2, "--unit", "2mJ")
    status, out, _ = bench("scenario", "scenario.toml", "--energy", "1J", "--overwrite")
    assert (status, Scenario.load("scenario.toml").energy.tolist()) == (0, [500, 500])
    assert "rounding error +0.00%" in out


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("", "exactly one"),
        ("--line 2 --parents -1", "exactly one"),
        ("--line 3", "--overwrite"),
        ("--links docs/examples/links.csv", "needs --sink"),
        ("--links absent.csv --sink a", "absent.csv"),
        ("--positions docs/examples/positions.csv --sink 0,0", "--radio-range"),
        ("--line 2 --replay", "needs --readings"),
        ("--line 2 --energy 10,000", "commas separate"),
        ("--line 2 --energy lots", "--energy must be a number"),
        ("--line 2 --importance gamma:2", "shape=2"),
        ("--parents 1,-12", "-12"),
        ("--line 999999999", "limit"),
    ],
)
def test_a_mistake_gets_one_line_and_loses_nothing(bench, options, complaint):
    Path("scenario.toml").write_text("mine")
    status, out, err = bench("scenario", *options.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert complaint in err
    assert Path("scenario.toml").read_text() == "mine"


def test_a_new_unit_keeps_the_size_of_every_amount(bench):
    amounts = "--energy 2J --sense 0.1mJ --receive 0.5mJ --transmit 0.6mJ"
    bench("scenario", "--line", 2, *amounts.split(), "--out", "coarse.toml")
    assert bench("scenario", "coarse.toml", "--unit", "10uJ", "--transmit", "0.65mJ", "--out", "fine.toml")[0] == 0
    fine = Scenario.load("fine.toml")
    assert (fine.unit_joules, fine.energy[0], fine.sense[0], fine.transmit[0]) == (1e-5, 200_000, 10, 65)


@pytest.mark.parametrize(
    ("words", "content", "status", "said"),
    [
        ("line10 --sink 3", "", 2, "cannot move"),
        ("--line 2 --sink 1", "", 2, "cannot be a node's name"),
        ("--line 2 --readings f --window 3", "", 2, "needs --rule deviation"),
        ("--line 2 --names a,b --readings f", "time,a,b\n1,1,2\n2,3,4\nAverage,2,3\n", 2, "line 4: 'Average'"),
        ("--line 2 --names a,b --readings f", "node;lux\na;1.234\nb;900\n", 0, "line 2: 1.234 is read as a fraction"),
        ("--line 2 --source-probability 1,0 --readings f", "node,value\n0,1\n1,2\n", 0, "readings go unused"),
        ("--links f --sink b", "from,to,pdr (%)\na,b,0.95\n", 0, "better than 1%"),
        ("--positions f --sink a --radio-range 1", "name,GPS_lat,GPS_lon\na,1,2\nb,100,3\n", 2, "no latitude"),
    ],
)
def test_likely_slips_are_named(bench, words, content, status, said):
    Path("f").write_text(content)
    ended, _, err = bench("scenario", *words.split())
    assert ended == status and said in err
