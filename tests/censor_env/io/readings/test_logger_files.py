"""Readings in the many ways that loggers write them: the right series, or a message with the option that settles it."""

import datetime
import random
import re
import warnings

import pytest

from censor_env import Measure, Scenario

BOTH = [[20.1, 20.3, 20.2], [18.0, 18.2, 18.4]]
ROWS = "1,20.1,18.0\n2,20.3,18.2\n3,20.2,18.4\n"
MOMENTS = [
    datetime.datetime(2023, 12, 31, 23, 30),
    datetime.datetime(2024, 1, 2, 9, 5),
    datetime.datetime(2024, 1, 13, 13, 0),
    datetime.datetime(2024, 2, 1, 0, 15),
]


@pytest.fixture
def read(tmp_path):
    def read(text, names="ab", **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        line = Scenario.line(len(names), names=list(names))
        with warnings.catch_warnings(record=True, action="always") as caught:
            read.scenario = line.with_readings(tmp_path / "log.csv", replay=True, **options)
        read.warnings = " ".join(str(warning.message) for warning in caught)
        return [list(source.values) for source in read.scenario.importance]

    return read


CODES = "-9999 -999.9 -99 9999 999.9 99.9 -32768 65535 6553.5 -127 -7999 9.96921e36 NAN -- ERR #N/A k.A. MM"


@pytest.mark.parametrize("code", CODES.split())
def test_a_code_for_missing_is_no_reading(read, code):
    assert read(f"time,a,b\n1,20.1,18.0\n2,20.3,18.2\n3,{code},18.4\n4,20.2,{code}\n") == BOTH
    assert "skipped 2" in read.warnings


@pytest.mark.parametrize("values", [[998, 999, 1001, 1003], [999.9, 1001.2], [0, 3, 255, 12], [97, 98.5, 99.9, 100]])
def test_a_reading_that_only_looks_like_a_code_is_kept(read, values):
    assert read("\n".join(map(str, ["a", *values])), "a") == [values]


def test_other_codes_are_named_and_can_be_declared(read):
    text = "a\n20.1\n20.3\n{}\n20.2\n"
    assert read(text.format(85), "a") == [[20.1, 20.3, 85, 20.2]] and "missing=85" in read.warnings
    for code in (-200, "kaputt"):
        with pytest.raises(ValueError, match="line 4.*missing="):
            read(text.format(code), "a", rule="change")
        assert read(text.format(code), "a", missing=[85, code]) == BOTH[:1]
    assert read(text.format(9999), "a", missing="none") == [[20.1, 20.3, 9999, 20.2]]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M", "%d-%b-%y"),
        *("%b %d, %Y %I:%M:%S %p", "%a %b %d %H:%M:%S UTC %Y", "%a, %d %b %Y %H:%M:%S GMT", "%d %B %Y", "%d%m%Y"),
        *("%Y%m%d%H%M%S", "%Y%m%d:%H%M", "%Y-%m-%dT%H:%M:%S.%f+01:00", "%d/%b/%Y:%H:%M:%S +0000", "%d/%m/%Y %Hh%M"),
        *("%Y-%m-%d %H:%M Europe/Berlin", "%a %b %d %Y %H:%M:%S GMT+0100 (CET)", "%Y:%m:%d %H:%M:%S"),
    ],
)
def test_readings_follow_their_dates(read, spelling):
    rows = "".join(f'"{MOMENTS[index]:{spelling}}",a,{index}\n' for index in (2, 0, 3, 1))
    assert read("when,node,value\n" + rows, "a") == [[0, 1, 2, 3]] and not read.warnings


@pytest.mark.parametrize(
    ("header", "spelling"),
    [("Date,Time", "%d/%m/%Y,%H:%M"), ("Year,Month,Day,Hour", "%Y,%m,%d,%H"), ("yr,doy,hour", "%Y,%j,%H%M")],
)
def test_a_time_in_several_columns(read, header, spelling):
    rows = "".join(f"{MOMENTS[index]:{spelling}},{index}\n" for index in (2, 0, 3, 1))
    assert read(f"{header},a\n{rows}", "a") == [[0, 1, 2, 3]]


@pytest.mark.parametrize("heading", ["t (s)", "time_min", "elapsed_ms", "unix_ts", "recorded_at", "Zeit", "hour"])
def test_any_shuffle_of_numbered_rows_gives_one_series(read, heading):
    rows = [f"{10 * step},{node},{step}\n" for step in range(30) for node in "ab"]
    random.Random(heading).shuffle(rows)
    assert read(f"{heading},node,value\n{''.join(rows)}") == [list(range(30))] * 2


@pytest.mark.parametrize(
    "stamps",
    [
        ["23:00", "23:30", "00:00", "00:30"],
        ["Dec 30 10:00", "Dec 31 10:00", "Jan 1 10:00", "Jan 2 10:00"],
        ["2024-10-27 02:00", "2024-10-27 02:30", "2024-10-27 02:00", "2024-10-27 02:30"],
        ["2024-01-01T10:00+02:00", "2024-01-01T10:00+01:00", "2024-01-01T09:30Z", "2024-01-01T05:00-05:00"],
        [0, 1000, 0, 1000],
    ],
)
def test_a_clock_that_goes_back_for_a_reason_leaves_the_order(read, stamps):
    assert read("time,a\n" + "".join(f"{stamp},{index}\n" for index, stamp in enumerate(stamps)), "a") == [[0, 1, 2, 3]]


def test_day_and_month_in_doubt(read):
    text = "time,a\n03/01/2024,3\n01/02/2024,1\n02/01/2024,2\n"
    with pytest.raises(ValueError, match="dmy or mdy.*time_format="):
        read(text, "a")
    assert read(text, "a", time_format="mdy") == [[1, 2, 3]]
    assert read(text, "a", time_format="%d/%m/%Y") == [[2, 3, 1]]
    assert read(text, "a", time_column="none") == [[3, 1, 2]]


@pytest.mark.parametrize("delay", [0, 0.5])
@pytest.mark.parametrize(("heading", "one", "other"), [("type", "temp", "hum"), ("channel", 1, 2), ("was", "T", "F")])
def test_several_quantities_are_never_merged(read, heading, one, other, delay):
    rows = "".join(f"{t},a,{one},{20 + t}\n{t + delay},a,{other},{55 + t}\n" for t in range(3))
    text = f"time,node,{heading},value\n{rows}"
    with pytest.raises(ValueError, match=f'several kinds.*where={{"{heading}": "{one}"}}'):
        read(text, "a")
    assert read(text, "a", where={heading: one}) == [[20, 21, 22]]
    assert read.scenario.measure == Measure("value", column="value", where=f"{heading}={one}")
    with pytest.raises(ValueError, match="no row has 'rain'"):
        read(text, "a", where={heading: "rain"})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((f"time,a,b\n{units}\n{ROWS}", {}) for units in ("s,°C,°C", ",m3/m3,m3/m3", "UTC,NTU,NTU", "s,1/s,1/s")),
        (f'"TOA5","CR1000"\n"RECORD","a","b"\n"RN","Deg C","Deg C"\n"","Avg","Avg"\n{ROWS}', {}),
        (f"Station,North,Serial\ntime,a,b\n{ROWS}", {}),
        ("time|a|b\n" + ROWS.replace(",", "|"), {}),
        ("a,b\n20.1°C,18.0°C\n20.3°C,18.2°C\n20.2°C,18.4°C\n", {}),
        ("time,a_hum,a_temp,Temp (b)\n1,50,20.1,18.0\n2,51,20.3,18.2\n3,52,20.2,18.4\n", {"column": "temp"}),
        ("1700000000,20.1,18\n1700000120,20.2,18.4\n1700000060,20.3,18.2\n", {}),
        ("2024-01-01 00:00,20.1,18\n2024-01-01 00:02,20.2,18.4\n2024-01-01 00:01,20.3,18.2\n", {}),
        ("day,a,b\n5 May 2024 9:00,20.1,18\n7 May 2024 9:00,20.2,18.4\n6 May 2024 9:00,20.3,18.2\n", {}),
        ("a,20.1,20.3,20.2\nb,18,18.2,18.4\n", {}),
        ("site,Jan,Feb,Mar\na,20.1,20.3,20.2\nb,18,18.2,18.4\n", {}),
        ("id,lat,2024-01-03,2024-01-01,2024-01-02\na,45.1,20.2,20.1,20.3\nb,45.2,18.4,18,18.2\n", {}),
        ("20.1,20.3,20.2\n18,18.2,18.4\n", {"layout": "rows"}),
        ("node value note\na 20.1 ok\nb 18\na 20.3 rain\nb 18.2 ok\na 20.2 wind\nb 18.4 ok\n", {}),
        ("time  a     b\n1     20.1  18.0\n2           5.5\n3     20.3  18.2\n4     20.2  18.4\n5     7.5\n", {}),
    ],
)
def test_layouts(read, text, options):
    assert read(text, **options) == BOTH


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("time,temp,hum\n1,20,50\n2,21,51\n", "none of 'time', 'temp', 'hum' is among the nodes"),
        ("20.1,20.3,20.2\n18,18.2,18.4\n", "layout="),
        ("time,a,b\n1,20 °C,18 °C\n2,68 °F,18 °C\n", "line 3: the reading is in °F"),
    ],
)
def test_a_layout_in_doubt_is_refused(read, text, complaint):
    with pytest.raises(ValueError, match=re.escape(complaint)):
        read(text)


def test_sampling_periods_set_the_epoch_and_the_sources(bench, tmp_path):
    out = tmp_path / "sampled.toml"
    status, shown, _ = bench("scenario", "--line", 3, "--names", "a,b,c", "--sampling-seconds", "60,b=20", "--out", out)
    scenario = Scenario.load(out)
    assert (status, scenario.epoch_seconds) == (0, 12)  # Five messages a minute
    assert scenario.source_probability == pytest.approx([0.2, 0.6, 0.2])
    assert "lasts 12 s, so each source samples every 20 to 60 s" in shown
    assert "every 1,800 s" in bench("scenario", "--line", 3, "--epoch-seconds", 600, "--out", out, "--overwrite")[1]


def test_t_beside_a_time_is_the_reading(read):
    assert read("node,time,T\na,2,20.3\na,1,20.1\n", "a") == [[20.1, 20.3]]


def test_units_are_found_though_the_last_reading_is_missing(read):
    rows = ["TIMESTAMP,RECORD,a", "TS,RN,degC", ",,Avg", "2024-01-01 00:00,0,1.5", "2024-01-01 00:10,1,NAN"]
    assert read("\n".join(rows), "a") == [[1.5]]


def test_small_layouts_near_the_origin(tmp_path):
    (tmp_path / "km.csv").write_text("id,y_km,x_km\ngw,0,0\na,0,0.1\n")
    assert Scenario.from_positions(tmp_path / "km.csv", sink="gw", radio_range=0.12).positions[0].tolist() == [0.1, 0]
    with pytest.warns(UserWarning, match="look like degrees"):
        Scenario.from_positions({"gw": (0.0001, 0.0001), "a": (0.001, 0.0001)}, sink="gw", radio_range=120)
