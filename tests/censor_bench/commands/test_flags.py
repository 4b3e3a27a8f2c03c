"""Keywords in the libraries' messages become flags, and users' own text does not."""

import pytest

from censor_bench.commands.flags import keywords_as_flags
from censor_bench.commands.scenario import scenario


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("name it (node_column=), or column=.", "name it (--node-column), or --column."),
        ('use layout="wide" or both_ways=True', "use --layout wide or --both-ways"),
        ("the nodes' names (names=), or the file's (column=)", "the nodes' names (--names), or the file's (--column)"),
        ('use missing=-99.9, or missing="none"', "use --missing=-99.9, or --missing none"),
        ('as in columns={"name": 1, "x": "East"}', "as in --columns name=1,x=East"),
        ('as in where={"kind": "air \\"t\\" sheet="}', "as in --where 'kind=air \"t\" sheet='"),
        ('give the trace\'s unit="W/m2", or step_seconds=', "give --trace-unit W/m2, or --trace-step"),
        ("read by from_links() or from_positions()", "read by --links or --positions"),
    ],
)
def test_keywords_become_flags(message, expected):
    assert keywords_as_flags(message, scenario) == expected


@pytest.mark.parametrize(
    "message",
    [
        "no column is headed 'a column= b'",
        'no column is headed "it\'s column=3 here"',
        "data/days=3/readings.csv, line 2",
        "days=3/readings.csv, line 2",
        "days=3.csv: the file is empty",
        "--importance gamma:line=2,days=1: write it otherwise",
        "a keyword without a flag: flat=True",
    ],
)
def test_other_text_stays_as_it_is(message):
    assert keywords_as_flags(message, scenario) == message
