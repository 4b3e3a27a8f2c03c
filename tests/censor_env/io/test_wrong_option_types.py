"""A keyword or a file's content of the wrong type is bad input, and a bug is not."""

import pytest
from folders import CASES

from censor_env import InputError, Scenario
from censor_env.files import blame


@pytest.mark.parametrize("bug", [TypeError("ours"), ValueError("ours")])
def test_blame_leaves_a_bug_as_it_is(bug):
    with pytest.raises(type(bug)) as caught, blame("file"):
        raise bug
    assert caught.value is bug


@pytest.mark.parametrize(
    "wrong",
    [
        *({"path": 5}, {"where": "a=b"}, {"time_format": 5}, {"time_format": "%m:%m"}, {"encoding": 8}, {"sheet": 1}),
        *({"layout": []}, {"rule": None}, {"window": "6"}, {"column": 0}, {"column": ["a"]}, {"encoding": "hex"}),
    ],
)
def test_keywords_of_readings(wrong):
    with pytest.raises(InputError):
        Scenario.line(1).with_readings(**{"path": CASES / "one-logger.csv", "column": 3, "replay": True, **wrong})


@pytest.mark.parametrize("wrong", [{"columns": ["x"]}, {"coordinates": 4326}, {"sink": None}, {"radio_range": "far"}])
def test_keywords_of_positions(wrong):
    with pytest.raises(InputError):
        Scenario.from_positions(CASES / "lat-lon.csv", **{"sink": "gw", "radio_range": 120, **wrong})


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("points.geojson", '"coordinates"', '"coordinates": ["east", 1], "was"'),
        ("points.geojson", '"coordinates"', '"coordinates": 5, "was"'),
        ("points.geojson", '"properties"', '"properties": [1], "was"'),
        ("points.geojson", '"features"', '"features": [7], "was"'),
        ("points.geojson", '"features"', '"crs": "WGS84", "features"'),
        ("layout.csc", "30", "thirty"),
    ],
)
def test_content_of_positions(tmp_path, name, old, new):
    (tmp_path / name).write_text((CASES / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{name}: (not valid GeoJSON|mote)"):
        Scenario.from_positions(tmp_path / name, sink="gw", radio_range=120)


def test_a_name_among_two_columns_of_positions(tmp_path):
    (tmp_path / "motes.csv").write_text("0,11.5\n3,12\n")
    with pytest.raises(InputError, match="line 1: two columns cannot hold a name, x and y"):
        Scenario.from_positions(tmp_path / "motes.csv", sink=(0, 0), radio_range=20, columns={"name": 1})
