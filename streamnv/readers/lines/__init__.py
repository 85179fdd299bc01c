"""Which lines count, and for how much."""
