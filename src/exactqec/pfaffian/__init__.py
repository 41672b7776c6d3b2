"""Exact coset sums on planar and toric graphs, and the turbo decoder's messages between two."""
