"""Findings about peers, for people and as CSV. Names are untrusted text."""

import contextlib
import csv
from collections.abc import Iterator
from pathlib import Path

from rich.table import Table
from rich.text import Text

from protcon_core.errors import InputError
from protcon_core.words import counted
from protcon_eavesdropper.output.display import NAME_WIDTH, in_brief, inert
from protcon_eavesdropper.output.export import as_text
from protcon_eavesdropper.peers.clues import Clue, OnClue
from protcon_eavesdropper.peers.findings import LinkFindings, PeerFinding

CSV_COLUMNS = ("peer", "life", "time", "kind", "sureness", "coordinate", "value")


def summary(findings: LinkFindings) -> list[str]:
    senders = [peer for peer in findings.peers if peer.caught]
    if not senders:
        return ["No packet was caught."]
    packets = counted(sum(peer.caught for peer in senders), "packet")
    rule = f", under {findings.rule}" if findings.rule else ""
    lines = [f"Caught {packets} from {counted(len(senders), 'peer')}{rule}."]
    sealed = sum(not peer.readable for peer in senders)
    if sealed:
        whose = "The packets" if sealed == len(senders) else f"Those of {counted(sealed, 'peer')}"
        lines.append(f"{whose} are sealed. Nothing in them can be read without the token.")
    if mean := findings.mean():
        lines.append(f"Puts the peers' mean at {in_brief(mean.numbers)} ({mean.sureness.word}).")
    elif sealed < len(senders):
        lines.append("Has found no estimate or reading in the readable packets.")
    return lines


def table(findings: LinkFindings, most: int) -> Table:
    more = len(findings.peers) - most
    view = Table(box=None, caption=f"and {counted(more, 'more peer')}" if more > 0 else None)
    has_numbers = any(peer.readable for peer in findings.peers)
    view.add_column("peer", overflow="fold")
    view.add_column("packets", justify="right")
    view.add_column("bytes", justify="right")
    if has_numbers:
        for column in ("estimate", "reading", "first reading"):
            view.add_column(column, overflow="fold")
    for peer in findings.peers[:most]:
        cells = [_name_of(peer), f"{peer.caught:,}", f"{peer.caught_bytes:,}"]
        if has_numbers:
            first = in_brief(peer.first_reading.numbers) if peer.first_reading else ""
            cells += [_cell(peer.estimate), _cell(peer.reading) or peer.obstacle or "", first]
        view.add_row(*map(Text, cells))
    return view


def _name_of(peer: PeerFinding) -> str:
    fate = " (left)" if peer.has_left else " (silent)" if peer.is_silent else ""
    return inert(peer.name[:NAME_WIDTH]) + fate


def _cell(clue: Clue | None) -> str:
    return f"{in_brief(clue.numbers)} {clue.sureness.word}" if clue else ""


@contextlib.contextmanager
def exporting(path: Path) -> Iterator[OnClue]:
    """Writes a line for each coordinate, since peers' values may differ in length."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(CSV_COLUMNS)

            def write(name: str, life: bytes, time: float, kind: str, clue: Clue) -> None:
                about = as_text(name), life.hex(), time, kind, clue.sureness.word
                writer.writerows([*about, *entry] for entry in enumerate(clue.numbers.tolist()))

            yield write
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Choose another --export."
        ) from error
