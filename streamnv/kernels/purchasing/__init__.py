"""A supplier's whole order and the shop's limits, chosen from what each item offers."""
