"""The stated limits. Input past one is refused before any work is done on it."""

MAX_AGENTS = 5_000
"""On a real network, and wherever there is a number for every pair of agents."""
MAX_SIMULATED_AGENTS = 100_000
"""In a plan and in the simulator, whose work grows with the links."""
MAX_LINKS = 1_000_000
MAX_DIM = 10_000_000
MAX_NUMBERS = 200_000_000
"""Agents times coordinates, wherever one process holds every agent's value."""
MAX_MAGNITUDE = 1e100
"""The largest absolute value, which leaves squares and growing quantizers finite."""
MAX_NAME = 200
"""Characters in an agent's id."""
MAX_TEXT_BYTES = 256 * 2**20
MAX_TICKS = 10**9
MAX_WINDOW = 65_536
MAX_WINDOW_BYTES = 2**30
"""One window of one agent's frames, which it keeps in case they must be sent again."""
MAX_KEY_FRAMES = 50_000
