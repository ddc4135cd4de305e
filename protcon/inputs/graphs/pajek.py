"""Pajek's .net files.

networkx's reader is not used: it takes *Edges for arcs if *Arcs came first, and merges vertices
with equal labels.
"""

import re

from protcon.inputs.graphs.links import ListedLink, Listing, renamed_listing
from protcon.inputs.numerals import is_number
from protcon.inputs.sizes import check_counts
from protcon.inputs.source import InputSource

PAJEK_OPENING = re.compile(r"(?im)^\s*\*vertices\s+\d")
_QUOTED_OR_BARE = re.compile(r'"([^"]*)"|(\S+)')


def pajek_listing(text: str, source: InputSource) -> Listing:
    """The file's first network. Agents are named by their labels, if those all differ."""
    network = _PajekNetwork(source)
    for number, line in enumerate(text.split("\n"), 1):
        cells = [quoted or bare for quoted, bare in _QUOTED_OR_BARE.findall(line)]
        if not cells or cells[0].startswith("%"):
            continue
        if network.ends_at(cells[0].lower()):
            break
        with source.at(f"line {number}").parsing("Pajek"):
            network.read(cells, number)
        check_counts(source, len(network.labels), len(network.links))
    if len(set(network.labels.values())) < len(network.labels):
        source.note("Pajek; agents are named by each vertex's number.")
        return Listing(source, network.links, list(network.labels))
    source.note("Pajek; agents are named by each vertex's label.")
    return renamed_listing(source, network.links, network.labels)


class _PajekNetwork:
    """What the lines so far have listed. A line such as *Edges starts a section."""

    def __init__(self, source: InputSource):
        self.labels: dict[str, str] = {}
        """By the vertices' numbers."""
        self.links: list[ListedLink] = []
        self._source = source
        self._section = ""
        self._matrix_row = 0

    def ends_at(self, word: str) -> bool:
        """A project file goes on with further networks, or with data about the vertices."""
        return word in ("*partition", "*vector") or (word == "*network" and bool(self.labels))

    def read(self, cells: list[str], line: int) -> None:
        if cells[0].startswith("*"):
            self._start_section(cells)
        elif self._section == "*vertices":
            self._read_vertex(cells)
        elif self._section in ("*edges", "*arcs"):
            self._read_link(cells, line)
        elif self._section in ("*edgeslist", "*arcslist"):
            self._read_neighbours(cells, line)
        elif self._section == "*matrix":
            self._read_matrix_row(cells, line)
        elif self._section:
            raise ValueError(f"the section {self._section} is not known")

    def _start_section(self, cells: list[str]) -> None:
        self._section = cells[0].lower()
        self._matrix_row = 0
        if self._section == "*vertices" and not self.labels:
            count = int(cells[1])
            check_counts(self._source, count)
            self.labels = {str(n): str(n) for n in range(1, count + 1)}

    def _read_vertex(self, cells: list[str]) -> None:
        number = cells[0]
        if number not in self.labels:
            raise ValueError(f"*Vertices does not count up to {number}")
        if len(cells) > 1:
            self.labels[number] = cells[1] or number

    def _read_link(self, cells: list[str], line: int) -> None:
        """Two ends and perhaps a weight, before any hints for drawing."""
        if len(cells) < 2:
            raise ValueError("a link needs two ends")
        weight = cells[2] if len(cells) > 2 and is_number(cells[2]) else None
        self.links.append(ListedLink(cells[0], cells[1], weight, self._section == "*arcs", line))

    def _read_neighbours(self, cells: list[str], line: int) -> None:
        sender, *listeners = cells
        directed = self._section == "*arcslist"
        self.links += (ListedLink(sender, other, None, directed, line) for other in listeners)

    def _read_matrix_row(self, cells: list[str], line: int) -> None:
        self._matrix_row += 1
        sender = str(self._matrix_row)
        for column, weight in enumerate(cells, 1):
            if float(weight):
                self.links.append(ListedLink(sender, str(column), weight, True, line))
