"""Lines to one total for each period, store and product."""
