"""Cells to numbers, dates and times."""
