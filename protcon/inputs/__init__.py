"""Users' files. Each becomes a `table` with roles, from which a graph or values are built."""
