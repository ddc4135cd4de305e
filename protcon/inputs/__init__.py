"""Readers of users' files: graphs, positions, matrices and values."""
