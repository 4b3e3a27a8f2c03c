"""One logger's file has a column for each quantity and none of nodes. Its readings are the only source's."""

import pytest
from folders import CASES

from censor_env import InputError, Measure, Scenario

HUMIDITY = [80, 82.5, 83, 86]
CELLS = [("11.5", "80.0"), ("11.0", "82.5"), ("10.8", "83.0"), ("10.1", "86.0")]


def rows(pattern, order=range(4)):
    """`pattern` has the row's number {n}, its temperature {t}, its humidity {h} and its parity {odd}."""
    return "".join(pattern.format(n=n, t=CELLS[n][0], h=CELLS[n][1], odd=n % 2) + "\n" for n in order)


SHUFFLED = rows("2024-05-01 0{n}:00,{t},{h}", [2, 0, 3, 1])


@pytest.fixture
def read(tmp_path):
    def read(text, scenario=None, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return (scenario or Scenario.line(1)).with_readings(tmp_path / "log.csv", replay=True, **options)

    return read


@pytest.mark.parametrize("column", ["humidity", 3])
@pytest.mark.parametrize(
    "text",
    [
        "time,temperature,humidity\n" + SHUFFLED,
        "Time (UTC),T (°C),Humidity (%)\n" + SHUFFLED,
        "Location,Garden\ntime,temperature,humidity\nUTC,°C,%\n" + SHUFFLED,
        "Station,North,Hut\ndate,temperature,humidity\n,°C,%\n" + SHUFFLED,
        "TOA5,hut,CR1000,1234\nTIMESTAMP,temperature,humidity\nTS,Deg C,pct\n,Avg,Smp\n" + SHUFFLED,
        "seconds,temperature,humidity\n" + rows("{n},{t},{h}", [2, 0, 3, 1]),
        "id,temperature,humidity\n" + rows("{n},{t},{h}"),
        "pressure,T,humidity\n" + rows("1012,{t},{h}"),
        "t,rain,humidity\n" + rows("{n},{odd},{h}"),
        "pressure temperature (C) humidity (%)\n" + rows("1012 {t} {h}"),
        "time;temperature;humidity\n" + SHUFFLED.replace(",", ";").replace(".", ","),
    ],
)
def test_a_column_by_heading_or_number(read, text, column):
    assert list(read(text, column=column).importance[0].values) == HUMIDITY


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (SHUFFLED, {"column": 3}),
        (rows("{t},{h}"), {"column": 2}),
        (rows("{n},{h}"), {"column": 2}),
        (rows("2024-05-1{n},{h}"), {"column": 2}),
        (rows("20,{t},{h}"), {"column": 3, "layout": "long"}),
        ("time,humidity\n" + rows("{n},{h}", [2, 0, 3, 1]), {}),
        ("sample,humidity,remark\n" + rows("{n},{h},ok"), {}),
        ("id,t1,t2\n" + rows("{n},{t},{h}"), {"column": "t2"}),
        ("time,sensor,battery\n" + rows("{n},{h},3.3"), {"column": "sensor"}),
        ("time,device,rh\n" + rows("{n},A7,{h}") + rows("{n},B2,{t}"), {"column": "rh", "where": {"device": "A7"}}),
        ("time,device,rh\n" + rows("{n},A7,{h}"), {"column": "rh", "node_column": "none"}),
    ],
)
def test_other_files_of_one_logger(read, text, options):
    assert list(read(text, **options).importance[0].values) == HUMIDITY


def test_events_and_the_measure(read):
    scenario = read("rh (%),temp,alarm\n" + rows("{h},{t},{odd}"), column=1, event_column="alarm", rule="change")
    assert list(scenario.importance[0].values) == [0, 2.5, 0.5, 3]
    assert list(scenario.importance[0].events) == [1, 3]
    assert scenario.measure == Measure("change", column="rh (%)")


@pytest.mark.parametrize("relays", [("--source-probability", "0,1,0"), ("--sampling-seconds", "0,600,0")])
def test_one_source_among_relays(bench, tmp_path, relays):
    readings = "--readings", CASES / "one-logger.csv", "--column", "humidity", "--replay"
    status, _, said = bench("scenario", "--line", 3, *relays, *readings, "--out", tmp_path / "out.toml")
    scenario = Scenario.load(tmp_path / "out.toml")
    assert (status, said, scenario.source_probability.tolist()) == (0, "", [0, 1, 0])
    assert list(scenario.importance[1].values) == HUMIDITY


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("time,temp,rh\n" + SHUFFLED, {}, "name the column of readings.*'temp', 'rh'"),
        (SHUFFLED, {}, "name the column of readings"),
        ("time,temp,rh\n" + SHUFFLED, {"column": "humidity"}, "no column is headed 'humidity'.*'rh'"),
        ("time,rh\n" + rows("{n},{h}"), {"column": "humidity"}, "no column is headed 'humidity'.*'rh'"),
        ("time,temp,rh\n" + SHUFFLED, {"column": "rh", "scenario": Scenario.line(2)}, "2 sources.*source_probability="),
        ("time,knoten,rh\n" + rows("{n},7,{h}") + rows("{n},8,{h}"), {"column": "rh"}, "'knoten' may tell several"),
        ("time,logger_sn,rh\n" + rows("{n},X{odd},{h}"), {"column": "rh"}, "'logger_sn' may tell several"),
        (rows("2024-05-01 0{n}:00,{odd},{h}"), {"column": 3}, "column 2 may tell several nodes"),
        ("time,device,rh\n" + rows("{n},A7,{h}"), {"column": "rh"}, "the file has 'A7'"),
        ("id,time,rh\n" + rows("{n},2024-05-01 00:00,{h}"), {"column": "rh"}, "'id' may tell several nodes"),
        ("t,rh\n" + rows("{t},{h}"), {"column": "rh"}, "'t' may be the time"),
    ],
)
def test_what_could_mean_two_things_is_refused(read, text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, **options)


@pytest.mark.filterwarnings("ignore:.*(found no known header|not among the nodes)")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("who,rh\n" + rows("0,{h}") + rows("1,{t}"), {}),
        ("who,rh\n" + rows("0,{h}") + rows("1,{t}"), {"column": 2}),
        ("time,who,rh\n" + rows("2024-05-01 0{n}:00,a,{h}") + rows("2024-05-01 0{n}:00,b,{t}"), {"names": ["a"]}),
        ("time,a_10,a_20\n" + rows("{n},{h},{t}"), {"names": ["a"], "column": "10"}),
        ("id,t1,t2,t3,t4\n0,80,82.5,83,86\n1,1,2,3,4\n2,5,6,7,8\n", {}),
        ("T,response time\n" + rows("{t},{h}"), {}),
        ("hour,response time\n" + rows("1{n},{h}"), {}),
    ],
)
def test_a_table_that_the_release_read_for_one_node_is_read_alike(read, text, options):
    scenario = read(text, Scenario.line(1, names=options.pop("names", None)), **options)
    assert list(scenario.importance[0].values) == HUMIDITY


def test_a_doubtful_time_beside_the_only_quantity_keeps_the_order_with_a_warning(read):
    with pytest.warns(UserWarning, match="'t' may be the time"):
        scenario = read("t,rh\n" + rows("{t},{h}"))
    assert list(scenario.importance[0].values) == HUMIDITY
    assert scenario.measure == Measure("value")  # As released, so that saving it again changes no file
