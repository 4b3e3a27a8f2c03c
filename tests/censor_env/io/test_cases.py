"""Small files that were once misread, or refused though ordinary. All their values are made up."""

import datetime
import shlex

import numpy as np
import pytest
from folders import CASES

from censor_env import Scenario


@pytest.fixture
def run(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES)

    def run(words):
        out = tmp_path / "scenario.toml"
        status, shown, said = bench("scenario", *shlex.split(words), "--out", out, "--overwrite")
        return (Scenario.load(out) if status == 0 else None), shown + said

    return run


@pytest.mark.parametrize(
    ("words", "expected", "said"),
    [
        (
            "--line 2 --names a,b --readings sentinel.csv --rule change --replay",
            [[0, 0.2, 0.1, 0.2], [0, 0.2, 0.1, 0.3, 0.1]],
            "-9999, taken as a code",
        ),
        (
            "--line 1 --names a --readings two-quantities.csv --rule change --replay --where _field=temperature",
            [[0, 0.1]],
            "where _field=temperature",
        ),
        (
            "--line 1 --readings one-logger.csv --column humidity --rule change --replay",
            [[0, 2.5, 0.5, 3]],
            "from 'humidity', all for '0'",
        ),
        *(
            (f"--line 1 --readings {words} --column temp --replay", [[1, 2, 3, 4]], "sorted by the time")
            for words in (
                "split-time.txt --node-column none",
                "split-time.txt --node-column none --time-column 1,2,3,4,5",
                "date-and-time.csv",
            )
        ),
        ("--line 1 --readings row-names.csv --column temp --replay", [[1, 2, 3]], "follows the time in 'date'"),
        ("--line 1 --names a --readings unsorted.csv --rule change --replay", [[0, 1, 1, 1]], "sorted by the time"),
        (
            "--line 1 --names 1 --readings gap-between-spaces.txt --node-column 4 --column 7 --replay",
            [[300.5, 301.5, 302.5]],
            "short row",
        ),
        ("--line 2 --names 1,2 --readings row-id.csv --replay", [[20.5, 20.6], [30.5, 30.6]], "nodes in 'station'"),
        (
            "--line 3 --readings wide-no-header.txt",
            [[20.1, 20.3, 20.2], [18, 18.2, 18.1], [15.5, 15.6, 15.9]],
            "from 3 source(s), 9 readings",
        ),
        ("--line 2 --names a,b --readings units-row.csv", [[20.1, 20.3], [18, 18.2]], "range from 18 to 20.3"),
        (
            "--line 1 --names sensor.a --readings home-assistant.csv --node-column entity_id --column state",
            [[20.1, 20.4]],
            "skipped 1 missing",
        ),
        (
            "--line 1 --names 1 --readings row-without-node.txt --node-column 4 --column 5",
            [[20.5, 20.7, 20.8]],
            "skipped 1 row(s) without a node",
        ),
    ],
)
def test_readings(run, words, expected, said):
    scenario, printed = run(words)
    assert [list(source.values) for source in scenario.importance] == expected
    assert said in printed


MOMENTS = [
    "2000-01-01 00:00:00",
    "1999-12-31 23:05:00",
    "1999-12-31 09:50:20",
    "1999-12-31 09:50:10",
    "1999-11-02 22:00:00",
]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("YY MM DD hh mm ss temp", "%y %m %d %H %M %S {value}"),
        ("#YY MM DD hh mm ss temp\n#yr mo dy hr mn s degC", "%Y %m %d %H %M %S {value}"),
        ("DD,MM,YYYY,HH,MM,SS,temp", "%d,%m,%Y,%H,%M,%S,{value}"),
        ("mm,dd,yyyy,hr,min,sec,temp", "%m,%d,%Y,%H,%M,%S,{value}"),
        ("year,month,day,hour,min,sec,temp", "%Y,%m,%d,%H,%M,%S,{value}"),
        ("date,time,temp", "%Y-%m-%dT00:00:00.000Z,%H:%M:%S,{value}"),
        ("date,time,temp", "%m/%d/%Y 12:00:00 AM,%I:%M:%S %p,{value}"),
        ("date;time;temp", "%d.%m.%Y 00:00;30.12.1899 %H:%M:%S;{value}"),
        ("date,time,temp", "%Y-%m-%d,1899-12-31 %H:%M:%S,{value}"),
        ("date,time,temp", "%Y%j,%H:%M:%S,{value}"),
        ("date,hour,minute,second,temp", "%Y-%m-%d 00:00:00,%H,%M,%S,{value}"),
        ('"date" "temp"', '"{number}" "%Y-%m-%d %H:%M:%S" {value}'),
        ('"date"\t"temp"', '"{number}"\t%Y-%m-%d %H:%M:%S\t{value}'),
        ("date,temp", "{number},%Y-%m-%d %H:%M:%S,{value}"),
    ],
)
def test_a_time_is_read_however_it_is_spread_over_columns(run, tmp_path, header, row):
    rows = [
        datetime.datetime.fromisoformat(MOMENTS[index]).strftime(row).format(value=5.5 - index, number=number)
        for number, index in enumerate([2, 0, 3, 4, 1], 1)
    ]
    (tmp_path / "log.txt").write_text("\n".join([header, *rows]))
    scenario, printed = run(f"--line 1 --readings {tmp_path}/log.txt --column temp --node-column none --replay")
    assert scenario, printed
    assert list(scenario.importance[0].values) == [1.5, 2.5, 3.5, 4.5, 5.5]
    assert "warning" not in printed


@pytest.mark.parametrize(
    ("words", "parents", "metres"),
    [
        ("degrees.csv --sink gw --radio-range 120 --coordinates lat,lon", {"a": "gw", "b": "a", "c": "b"}, 100.07),
        ("lat-lon.csv --sink gw --radio-range 120", {"a": "gw", "b": "a", "c": "b"}, 100.07),
        ("names-last.csv --sink 1 --radio-range 12", {"2": "1", "3": "2", "4": "3"}, 10),
        ("points.geojson --sink gw --radio-range 120", {"a": "gw"}, 100.07),
        ("layout.csc --sink 1 --radio-range 50", {"2": "1"}, 30),
    ],
)
def test_positions(run, words, parents, metres):
    scenario, printed = run(f"--positions {words}")
    places = scenario.routing.place_names
    assert {name: places[parent] for name, parent in zip(scenario.names, scenario.parents, strict=True)} == parents
    assert np.linalg.norm(scenario.positions[0] - scenario.positions[-1]) == pytest.approx(metres, abs=0.01)
    assert "Extent:" in printed


@pytest.mark.parametrize(
    ("words", "parents", "delivery", "said"),
    [
        ("--links loss.csv --sink gw", [-1, 0], [0.95, 0.95], "a loss rate"),
        ("--links blank-channel.k7 --sink 0", [-1, 0], [1, 1], "K7"),
        ("--links blank-receiver.k7 --sink 0", [-1, 0], [1, 1], "skipped 1 row(s) without a sender or a receiver"),
        ("--links matrix.csv --sink gw", [-1, 0], [0.9, 0.8], "a matrix"),
        ("--links counts.csv --sink gw", [-1, 0], [0.9, 0.8], "received from 'received'"),
        ("--links repeated-links.csv --sink gw", [-1], [0.85], "the mean"),
        ("--graph etx.graphml --sink gw", [-1, 0], [1 / 1.1, 1 / 1.1], "ETX"),
        ("--graph default-for-all.graphml --sink gw", [-1], [0.5], "'pdr'"),
        ("--graph graph.gml --sink gw", [-1], [1], "named by their 'label'"),
    ],
)
def test_links(run, words, parents, delivery, said):
    scenario, printed = run(words)
    assert scenario.parents.tolist() == parents
    assert scenario.delivery == pytest.approx(delivery)
    assert said in printed


@pytest.mark.parametrize(
    ("words", "cause", "remedy"),
    [
        ("--line 1 --names a --readings two-quantities.csv --rule change", "several kinds", "--where _field="),
        ("--positions degrees.csv --sink gw --radio-range 120", "look like degrees", "--coordinates lat,lon"),
        ("--links gain.txt --sink 0", "gains in dB are not probabilities", "convert"),
    ],
)
def test_what_could_mean_two_things_is_refused(run, words, cause, remedy):
    scenario, printed = run(words)
    assert scenario is None and cause in printed and remedy in printed
