"""Error models and their readers."""
