"""What peers with no coordinator send, and the rules by which they average. Nothing here does I/O.

docs/wire-peers.md specifies the packets.
"""
