"""Random graphs, weight matrices and positions."""

import json
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd

from tests.inputs.writers.cases import TrueGraph, ids, numbers
from tests.inputs.writers.saving import (
    CLUTTER,
    MATRIX_WAYS,
    disturb,
    save_array,
    save_frame,
    save_labelled_matrix,
    save_unnamed,
    shuffled,
)

END_TITLES = ("source target", "from to", "bus0 bus1", "u v", "here there", "caller callee")
AXIS_TITLES = {
    2: ("x y", "X Y", "lat lon", "Latitude Longitude", "east north"),
    3: ("x y z", "x_m y_m z_m", "east north up"),
}


def graph(rng, case):
    ways = [titled_links] * 4 + [networkx_file, adjacency] * 2
    write = rng.choice([*ways, link_array, unnamed_links, typed_links, grid_lines, two_rows])
    case.give("--graph", case.path)
    write(rng, random_graph(rng, directed=rng.random() < 0.2), case)


def random_graph(rng, *, directed):
    """Connected, and with weights so small that each agent's sum to less than 1."""
    count = rng.randint(4, 14)
    if directed:
        made = nx.cycle_graph(count, nx.DiGraph)
    else:
        made = rng.choice([nx.cycle_graph(count), nx.path_graph(count), nx.star_graph(count - 1)])
    made.add_edges_from(rng.sample(range(count), 2) for _ in range(rng.choice([0, 2, 20])))
    for link in made.edges.values():
        link["weight"] = round(rng.randint(1, 7) / 100 + 0.0025, 4)
    return nx.relabel_nodes(made, dict(enumerate(ids(rng, count))))


def expect_links(rng, made, case, *, has_weights):
    """A list of links does not say whether it is directed, so the user does."""
    is_weighted = has_weights and rng.random() < 0.5
    if is_weighted:
        case.give("--weights", "file")
    if made.is_directed():
        case.give("--directed")
    case.truth = TrueGraph(made, is_weighted)


def titled_links(rng, made, case):
    ends = rng.choice(END_TITLES).split()
    has_weights = rng.random() < 0.5
    frame = nx.to_pandas_edgelist(made, *ends)
    frame = frame if has_weights else frame.drop(columns="weight")
    frame = disturb(rng, shuffled(rng, frame), ("note", "date", "timestamp", "length", "lanes"))
    if made.is_directed():  # Only their order tells which of `here` and `there` sends.
        frame = frame[[*ends, *frame.columns.drop(ends)]]
    save_frame(rng, frame, case)
    case.answer("--ends", *ends)
    expect_links(rng, made, case, has_weights=has_weights)


def unnamed_links(rng, made, case):
    has_weights = rng.random() < 0.5
    rows = list(made.edges(data="weight") if has_weights else made.edges)
    # Without an index, the header 0,1 above numbered agents has the very bytes of a link.
    is_header_plain = has_weights or not {0, 1} & set(made)
    case.answer("--ends", *save_unnamed(rng, rows, case, bare=is_header_plain))
    expect_links(rng, made, case, has_weights=False)


def link_array(rng, made, case):
    made = nx.convert_node_labels_to_integers(made, rng.choice([0, 1]))
    width = rng.choice([2, 3])
    save_array(rng, np.array(list(made.edges(data="weight")))[:, :width], case)
    case.answer("--ends", 1, 2)
    expect_links(rng, made, case, has_weights=width == 3)


def two_rows(rng, made, case):
    """PyG's `edge_index`, which has an undirected link in both directions."""
    made = nx.convert_node_labels_to_integers(made)
    save_array(rng, np.array(made.to_directed().edges).T, case)
    expect_links(rng, made, case, has_weights=False)


def grid_lines(rng, made, case):
    """A power grid's table, with a loop and a line that is switched off."""
    first, *_, last = made
    rows = [(a, b, True) for a, b in made.edges] + [(first, first, True)]
    if not made.has_edge(first, last):
        rows.append((first, last, False))
    frame = pd.DataFrame(rows, columns=["from_bus", "to_bus", "in_service"])
    frame.insert(0, "name", [f"line{n}" for n in range(len(rows))])
    save_frame(rng, disturb(rng, shuffled(rng, frame), ("length", "lanes")), case)
    expect_links(rng, made, case, has_weights=False)


def typed_links(rng, made, case):
    """As people type them, and as SNAP and KONECT publish them."""
    top = rng.choice(["", "# Our network\n# FromNodeId\tToNodeId\n", "% Measured in May\n"])
    separator = rng.choice([" ", "\t", ", ", "   ", ";"])
    links = list(made.edges)
    links += rng.sample(links, rng.choice([0, 0, 2]))
    lines = [f"{a}{separator}{b}" for a, b in links]
    case.path.write_text(top + "\n".join(lines) + rng.choice(["", "\n", "\n\n"]), "utf-8")
    case.answer("--ends", 1, 2)
    case.answer("--no-header")
    expect_links(rng, made, case, has_weights=False)


def networkx_file(rng, made, case):
    if rng.random() < 0.2:
        made = nx.grid_2d_graph(2, len(made) // 2)
        nx.set_edge_attributes(made, 0.25, "weight")
        write = rng.choice([nx.write_edgelist, nx.write_adjlist, nx.write_graphml, nx.write_gexf])
    else:
        write = rng.choice([*WEIGHTED_FORMATS, nx.write_adjlist, comma_links, comma_lists])
    write(made, case.path)
    case.traits.add(write.__name__)
    expect_links(rng, made, case, has_weights=write in WEIGHTED_FORMATS)


def comma_links(made, path):
    nx.write_edgelist(made, path, data=False, delimiter=",")


def comma_lists(made, path):
    nx.write_adjlist(made, path, delimiter=",")


def node_link_json(made, path):
    path.write_text(json.dumps(nx.node_link_data(made, edges="links")), "utf-8")


WEIGHTED_FORMATS = (
    *(nx.write_edgelist, nx.write_weighted_edgelist, nx.write_graphml, nx.write_gml),
    *(nx.write_gexf, nx.write_pajek, node_link_json),
)


def adjacency(rng, made, case):
    """With or without weights and a diagonal, or as a Laplacian."""
    entries = nx.to_numpy_array(made, weight=rng.choice(["weight", None]))
    laplacian = np.diag(entries.sum(axis=1)) - entries
    entries = rng.choice([entries, entries + np.eye(len(made)), laplacian])
    if rng.random() < 0.4:
        save_labelled_matrix(rng, entries, list(made), case)
    else:
        start = save_array(rng, entries, case, ways=MATRIX_WAYS)
        made = nx.convert_node_labels_to_integers(made, start)
    case.truth = TrueGraph(made)


def matrix(rng, case):
    """A row of the matrix has the weights that its agent gives to those it listens to."""
    made = random_graph(rng, directed=rng.random() < 0.3)
    entries = nx.to_numpy_array(made).T
    entries += np.diag((1 - entries.sum(axis=1)).round(4))
    way = rng.choice(["array", "array", "labelled", "unnamed"])
    if way == "array":
        save_array(rng, entries, case, ways=MATRIX_WAYS)
    elif way == "labelled":
        save_labelled_matrix(rng, entries, list(made), case)
    else:
        save_unnamed(rng, entries, case)
    case.give("--matrix", case.path)
    case.truth = TrueGraph(nx.convert_node_labels_to_integers(made), is_weighted=True)


def positions(rng, case):
    count = rng.randint(4, 12)
    points = numbers(rng, count, rng.choice([2, 2, 2, 3]))
    write = rng.choice([titled_positions] * 7 + [position_array] * 2 + [unnamed_positions])
    names = write(rng, ids(rng, count), points, case)
    radius, made = barely_connected(dict(zip(names, points, strict=True)))
    case.give("--positions", case.path, "--radius", radius)
    case.truth = TrueGraph(made)


def barely_connected(points):
    """A radius and its graph. It is so tight that other points would give other links."""
    distances = nx.Graph()
    for a, b in combinations(points, 2):
        distances.add_edge(a, b, weight=np.linalg.norm(points[a] - points[b]))
    needed = nx.minimum_spanning_tree(distances).edges(data="weight")
    radius = round(max(length for _, _, length in needed) + 0.001, 6)
    near = [(a, b) for a, b, length in distances.edges(data="weight") if length <= radius]
    return radius, nx.Graph(near)


def titled_positions(rng, names, points, case):
    title = rng.choice(["id", "name", "station", "Bus ID", "site"])
    axes = rng.choice(AXIS_TITLES[points.shape[1]])
    frame = pd.DataFrame(points, columns=axes.split())
    frame.insert(0, title, names)
    if rng.random() < 0.1:
        frame.loc[len(frame), title] = 9999 if isinstance(names[0], int) else "depot"
        frame[title] = frame[title].astype(type(names[0]))
        case.traits.add("a blank row")
        case.answer("--skip-blank")
    save_frame(rng, disturb(rng, shuffled(rng, frame), (*CLUTTER, "length", "lanes")), case)
    case.answer("--id-column", title)
    return names


def position_array(rng, names, points, case):
    has_ids = isinstance(names[0], int) and rng.random() < 0.5
    save_array(rng, np.column_stack([names, points]) if has_ids else points, case)
    case.answer_whether("ids", has_ids)
    return names if has_ids else range(len(names))


def unnamed_positions(rng, names, points, case):
    rows = [[name, *point] for name, point in zip(names, points, strict=True)]
    first, _ = save_unnamed(rng, rows, case)
    case.answer("--ids")
    case.answer("--id-column", first)
    case.answer("--columns", ",".join(str(int(first) + 1 + n) for n in range(points.shape[1])))
    return names
