"""Lattices as CSS codes."""
