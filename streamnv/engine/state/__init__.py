"""What a fleet has learned: one live state, and the snapshots that let it be corrected."""
