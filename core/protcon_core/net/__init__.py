"""Socket helpers that the roles share."""
