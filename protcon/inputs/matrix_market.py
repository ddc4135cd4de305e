"""Matrix Market files, read by SciPy."""

import io
from typing import Any

from protcon.inputs.links import MAX_LISTED, Listing, check_link_count, matrix_listing
from protcon.inputs.names import check_agent_count
from protcon_core.errors import InputError
from protcon_core.limits import MAX_AGENTS


def is_matrix_market(text: str) -> bool:
    return text[:200].lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def parse_matrix_market(text: str, source: str) -> tuple[Any, str]:
    """The square matrix in SciPy's COO form, and its field, such as `pattern`."""
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # SciPy wants the banner spelt one way, no indents, and an end to the last line.
    banner, *lines = (line.strip() for line in text.lstrip().split("\n"))
    banner = " ".join(["%%MatrixMarket", *banner.lower().split()[1:]])
    data = "\n".join([banner, *lines, ""]).encode()
    try:
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(data))
        if rows != columns or rows < 1 or field == "complex":
            raise InputError(
                f"{source} holds a {field} matrix of {rows:,} by {columns:,}. Give a real square "
                "one, with a row and a column for each agent."
            )
        check_agent_count(rows, source)
        if layout == "coordinate":
            check_link_count(entries, source, MAX_LISTED + MAX_AGENTS)
        return coo_array(mmread(io.BytesIO(data))).astype(float), field
    except InputError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{source} is not valid Matrix Market: {str(error).rstrip('.')!r}. Export it again."
        ) from None


def matrix_market_listing(text: str, source: str) -> Listing:
    """The entry in row i and column j is a link from i to j, and agents count from 1."""
    matrix, field = parse_matrix_market(text, source)
    check_link_count(matrix.nnz, source, MAX_LISTED + MAX_AGENTS)
    entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
    names = [str(n + 1) for n in range(matrix.shape[0])]
    arcs = [
        (names[i], names[j], None if field == "pattern" else weight)
        for i, j, weight in entries
        if weight != 0
    ]
    general = "general" in text.lstrip().partition("\n")[0].lower()
    return matrix_listing(source, names, arcs, symmetric=not general)
