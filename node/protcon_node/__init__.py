"""One agent: its links, its tick loop and its checkpoint. Not public API."""
