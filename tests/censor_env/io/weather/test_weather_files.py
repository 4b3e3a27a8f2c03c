"""Irradiance and power, as a harvest in a scenario's units."""

import datetime
import json
import warnings

import numpy as np
import pytest

from censor_env import Scenario

# An epoch of 10 s and a unit of 3.6 J: an hour at 1 W gives 1,000 units.
LINE = Scenario.line(2, names=["a", "b"], epoch_seconds=10, unit_joules=3.6)
PANEL = {"panel_area": 0.01, "efficiency": 0.1}  # And so does an hour at 1,000 W/m².
DAY = [0] * 8 + [100, 300, 500, 700, 700, 500, 300, 100] + [0] * 8
DAYS = DAY * 3
START = datetime.datetime(2023, 3, 1)


@pytest.fixture
def read(tmp_path):
    def read(text, power=False, scenario=LINE, **options):
        path = tmp_path / "weather"
        path.write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            built = (
                scenario.with_power(path, **options) if power else scenario.with_irradiance(path, **PANEL, **options)
            )
        read.warnings = " ".join(str(warning.message) for warning in caught)
        return built.harvest

    return read


def rows(values, spelling="{:%Y-%m-%d %H:%M},{}", hours=None, start=START):
    moments = (start + datetime.timedelta(hours=hour) for hour in hours or range(len(values)))
    return "".join(spelling.format(*row) + "\n" for row in zip(moments, values, strict=True))


def scaled(factor):
    return [value * factor for value in DAYS]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,ghi\n" + rows(DAYS), {}),
        ("Station 7\nDatum;Globalstrahlung (W/m²);Temp\n" + rows(DAYS, "{:%d.%m.%Y %H:%M};{};3,5"), {}),
        ("date,irradiance\n" + rows(DAYS, "{:%m/%d/%Y %H:%M},{}"), {}),
        ("date,irradiance\n" + rows(DAYS, "{:%d/%m/%Y %H:%M},{}"), {}),
        ("time,ghi\n" + rows(DAYS, "{:%Y-%m-%dT%H:%M}+09:00,{}"), {}),
        ("time,ghi\n" + rows(DAYS, "{:%H:%M},{}"), {}),
        ("time,ghi\n" + rows(DAYS[::-1], hours=range(71, -1, -1)), {}),
        ("TIMESTAMP,SW\n" + rows(DAYS, "{:%Y%m%d%H%M},{}"), {}),
        ("Month,Day,Hour,DNI,GHI\n" + rows(DAYS, "{:%m,%d,%H},1,{}", start=datetime.datetime(2023, 2, 27)), {}),
        ("year,doy,hour,ghi\n" + rows(DAYS, "{:%Y,%j,%H},{}", start=datetime.datetime(2023, 12, 30)), {}),
        ("ts,ghi\n" + "".join(f"{1_728_000_000_000 + 3_600_000 * hour},{x}\n" for hour, x in enumerate(DAYS)), {}),
        ("time (min),ghi\n" + "".join(f"{60 * hour},{x}\n" for hour, x in enumerate(DAYS)), {}),
        ("\n".join(map(str, DAYS)), {"step_seconds": 3600}),
        ("time,ghi\n,kW m-2\n" + rows(scaled(1e-3)), {}),
        ("time,radiation (J/cm2)\n" + rows(scaled(0.36)), {}),
        ("time,x,y\n" + rows(scaled(0.1), "{},1,{}"), {"column": "y", "unit": "mW/cm^2"}),
        ("time,ghi\n" + rows([value or -1.5 for value in DAYS]), {}),
        ("time,power_mW\n" + rows(DAYS), {"power": True}),
        ("time,energy [Wh]\n" + rows(scaled(1e-3)), {"power": True}),
        ("time,pv\n" + rows(DAYS, "{},{} mW"), {"power": True}),
    ],
)
def test_tables_give_the_same_three_days(read, text, options):
    harvest = read(text, **options)
    assert harvest.gains == pytest.approx(DAYS) and not read.warnings
    assert (harvest.slot, harvest.slots, harvest.day, harvest.hour) == (360, 72, 24, 0)


def test_a_column_for_each_node(read):
    harvest = read("time,b (mW),a (mW)\n" + rows(DAYS, "{},0,{}"), power=True)
    assert harvest.gains.T.tolist() == [DAYS, [0] * 72]


@pytest.mark.parametrize("slot_seconds", [900, 3600, 21_600])
def test_a_change_of_step_keeps_the_energy(read, slot_seconds):
    hours = [*range(24), *np.arange(24, 48, 0.25), *range(48, 72)]
    text = "time,ghi\n" + rows([DAYS[int(hour)] for hour in hours], hours=hours)
    harvest = read(text, slot_seconds=slot_seconds)
    quarters = np.repeat(DAYS, 4) / 4
    assert harvest.gains == pytest.approx(quarters.reshape(harvest.slots, -1).sum(axis=1)) and not read.warnings
    assert harvest.slot * harvest.day == 8_640


def test_the_power_is_kept_when_epochs_do_not_fill_an_hour(read):
    harvest = read("time,ghi\n" + rows(DAYS), scenario=LINE.replace(epoch_seconds=1_080))
    assert (harvest.slot, harvest.day) == (10, 8)  # Three hours
    assert harvest.gains.sum() == pytest.approx(sum(DAYS))


@pytest.mark.parametrize("absent", ["", "NaN", -999, 9999, None])
def test_a_short_gap_is_bridged(read, absent):
    hours = [hour for hour in range(72) if hour != 33 or absent is not None]
    harvest = read("time,ghi\n" + rows([absent if hour == 33 else DAYS[hour] for hour in hours], hours=hours))
    assert harvest.gains == pytest.approx(DAYS) and "bridged 1 short gap" in read.warnings


def test_a_long_gap_is_named_or_filled(read):
    hours = [*range(24), *range(48, 72)]
    text = "time,ghi\n" + rows(DAY + [3 * value for value in DAY], hours=hours)
    with pytest.raises(ValueError, match="1 d, from 2023-03-02 00:00.*gaps="):
        read(text)
    assert read(text, gaps="zero").gains[24:48].tolist() == [0] * 24
    assert read(text, gaps="typical").gains[24:48] == pytest.approx([2 * value for value in DAY])


@pytest.mark.parametrize("start", [0, 100, 576])
@pytest.mark.parametrize("steps", [[36], [36] * 3, [36] * 9, [36, 1] * 4, [300] * 4])
def test_gaps_in_a_row_are_no_change_of_the_step(read, steps, start):
    twelfths = np.cumsum([0, *[1] * start, *steps, *[1] * (576 - start)])
    with pytest.raises(ValueError, match=f"{sum(step > 1 for step in steps)} long gap"):
        read("time,ghi\n" + rows([100] * len(twelfths), hours=(twelfths / 12).tolist()))


def typical_year():
    """Months from different years, February from a leap year."""
    moments = [datetime.datetime(2001, 1, 1) + datetime.timedelta(hours=hour) for hour in range(8_760)]
    return [(moment.replace(year=2010 - 3 * (moment.month % 5)), DAY[moment.hour]) for moment in moments]


def pvgis_csv(year):
    months = "".join(f"{month},2010\n" for month in range(1, 13))
    head = "Latitude (decimal degrees): 45.0\nLongitude (decimal degrees): 8.0\nElevation (m): 250\nmonth,year\n"
    body = "".join(f"{moment:%Y%m%d:%H%M},2.5,{value}\n" for moment, value in year)
    return f"{head}{months}time(UTC),T2m,G(h)\n{body}\nG(h): Global irradiance (W/m2)\n"


def pvgis_series(year):
    hourly = [{"time": f"{moment:%m%d:%H}00", "Gb(i)": value / 2, "Gd(i)": value / 2} for moment, value in year]
    hourly = [{**row, "time": "2001" + row["time"], "Gr(i)": 0, "Int": 0} for row in hourly]
    return json.dumps({"inputs": {}, "outputs": {"hourly": hourly}, "meta": {"inputs": {}}})


def tmy3(year):
    body = "".join(f"{moment:%m/%d/%Y},{moment.hour + 1:02}:00,9,{value}\n" for moment, value in year)
    return f'1,"A",XX,-5.0,36.1,-79.9,273\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2)\n{body}'


def epw(year):
    body = "".join(f"{at:%Y,%m,%d},{at.hour + 1},60,?{',1' * 7},{value}{',1' * 21}\n" for at, value in year)
    return "LOCATION,A,B,C,TMY,1,45.0,8.0,1.0,250\n" + "COMMENTS,none\n" * 6 + "DATA PERIODS,1,1\n" + body


@pytest.mark.parametrize("write", [pvgis_csv, pvgis_series, tmy3, epw])
def test_weather_files_give_a_year_from_midnight(read, write):
    harvest = read(write(typical_year()))
    assert harvest.gains.tolist() == DAY * 365 and not read.warnings
    assert (harvest.slots, harvest.hour) == (336, 0)


def test_a_part_of_a_typical_year_saved_from_a_spreadsheet(read):
    text = pvgis_csv(typical_year()[720:792])  # From January into February
    assert read(text).gains.tolist() == read(text.replace(",", ";").replace(".", ",")).gains.tolist() == DAYS


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("time,ghi\n" + rows(DAYS), {"days": 14}, "3 days, shorter than an episode of 14"),
        ("time,ghi\n" + rows(scaled(100)), {}, "70000 W/m2 is no sunlight"),
        ("time,light (lux)\n" + rows(DAYS), {}, "no unit of power.*unit="),
        ("time,power\n" + rows(DAYS), {"power": True}, 'unit="mW"'),
        ("time,power (W)\n" + rows(scaled(-1)), {"power": True}, "below 0"),
        ("time,sun (W/m2)\n" + rows(DAYS), {"power": True}, "a unit for with_irradiance"),
        ("time,p,q\n" + rows(DAYS, "{},1,{}"), {}, "column="),
        ("time,ghi\n" + rows(DAYS) * 2, {}, "repeat an earlier time"),
        ("ghi\n1\n2\n", {}, "step_seconds="),
        ("time,ghi\n" + rows(DAYS) + "soon,1\n", {}, "line 74: 'soon'"),
        ("time,ghi\n1900-01-01 00:00,100\n2900-01-01 00:00,100\n", {}, "limit"),
        ("LOCATION,here\n1,2\n", {}, "not a whole EPW file"),
        ("time,ghi\n" + rows(DAYS), {"scenario": Scenario.line(2)}, "physical units"),
        ("time,ghi\n" + rows(DAYS), {"scenario": Scenario.line(2, unit_joules=1)}, "with_sampling"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(text, **options)


def test_the_command_scales_and_splits(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sun.csv").write_text("time,ghi\n" + rows(DAY * 8))
    network = "--line 3 --names a,b,c --unit 3.6J --sampling-seconds 30"
    weather = "--irradiance sun.csv --panel-area 10x10cm --efficiency 10% --harvest-scale b=0.5 --days 2"
    status, shown, _ = bench("scenario", *f"{network} {weather} --out a.toml --scoring-out b.toml".split())
    training, scoring = (Scenario.load(name).harvest for name in ("a.toml", "b.toml"))
    assert (status, training.days, scoring.days) == (0, (0, 1, 2, 3, 4), (6,))
    assert scoring.gains.tolist() == DAY * 8 and scoring.scale.tolist() == [1, 0.5, 1]
    assert f"gains {sum(DAY) * 3.6 / 1000:.3g} kJ a day" in shown

    assert bench("scenario", "a.toml", "--unit", "0.36J", "--out", "fine.toml")[0] == 0
    assert Scenario.load("fine.toml").harvest.gains == pytest.approx(10 * training.gains)
    assert "--irradiance or --power again" in bench("scenario", "a.toml", "--sampling-seconds", 60)[2]
    assert "nothing needs censoring" in bench("scenario", "a.toml", "--energy", "1000Wh")[2]


def test_the_public_year(public_data):
    gains = LINE.with_irradiance(public_data / "pvgis_tmy_45n_8e.csv", **PANEL).harvest.gains
    expected = np.loadtxt(public_data / "pvgis_tmy_45n_8e.csv", delimiter=",", skiprows=18, usecols=3, max_rows=8_760)
    assert gains == pytest.approx(expected)


@pytest.mark.parametrize("totals", [np.cumsum(DAYS), np.tile(np.cumsum(DAY), 3)], ids=["for ever", "each day"])
def test_a_running_total_is_not_taken_for_each_rows_energy(read, totals):
    text = "time,energy (mWh)\n" + rows(totals)
    with pytest.raises(ValueError, match="running total"):
        read(text, power=True)
    read(text, power=True, unit="mWh")
    assert "running total" in read.warnings


def test_kilowatts_without_a_unit_are_not_taken_for_watts(read):
    text = "time,ghi\n" + rows(scaled(1e-3))
    with pytest.raises(ValueError, match="peak of 0.7.*kW/m2"):
        read(text)
    assert read(text, unit="kW/m2") == read("time,ghi\n" + rows(DAYS))
