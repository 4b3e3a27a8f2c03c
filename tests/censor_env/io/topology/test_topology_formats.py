"""Positions and links in their many forms, workbooks, and the formats and sizes that are refused."""

import datetime
import io
import json
import typing
import warnings
import zipfile

import numpy as np
import openpyxl
import pyproj
import pytest

from censor_env import Scenario, files
from censor_env.core import KEYWORDS
from censor_env.scenario.settings import ScenarioSettings

PLACES = [("gw", 48.1, 11.5), ("a", 48.1009, 11.5), ("b", 48.1018, 11.5)]
CHAIN = {"a": "gw", "b": "a"}
MATRIX = "gw,0,0.5,0\na,0.9,0,0.4\nb,0,0.8,0\n"


@pytest.fixture
def file(tmp_path):
    def file(content, name="input"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return file


def next_hops(scenario):
    places = scenario.routing.place_names
    return {name: places[parent] for name, parent in zip(scenario.names, scenario.parents, strict=True)}


def table(header, row):
    return header + "\n" + "".join(row.format(name=name, lat=lat, lon=lon) + "\n" for name, lat, lon in PLACES)


def geojson(points, key="name", **more):
    features = [
        {"type": "Feature", "properties": {key: name}, "geometry": {"type": "Point", "coordinates": point}}
        for (name, *_), point in zip(PLACES, points, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


UTM = {"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("LNG,LAT,station", "{lon},{lat},{name}"), {}),
        (table("site_name,stop_lat,stop_lon", "{name},{lat},{lon}"), {}),
        (table("name;Breite;Länge", "{name};{lat};{lon}").replace(".", ","), {}),
        (table("name,lat,lon", "{name},{lat}°S,{lon} W"), {}),
        (table("X,Y,name,lat,lon", "{lon},{lat},{name},{lat},{lon}"), {}),
        (table("name,y,x", "{name},{lat},{lon}"), {"coordinates": "lat,lon"}),
        (table("who,p,q", "{name},{lon},{lat}"), {"columns": {"lat": "q", "lon": 2}}),
        ("name,lat,lon\ngw,48°06'00\"N,11°30'E\na,48°06'03.24\"N,11°30'E\nb,48°06'06.48\"N,11°30'E\n", {}),
        ("name,lat,lon\ngw,0,179.9995\na,0,-179.9996\nb,0,-179.9987\n", {}),
        ("name,x (m),y (km)\ngw,0,0\na,0,0.1\nb,0,0.2\n", {}),
        (geojson([[lon, lat] for _, lat, lon in PLACES], key="Bezeichnung"), {}),
        (geojson([[686_000 + 100 * step, 5_330_000] for step in range(3)], **UTM), {}),
    ],
)
def test_points_100_metres_apart(file, text, options):
    scenario = Scenario.from_positions(file(text), sink="gw", radio_range=120, **options)
    assert next_hops(scenario) == CHAIN
    assert np.linalg.norm(scenario.positions[0] - scenario.positions[1]) == pytest.approx(100, rel=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_projected_distances_are_those_on_the_ellipsoid(seed):
    random = np.random.default_rng(seed)
    points = random.uniform([-75, -170], [75, 170]) + random.uniform(-0.2, 0.2, (6, 2))
    placed = Scenario.from_positions(points, sink="5", radio_range=1e6, coordinates="lat,lon").positions
    *_, metres = pyproj.Geod(ellps="WGS84").inv(*points[:-1, ::-1].T, *points[1:, ::-1].T)
    assert np.linalg.norm(np.diff(placed, axis=0), axis=1) == pytest.approx(metres, rel=1e-4)


@pytest.mark.parametrize(
    ("points", "reach"),
    [
        ([(0.1, 0.5), (0.1009, 0.5)], 120),
        ([(48.1, 311.5), (48.1009, 311.5)], 120),
        ([(48.13, 11.57), (52.52, 13.4), (50.11, 8.68)], 50),
        ([(48.13, 11.57), (-33.86, 151.2), (40.71, -74.01)], 50_000),
    ],
)
def test_degrees_are_never_taken_for_distances_in_silence(points, reach):
    with warnings.catch_warnings(action="error"):
        with pytest.raises((ValueError, UserWarning), match="look like degrees.*coordinates="):
            Scenario.from_positions(points, sink="0", radio_range=reach)
        kept = Scenario.from_positions(points, sink="0", radio_range=reach, coordinates="x,y")
    assert kept.positions[-1].tolist() == list(points[0])


def test_an_ignored_column_is_named(bench, file, tmp_path):
    path = file("name,x,y,colour,battery\ngw,0,0,red,1\na,30,40,blue,2\n")
    _, shown, said = bench(
        "scenario", "--positions", path, "--sink", "gw", "--radio-range", 50, "--out", tmp_path / "s"
    )
    assert "Ignored columns: 'colour', 'battery'" in shown and "Extent: 30 by 40" in shown
    assert said.endswith("could change the network: 'battery'\n")


@pytest.mark.filterwarnings("ignore:.*(mean|usual order)")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((f"src,dst,{loss}\na,gw,0.1\nb,a,0.2\nb,gw,0.9\n", {}) for loss in ("PER", "lossRate", "erasure_prob")),
        ("A,B,pktloss\na,gw,0.1\nb,a,0.2\n", {}),
        ("src,dst,pdr\na,gw,90%\nb,a,80%\nb,gw,10%\n", {}),
        ("src,dst,loss\n,,%\na,gw,10\nb,a,20\n", {}),
        ("child,parent,ETX_avg\na,gw,1.11111111\nb,a,1.25\nb,gw,inf\n", {}),
        ("a gw 142.222222\nb a 160\n", {"quality": "etx128"}),
        ("src,dst,TxPackets,RxPackets\na,gw,90,90\na,gw,10,0\nb,a,50,40\n", {}),
        ("src,dst,sent,lost\na,gw,100,10\nb,a,50,10\n", {}),
        (
            "von,nach,rssi,Güte\na,gw,-70,90\nb,a,-80,80\n",
            {"columns": {"sender": 1, "receiver": 2, "quality": "Güte"}, "quality": "percent"},
        ),
        ("from/to,gw,a,b\n" + MATRIX, {}),
        ("gw a b\n" + MATRIX.replace(",", " "), {}),
        ("gw,a,b\n0,0.5,0\n0.9,0,0.4\n0,0.8,0\n", {}),
        ("to\\from,gw,a,b\ngw,0,0.9,0\na,0.5,0,0.8\nb,0,0.4,0\n", {}),
        (",gw,a,b\ngw,,0.9,\na,,,0.8\nb,,,\n", {"both_ways": True}),
        ("datetime,src,dst,channels,pdr\nt,a,gw,[11;12],0.9\nt,b,a,[11],0.7\nt,b,a,[12],0.9\n", {}),
    ],
)
def test_links_of_90_and_80_percent(file, text, options):
    scenario = Scenario.from_links(file(text), sink="gw", **options)
    assert next_hops(scenario) == CHAIN
    assert scenario.delivery == pytest.approx([0.9, 0.8])


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,weight\na,gw,0.1\n",
        "src,dst,non_delivery_rate\na,gw,0.1\n",
        "# a b loss\na gw 0.1\n",
        "Loss rates\n,gw,a,b\n" + MATRIX,
        "a gw 1.2\n",
    ],
)
def test_a_quality_in_doubt_is_refused(file, text):
    with pytest.raises(ValueError, match="quality="):
        Scenario.from_links(file(text), sink="gw")


GML = """graph [ directed 1 node [ id 0 label "gw" ] node [ id 1 label "a" ] node [ id 2 label "b" ]
edge [ source 1 target 0 {0} {1} ] edge [ source 2 target 1 {0} {2} ] ]"""
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="l" for="node" attr.name="label"/>
<key id="p" attr.name="pdr" attr.type="double"><default>0.8</default></key><graph edgedefault="directed">
<node id="n0"><data key="l">gw</data></node><node id="n1"><data key="l">a</data></node>
<node id="n2"><data key="l">b</data></node><edge source="n1" target="n0"><data key="p">0.9</data></edge>
<edge source="n2" target="n1"/></graph></graphml>"""


@pytest.mark.filterwarnings("ignore:No key type")
@pytest.mark.parametrize("text", [GML.format("prr", 0.9, 0.8), GML.format("loss", "1e-1", 0.2), GRAPHML])
def test_graphs_with_labels(file, text):
    scenario = Scenario.from_graph(file(text), sink="gw")
    assert next_hops(scenario) == CHAIN and scenario.delivery == pytest.approx([0.9, 0.8])


def test_a_weight_is_named_until_it_is_explained(file):
    path = file(GML.format("weight", 0.9, 0.8))
    with pytest.warns(UserWarning, match="taken as perfect.*'weight'"):
        assert Scenario.from_graph(path, sink="gw").delivery.tolist() == [1, 1]
    assert Scenario.from_graph(path, sink="gw", columns={"quality": "weight"}).delivery.tolist() == [0.9, 0.8]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ('<?xml version="1.0"?><kml xmlns="k"></kml>', "KML"),
        ("digraph G { a -> gw }", "Graphviz DOT"),
        ('{"nodes": [], "links": []}', "JSON"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x89HDF\r\n", "HDF5"),
        (GRAPHML, "GraphML, which is read by from_graph"),
    ],
)
def test_another_format_is_named(file, content, named):
    with pytest.raises(ValueError, match=f"this is {named}"):
        Scenario.from_links(file(content), sink="gw")


def workbook(**sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def with_sheet_xml(change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(one=[["a", "gw", 1]]))) as old, zipfile.ZipFile(packed, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet2" in name else old.read(name))
    return packed.getvalue()


def test_one_workbook_holds_the_links_and_the_readings(bench, file, tmp_path):
    noon = datetime.datetime(2024, 5, 1, 12)
    readings = [["Log of May"], ["time", 1, 2], [noon, 20.5, None], [noon.replace(hour=0), 19, 3]]
    path = file(workbook(links=[["src", "dst", "pdr"], [1, "gw", 0.9], [2, 1, 0.8]], log=readings), "site.xlsx")
    words = "--links", path, "--sink", "gw", "--readings", f"{path}#log", "--replay", "--out", tmp_path / "site.toml"
    status, shown, said = bench("scenario", *words)
    scenario = Scenario.load(tmp_path / "site.toml")
    assert status == 0 and "Sheet 'links'" in shown and "line 3" in said
    assert scenario.delivery.tolist() == [0.9, 0.8]
    assert [source.values for source in scenario.importance] == [(19, 20.5), (3,)]


def test_an_opendocument_sheet(tmp_path):
    import pandas

    pandas.DataFrame(PLACES, columns=["name", "lat", "lon"]).to_excel(tmp_path / "map.ods", index=False)
    assert next_hops(Scenario.from_positions(tmp_path / "map.ods", sink="gw", radio_range=120)) == CHAIN


FAR_CELL = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda xml: xml + b" " * 2**21, "limit of 1 MiB once unpacked"),
        (lambda xml: b'<!DOCTYPE w [<!ENTITY a "aaaa">]>' + xml, "entity"),
        (lambda xml: xml.replace(b"</sheetData>", FAR_CELL), "limit"),
        (lambda xml: xml[:-40], "damaged"),
    ],
)
def test_a_workbook_keeps_to_the_limits(file, monkeypatch, change, complaint):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(ValueError, match=complaint):
        Scenario.from_links(file(with_sheet_xml(change)), sink="gw")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_cooja_file_cannot_define_entities(file, encoding):
    text = '<?xml version="1.0"?><!DOCTYPE simconf [<!ENTITY a "<x>1</x>">]><simconf>&a;</simconf>'
    with pytest.raises(ValueError, match="entity"):
        Scenario.from_positions(file(text.encode(encoding), "lab.csc"), sink="1", radio_range=1)


def test_the_typed_keywords_are_the_scenarios():
    assert typing.get_type_hints(ScenarioSettings).keys() == set(KEYWORDS)


def test_a_matrix_that_spells_a_node_in_two_ways(tmp_path):
    (tmp_path / "m.csv").write_text(",gw,a,b\nGW,0,0.9,0\na,0.9,0,0.8\nb,0,0.8,0\n")
    with pytest.warns(UserWarning, match="'GW' has only a row, and 'gw' only a column"):
        Scenario.from_links(tmp_path / "m.csv", sink="gw")
