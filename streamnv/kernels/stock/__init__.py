"""The stock book, and telling from it and from the sales what has sold out."""
