"""One HTML file that needs nothing else. It is built as a tree, so text can only ever be text."""

import base64
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from protcon.report.chart import Chart, render

PAGE = "index.html"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def tag(kind: str, /, *content: Element | str, **attributes: str) -> Element:
    """An element. Write `class_` for class, and _ for - in an attribute's name."""
    element = Element(kind, {k.strip("_").replace("_", "-"): v for k, v in attributes.items()})
    for part in content:
        if isinstance(part, Element):
            element.append(part)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + part
        else:
            element.text = (element.text or "") + part
    return element


def facts(rows: Iterable[tuple[str, str]]) -> Element:
    return tag("dl", *(tag("div", tag("dt", label), tag("dd", text)) for label, text in rows))


def table(header: Sequence[str], rows: Iterable[Sequence[Element | str]]) -> Element:
    """On a phone each row becomes a block, and its cells are labelled from `data-label`."""
    head = tag("thead", tag("tr", *(tag("th", label, scope="col") for label in header)))
    body = tag("tbody")
    for row in rows:
        cells = zip(header, row, strict=True)
        body.append(tag("tr", *(tag("td", cell, data_label=label) for label, cell in cells)))
    return tag("table", head, body)


def gallery(charts: Iterable[Chart], folder: Path, ending: str) -> Element:
    """Write each chart's file into `folder`, and return them all as figures for the page."""
    figures = tag("div", class_="gallery")
    for chart in charts:
        pictures = render([chart], ["png", ending])
        write_new(folder / f"{chart.name}.{ending}", pictures[ending])
        source = "data:image/png;base64," + base64.b64encode(pictures["png"]).decode()
        picture = tag("img", src=source, alt=chart.title)
        figures.append(tag("figure", picture, tag("figcaption", chart.caption), id=chart.name))
    return figures


def write_page(folder: Path, title: str, *content: Element) -> None:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", files(__package__).joinpath("page.css").read_text("utf-8")),
    )
    root = tag("html", head, tag("body", tag("main", *content)), lang="en")
    text = f"<!doctype html>\n{tostring(root, encoding='unicode', method='html')}\n"
    write_new(folder / PAGE, text.encode(errors="backslashreplace"))


def write_new(path: Path, content: bytes) -> None:
    """Never over a file, nor through a link."""
    with path.open("xb") as file:
        file.write(content)
