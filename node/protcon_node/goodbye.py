"""A node's last message to the coordinator, and how long it waits for the answer."""

from protcon_core.wire.control import Leave
from protcon_node.coordinator_link import CoordinatorLink

GOODBYE_SECONDS = 5.0
FAILED_GOODBYE_SECONDS = 1.0
"""How long a node that leaves, or that fails, waits to hear that the coordinator knows."""


class Goodbye:
    def __init__(self, message: Leave, coordinator: CoordinatorLink, now: float) -> None:
        self.message = message
        self._coordinator = coordinator
        self._give_up_at = now + (FAILED_GOODBYE_SECONDS if message.reason else GOODBYE_SECONDS)

    def is_in_vain(self, now: float) -> bool:
        """The wait begins only once a large result that went ahead of it has left."""
        coordinator = self._coordinator
        is_sending_result = coordinator.is_congested and coordinator.is_up
        if is_sending_result and not self.message.reason:
            self._give_up_at = now + GOODBYE_SECONDS
        return now >= self._give_up_at or coordinator.is_lost(now)
