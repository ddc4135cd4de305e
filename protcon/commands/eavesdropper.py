"""`protcon-eavesdropper`: listen to a run, and say what could be learnt."""

import functools
import json
import math
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from protcon.commands.common import (
    SETTINGS,
    SafeLogCommand,
    guarded,
    json_option,
    say,
    version_option,
)
from protcon.commands.eavesdropper_peers import FORMAT, TABLE_ROWS, PeerHearing
from protcon.inputs.matrix import read_matrix
from protcon.inputs.source import Hints
from protcon.scenarios.experiment import resolve
from protcon.scenarios.files import make_scenario
from protcon_core.arrays import Floats
from protcon_core.errors import InputError, ProtconError, RunError
from protcon_core.net.addresses import Address
from protcon_core.rules.loading import load_protocol
from protcon_eavesdropper.captures.pooling import Recording
from protcon_eavesdropper.listening.drops import Drops, parse_intercept
from protcon_eavesdropper.listening.sniffer import sniff
from protcon_eavesdropper.output import display
from protcon_eavesdropper.output.beliefs import Beliefs
from protcon_eavesdropper.output.export import export_csv
from protcon_eavesdropper.output.findings import Analyst, check_weights
from protcon_eavesdropper.output.live_view import watch

FILE = click.Path(path_type=Path, readable=False)


@click.command(cls=SafeLogCommand, context_settings=SETTINGS)
@click.option("--coordinator", metavar="HOST:PORT", help="Tap the run of this coordinator.")
@click.option(
    "--connect", metavar="HOST:PORT", multiple=True, help="Tap an agent's publisher. Repeatable."
)
@click.option(
    "--link",
    "links",
    metavar="URL",
    multiple=True,
    help="Listen to the peers on this link: udp://HOST:PORT or serial://DEVICE?baud=N.",
)
@click.option("--pcap", type=FILE, metavar="FILE", help="Read a tcpdump file, pcap or pcapng.")
@click.option(
    "--capture",
    "captures",
    type=FILE,
    metavar="FILE",
    multiple=True,
    help="Estimate again from a saved capture. Repeat it to pool several.",
)
@click.option(
    "--agent", "agents", metavar="ID", multiple=True, help="Hear only this agent. Repeatable."
)
@click.option(
    "--intercept",
    metavar="GAMMA",
    default="1",
    show_default=True,
    help="The chance of catching each frame. 0.5,3=0.9 gives agent 3 its own.",
)
@click.option(
    "--burst", type=float, metavar="FRAMES", help="Miss runs of frames of this mean length."
)
@click.option(
    "--seed", type=int, default=0, show_default=True, help="Decides which frames are missed."
)
@click.option(
    "--matrix",
    type=FILE,
    metavar="FILE",
    help="The weights L, rows in the agents' order, for the informed estimator.",
)
@click.option(
    "--scenario",
    type=FILE,
    metavar="FILE",
    help="Take L from the run's scenario file instead, such as a run folder's scenario.toml.",
)
@click.option(
    "--protocol",
    metavar="FILE.py:CLASS",
    help="Your copy of the run's own rule, to decode its frames. The run cannot supply it.",
)
@click.option(
    "--round",
    "number",
    type=click.IntRange(0),
    metavar="N",
    help="The round to estimate, counted from 0.  [default: the first heard, or all of a stream]",
)
@click.option(
    "--coordinates",
    type=click.IntRange(1),
    metavar="K",
    default=16,
    show_default=True,
    help="Estimate the first K coordinates of each state.",
)
@click.option(
    "--out",
    type=FILE,
    metavar="FILE",
    help="Save the capture in this new file.  [default for a live run: eavesdropper-TIME.capture]",
)
@click.option(
    "--max-mb",
    type=click.FloatRange(0, 1e12, min_open=True),
    metavar="MB",
    help="Stop listening once the capture is this large.  [default: 1000 for streams and peers]",
)
@click.option("--export", type=FILE, metavar="FILE", help="Write estimated trajectories as CSV.")
@json_option
@version_option
@guarded
def main(
    coordinator: str | None,
    connect: tuple[str, ...],
    links: tuple[str, ...],
    pcap: Path | None,
    captures: tuple[Path, ...],
    agents: tuple[str, ...],
    intercept: str,
    burst: float | None,
    seed: int,
    matrix: Path | None,
    scenario: Path | None,
    protocol: str | None,
    number: int | None,
    coordinates: int,
    out: Path | None,
    max_mb: float | None,
    export: Path | None,
    as_json: bool,
) -> None:
    """Listen to a protcon run without its token, and estimate the agents' states.

    Give it a live run (--coordinator, --connect), the link of live peers (--link), a packet capture
    (--pcap) or captures that it saved earlier (--capture). Ctrl-C stops listening, keeps the
    capture and prints the estimates.
    """
    live = bool(coordinator or connect or links)
    _check_link(links, is_alone=not (coordinator or connect))
    _check_choices(live, pcap, captures, out, export)
    if max_mb is not None and not (live and max_mb > 0):
        raise InputError("--max-mb bounds the capture of a live run. Give it a size above 0.")
    drops = Drops(parse_intercept(intercept), seed, burst).only(agents)
    most_bytes = None if max_mb is None else math.ceil(max_mb * 10**6)
    if live:
        out = out or Path(time.strftime(f"eavesdropper-%Y%m%d-%H%M%S-{os.getpid()}.capture"))
    others = {"--matrix": matrix, "--scenario": scenario, "--protocol": protocol, "--round": number}
    peers = PeerHearing(drops, coordinates, out, export, as_json, others)
    if links:
        peers.listen(links[0], most_bytes)
        return
    if peers.read_captures(captures):
        return
    if protocol:
        load_protocol(protocol)
    weights = _read_weights(matrix, scenario)
    think = functools.partial(Analyst, number=number, weights=weights, coordinates=coordinates)
    stopped = False
    if live:
        assert out
        stopped = _listen(coordinator, connect, agents, drops, out, most_bytes, think)
        say(f"The capture is in {out}")
    with tempfile.TemporaryDirectory() as scratch:
        paths = captures or (out or Path(scratch, "packets.capture"),)
        if pcap and peers.read_pcap(pcap, agents, paths[0], Path(scratch)):
            return
        recording = Recording(paths, drops if captures else None)
        beliefs = think(recording).believe()
    if beliefs is None and not recording.remarks:
        raise _nothing_heard(None if live else pcap or captures[0])
    remarks = [
        *recording.remarks,
        *recording.strangers(drops.named),
        *(beliefs.remarks if beliefs else ()),
    ]
    for remark in remarks[len(recording.remarks) if live else 0 :]:
        say(display.inert(remark))
    if as_json:
        _print_json(beliefs, out, remarks, was_stopped=stopped)
    else:
        _show(beliefs)
    if export and beliefs:
        export_csv(beliefs, export)
        say(f"The trajectories are in {export}")


def _nothing_heard(file: Path | None) -> ProtconError:
    if file is None:
        return RunError("no frame was heard. Attach before the run ends.")
    return InputError(f"{file} holds no frame of a protcon run.")


def _print_json(
    beliefs: Beliefs | None, capture: Path | None, remarks: list[str], *, was_stopped: bool
) -> None:
    status = "stopped" if was_stopped else "heard"
    about = {
        "format": FORMAT,
        "status": "nothing" if beliefs is None else status,
        "capture": capture and str(capture),
        "remarks": remarks,
    }
    click.echo(json.dumps(about | _details(beliefs)))


def _check_link(links: tuple[str, ...], *, is_alone: bool) -> None:
    if links and not is_alone:
        raise InputError("--link is for peers, and --coordinator and --connect are not. Give one.")
    if len(links) > 1:
        raise InputError(
            "an eavesdropper listens on one --link. Start one for each link, and pool their "
            "captures with --capture."
        )


def _check_choices(
    live: bool, pcap: Path | None, captures: tuple[Path, ...], out: Path | None, export: Path | None
) -> None:
    if live + bool(pcap) + bool(captures) != 1:
        raise InputError(
            "say what to listen to: a live run (--coordinator HOST:PORT, --connect HOST:PORT or "
            "--link URL), --pcap FILE or --capture FILE, and only one of the three."
        )
    if captures and out:
        raise InputError("--capture makes no new capture for --out. Use --export for estimates.")
    if export and (os.path.lexists(export) or export == out):
        raise InputError(f"cannot write {export}: the name is taken. Choose another --export.")


def _read_weights(matrix: Path | None, scenario: Path | None) -> Floats | None:
    if matrix and scenario:
        raise InputError("--matrix and --scenario both give the weights. Give one of them.")
    if matrix is None:
        return resolve(make_scenario(scenario, {})).plan.weights if scenario else None
    notes: list[str] = []
    weights, _ = read_matrix(matrix, Hints(), notes)
    for note in notes:
        say(note)
    return check_weights(weights)


def _listen(
    coordinator: str | None,
    connect: tuple[str, ...],
    agents: tuple[str, ...],
    drops: Drops,
    out: Path,
    most_bytes: int | None,
    think: Callable[[Recording], Analyst],
) -> bool:
    sniffer = functools.partial(
        sniff,
        coordinator=Address.parse(coordinator) if coordinator else None,
        connect=[Address.parse(address) for address in connect],
        agents=agents,
        drops=drops,
        out=out,
        most_bytes=most_bytes,
    )
    analyst = functools.cache(lambda: think(Recording([out])))
    return watch(sniffer, lambda: analyst().believe(running=True))


def _details(beliefs: Beliefs | None) -> dict[str, Any]:
    nothing = {"frames": {"caught": 0, "readable": 0}, "agents": {}, "estimates": {}}
    return beliefs.details() if beliefs else nothing


def _show(beliefs: Beliefs | None) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    for line in display.summary(beliefs) if beliefs else ["No frame was caught."]:
        console.print(line, soft_wrap=not console.is_terminal)
    if beliefs:
        console.print("", display.table(beliefs, TABLE_ROWS))
