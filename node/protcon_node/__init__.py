"""One agent: its engine, its sockets, and the handle by which a program uses it. Not public API."""
