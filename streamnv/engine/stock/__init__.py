"""The order book: entering stock facts, matching receipts to orders, and what is still open."""
