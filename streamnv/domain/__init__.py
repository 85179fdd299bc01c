"""What every layer agrees on: periods, dates, terms of supply, limits, and checks on input."""
