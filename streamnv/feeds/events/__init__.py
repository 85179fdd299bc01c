"""Sale and stock events to period totals, one event at a time."""
