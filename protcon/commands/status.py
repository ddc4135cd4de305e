"""`protcon status`, and the option `--metrics` that other commands share with it.

Every node imports that option, so what only the command needs is imported when it runs.
"""

from __future__ import annotations

import contextlib
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from protcon.commands.common import guarded, json_option, say, show
from protcon.logs import stamp_stderr, timestamp
from protcon.status.exporter import Exporter
from protcon.status.model import StatusReport
from protcon_core.errors import InputError
from protcon_core.net.addresses import Address

if TYPE_CHECKING:
    from protcon_core.net.security import Token

ASKING_SECONDS = 5.0
LISTENING_SECONDS = 7.0
"""Enough for the three packets that show a sender to be a peer, even when it is quiet."""
MOST_SECONDS = 3600.0

metrics_option = click.option(
    "--metrics",
    metavar="HOST:PORT",
    help="Serve figures to Prometheus at this address, and nowhere else. They hold no value.",
)


@click.command()
@click.option("--coordinator", metavar="HOST:PORT", help="Ask the coordinator with this --listen.")
@click.option("--link", "links", metavar="URL", multiple=True, help="Listen to the peers on it.")
@click.option(
    "--token-file",
    metavar="F",
    type=click.Path(path_type=Path),
    help="The run's token, with which it sees more, and cannot be shown forged figures.",
)
@click.option(
    "--seconds",
    metavar="S",
    type=float,
    help=f"How long to wait for a coordinator, or to listen on a link. Default: {ASKING_SECONDS:g} "
    f"and {LISTENING_SECONDS:g}.",
)
@metrics_option
@json_option
@guarded
def status(
    coordinator: str | None,
    links: tuple[str, ...],
    token_file: Path | None,
    seconds: float | None,
    metrics: str | None,
    as_json: bool,
) -> None:
    """Say who is present, who is silent or stale, and what is being sent.

    It takes no part in the run, and shows no value. With --metrics it keeps watching until it is
    stopped.
    """
    from protcon_core.net.security import Token

    _require_one_source(coordinator, links)
    _require_usable_seconds(seconds, listens_for_ever=bool(links) and metrics is not None)
    if as_json and metrics is not None:
        raise InputError("with --metrics the figures are served, and not printed. Drop --json.")
    exporter = None if metrics is None else Exporter(metrics, say)
    token = None if token_file is None else Token.read(token_file)
    if coordinator is not None:
        _ask(Address.parse(coordinator), token, seconds or ASKING_SECONDS, exporter, as_json)
    else:
        _listen(links[0], token, seconds or LISTENING_SECONDS, exporter, as_json)


def _require_one_source(coordinator: str | None, links: tuple[str, ...]) -> None:
    if len(links) > 1:
        raise InputError("give one --link. For another link, run another protcon status.")
    if (coordinator is None) == (not links):
        raise InputError("give either --coordinator HOST:PORT or --link URL.")


def _require_usable_seconds(seconds: float | None, *, listens_for_ever: bool) -> None:
    if seconds is None:
        return
    if listens_for_ever:
        raise InputError("with --metrics it listens until it is stopped. Drop --seconds.")
    if not 0 < seconds <= MOST_SECONDS:
        raise InputError(f"--seconds is {seconds:g}, but must be above 0 and at most 3,600.")


def _ask(
    address: Address, token: Token | None, seconds: float, exporter: Exporter | None, as_json: bool
) -> None:
    from protcon.status.asking import RollCaller
    from protcon.status.watching import coordinator_reports
    from protcon_core.net.sockets import new_context

    if not address.port:
        raise InputError(f"--coordinator {address} needs the port that it listens at, and not 0.")
    with new_context() as context:
        caller = RollCaller(context, address, token, seconds)
        if exporter:
            _export(coordinator_reports(caller, say), exporter)
        else:
            _print(caller.report(), as_json)


def _listen(
    url: str, token: Token | None, seconds: float, exporter: Exporter | None, as_json: bool
) -> None:
    from protcon.status.watching import RENEW_SECONDS, link_report, link_reports
    from protcon_core.links.urls import make_links

    (link,) = make_links([url])
    if exporter:
        _export(link_reports(link, token, RENEW_SECONDS, say), exporter)
    else:
        _print(link_report(link, token, seconds, say), as_json)


def _print(report: StatusReport, as_json: bool) -> None:
    from protcon.status.text import describe_status

    show(report.as_json() | {"time": timestamp()}, describe_status(report), as_json)


def _export(reports: Generator[StatusReport | None, None, None], exporter: Exporter) -> None:
    """A signal is its only end, and so a clean one."""
    stamp_stderr()
    with contextlib.suppress(KeyboardInterrupt), exporter, contextlib.closing(reports):
        for report in reports:
            exporter.post(report)
