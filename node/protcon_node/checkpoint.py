"""What a node saves at each window's end, before it tells the coordinator that it is there."""

import hashlib
import secrets
from dataclasses import dataclass, field, replace
from pathlib import Path

from protcon_core.errors import InputError
from protcon_core.modes.values import AgentValue
from protcon_core.net.security import KEY_BYTES
from protcon_core.storage import StateFile
from protcon_core.wire.codec import added
from protcon_core.wire.control import Traffic

FORMAT = 2
"""Format 1 lacks the added fields, and reads as if they held their defaults."""


@dataclass(frozen=True)
class SavedProgress:
    """A round as it stood between two ticks."""

    round: int
    tick: int
    state: bytes = field(repr=False)
    """As little-endian float64; a new plan carries on from it."""
    participant: bytes = field(repr=False)
    outbox_first: int
    outbox: tuple[bytes, ...] = field(repr=False)
    keys: tuple[bytes, ...] = field(repr=False)
    """Under `mask`: this agent's key and then its sources', as far as they are known."""


@dataclass(frozen=True)
class Checkpoint:
    format: int
    run: str
    agent: str
    secret_key: bytes = field(repr=False)
    value_digest: bytes
    """A restart with another value is refused: the neighbours have already heard this one."""
    traffic: Traffic
    progress: SavedProgress | None
    """None in track and mix, where a node that returns gets a new round."""
    blinding_secret: bytes = field(default=b"", repr=False, metadata={"added": True})
    masks_used: bytes = added(b"")

    @classmethod
    def fresh(cls, run: str, agent: str, *, blind: bool) -> "Checkpoint":
        """That of a node that has never been in this run, with new secrets."""
        secret_key = secrets.token_bytes(KEY_BYTES)
        blinding_secret = secrets.token_bytes(KEY_BYTES) if blind else b""
        return cls(FORMAT, run, agent, secret_key, b"", Traffic(), None, blinding_secret)


def checkpoint_file(folder: Path) -> StateFile[Checkpoint]:
    return StateFile(folder, "node.checkpoint", Checkpoint, FORMAT)


def recall(file: StateFile[Checkpoint], fresh: Checkpoint, value: AgentValue | None) -> Checkpoint:
    """The file's checkpoint if that is of the same run, and otherwise the fresh one."""
    saved = file.load()
    digest = b"" if value is None else _digest(value)
    if saved is None or saved.run != fresh.run:
        return replace(fresh, value_digest=digest)
    folder = file.path.parent
    if saved.agent != fresh.agent:
        raise InputError(f"{folder} holds the state of agent {saved.agent}, not {fresh.agent}.")
    if saved.progress and saved.value_digest != digest:
        raise InputError(
            f"agent {saved.agent} began this run with another value, which {folder} carries on "
            "from. Give the same value again."
        )
    return replace(saved, value_digest=digest)


def _digest(value: AgentValue) -> bytes:
    count = b"" if value.count is None else value.count.to_bytes(8)
    return hashlib.sha256(value.numbers.astype("<f8").tobytes() + count).digest()
