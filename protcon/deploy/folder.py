"""Writes a launcher's files, and the run's inputs beside them."""

import os
from pathlib import Path

from protcon.deploy import compose, kubernetes, slurm, systemd
from protcon.deploy.inputs import Handouts, Inputs
from protcon.deploy.kit import RANK_FIELD, TOKEN, Kit, Site
from protcon.deploy.peers import PeerInputs
from protcon.deploy.shared_links import require_shared_links
from protcon.deploy.user_code import Feed
from protcon.gossip.experiment import GossipExperiment
from protcon.records.folder import new_folder
from protcon.scenarios.experiment import Experiment
from protcon_core.errors import InputError
from protcon_core.net.security import Token

LAUNCHERS = {"compose": compose, "kubernetes": kubernetes, "systemd": systemd, "slurm": slurm}
"""Each has `kit`, `peer_kit`, and in `OPTIONS` the fields of `Site` that it uses besides port."""
RANKS = "ranks.txt"


def require_options_apply(kind: str, site: Site) -> None:
    for option, value in vars(site).items():
        users = [name for name, launcher in LAUNCHERS.items() if option in launcher.OPTIONS]
        if value is not None and users and kind not in users:
            raise InputError(f"--{option} is for {' and '.join(users)}, not {kind}. Leave it out.")


def require_site_fits_mode(site: Site, *, is_gossip: bool, is_port_given: bool) -> None:
    names_each_machine = RANK_FIELD in (site.host or "")
    if not is_gossip and (site.link or names_each_machine):
        option = "--link" if site.link else f"{RANK_FIELD} in --host"
        raise InputError(f"{option} is for peers with no coordinator. Give --mode gossip too.")
    if site.link and (site.host or is_port_given):
        option = "--host" if site.host else "--port"
        raise InputError(f"--link says where the peers meet, so leave out {option}.")
    if is_gossip and site.host and not names_each_machine:
        raise InputError(
            f"peers have no coordinator to put on --host {site.host}. Name each one's machine, "
            f"as in --host 'sensor-{RANK_FIELD}.lan', or give a --link that they all share."
        )


def write_deployment(
    kind: str,
    experiment: Experiment | GossipExperiment,
    site: Site,
    out: str | os.PathLike[str],
    feed: Feed | None = None,
) -> tuple[Path, str]:
    """The folder and the next steps. Whatever is refused is refused before the folder is made."""
    inputs, kit = _contents(kind, experiment, site, feed)
    folder = new_folder(out)
    # It holds every agent's value, and the token.
    folder.chmod(0o700)
    if kind != "kubernetes":
        inputs.write(folder)
    if kit.needs_token:
        Token.read_or_create(folder / TOKEN)
    ranks = "".join(f"rank {n}: {agent}\n" for n, agent in enumerate(experiment.graph.agents))
    for name, text in (kit.files | {RANKS: ranks}).items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder, kit.steps


def _contents(
    kind: str, experiment: Experiment | GossipExperiment, site: Site, feed: Feed | None
) -> tuple[Handouts, Kit]:
    if isinstance(experiment, Experiment):
        inputs = Inputs.of(experiment, feed)
        return inputs, LAUNCHERS[kind].kit(inputs, site)
    if site.link:
        require_shared_links(site.link, experiment)
    peers = PeerInputs.of(experiment, site, feed)
    return peers, LAUNCHERS[kind].peer_kit(peers, site)
