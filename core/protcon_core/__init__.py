"""Protocols, packing, frames, graphs and planning, shared by every role. Not public API."""
