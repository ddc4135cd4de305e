"""`protcon-node peer`: one peer, with no coordinator."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protcon.commands.common import guarded, say
from protcon.commands.estimates import FIXED_SECONDS, EstimatePrinter, until_stopped
from protcon.commands.options import scenario_option
from protcon.commands.own_inputs import value_in_file
from protcon.commands.reading_options import (
    READING_OPTIONS,
    StreamTerms,
    hints_in,
    limit_options,
    reading_options,
    require_fixed_reading_fits,
    require_stream_can_start,
    require_value_takes,
)
from protcon.commands.status import metrics_option
from protcon.inputs.source import Hints
from protcon.inputs.uptake import WatchedHints
from protcon.logs import stamp_stderr
from protcon.privacy import who_learns_what
from protcon.reading_limits import ValidRange
from protcon_core.arrays import Floats
from protcon_core.errors import InputError
from protcon_core.gossip.options import DEFAULT_BITS, DEFAULT_PERIOD, GOSSIP, RULE_NAMES, SEAL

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
@limit_options
@scenario_option("period", f"The time between this peer's messages. Default: {DEFAULT_PERIOD}.")
@scenario_option("link_rate", "The most that it sends on each link, headers included: 2kbit.")
@scenario_option("mtu")
@scenario_option("protocol", f"{' or '.join(RULE_NAMES)}. Default: {RULE_NAMES[0]}.")
@scenario_option("settings", "A setting of the protocol: stiffness for flows, or rows for relay.")
@scenario_option("bits", f"For flows: the bits of each index, 2 to 32. Default: {DEFAULT_BITS}.")
@scenario_option("guard", f"{SEAL}, the default; or none, which leaves the packets readable.")
@scenario_option("tolerance", "The error below which it may call itself settled. Default: 1e-06.")
@reading_options(without=("count_column", "skip_blank", "skip_unknown"))
@metrics_option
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
    hints, valid = hints_in(options), ValidRange(options["valid"])
    fixed = None
    if stream:
        require_stream_can_start(hints, agent_is_named=name is not None)
    else:
        require_fixed_reading_fits(options["max_age"])
        fixed = _fixed_reading(value, value_file, hints)
        valid.require(fixed, "this peer's reading")
    arguments = {
        option: given
        for option, given in options.items()
        if given is not None and option not in READING_OPTIONS
    }
    made = Peer(links, id=name, log=say, **arguments)
    printer = EstimatePrinter(name, as_json)
    stamp_stderr()
    with until_stopped(), made as running:
        privacy = {"mode": GOSSIP, "guard": SEAL, "protocol": RULE_NAMES[0]} | arguments
        say(f"note: {who_learns_what(privacy)}")
        if fixed is None:
            _follow(running, StreamTerms(hints, valid), printer)
        else:
            _repeat(running, fixed, printer)


def _fixed_reading(value: str | None, file: str | None, hints: Hints) -> Floats:
    from protcon.inputs.stream.value import parse_value

    if value is not None:
        require_value_takes(hints)
        return parse_value(value, hints)
    assert file is not None
    watched = WatchedHints.of(hints)
    reading = value_in_file(file, watched)
    watched.refuse_ignored()
    return reading


def _repeat(running: Peer, reading: Floats, printer: EstimatePrinter) -> None:
    running.track(reading)
    while True:
        _print(running, None, printer)
        time.sleep(FIXED_SECONDS)


def _follow(running: Peer, terms: StreamTerms, printer: EstimatePrinter) -> None:
    from protcon.commands.readings import StdinStream
    from protcon.inputs.stream.reader import StreamReading

    stream = StdinStream(terms, running.id or "", 0)
    for found in stream.lines(look=lambda: printer.watch(running.snapshot())):
        if isinstance(found, StreamReading):
            # The stream has settled which lines have the right size.
            running.forget_shape()
            running.track(found.numbers)
            _print(running, found.line, printer)


def _print(running: Peer, line: int | None, printer: EstimatePrinter) -> None:
    snapshot = running.snapshot()
    assert snapshot.estimate is not None
    sent = snapshot.traffic
    more = {
        "settled": snapshot.is_settled,
        "neighbours": list(snapshot.neighbours),
        "members": None if snapshot.members is None else list(snapshot.members),
        "packets": sent.packets,
        "bytes": {"payload": sent.payload, "frames": sent.frames, "wire": sent.wire},
    }
    printer.print(snapshot.estimate, snapshot, line, more)
