"""`protcon-node peer`: one peer, with no coordinator."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protcon.commands.common import guarded, say, show
from protcon.commands.options import scenario_option
from protcon.commands.readings import (
    FIXED_SECONDS,
    estimate_in_words,
    streamed_values,
    until_stopped,
    warn_of_skipped_line,
)
from protcon.inputs.numerals import parse_value
from protcon.inputs.source import Hints
from protcon.privacy import who_learns_what
from protcon.records.json_form import FORMAT
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.gossip.options import DEFAULT_BITS, DEFAULT_PERIOD, GOSSIP, RULE_NAMES, SEAL
from protcon_core.words import counted

# `protcon-node cluster` imports this module too, and its own process runs no peer.
if TYPE_CHECKING:
    from protcon.peer import Peer


@click.command()
@click.option(
    "--link",
    "links",
    metavar="URL",
    multiple=True,
    help="udp://HOST:PORT, with a multicast group, a broadcast address or an address of this "
    "machine; or serial://DEVICE?baud=N. Give two for a gateway.",
)
@click.option(
    "--peer",
    "peers",
    metavar="HOST:PORT",
    multiple=True,
    help="For a link at an address of this machine: another peer to send to. Repeatable.",
)
@click.option(
    "--token-file",
    metavar="F",
    required=True,
    type=click.Path(path_type=Path),
    help="The secret that all peers share. A missing file is made.",
)
@click.option("--id", "name", metavar="ID", help="What the others call this peer in their logs.")
@click.option("--value", metavar="V[,V…]", help="This peer's reading, which stays the same.")
@click.option(
    "--value-file",
    metavar="FILE",
    help="The same in a file, where other users cannot see it as they can a command line.",
)
@click.option(
    "--stream", is_flag=True, help="Read one value a line from stdin; print an estimate for each."
)
@scenario_option("period", f"The time between this peer's messages. Default: {DEFAULT_PERIOD}.")
@scenario_option("link_rate", "The most that it sends on each link, headers included: 2kbit.")
@scenario_option("mtu")
@scenario_option("protocol", f"{' or '.join(RULE_NAMES)}. Default: {RULE_NAMES[0]}.")
@scenario_option("settings", "A setting of the protocol: stiffness for flows, or rows for relay.")
@scenario_option("bits", f"For flows: the bits of each index, 2 to 32. Default: {DEFAULT_BITS}.")
@scenario_option("guard", f"{SEAL}, the default; or none, which leaves the packets readable.")
@scenario_option("tolerance", "The error below which it may call itself settled. Default: 1e-06.")
@click.option("--json", "as_json", is_flag=True, help="Print each estimate as a line of JSON.")
@guarded
def peer(
    links: tuple[str, ...],
    name: str | None,
    value: str | None,
    value_file: str | None,
    stream: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Run one peer: find the others, and print the live mean of all that it can reach.

    It needs no coordinator. Give every device the same command and a copy of the token file. With
    a fixed value it prints the mean every second, until it is stopped.
    """
    from protcon.peer import Peer

    if (value is not None) + (value_file is not None) + stream != 1:
        raise InputError("give this peer's reading with one of --value, --value-file and --stream.")
    fixed = None if stream else _fixed_reading(value, value_file)
    given = {option: chosen for option, chosen in options.items() if chosen is not None}
    with until_stopped(), Peer(links, id=name, log=say, **given) as running:
        privacy = {"mode": GOSSIP, "guard": SEAL, "protocol": RULE_NAMES[0]} | given
        say(f"note: {who_learns_what(privacy)}")
        if fixed is None:
            _follow_stream(running, as_json)
        else:
            _repeat(running, fixed, as_json)


def _fixed_reading(value: str | None, file: str | None) -> Floats:
    if value is not None:
        return parse_value(value)
    from protcon.inputs.values import read_value

    notes: list[str] = []
    reading = read_value(file, Hints(), notes)
    for note in notes:
        say(f"note: {note}")
    return reading


def _repeat(running: Peer, reading: Floats, as_json: bool) -> None:
    running.track(reading)
    while True:
        _print(running, None, as_json)
        time.sleep(FIXED_SECONDS)


def _follow_stream(running: Peer, as_json: bool) -> None:
    dim = 0
    for line, reading in streamed_values(look=lambda: running.estimate):
        if dim not in (0, reading.size):
            numbers = counted(reading.size, "number")
            warn_of_skipped_line(f"line {line} has {numbers}, and the first had {dim:,}.")
            continue
        running.track(reading)
        dim = reading.size
        _print(running, line, as_json)


def _print(running: Peer, line: int | None, as_json: bool) -> None:
    snapshot = running.snapshot()
    assert snapshot.estimate is not None
    sent = snapshot.traffic
    summary = {
        "format": FORMAT,
        "id": running.id,
        "line": line,
        "estimate": snapshot.estimate.tolist(),
        "settled": snapshot.is_settled,
        "neighbours": list(snapshot.neighbours),
        "members": None if snapshot.members is None else list(snapshot.members),
        "packets": sent.packets,
        "bytes": {"payload": sent.payload, "frames": sent.frames, "wire": sent.wire},
    }
    show(summary, estimate_in_words(snapshot.estimate), as_json)
