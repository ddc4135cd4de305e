"""Runs of `--mode gossip`: peers with no coordinator, simulated or as processes on this machine."""
