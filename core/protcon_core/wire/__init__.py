"""What travels between processes; docs/wire.md is the specification."""
