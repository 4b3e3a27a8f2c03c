"""However a table was saved, it gives the same scenario, or an error with the file, the line and the cause."""

import contextlib
import csv
import gzip
import io
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from censor_env import Scenario, files
from censor_env.io.tables import delimiters

CLEAN = "name,x,y\ncafé,1.5,2\n007,3,-0.25\n1e3,4.75,1\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
BARE = CLEAN.removeprefix("name,x,y\n")
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "spaces": CLEAN.replace(",", "   "),
    "tabs and spaces": "café\t1.5 2\n007\t3 -0.25\n1e3 4.75\t1\n",
    "comma and space": CLEAN.replace(",", ", "),
    "semicolons": SEMICOLONS,
    "decimal commas between spaces": SEMICOLONS.replace(";", " "),
    "decimal commas between tabs": SEMICOLONS.replace(";", "\t"),
    "decimal commas in quotes": 'name,x,y\n"café","1,5",2\n007,3,"-0,25"\n1e3,"4,75",1\n',
    "no header": BARE,
    "other headings": "Mote ID,X (m),Y [m]\n" + BARE,
    "units between spaces": "ID x (m) y (m)\n" + BARE.replace(",", " "),
    "other columns": 'Y,note,NAME,X\n2,"two\nlines",café,1.5\n\u22120.25,,007,3\n1,ok,1e3,4.75\n',
    "titles": "Survey of 2024; x, y in metres\nRows,3\n\n" + CLEAN,
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "comments": "# Survey 2024\n# y x name\n2 1.5 café\n# 1 1 gone\n-0.25 3 007\n1 4.75 1e3\n",
    "empty rows": "\n,,\n" + CLEAN.replace("\n", ",\n \n,,,\n"),
    "joined files": CLEAN.replace("007", "name,x,y\n007"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "motes.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Scenario.from_positions(path, sink=(0, 0), radio_range=5000, **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_nodes(read, form):
    scenario = read(FORMS[form])
    assert scenario.names == ("café", "007", "1e3")
    assert scenario.positions.tolist() == [[1.5, 2], [3, -0.25], [4.75, 1], [0, 0]]


@pytest.mark.parametrize(
    ("content", "guess"),
    [
        (CLEAN.encode("cp1252"), "line 2.*Windows-1252"),
        ("Our garden\n" + BARE, "title: line 1"),
        ("Layout of the garden in 2024\n" + BARE.replace(",", " "), "title: line 1"),
        ("Knoten,Ost,Nord\n" + BARE, "usual order"),
    ],
)
def test_a_guess_comes_with_a_warning(read, content, guess):
    with pytest.warns(UserWarning, match=guess):
        assert read(content) == read(CLEAN)


def test_another_code_page_can_be_named(read):
    assert read("крыша,1,2\n".encode("cp1251"), encoding="cp1251").names == ("крыша",)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "empty"),
        ("a,1,2\nкрыша,3,4\n".encode("cp1251"), "line 2: .*encoding"),
        (CLEAN.encode() + b"Zo\xeb,1,1\n", "line 5: .*encoding"),
        ("name,x,y\n", "line 1: there are no rows"),
        ("1 2.5\n2 3 4\n3 4 5\n", "line 1: y is missing"),
        ("a oops 2\nb 3 4\nc 4 5\n", "line 1: x is 'oops'"),
        ("big hall,oops,2\nb,3,4\nc,4,5\n", "line 1: x is 'oops'"),
        ("a,n/a,n/a\nb,3,4\nc,4,5\n", "line 1: x is 'n/a'"),
        ("a,1,2\nname,x,y\nc,4,5\n", "line 2: x is 'x'"),
        (CLEAN + "\nd,nan,1\n", "line 6: x is 'nan'"),
        (CLEAN + "d,1e999,1\n", "line 5: .*too large"),
        (CLEAN + "d,1,5,2,5\n", "line 5: 5 cells"),
        (CLEAN + "007,1,1\n", "line 5: .*'007'.*line 3"),
        (CLEAN + ",1,1\n", "line 5: the node's name is missing"),
        (CLEAN + '"d,1,1\ne,2,2\n', "line 5: a quote"),
        (CLEAN + 'd,"1,234",1\n', "line 5: .*ambiguous"),
        (SEMICOLONS + "d;1.234;1\n", "line 5: .*ambiguous"),
        (CLEAN + "Total,9.25,2.75\n", "line 5: .*totals"),
        ("1.5 2 3\n2.5 3 4\n", "line 1: .*a name or an x"),
        ("id,lat,lon\na,45.1,east\n", "line 2: lon is 'east'"),
        ("name,x,X,y\na,1,2,3\n", "line 1: more than one column"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip"),
    ],
)
def test_a_broken_file_is_refused_by_line_and_cause(read, content, complaint):
    with pytest.raises(ValueError, match=f"motes.csv.*{complaint}"):
        read(content)


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [(files, "MAX_FILE_BYTES", gzip.compress(b"\n" * 10_000, mtime=0)), (delimiters, "MAX_LINES", "a 1 2\n" * 101)],
)
def test_limits_on_files(read, monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(ValueError, match="limit"):
        read(content)


def test_a_scenario_file_nested_without_end(tmp_path):
    (tmp_path / "deep.toml").write_text("parents = " + "[" * 5000)
    with pytest.raises(ValueError, match="deep.toml.*nested"):
        Scenario.load(tmp_path / "deep.toml")


NAMES = st.text("ab07e.,; \"'<>=$é", min_size=1, max_size=6).map(str.strip).filter(bool)
COORDINATES = st.integers(-99_999, 99_999).map(lambda hundredths: hundredths / 100)


@pytest.mark.filterwarnings("ignore:.*look like degrees")  # Some of the random points do.
@settings(max_examples=80)
@given(
    points=st.dictionaries(NAMES, st.tuples(COORDINATES, COORDINATES), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t "),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_is_read_back(read, points, delimiter, mark, quoting):
    text = io.StringIO()
    rows = [[name, *(str(value).replace(".", mark) for value in point)] for name, point in points.items()]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([["name", "x", "y"], *rows])
    scenario = read(text.getvalue())
    assert dict(zip(scenario.names, map(tuple, scenario.positions[:-1]), strict=True)) == points


WORDS = [
    "0",
    "1",
    "2",
    "0.5",
    "a",
    "x",
    "y",
    "node",
    "src",
    "dst",
    "pdr",
    "#",
    '"',
    ",",
    ",",
    ";",
    " ",
    "\t",
    "\n",
    "\n",
]


@given(words=st.lists(st.sampled_from(WORDS), max_size=30))
def test_any_text_gives_a_scenario_or_a_value_error(tmp_path, words):
    path = tmp_path / "noise.txt"
    path.write_text("".join(words))
    for build in (
        lambda: Scenario.from_positions(path, sink=(0, 0), radio_range=9),
        lambda: Scenario.from_links(path, sink="0"),
        lambda: Scenario.line(2).with_readings(path),
    ):
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
            assert build().num_nodes >= 1
