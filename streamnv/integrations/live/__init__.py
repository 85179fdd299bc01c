"""A fleet that follows a feed of sale and stock events."""
