"""What each peer of a run with no coordinator is handed, and its command line."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from protcon.deploy.inputs import Handouts, own_values, require_one_source
from protcon.deploy.kit import CODE, Site, feeder, reading_arguments
from protcon.deploy.user_code import Feed
from protcon.gossip.experiment import GossipExperiment, listeners_of
from protcon.scenarios.scenario import Scenario, flag_of, is_given
from protcon_core.errors import InputError
from protcon_core.net.addresses import Address

LAST_PORT = 65535
RESTART_SECONDS = 5
_ONLY_SIMULATED = {
    ("loss", "loss_burst", "delay"): "Real links bring their own loss and delay",
    ("ticks", "max_ticks"): "Peers run until they are stopped",
    ("series", "hold"): "Each peer reads its own readings, which --feed can give",
    ("events",): "Peers come and go by themselves",
}


@dataclass(frozen=True)
class PeerInputs(Handouts):
    ids: tuple[str, ...]
    neighbours: tuple[tuple[int, ...], ...]
    """For each rank, the ranks that it sends to."""
    options: tuple[str, ...]
    """The arguments that are the same for every peer."""

    @classmethod
    def of(cls, experiment: GossipExperiment, site: Site, feed: Feed | None) -> "PeerInputs":
        require_one_source(experiment, feed)
        if feed:
            _require_no_drawn_values(experiment.scenario)
        agents = experiment.graph.agents
        return cls(
            agents=len(agents),
            private={} if feed else own_values(experiment),
            code=feed.files() if feed else {},
            feed_options=feed.options() if feed else (),
            ids=agents,
            neighbours=((),) * len(agents) if site.link else _neighbours(experiment),
            options=_options(experiment),
        )

    def arguments(self, own: str, token: str) -> list[str]:
        """All but the peer's id and links. These are our own words, and need no escaping."""
        return [*reading_arguments(self, own), f"--token-file={token}", *self.options, "--json"]


def unicast_arguments(own: Address, neighbours: Iterable[Address]) -> list[str]:
    return [f"--link=udp://{own}", *(f"--peer={neighbour}" for neighbour in neighbours)]


def peer_container_command(
    site: Site, inputs: PeerInputs, rank: int, hosts: Sequence[str], token: str
) -> list[str]:
    """A container has an address of its own, so all use one port. `hosts` are in rank order."""
    neighbours = (Address(hosts[other], site.port) for other in inputs.neighbours[rank])
    return [
        *feeder(inputs, CODE),
        "protcon-node",
        "peer",
        f"--id={inputs.ids[rank]}",
        *unicast_arguments(Address("0.0.0.0", site.port), neighbours),
        *inputs.arguments("/etc/protcon/{}", token),
    ]


def last_port(site: Site, inputs: PeerInputs) -> int:
    """Where peers may share a machine, each listens at --port plus its rank."""
    last = site.port + inputs.agents - 1
    if last > LAST_PORT:
        raise InputError(f"--port {site.port} leaves too few ports: each peer takes one. Lower it.")
    return last


def require_real_peers(scenario: Scenario) -> None:
    """Refuse what describes a simulated radio, or a run with an end."""
    for names, instead in _ONLY_SIMULATED.items():
        for name in names:
            if is_given(scenario, name):
                raise InputError(
                    f"{flag_of(name)} is not for a launcher's files. {instead}. "
                    "Leave it out, or use `protcon simulate`."
                )


def _require_no_drawn_values(scenario: Scenario) -> None:
    for option, given in (("--range", scenario.range), ("--dim", scenario.dim)):
        if given is not None:
            raise InputError(f"peers take whatever --feed prints, so leave out {option}.")


def _neighbours(experiment: GossipExperiment) -> tuple[tuple[int, ...], ...]:
    """A peer answers whoever it has heard, so a link cannot be made to carry only one way.

    A rule that counts only two-way links gives the same means without the others.
    """
    listeners = [set(heard_by) for heard_by in listeners_of(experiment.graph)]
    two_way = tuple(
        tuple(other for other in sorted(heard_by) if rank in listeners[other])
        for rank, heard_by in enumerate(listeners)
    )
    has_one_way_links = sum(map(len, two_way)) < sum(map(len, listeners))
    rule = experiment.choices.rule
    if has_one_way_links and rule.writes_to_everyone:
        raise InputError(
            f"the graph has one-way links, which {rule.name} would use both ways here, since a "
            "peer answers whoever it has heard. Give a graph whose links all carry both ways."
        )
    return two_way


def _options(experiment: GossipExperiment) -> tuple[str, ...]:
    """Defaults are written too, so that machines with different releases still agree on them.

    The exception is the largest packet, whose default depends on the link.
    """
    chosen = experiment.choices.options()
    chosen["mtu"] = experiment.scenario.mtu
    settings = chosen.pop("settings")
    return (
        *(f"{flag_of(name)}={v}" for name, v in chosen.items() if v is not None),
        *(f"--set={name}={value}" for name, value in settings.items()),
    )
