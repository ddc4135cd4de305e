import pytest

from protcon.inputs.graphs import read_graph
from protcon.inputs.source import Hints
from protcon_core.errors import InputError


def read(saved, text, **options):
    notes = []
    graph = read_graph(saved(text), None, Hints(), notes, **options)
    links = {graph.agents[a] + graph.agents[b] for a, b in graph.links}
    return graph, links, " ".join(notes)


@pytest.mark.parametrize(
    "text",
    [
        ";a;b;c\na;0;1;0\nb;1;0;1\nc;0;1;0\n",
        "Links of the lab\nid,a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
        '"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0\n',
        "id,A,B,C\na,0,1,0\nb,1,0,1\nc,0,1,0\nTotal,1,2,1\n",
        ",c,a,b\na,0,0,1\nb,1,1,0\nc,0,0,1\n",
        "a\tb\tc\n0\t1\t0\n1\t0\t1\n0\t1\t0\n",
    ],
)
def test_a_labelled_matrix_keeps_its_names(saved, text):
    graph, links, notes = read(saved, text)
    assert (links, graph.directed) == ({"ab", "bc"}, False)
    assert "adjacency matrix" in notes and "folded" not in notes


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0\n1 0 1\n0 1 0\n",
        "1,1,0\n1,1,1\n0,1,1\n",
        "0.0e+00 1.0e+00 0.0e+00\n1.0e+00 0.0e+00 1.0e+00\n0.0e+00 1.0e+00 0.0e+00\n",
        ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n",
        "0,1,2\n0,1,0\n1,0,1\n0,1,0\n",
        "0,,1,0\n1,,0,1\n0,,1,0\n",
        "Export\n,0,1,2\n0,0,1,0\n1,0,0,1\n2,0,0,0\n",
        "0 7 0\n7 0 2\n0 2 0\n",
    ],
)
def test_agents_without_names_count_from_zero(saved, text):
    assert read(saved, text)[1] == {"01", "12"}


def test_rows_send_to_columns_with_the_entry_as_weight(saved):
    graph, links, _ = read(saved, "0;0,5;0\n0;0;2\n3;0;0\n", weighted=True)
    assert (links, graph.directed) == ({"01", "12", "20"}, True)
    assert graph.weights == (0.5, 2, 3)


@pytest.mark.parametrize(
    "text",
    [
        "0 1 2\n1 2 5\n2 0 3\n",
        "0 1 1\n1 2 1\n2 0 1\n",
        "from,to,weight\n0,1,1\n1,2,1\n2,0,1\n",
    ],
)
def test_a_square_list_of_weighted_links_stays_one(saved, text):
    _, links, notes = read(saved, text)
    assert links == {"01", "12", "02"} and "adjacency" not in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "adjacency matrix.*'c'"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "adjacency matrix.*'c'"),
        (",a,b,c\na,0,1,0\nb,1,0,n/a\nc,0,1,0\n", "line 3.*'n/a'"),
        ("NaN,1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1,0\n", "line 1.*'NaN' is not a finite"),
        ("0;0,25;0;0\n1O.5;0;0,2;0\n0;0,2;0;7\n0;0;7;0\n", "line 2.*'1O.5'"),
        ("nan 0 0 8\n0 0 3 0\n0 0 0 0\n0 6 0 0\n", "line 1.*'nan'"),
        ("0,1,n/a\n1,0,1\n0,1,0\n", "line 1.*'n/a'"),
    ],
)
def test_a_broken_matrix_is_refused_as_one(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved, text)
