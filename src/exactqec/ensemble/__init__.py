"""Correlated matching, and the ensemble: matchings propose a region, and a sum decides."""
