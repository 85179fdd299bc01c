"""Files to period totals, stock facts, items and calendars."""
