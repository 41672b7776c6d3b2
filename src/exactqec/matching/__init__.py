"""Minimum-weight matching: its edges, its gadgets and its plan."""
