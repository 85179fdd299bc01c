"""The seasonal model: a forecast's standardised errors stream through the counts."""
