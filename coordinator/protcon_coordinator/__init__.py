"""The coordinator: membership, topology hand-out and the clock. Not public API."""
