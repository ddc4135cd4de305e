import json

import networkx as nx
import pytest

from protcon.inputs.graphs import read_graph
from protcon.inputs.source import Hints
from protcon_core.errors import InputError
from protcon_core.graph import Graph

PATH = Graph(("1", "2", "10"), ((0, 1), (1, 2)), False)
CYCLE = Graph(("1", "2", "3"), ((0, 1), (1, 2), (2, 0)), True, (0.5, 2.0, 0.001))
MARKET = "%%MatrixMarket matrix coordinate "


@pytest.fixture
def read(saved):
    def read(content, directed=None, weighted=False, notes=None, **hints):
        notes = [] if notes is None else notes
        return read_graph(saved(content), directed, Hints(**hints), notes, weighted=weighted)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "10 2\n2 1",
        "1,2\n2,10\n",
        "1,２\n2,10\n",
        '"1,2,7"\n"2,10,7"\n',
        "1 2 7,\n2 10 7,\n",
        "1;2;0,5\n2;10;0,25\n",
        "1 2 0,5\n2 10 0,25\n",
        "1\t2\n2 10\n",
        "1 2\t7\n2 10\t7\n",
        "1.0e+00 2.0e+00\n2.0e+00 1.0e+01\n",
        "1 -- 2\n2 -- 10\n",
        "1 2 {}\n2 10 {'weight': 3, 'colour': 'dark red'}\n",
        "% sym unweighted\n% 2 3 3\n1 2 \n2 10 \n",
        "My little network\n\nleft\tright\n1\t2\n\n2\t10\n",
        "Exported,2024-05-01\nLinks,2\nleft,right\n1,2\n2,10\n",
        ",to,from\n0,2,1\n1,10,2\n",
        "from,to\n1,2\nfrom,to\n2,10\n",
        "graph [ node [ id 1 ] node [ id 10 ] node [ id 2 ]\n"
        "edge [ source 1 target 2 ] edge [ source 2 target 1 ] edge [ source 10 target 2 ] ]",
        '{"nodes": [{"name": "10"}, {"name": "2"}, {"name": "1"}],'
        '"links": [{"source": 0, "target": 1}, {"source": 2, "target": 1}]}',
        '{"nodes": [1, 2, 10], "edges": [[1, 2], [10, 2, 0.5]]}',
        '*Vertices 3\n1 "10"\n2 "2"\n3 "1"\n*Edges\n1 2\n2 3\n',
        "[[1, 2], [2, 10]]",
    ],
)
def test_every_spelling_gives_the_same_graph(read, content):
    assert read(content) == PATH


@pytest.mark.parametrize(
    "content",
    [
        "# Directed graph: x.txt\n# FromNodeId\tToNodeId\n1\t2\t0.5\n2\t3\t2\n3\t1\t1e-3\n",
        "% asym posweighted\n1 2 .5 99\n2 3 2 99\n3 1 .001 99\n",
        "Weight;Type;Target;Source\n0,5;Directed;2;1\n2;Directed;3;2\n0,001;Directed;1;3\n",
        "*Vertices 3\n1 a\n2 a\n*Matrix\n0 .5 0\n0 0 2\n.001 0 0\n",
        '{"directed": 1.0, "links": [[1, 2, 0.5], [2, 3, 2], [3, 1, 0.001]]}',
        "1 -> 2 1/2\n2 -> 3 2\n3 -> 1 0.001\n",
        MARKET + "real general\n% a remark\n3 3 4\n1 2 .5\n\n2 3 2\n1 3 0\n3 1 1e-3 ",
        "%%MatrixMarket matrix array real general\n3 3\n0\n0\n.001\n.5\n0\n0\n0\n2\n0\n",
        "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ]\n"
        "edge [ source 1 target 2 value 0.5 ] edge [ source 2 target 3 value 2 ]\n"
        "edge [ source 3 target 1 value 1e-3 ] ]",
    ],
)
def test_direction_and_weights_come_from_the_file(read, content):
    assert read(content, weighted=True) == CYCLE


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "# directed\n" + "\n".join(nx.generate_edgelist(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    ],
)
def test_files_that_networkx_writes_are_read(read, write):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(3, 1, 0.001), (2, 3, 2.0), (1, 2, 0.5)])
    assert read(write(graph), weighted=True) == CYCLE


@pytest.mark.parametrize(
    "content",
    [
        "New York,Oslo\nOslo,Zürich\n",
        "New York\tOslo\nOslo\tZu\u0308rich\nZürich\tOslo\n",
        '"New York" Oslo\nOslo Zürich\n',
        "Source,Target,Weight\n,,kg\nNew York,Oslo,1\nOslo,Zürich,2\n",
        "Cities\nSource,Target\nNew York,Oslo\nOslo,Zürich\n",
        "here,there,km\nNew York,Oslo,5900\nOslo,Zürich,1400\n",
    ],
)
def test_names_may_hold_spaces_and_accents(read, content):
    assert read(content) == Graph(("New York", "Oslo", "Zürich"), ((0, 1), (1, 2)), False)


@pytest.mark.parametrize(
    ("content", "agents"),
    [("source target\ntarget sink\n", 3), ("node1 node2\nnode2 node3\n", 3), ("u v\n", 2)],
)
def test_agents_named_like_titles_are_kept(read, content, agents):
    assert len(read(content).agents) == agents


@pytest.mark.parametrize(
    "content", ["left right\na b\nb c\n", "3 2\n5 6\n6 7\n", "Graph 1\n1 2\n2 3\n"]
)
def test_first_row_that_may_be_a_header_needs_the_option(read, content):
    with pytest.raises(InputError, match=r"line 1.*--header.*--no-header"):
        read(content)
    assert len(read(content, header=True).links) == 2
    assert len(read(content, header=False).links) == 3


def test_options_meant_for_another_file_leave_plain_links_alone(read):
    assert read("1,2\n2,10\n", header=True, decimal="comma") == PATH
    assert read("from,to\n1,2\n2,10\n", header=False) == PATH


def test_repeats_and_self_loops_are_folded_with_a_note(read):
    notes = []
    assert read("1 2\n2 1\n2 2\n2 10\n1 2\n", notes=notes) == PATH
    assert "2 repeated links" in notes[1]
    assert "1 self-loop" in notes[2]


def test_untitled_further_columns_are_ignored_with_a_note(read):
    notes = []
    assert read("1 2 10\n2 10 1\n", notes=notes) == PATH
    assert "ends in column 1, column 2; left out column 3" in notes[0]


def test_flag_wins_over_the_file_with_a_note(read):
    notes = []
    assert read("# Directed graph\n2 1\n2 10\n", directed=False, notes=notes) == PATH
    assert "read as undirected as asked, not as written" in notes[1]
    assert read("2 1\n2 10\n", directed=True).links == ((1, 0), (1, 2))


def test_undirected_link_among_directed_ones_runs_both_ways(read):
    graph = read("Source,Target,Type\na,b,Undirected\nb,c,Directed\n")
    assert graph == Graph(("a", "b", "c"), ((0, 1), (1, 0), (1, 2)), True)


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n3\n",
        MARKET + "pattern symmetric\n3 3 1\n2 1\n",
        '<graphml><graph><node id="1"/><node id="2"/><node id="3"/>'
        '<edge source="2" target="1"/></graph></graphml>',
    ],
)
def test_agent_with_no_link_is_kept(read, content):
    assert read(content) == Graph(("1", "2", "3"), ((0, 1),), False)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2\n2 10\n", "line 1.*no weight"),
        ("from,to,cost\n1,2,3\n2,10,4\n", "line 2.*no weight"),
        ("1 2 1\n2 10 -1\n", "line 2.*not a positive"),
        ("1 2 1\n2 10 nan\n", "line 2, weight: 'nan'"),
        ("1 2 1\n2 10 1\n2 1 3\n", "line 3.*two weights, 1 and 3"),
    ],
)
def test_bad_weights_matter_only_when_asked_for(read, content, cause):
    assert read(content) == PATH
    with pytest.raises(InputError, match=cause):
        read(content, weighted=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("Source,Target\n", "no links"),
        (",a,b,c\n", "no links"),
        ("Target,Type,Weight\na,Directed,1\nb,Directed,1\n", "lacks a Source"),
        ("Source,Target,Type\na,b,Directed\nb,c,Directd\n", "line 3.*'Directd'"),
        ("1 2\n2\n2 3\n", "line 2: '2' is not a link"),
        ("1,2\n,3\n2,3\n", "line 2: an agent's id is empty"),
        ("1 2\n2 3\n3 nan\n3 4\n", "line 3: 'nan'"),
        ("a b\nb \x1b[31mc\n", "line 2.*control character"),
        (f"a b\nb {'c' * 201}\n", "line 2.*limit is 200"),
        ("Oslo Rome\nRome New York\n", "line 2.*quote an id"),
        ("Rome New York {}\nRome Oslo {}\nOslo New York {}\n", "line 1.*quote an id"),
        ('{"a": ["b", "c"], "b": ["a", "c"], "c": ["a", "b"]}', "not a node-link graph"),
        ("1 2 3\n2 3\n3 1\n", "line 1: it has 3 cells"),
        ("0.5 0.5 0\n0 0.5 0.5\n0.5 0 0.5\n", "looks like a matrix"),
        (",a,b\na,1,-1\nb,1,1\n", "row 1.*no negative"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("digraph G {\na -> b\n}\n", "DOT"),
        ("*Vertices 2\n*Edges\n1\n", "line 3: it is not valid Pajek"),
        ("<graphml><graph>", "not valid GraphML"),
        ('<?xml version="1.0"?><gexf/>', "not valid GEXF"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ('<graphml><graph><node id="a"/><edge source="a" target="b"/></graph></graphml>', "'b'"),
        ("graph [ node [ id 1 ]", "not valid GML"),
        ('{"nodes": [1, "1"], "links": []}', "two nodes have the id '1'"),
        ('{"links": [{"source": 1}]}', "link 1"),
        ('{"a": 1}', "not a node-link graph"),
        (MARKET + "pattern general\n3 3 2\n1 2\n", "not valid Matrix Market"),
        (MARKET + "pattern general\n3 3 1\n1 4\n", "not valid Matrix Market"),
        (MARKET + "pattern general\n3 4 1\n1 2\n", "square"),
        (MARKET + "pattern general\n9000000000 9000000000 1\n1 2\n", "limit is 100,000"),
        ("".join(f"{n} {n + 1}\n" for n in range(100_000)), "100,001 agents"),
    ],
    ids=range(32),
)
def test_bad_graph_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "agents"),
    [
        ("Results May 2024\n\nn3 n4\nn2 n3\nn1 n2\n", ("n1", "n2", "n3", "n4")),
        ('"","p","q"\n"1","1.1","1.2"\n"2","1.3","1.1"\n', ("1.1", "1.2", "1.3")),
        ("0,1,2\n0,1,0.5\n1,3,0.25\n", ("0", "1", "3")),
        ("bus_1,bus_2,7\n", ("bus_1", "bus_2")),
        ("% sym posweighted\n1 2 2 99\n1 3 9 99\n2 3 8 99\n", ("1", "2", "3")),
        ("from, to\n002, 003\n001, 002\n", ("001", "002", "003")),
    ],
)
def test_titles_indices_and_weights_do_not_become_agents(read, content, agents):
    assert read(content).agents == agents


def test_top_of_a_long_list_is_enough_to_refuse_it(read, monkeypatch):
    monkeypatch.setattr("protcon.inputs.graphs.edge_list._HEAD", 100)
    monkeypatch.setattr("protcon.inputs.sizes.MAX_SIMULATED_AGENTS", 5)
    # Read to its end, the file would be refused for the quote.
    with pytest.raises(InputError, match="limit is 5"):
        read("".join(f"{n} {n + 1}\n" for n in range(99)) + '"open\n')


def test_networkx_graph_keeps_its_order():
    graph = nx.MultiGraph([(10, "b"), ("b", (0, 1)), ("b", 10)])
    graph.add_node(2)
    assert read_graph(graph, None, Hints(), []) == Graph(
        ("10", "b", "(0, 1)", "2"), ((0, 1), (1, 2)), False
    )


@pytest.mark.parametrize("graph", [{"a": ["b"], "b": ["a"]}, [(1, 2)], nx.Graph])
def test_object_that_is_no_graph_or_table_is_refused(graph):
    with pytest.raises(InputError, match="Give a networkx graph"):
        read_graph(graph, None, Hints(), [])


def test_networkx_nodes_with_the_same_text_are_refused():
    with pytest.raises(InputError, match="two nodes have the id '1'"):
        read_graph(nx.Graph([(1, "1")]), None, Hints(), [])


def pairs(graph):
    return {graph.agents[a] + graph.agents[b] for a, b in graph.links}


@pytest.mark.parametrize(
    ("content", "links"),
    [
        ("1 2 3 4\n2 3 4 1\n", {"12", "23", "34", "14"}),
        ("[[0,1,1,2,2,3,3],[1,0,2,1,3,2,3]]", {"01", "12", "23"}),
        ("1 2 1 100\n2 3 1 101\n", {"12", "23"}),
        ("0 1 5\n1 2 7\n", {"01", "12"}),
    ],
)
def test_two_long_rows_are_senders_and_listeners(read, content, links):
    assert pairs(read(content)) == links


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("title", "on", "off"),
    [("in_service", True, False), ("BR_STATUS", 1, 0), ("connected", 1, 0.0)],
)
def test_a_link_that_is_switched_off_is_no_link(read, title, on, off, weighted):
    text = f"from,to,{title},weight\na,b,{on},0.5\nb,c,{on},0.25\na,c,{off},0.125\n"
    graph = read(text, weighted=weighted)
    assert (pairs(graph), graph.weights) == ({"ab", "bc"}, (0.5, 0.25) if weighted else None)


def test_blanks_in_a_labelled_matrix_stand_for_zeros_only_if_it_has_none(read):
    assert pairs(read(",A,B,C\nA,,1,\nB,1,,1\nC,,1,\n")) == {"AB", "BC"}
    with pytest.raises(InputError, match="line 2, column 4: an empty cell"):
        read(",A,B,C\nA,0,1,\nB,1,0,1\nC,0,1,0\n")
