"""A peer: an agent that needs no coordinator, no graph and no common clock."""
