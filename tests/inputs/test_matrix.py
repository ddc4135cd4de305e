import numpy as np
import pandas as pd
import pytest

import protcon
from protcon.inputs.matrix import read_matrix
from protcon.inputs.source import Hints
from protcon_core.errors import InputError

MATRIX = [[0.25, 0.75], [1, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "0.25 0.75\n1 0\n",
        "1/4,3/4\n1,0\n",
        "Weights\n0,25;0,75\n1;0\n",
        "0.25 0.75;\n1 0;\n",
        ",0,1\n0,0.25,0.75\n1,1,0\n",
        "0,1\n0.25,0.75\n1,0\n",
        ",a,b\na,0.25,0.75\nb,1,0\n",
        ",b,a\na,0.75,0.25\nb,0,1\n",
        ",a,bb\na,0.25,0.75\nb,1,0\n",
        "[[0.25, 0.75], [1, 0]]",
        "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 .25\n1 2 .75\n2 1 1\n",
    ],
)
def test_every_spelling_gives_the_same_matrix(saved, content):
    assert read_matrix(saved(content), Hints(), [])[0].tolist() == MATRIX


def test_npy_in_column_order_is_not_transposed(tmp_path):
    np.save(tmp_path / "m.npy", np.asfortranarray(MATRIX))
    assert read_matrix(tmp_path / "m.npy", Hints(), [])[0].tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (".5 .5\n.5 .5\n.5 .5\n", "3 by 2"),
        ("1 0 0\n0 1\n0 0 1\n", "line 2"),
        ("1 0\n0 1/0\n", "line 2, column 2: '1/0'"),
        ("[[1, 0], [NaN, 1]]", "row 2, column 1"),
        (",bb,a\na,0.75,0.25\nb,0,1\n", "'a' has another place in each"),
    ],
)
def test_bad_matrix_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_matrix(saved(content), Hints(), [])


@pytest.mark.parametrize(
    "exact",
    [
        np.array([[1, 1, 1], [1, 2, 0], [1, 0, 2]]) / 3,
        np.array([[1, 2, 4], [5, 1, 1], [1, 4, 2]]) / 7,
    ],
    ids=["symmetric", "balanced"],
)
@pytest.mark.parametrize("digits", ["%.7e", "%.5g"])
def test_rounded_matrix_is_rescaled_and_still_gives_the_plain_average(tmp_path, exact, digits):
    np.savetxt(tmp_path / "m", exact, digits)
    notes = []
    matrix, _ = read_matrix(tmp_path / "m", Hints(), notes)
    assert abs(matrix - exact).max() < 1e-4 and "rescaled" in notes[-1]
    assert abs(np.array([matrix.sum(axis=0), matrix.sum(axis=1)]) - 1).max() < 1e-14
    assert (matrix == matrix.T).all() == (exact == exact.T).all()


def test_four_decimals_are_enough(saved):
    matrix, _ = read_matrix(saved(("0.1667 " * 6 + "\n") * 6), Hints(), [])
    assert abs(matrix - 1 / 6).max() < 1e-15


CHAIN = [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]
"""The middle agent's value counts half."""


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("labels", "agents"), [([1, 2, 0], "120"), ([0, 1, 2], "012"), (["c", "a", "b"], "012")]
)
def test_values_find_their_agents_by_the_labels_of_the_matrix(tmp_path, labels, agents, stored):
    matrix = pd.DataFrame(CHAIN, index=labels, columns=labels)
    values = pd.DataFrame({"v": [100.0, 0, 0], "u": [1.0, 0, 0]}, index=[*labels[1:], labels[0]])
    if stored:
        matrix.to_csv(tmp_path / "m"), values.to_csv(tmp_path / "v")
        matrix, values = tmp_path / "m", tmp_path / "v"
    for given in (values, [[0, 0], [100, 1], [0, 0]]):
        result = protcon.simulate(matrix=matrix, values=given, protocol="classic")
        assert result.agents == tuple(agents)
        assert result.target == pytest.approx([50, 0.5])


def test_labels_from_one_are_no_second_names():
    matrix = pd.DataFrame(CHAIN, index=[1, 2, 3], columns=[1, 2, 3])
    result = protcon.simulate(matrix=matrix, values={0: 0, 1: 100, 2: 0}, protocol="classic")
    assert result.target == pytest.approx([50])
    with pytest.raises(InputError, match="'3' is not an agent"):
        protcon.simulate(matrix=matrix, values={1: 0, 2: 100, 3: 0}, protocol="classic")


def test_an_index_that_names_no_agent_is_said_to_be_left_out():
    values = pd.DataFrame({"v": [1.0, 2, 3], "u": [4.0, 5, 6]}, index=["x", "y", "z"])
    result = protcon.simulate(graph="ring:3", values=values)
    assert result.initial.tolist() == values.to_numpy().tolist()
    assert "its index names no agent" in result.figures["notes"][0]
