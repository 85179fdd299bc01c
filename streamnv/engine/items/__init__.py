"""Which series a fleet holds, with their names, prices and terms of supply."""
