"""Compiled loops: arrays and numbers in and out. Callers check the input."""
