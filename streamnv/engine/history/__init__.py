"""The periods that have settled: keeping them, correcting them, and learning them again."""
