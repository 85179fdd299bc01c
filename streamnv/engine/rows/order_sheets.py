"""A sheet of orders as stock columns."""

from typing import Any

import polars as pl

from streamnv.engine.rows.cells import to_polars
from streamnv.messages import InputError, listing

_OPTIONAL = ("store", "reference", "order_date")
_OF_OPEN_ORDERS = {"due": "period", "quantity": "order"}


def as_stock_columns(sheet: Any, pin: bool) -> pl.DataFrame:
    """From a sheet, or from a list of open orders whose dates or quantities were changed."""
    needed = ("period", "item", "order")
    frame = to_polars(sheet, "the orders", (*needed, *_OPTIONAL, *_OF_OPEN_ORDERS))
    if {"period", "order"}.isdisjoint(frame.columns) and set(_OF_OPEN_ORDERS) <= set(frame.columns):
        frame = frame.rename(_OF_OPEN_ORDERS)
    if missing := [name for name in needed if name not in frame.columns]:
        raise InputError(f"the orders lack {listing(missing)}; their columns are {frame.columns}")
    columns = [frame[name] for name in (*needed[:2], *_OPTIONAL) if name in frame.columns]
    pinned = pl.Series("pinned", [pin]).new_from_index(0, frame.height)
    return pl.DataFrame([*columns, frame["order"].alias("placed"), pinned])
