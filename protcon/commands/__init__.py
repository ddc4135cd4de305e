"""The four commands. Each imports what it needs only when it runs, so that nodes start light."""
