"""Reads what the commands wrote, with nothing from the code that wrote it."""

import csv
from html.parser import HTMLParser

from click.testing import CliRunner
from matplotlib.figure import Figure


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed((folder / "index.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    @property
    def figures(self):
        return {attributes["id"] for tag, attributes in self.tags if tag == "figure"}

    @property
    def references(self):
        return [a[key] for _, a in self.tags for key in ("src", "href", "srcset") if key in a]


def invoke(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def read_csv(path, **dialect):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


def drawn(chart):
    figure = Figure(layout="constrained")
    chart.draw(figure)
    return figure


def key_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]
