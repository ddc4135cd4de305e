"""Matrix Market files, which hold a graph or a matrix of weights."""

import io
import re
from typing import Any

from protcon.inputs.sizes import check_counts, check_square
from protcon.inputs.source import InputSource
from protcon_core.limits import MAX_AGENTS, MAX_SIMULATED_AGENTS

MARKET_BANNER = re.compile(r"(?i)\A\s*%%?matrixmarket(\s|$)")


def parse_market(text: str, source: InputSource) -> Any:
    """A sparse square matrix. Its stated size is checked before any entry is read."""
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    data = _as_scipy_wants(text)
    with source.parsing("Matrix Market"):
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(data))
        if layout == "array":
            check_square((rows, columns), source, MAX_AGENTS)
        else:
            check_square((rows, columns), source, MAX_SIMULATED_AGENTS)
            check_counts(source, rows, entries)
        if field == "complex":
            raise ValueError("its entries are complex")
        return coo_array(mmread(io.BytesIO(data))).astype(float)


def is_pattern(text: str) -> bool:
    """Whether the banner says that the file lists the places of entries, and no values."""
    return "pattern" in map(str.lower, text.split(None, 5)[:5])


def _as_scipy_wants(text: str) -> bytes:
    """With the banner spelt one way, no indents, and an end to the last line."""
    banner, *lines = (line.strip() for line in text.lstrip().split("\n"))
    banner = " ".join(["%%MatrixMarket", *banner.lower().split()[1:]])
    return "\n".join([banner, *lines, ""]).encode()
