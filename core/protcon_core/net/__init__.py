"""Real channels, over ZeroMQ, and the addresses and keys that they need."""
