"""The orders that were placed and have not come, as the page lists them."""

import polars as pl

from streamnv.fleet import Fleet
from streamnv.fleet.details import KEYS


def open_orders_of(fleet: Fleet, sheet: pl.DataFrame) -> pl.DataFrame:
    """The fleet's open orders with their `series`, the `units` still to come, and their `value`.

    The overdue ones come first, then the earliest, then the largest.
    """
    items = sheet.select(*KEYS, "series", "cost").unique("series")
    units = pl.col("quantity") - pl.col("received")
    orders = fleet.open_orders().join(items, on=KEYS, how="left", maintain_order="left")
    return orders.with_columns(units=units, value=(units * pl.col("cost")).round(2)).sort(
        "overdue",
        "due",
        "value",
        descending=[True, False, True],
        nulls_last=True,
        maintain_order=True,
    )
