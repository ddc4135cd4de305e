"""The part of `protcon-eavesdropper` that listens to peers, which have no coordinator."""

import contextlib
import json
import shutil
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import click
from rich.console import Console

from protcon.commands.common import say
from protcon_core.errors import InputError, RunError
from protcon_core.links.urls import make_links
from protcon_eavesdropper.captures.file_format import PEERS_FORMAT, CaptureWriter, is_peer_capture
from protcon_eavesdropper.listening.drops import Drops
from protcon_eavesdropper.output.display import inert
from protcon_eavesdropper.output.live_view import stopping
from protcon_eavesdropper.pcap.extraction import extract
from protcon_eavesdropper.peers import output
from protcon_eavesdropper.peers.findings import LinkFindings
from protcon_eavesdropper.peers.listening import listen
from protcon_eavesdropper.peers.store import PacketStore
from protcon_eavesdropper.peers.survey import survey
from protcon_eavesdropper.peers.tap import LinkTap

FORMAT = 1
"""Of the JSON object."""
TABLE_ROWS = 50
CATCH_ALL = Drops(1.0)


@dataclass(frozen=True)
class PeerHearing:
    """The command's options, as they bear on peers."""

    drops: Drops
    coordinates: int
    out: Path | None
    export: Path | None
    as_json: bool
    for_coordinated_runs: Mapping[str, object]
    """The options that mean nothing here, by their flags. Each is None unless it was given."""

    def listen(self, url: str, most_bytes: int | None) -> None:
        self._refuse_other_options()
        assert self.out
        (link,) = make_links([url])
        stop = threading.Event()
        with stopping(stop):
            tap = listen(
                link, drops=self.drops, out=self.out, most_bytes=most_bytes, stop=stop, tell=say
            )
        if not tap.seen:
            self.out.unlink()
            raise RunError(
                f"no peer was heard on {link}. Check that the peers use this link. At a unicast "
                "address, they send only if you name it with --peer."
            )
        say(f"The capture is in {self.out}")
        self._report([self.out], CATCH_ALL, was_stopped=stop.is_set())

    def read_captures(self, paths: Sequence[Path]) -> bool:
        """False if they are of a run with a coordinator, which is left to the caller."""
        kinds = {is_peer_capture(path) for path in paths}
        if len(kinds) > 1:
            raise InputError(
                "some of the captures are of peers, and some of a run with a coordinator. "
                "Pool captures of one kind only."
            )
        if True not in kinds:
            return False
        self._refuse_other_options()
        self._report(paths, self.drops)
        return True

    def read_pcap(self, pcap: Path, agents: Sequence[str], capture: Path, scratch: Path) -> bool:
        """Writes `capture`. False unless it is of peers, for a coordinated run comes first."""
        of_peers = scratch / "peers.capture"
        with CaptureWriter(of_peers, PEERS_FORMAT) as writer:
            tap = LinkTap(writer, self.drops)
            tally = extract(
                pcap,
                agents=agents,
                drops=self.drops,
                out=capture,
                on_remark=tap.remark,
                on_datagram=tap.take_datagram,
            )
            tap.finish()
        if not tap.seen:
            return False
        if tally.seen:
            say(f"{pcap} also holds peers' packets. To read those, filter it for udp with tcpdump.")
            return False
        capture.unlink()
        self._refuse_other_options()
        shutil.move(of_peers, capture)
        self._report([capture], CATCH_ALL)
        return True

    def _refuse_other_options(self) -> None:
        for flag, given in self.for_coordinated_runs.items():
            if given is not None:
                raise InputError(
                    f"{flag} is for a run with a coordinator. Peers have no rounds or weights to "
                    "give, and their packets name their rule, so leave it out."
                )

    def _report(self, paths: Sequence[Path], drops: Drops, *, was_stopped: bool = False) -> None:
        exporter = output.exporting(self.export) if self.export else contextlib.nullcontext()
        with PacketStore() as store:
            store.load(paths, drops)
            with exporter as on_clue:
                findings = survey(store, self.coordinates, on_clue)
        for remark in findings.remarks:
            say(inert(remark))
        if self.as_json:
            self._print_json(findings, was_stopped=was_stopped)
        else:
            _show(findings)
        if self.export and findings.mean():
            say(f"The trajectories are in {self.export}")
        elif self.export:
            say(f"No number could be worked out, so {self.export} holds only its heading.")

    def _print_json(self, findings: LinkFindings, *, was_stopped: bool) -> None:
        status = "stopped" if was_stopped else "heard"
        about = {
            "format": FORMAT,
            "status": status if findings.peers else "nothing",
            "capture": self.out and str(self.out),
            "remarks": findings.remarks,
        }
        click.echo(json.dumps(about | findings.details()))


def _show(findings: LinkFindings) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    for line in output.summary(findings):
        console.print(line, soft_wrap=not console.is_terminal)
    if findings.peers:
        console.print("", output.table(findings, TABLE_ROWS))
