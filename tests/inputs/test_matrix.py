import numpy as np
import pytest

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
        "[[0.25, 0.75], [1, 0]]",
        "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 .25\n1 2 .75\n2 1 1\n",
    ],
)
def test_every_spelling_gives_the_same_matrix(saved, content):
    assert read_matrix(saved(content), Hints(), []).tolist() == MATRIX


def test_npy_in_column_order_is_not_transposed(tmp_path):
    np.save(tmp_path / "m.npy", np.asfortranarray(MATRIX))
    assert read_matrix(tmp_path / "m.npy", Hints(), []).tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (".5 .5\n.5 .5\n.5 .5\n", "3 by 2"),
        ("1 0 0\n0 1\n0 0 1\n", "line 2"),
        ("1 0\n0 1/0\n", "line 2, column 2: '1/0'"),
        (",b,a\na,1,0\nb,0,1\n", "different orders"),
        ("[[1, 0], [NaN, 1]]", "row 2, column 1"),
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
    matrix = read_matrix(tmp_path / "m", Hints(), notes)
    assert abs(matrix - exact).max() < 1e-4 and "rescaled" in notes[-1]
    assert abs(np.array([matrix.sum(axis=0), matrix.sum(axis=1)]) - 1).max() < 1e-14
    assert (matrix == matrix.T).all() == (exact == exact.T).all()
