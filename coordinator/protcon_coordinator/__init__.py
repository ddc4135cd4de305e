"""The coordinator: its engine, with seats, rounds and windows, and its sockets. Not public API."""
