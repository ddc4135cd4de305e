"""The names, defaults and limits of peers' options. All commands load this file."""

GOSSIP = "gossip"
"""The mode in which a scenario's agents are peers."""
RULE_NAMES = ("flows", "relay")
SEAL = "seal"
PEER_GUARDS = (SEAL, "none")
DEFAULT_PERIOD = 0.1
SHORTEST_PERIOD = 0.001
DEFAULT_BITS = 4
FEWEST_BITS = 2
DEFAULT_TOLERANCE = 1e-6
SMALLEST_MTU = 51
"""What the slowest rate of LoRaWAN carries."""
LARGEST_MTU = 65_507
