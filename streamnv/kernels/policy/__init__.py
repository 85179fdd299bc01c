"""From a demand distribution and the terms to an order."""
