"""The two models of demand. Each component of the seasonal one has a module of its name."""
