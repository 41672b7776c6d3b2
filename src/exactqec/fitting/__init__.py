"""A model's probabilities from detection events."""
