"""Exact decoding of any model: by tables where it is narrow, or else by an integer program."""
