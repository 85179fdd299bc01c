"""Rows of sales and stock facts, from a batch to the journals that a fleet keeps."""
