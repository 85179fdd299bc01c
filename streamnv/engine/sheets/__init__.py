"""The answers as frames, with their notes."""
