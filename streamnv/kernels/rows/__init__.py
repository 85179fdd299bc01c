"""Rows of sales: numbering, merging and gathering them by period."""
