"""Socket helpers that the roles share. The only part of core that does I/O."""
