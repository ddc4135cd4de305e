"""Properties over generated files."""

import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from protcon.inputs.agent_ids import AgentIds
from protcon.inputs.graphs import read_graph
from protcon.inputs.matrix import read_matrix
from protcon.inputs.positions import read_positions
from protcon.inputs.series import load_series
from protcon.inputs.source import Hints
from protcon.inputs.values import load_counts, read_value, read_values
from protcon_core.errors import InputError

# Each example overwrites the one file.
reusing_the_file = settings(suppress_health_check=list(HealthCheck))
PIECES = [*'012ab,,;\t  \n\n\n"#.-/[]{}:é', "1.5", "1,5", "id", "x", "nan", "from", "to", "->"]


@reusing_the_file
@given(
    count=st.integers(4, 9),
    dim=st.integers(1, 3),
    prefix=st.sampled_from(["", "robot ", "é,"]),
    separator=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    by_column=st.booleans(),
    seed=st.integers(0, 99),
)
def test_values_survive_any_way_of_saving_them(
    saved, count, dim, prefix, separator, mark, encoding, by_column, seed
):
    random = np.random.default_rng(seed)
    agents = [f"{prefix}{n}" for n in range(count)]
    values = random.normal(size=(count, dim)) * 1000
    rows = [
        [agents[n], *(str(number).replace(".", mark) for number in values[n])]
        for n in random.permutation(count)
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(zip(*rows, strict=True) if by_column else rows)
    path = saved(text.getvalue().encode(encoding))
    # With as many rows as columns, numbered ids could be either way round.
    is_square = by_column and not prefix and count == dim + 1
    # Beside ids in words, cells with spaces between and commas inside may pass for the reverse.
    has_other_separators = separator == " " and "," in prefix + mark and bool(prefix)
    try:
        read = read_values(path, AgentIds(agents), Hints(), [])[0]
    except InputError:
        assert is_square or has_other_separators
    else:
        assert np.array_equal(read, values)


@pytest.mark.parametrize("hints", [Hints(), Hints(None, "comma", True, True, "columns")])
@reusing_the_file
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=25))
def test_scrambled_text_is_refused_or_gives_a_usable_result(saved, hints, pieces):
    path = saved("".join(pieces))
    with contextlib.suppress(InputError):
        graph = read_graph(path, None, hints, [])
        assert all(0 <= a < b < len(graph.agents) for a, b in graph.links)
    for read in (
        lambda: read_values(path, AgentIds(["0", "1"], 0), hints, [])[0],
        lambda: read_value(path, hints, []),
        lambda: read_positions(path, hints, [])[1],
        lambda: read_matrix(path, hints, [])[0],
        lambda: load_counts(path, AgentIds(["0", "1"]), hints, []),
        lambda: np.nanmax(load_series(path, AgentIds(["0", "1"]), hints, [])[0]),
    ):
        with contextlib.suppress(InputError):
            numbers = read()
            assert numbers.size and np.isfinite(numbers).all()
