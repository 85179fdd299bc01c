"""The demand distribution: counts, partitions, the protection curve, censoring and the floor."""
