"""Listening to peers, which have no coordinator."""
