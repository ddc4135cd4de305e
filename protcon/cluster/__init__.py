"""A whole run on this machine: one OS process an agent, over loopback TCP."""
