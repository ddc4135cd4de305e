"""Engines, which decide, and the two drivers that run them. See docs/architecture.md."""
