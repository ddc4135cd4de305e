"""Average consensus over real networks, in few bits, with eavesdroppers listening."""
