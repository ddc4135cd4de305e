"""A fork copies an object, but not the thread and the sockets that serve it."""

import os

from protcon_core.errors import RunError


def require_same_process(pid: int, what: str) -> None:
    if os.getpid() != pid:
        raise RunError(
            f"this {what} belongs to process {pid}, and does not work in a forked child. "
            "Use it in the parent, or make a new one in the child."
        )
