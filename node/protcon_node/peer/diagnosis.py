"""What a peer tells its user when something keeps it from the others."""

from collections import Counter
from collections.abc import Callable, Sequence
from enum import Enum, auto

from protcon_core.errors import listing
from protcon_core.gossip.bodies import Introduction
from protcon_core.gossip.rules import PEER_RULES
from protcon_core.gossip.sealing import SEAL_BYTES, VERSION
from protcon_core.words import counted
from protcon_node.peer.setup import LinkTerms

LONELY_SECONDS = 3.0
LONELY_TURNS = 20
"""A peer that has had no neighbour for both of these says why."""
MOST_REMEMBERED = 256


class Flaw(Enum):
    """Why a packet was ignored."""

    OTHER_TOKEN = auto()
    OTHER_VERSION = auto()
    OTHER_GUARD = auto()
    MALFORMED = auto()


def flaw_of_header(packet: bytes) -> Flaw:
    is_whole = len(packet) >= SEAL_BYTES
    return Flaw.OTHER_VERSION if is_whole and packet[0] >> 4 != VERSION else Flaw.MALFORMED


def misfit_in_words(own: Introduction, theirs: Introduction) -> str:
    """How the other differs, as the rest of a sentence that starts with its name; or nothing."""
    if theirs.rule != own.rule:
        names = {rule.code: name for name, rule in PEER_RULES.items()}
        other = names.get(theirs.rule, "that this release lacks")
        return f"runs the protocol {other}, and this one {names[own.rule]}. Give all one --protocol"
    if theirs.dim != own.dim:
        return f"has values of another shape: {counted(theirs.dim, 'number')}, not {own.dim:,}"
    if theirs.form != own.form:
        return "has values of another shape: as many numbers, but other keys or axes"
    return ""


class Diagnosis:
    """For one link. It says each thing once, so that no stream of packets can flood the log."""

    def __init__(
        self, link: LinkTerms, is_readable: bool, say: Callable[[str], None], now: float
    ) -> None:
        self.flaws: Counter[Flaw] = Counter()
        """Since the peer last had a neighbour."""
        self._link = link
        self._is_readable = is_readable
        self._say = say
        self._said: set[str] = set()
        self._lonely_since = now
        self._last_reason = ""

    def warn_once(self, words: str) -> None:
        if words not in self._said and len(self._said) < MOST_REMEMBERED:
            self._said.add(words)
            self._say(f"warning: {words}")

    def note_company(self, now: float) -> None:
        self._lonely_since = now
        self._last_reason = ""
        if self.flaws:
            self.flaws.clear()

    def note_solitude(
        self, deaf: Sequence[str], misfits: Sequence[str], pace: float, now: float
    ) -> None:
        """At a turn with no neighbour. `deaf` are those who are heard, and have not answered."""
        if now - self._lonely_since < max(LONELY_SECONDS, LONELY_TURNS * pace):
            return
        reason, advice = self._reason(deaf, misfits)
        if reason != self._last_reason:
            self._say(f"warning: no neighbour on {self._link.channel}: {reason}. {advice}")
        self._last_reason = reason
        self._lonely_since = now

    def _reason(self, deaf: Sequence[str], misfits: Sequence[str]) -> tuple[str, str]:
        if deaf:
            return (
                f"this peer hears {listing(deaf, 3)}, but is not heard in turn",
                "Check what lies on the way out: a firewall, the radio's power, or too large "
                "an --mtu.",
            )
        if misfits:
            return f"it cannot average with {listing(misfits, 3)}", "See the warning above."
        if not self.flaws and self._link.learns_addresses:
            # A peer sends nothing to an address from which only foreign packets have come.
            return (
                "it hears nobody",
                "Check that this peer names another with --peer, or is named by one; that the "
                "other runs with a reading, the same token and the same --guard; and that no "
                "firewall drops the packets.",
            )
        if not self.flaws:
            return (
                "it hears nobody",
                "Check that other peers run with a reading and are in range, that all have the "
                "same --link, and that no firewall or access point drops the packets.",
            )
        flaw = Flaw.OTHER_GUARD if self.flaws[Flaw.OTHER_GUARD] else self.flaws.most_common(1)[0][0]
        return self._flaw_in_words(flaw)

    def _flaw_in_words(self, flaw: Flaw) -> tuple[str, str]:
        if flaw is Flaw.OTHER_TOKEN:
            return (
                "it hears only packets under another token, or damaged ones",
                "Copy one peer's --token-file to all the others.",
            )
        if flaw is Flaw.OTHER_GUARD:
            theirs = "sealed" if self._is_readable else "readable"
            return f"the packets that it hears are {theirs}", "Give all peers the same --guard."
        if flaw is Flaw.OTHER_VERSION:
            return (
                "it hears only packets of another version, or of another program",
                "Give all peers the same release of protcon, and a link of their own.",
            )
        return (
            "it hears only packets that are cut or malformed",
            "Check the baud rate, and that no peer's --mtu is more than the link carries.",
        )
