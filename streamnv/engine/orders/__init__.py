"""Asking the state for orders, forecasts and stock."""
