"""The token, the CURVE keys made from it, and the allow-list that admits peers."""

import hmac
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from protcon_core.errors import InputError
from protcon_core.net.sockets import Context, Socket, open_socket, waiting_messages
from protcon_core.storage import create_once

KEY_BYTES = 32
_SHORTEST_TOKEN, _LONGEST_TOKEN = 32, 4096


@dataclass(frozen=True)
class KeyPair:
    """Curve25519 keys, 32 bytes each."""

    secret: bytes = field(repr=False)
    public: bytes

    @classmethod
    def from_secret(cls, secret: bytes) -> "KeyPair":
        return cls(secret, z85.decode(zmq.curve_public(z85.encode(secret))))

    @classmethod
    def fresh(cls) -> "KeyPair":
        return cls.from_secret(secrets.token_bytes(KEY_BYTES))


@dataclass(frozen=True)
class Token:
    """The one secret that a coordinator and its nodes share, or a group of peers."""

    text: bytes = field(repr=False)

    @classmethod
    def fresh(cls) -> "Token":
        return cls(secrets.token_hex(KEY_BYTES).encode())

    @classmethod
    def read(cls, path: Path) -> "Token":
        try:
            with path.open("rb") as file:
                raw = file.read(_LONGEST_TOKEN + 1)
        except OSError as error:
            raise InputError(
                f"cannot read the token file {path}: {error.strerror}. "
                "Copy the file that protcon-coordinator, or the first peer, made."
            ) from error
        # Pasting into an editor adds line ends, a byte-order mark or UTF-16's zeros.
        text = bytes(byte for byte in raw if 0x20 < byte < 0x7F)
        if len(text) < _SHORTEST_TOKEN or len(raw) > _LONGEST_TOKEN:
            raise InputError(
                f"{path} is not a token: a token has {_SHORTEST_TOKEN} to {_LONGEST_TOKEN} "
                "characters. Copy the file that protcon-coordinator, or the first peer, made."
            )
        return cls(text)

    @classmethod
    def read_or_create(cls, path: Path) -> "Token":
        """A new file appears whole or not at all, and only its owner can read it."""
        if not path.exists():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                create_once(path, cls.fresh().text + b"\n")
            except OSError as error:
                if not path.exists():
                    raise InputError(
                        f"cannot create the token file {path}: {error.strerror}."
                    ) from error
        return cls.read(path)

    def keys(self, role: str) -> KeyPair:
        """The control channel's keys for `coordinator` or for `node`."""
        return KeyPair.from_secret(hmac.digest(self.text, f"protcon {role}".encode(), "sha256"))


def exposure_warning(token_file: Path) -> str | None:
    """A warning if every user of this machine can read the token."""
    if token_file.is_file() and token_file.stat().st_mode & 0o004:
        return f"warning: every user here can read {token_file}. Run chmod 600 on it."
    return None


def serve_encrypted(sock: Socket, own: KeyPair) -> None:
    """Before binding. The context needs a `Gate`, or ZeroMQ would admit any key."""
    sock.curve_server = True
    sock.curve_secretkey = own.secret
    sock.zap_domain = b"protcon"


def call_encrypted(sock: Socket, own: KeyPair, server: bytes) -> None:
    """Before connecting."""
    sock.curve_serverkey = server
    sock.curve_publickey = own.public
    sock.curve_secretkey = own.secret


class Gate:
    """Answers ZeroMQ's question "may this key connect?" (ZAP) for a whole context.

    It runs in its owner's loop. pyzmq's authenticator would cost every node a thread and asyncio.
    """

    def __init__(self, context: Context) -> None:
        self.allowed: frozenset[bytes] = frozenset()
        self.socket = open_socket(context, zmq.REP, 0)
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> None:
        """Call when `socket` is readable."""
        for version, request, _, _, _, mechanism, *credentials in waiting_messages(self.socket):
            admitted = mechanism == b"CURVE" and credentials[0] in self.allowed
            code = b"200" if admitted else b"400"
            self.socket.send_multipart([version, request, code, b"", b"", b""])
