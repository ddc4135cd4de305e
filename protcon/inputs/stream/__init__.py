"""Readings that come one a line, as a logger prints them, and the one line of `--value`."""
