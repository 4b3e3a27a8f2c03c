"""Recorded readings as importance."""

import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from censor_env import Scenario
from censor_env.importance import Empirical, Replay


@pytest.fixture
def read(tmp_path):
    def read(text, names=("1", "2"), **options):
        (tmp_path / "log.csv").write_text(text)
        return Scenario.line(len(names), names=names).with_readings(tmp_path / "log.csv", **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("node,value\n1,3\n2,1.5\n1,4\n2,2\n", {}),
        ("Site 1\nTime;Mote ID;Reading\n0;1;3\n0;2;1,5\n1;1;4\n1;2;2\n", {}),
        ("where,light,Temp (C)\n1,9,3\n1,9,4\n2,9,1.5\n2,9,2\n", {"node_column": "where", "column": "temp"}),
        ("1 3\n2 1.5\n1 4\n2 2\n", {}),
        ("09:00 3 1\n09:00 1.5 2\n09:01 4 1\n09:01 2 2\n", {"node_column": "3", "column": "2"}),
        ("time,2,1\n09:00,1.5,3\n09:01,2,4\n", {}),
        ("Site 1\n1 2\n3 1.5\n4 2\n", {}),
    ],
)
def test_long_and_wide_forms_agree(read, text, options):
    scenario = read(text, **options)
    assert scenario.importance == (Empirical([3, 4]), Empirical([1.5, 2]))
    assert scenario.stationary


@settings(max_examples=40)
@given(
    values=st.lists(st.integers(-5000, 5000).map(lambda n: n / 100), min_size=1, max_size=30), window=st.integers(1, 9)
)
def test_rules_follow_their_definitions(read, values, window):
    text = "a\n" + "\n".join(map(str, values))
    for rule, span in [("deviation", window), ("change", 1)]:
        expected = [abs(x - statistics.fmean(values[max(0, t - span) : t] or [x])) for t, x in enumerate(values)]
        source = read(text, ["a"], rule=rule, window=window, replay=True).importance[0]
        assert source.values == pytest.approx(expected, abs=1e-7)


def test_wide_headings_in_another_case_or_with_a_unit(read):
    scenario = read("TIME,ROOF (C),A,a\n0,1,2,3\n", ["roof", "a", "A"])
    assert [source.values for source in scenario.importance] == [(1,), (3,), (2,)]


def test_equal_steps_are_equally_important(read):
    assert read("a\n30.19\n30.2\n30.21\n30.21\n", ["a"], rule="change").importance[0].values == (0, 0.01, 0.01, 0)


def test_events_keep_their_place_past_a_missing_reading(read, tmp_path):
    with pytest.warns(UserWarning, match="1 missing.*line 3"):
        scenario = read("node,value,label\n1,3,0\n1,,1\n1,9,TRUE\n2,5,1\n2,4,\n", replay=True, event_column="label")
    assert scenario.importance == (Replay([3, 9], [1]), Replay([5, 4], [0]))
    assert not scenario.stationary
    scenario.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == scenario


def test_nodes_without_readings_only_relay(read):
    with pytest.warns(UserWarning) as caught:
        scenario = read("node,value\na,1\nc,2\nstray,3\n", ["a", "b", "c"])
    assert [str(warning.message).split(": ")[-1] for warning in caught] == ["'stray'", "'b'"]
    assert scenario.source_probability == pytest.approx([0.5, 0, 0.5])


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("node,value\n1,3\n2,-1\n", {}, "line 3: a negative reading"),
        ("node,value\n1,3\n2,warm\n", {}, "line 3: the reading is 'warm'"),
        ("node,light,heat\n1,3,4\n", {}, "line 1: name the column.*'light', 'heat'"),
        ("node,value\n1,3\n", {"column": "heat"}, "no column is headed 'heat'"),
        ("node,value\nx,3\n", {}, "no readings for.*the file has 'x'"),
        ("time,1,1\n0,3,4\n", {}, "more than one column"),
        ("node,value\n1,3\n2,4\n", {"rule": "chnage"}, "did you mean 'change'"),
        ("node,value\n1,3\n2,4\n", {"window": 0}, "window"),
    ],
)
def test_bad_readings_are_refused(read, text, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(text, **options)


def test_the_public_readings(public_data):
    scenario = Scenario.line(4, names=[1, 2, 3, 4]).with_readings(
        public_data / "suthaharan_multihop.csv", column="humidity", event_column="label", replay=True
    )
    assert [len(source.values) for source in scenario.importance] == [4690] * 4
    assert sum(len(source.events) for source in scenario.importance) == 158
