"""Positions, link tables, K7 traces and graphs, against routes that NetworkX finds."""

import math

import networkx as nx
import numpy as np
import pytest

from censor_env import Change, Scenario


def next_hops(scenario):
    places = [*scenario.names, *scenario.sinks[::-1]]
    return {name: places[parent] for name, parent in zip(scenario.names, scenario.parents, strict=True)}


def route_lengths(scenario):
    """Each node's expected transmissions to a sink."""

    def length(node):
        return 0 if node < 0 else 1 / scenario.delivery[node] + length(scenario.parents[node])

    return {name: length(node) for node, name in enumerate(scenario.names)}


@pytest.mark.parametrize("dimensions", [2, 3])
def test_positions_take_the_fewest_hops_and_then_the_nearest_parent(dimensions):
    points = {f"n{node}": point for node, point in enumerate(np.random.default_rng(1).random((60, dimensions)))}
    graph = nx.random_geometric_graph(points, 0.4, pos=points)
    hops = nx.multi_source_dijkstra_path_length(graph, {"n0", "n1"})
    scenario = Scenario.from_positions(points, sink=["n0", "n1"], radio_range=0.4)
    assert scenario.num_nodes == 58
    for node, parent in next_hops(scenario).items():
        closer = [other for other in graph[node] if hops[other] == hops[node] - 1]
        assert parent == min(closer, key=lambda other: math.dist(points[node], points[other]))


def test_sinks_by_point_and_name_and_a_pair_exactly_at_the_range():
    points = {"sink1": (0.1, 0), "b": (0.4, 0), "c": (5, 0), "base": (5.3, 0)}
    scenario = Scenario.from_positions(points, sink=[(-0.2, 0), "base"], radio_range=0.3)
    assert next_hops(scenario) == {"sink1": "sink1_", "b": "sink1", "c": "base"}


@pytest.mark.parametrize(
    ("sink", "complaint"),
    [("roof", "'roof' is not among"), ((0, 0, 0), "3 coordinates"), ([], "sinks"), ((9, 9), "no link leads to a sink")],
)
def test_a_bad_sink_is_named(sink, complaint):
    with pytest.raises(ValueError, match=complaint):
        Scenario.from_positions([[0, 1], [0, 2]], sink=sink, radio_range=1)


def test_unreachable_nodes_are_named_or_dropped_with_their_settings():
    points, layout = {"a": (1, 0), "far": (50, 0), "b": (2, 0)}, {"sink": (0, 0), "radio_range": 1}
    with pytest.raises(ValueError, match="1 of 3 nodes cannot reach a sink: 'far'"):
        Scenario.from_positions(points, **layout)
    given = {"energy": [10, 20, 30], "changes": [Change(5, [0.1, 0.2, 0.3])]}
    with pytest.warns(UserWarning, match="'far'"):
        scenario = Scenario.from_positions(points, **layout, **given, drop_unreachable=True)
    assert (scenario.names, scenario.energy.tolist()) == (("a", "b"), [10, 30])
    assert scenario.changes[0].source_probability.tolist() == [0.1, 0.3]
    assert scenario.positions.tolist() == [[1, 0], [2, 0], [0, 0]]


@pytest.mark.parametrize(("count", "what"), [(50_000, "links"), (200_000, "nodes")])
def test_limits_on_positions(count, what):
    with pytest.raises(ValueError, match=f"limit of .* {what}"):
        Scenario.from_positions(np.random.default_rng(0).random((count, 2)), sink=(0, 0), radio_range=2)


@pytest.mark.parametrize("seed", range(3))
def test_tables_graphs_and_graphml_take_the_least_expected_transmissions(tmp_path, seed):
    graph, generator = nx.gnp_random_graph(25, 0.25, seed, directed=True), np.random.default_rng(seed)
    for *_, edge in graph.edges(data=True):
        edge["pdr"] = generator.uniform(0.1, 1)
    best = nx.multi_source_dijkstra_path_length(graph.reverse(), {0, 7}, weight=lambda a, b, edge: 1 / edge["pdr"])
    nx.write_edgelist(graph, tmp_path / "graph.txt", data=["pdr"])
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    scenario = Scenario.from_links(tmp_path / "graph.txt", sink=[0, 7])
    assert route_lengths(scenario) == pytest.approx({str(node): best[node] for node in graph if node not in (0, 7)})
    assert scenario == Scenario.from_graph(graph, sink=[0, 7])
    assert scenario == Scenario.from_graph(tmp_path / "graph.graphml", sink=["0", "7"])


def test_self_pairs_zeros_blanks_and_one_way_links(tmp_path):
    path = tmp_path / "links.txt"
    path.write_text("0 0 \n1 1 1.0\n1 0 0.5\n2 0 0\n2 1 80%\n10 0\n10 2 1\n0 10 1\n")
    scenario = Scenario.from_links(path, sink=0)
    assert next_hops(scenario) == {"1": "0", "2": "1", "10": "2"}
    assert (scenario.names, scenario.delivery.tolist()) == (("1", "2", "10"), [0.5, 0.8, 1])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a s 0.5\nb a 85\n", "line 2: the probability is 85"),
        ("src,dst,rssi\na,s,-70\n", "line 1: no column"),
        ("a s\nb a\n", "no row gives a probability"),
        ("a s 1\ns b 1\n", "cannot reach a sink: 'b'"),
    ],
)
def test_a_bad_link_table_is_refused(tmp_path, text, complaint):
    (tmp_path / "links.txt").write_text(text)
    with pytest.raises(ValueError, match=complaint):
        Scenario.from_links(tmp_path / "links.txt", sink="s")


def test_a_round_missing_from_a_k7_trace_counts_as_nothing_received(tmp_path):
    rows = [
        "10:00:00,1,0,11,1.0",
        "10:00:01,1,2,11,0.4",
        "11:00:00,1,0,11,0.8",
        "10:30:00,1,0,12,0.5",
        "10:40:00,2,0,12,1",
    ]
    header = '{"node_count": 3, "channels": [11, 12]}\ndatetime,src,dst,channel,pdr\n'
    (tmp_path / "lab.k7").write_text(header + "".join(f"2020-01-01T{row}\n" for row in rows))
    scenario = Scenario.from_links(tmp_path / "lab.k7", sink=0)
    assert scenario.name == "lab"
    assert scenario.links == pytest.approx(np.array([[0, -1, (0.9 + 0.5) / 2], [0, 1, 0.2 / 2], [1, -1, 1 / 2]]))


def test_graphs_may_be_undirected_with_parallel_edges_and_any_nodes():
    graph = nx.MultiGraph(nx.grid_2d_graph(1, 3))
    nx.set_edge_attributes(graph, 0.5, "Probability")
    graph.add_edge((0, 0), (0, 1))
    with pytest.warns(UserWarning, match="1 edge.* taken as perfect"):
        assert route_lengths(Scenario.from_graph(graph, sink=(0, 0))) == {"(0, 1)": 1, "(0, 2)": 3}


GRAPHML = """<?xml version="1.0" encoding="{}"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="p" for="edge" attr.name="pdr" attr.type="double"><default>0.5</default></key>
<graph edgedefault="directed"><node id="дом"/><node id="s"/><edge source="дом" target="s"/></graph></graphml>"""


@pytest.mark.parametrize(("declared", "actual"), [("windows-1251", "cp1251"), ("UTF-8", "utf-16")])
def test_graphml_encodings_and_defaults(tmp_path, declared, actual):
    (tmp_path / "g.graphml").write_text(GRAPHML.format(declared), encoding=actual)
    assert route_lengths(Scenario.from_graph(tmp_path / "g.graphml", sink="s")) == {"дом": 2}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [("</graph>", "", "line 3"), ("0.5", "7", "between 0 and 1"), ("<graphml", '<!ENTITY a "b"><graphml', "entity")],
)
def test_bad_graphml_is_refused(tmp_path, old, new, complaint):
    (tmp_path / "g.graphml").write_text(GRAPHML.format("UTF-8").replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=f"g.graphml.*{complaint}"):
        Scenario.from_graph(tmp_path / "g.graphml", sink="s")


def test_the_public_layouts(public_data):
    intel = Scenario.from_positions(public_data / "intel_mote_locs.txt", sink=(20.5, 15.5), radio_range=7)
    assert (intel.num_nodes, (intel.parents < 0).sum(), max(route_lengths(intel).values())) == (54, 5, 6)
    with pytest.raises(ValueError, match="5 of 54 nodes"):
        Scenario.from_positions(public_data / "intel_mote_locs.txt", sink=(20.5, 15.5), radio_range=5)
    lab = Scenario.from_positions(public_data / "iotlab_grenoble.csv", sink="14-15-92-00-12-91-b2-ce", radio_range=3)
    assert lab.positions.shape == (250, 3)


def test_the_public_trace_has_19_rounds_on_16_channels(public_data):
    sender, receiver, ratio = np.loadtxt(public_data / "grenoble.k7.gz", delimiter=",", skiprows=2, usecols=(1, 2, 5)).T
    expected = np.zeros((50, 50))
    np.add.at(expected, (sender.astype(int), receiver.astype(int)), ratio / (19 * 16))
    links = Scenario.from_links(public_data / "grenoble.k7.gz", sink=0).links
    found = np.zeros((50, 50))
    found[links[:, 0].astype(int) + 1, links[:, 1].astype(int) + 1] = links[:, 2]
    assert np.count_nonzero(expected) == 477
    assert found[1:] == pytest.approx(expected[1:])
