"""What each limit costs."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.fleet.details import ROW

# Each limit in plain words.
LIMITS = {
    "budget": "budget",
    "min_value": "minimum order",
    "max_value": "maximum order",
    "min_stock": "minimum stock",
    "max_stock": "maximum stock",
    "reserved": "reserved units",
    "service_level": "service level",
}
_OF_A_SUPPLIER = ["min_value", "max_value"]


class LimitCost(NamedTuple):
    """One limit, the rows of the sheet that it changed, and the expected profit given up."""

    limit: str
    supplier: str | None  # whose limit it is
    level: float | None  # in money, if it is one sum for all of these rows
    rows: pl.DataFrame  # the costliest first
    cost: float
    change: float  # in the value of the orders


def with_limits(sheet: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of `limits_of`. They are null where no limit bears on an order."""
    limits = limits.join(sheet.drop_nulls("order"), on=ROW, how="semi")
    return sheet.join(limits, on=ROW, how="left", maintain_order="left")


def limit_costs(sheet: pl.DataFrame, terms: np.ndarray, budget: float) -> list[LimitCost]:
    """The limits that changed an order, the costliest first. Each supplier's count apart."""
    changed = sheet.drop_nulls("limit").sort("limit_cost", descending=True, maintain_order=True)
    changed = changed.with_columns(
        whose=pl.when(pl.col("limit").is_in(_OF_A_SUPPLIER)).then("supplier"),
        change=(pl.col("order") - pl.col("unlimited")) * pl.col("cost"),
    )
    found = []
    for (limit, supplier), rows in changed.group_by("limit", "whose", maintain_order=True):
        level = budget if limit == "budget" else None
        if limit in _OF_A_SUPPLIER and len(levels := np.unique(terms[limit][rows["series"]])) == 1:
            level = float(levels[0])
        cost, change = rows["limit_cost", "change"].sum().row(0)
        found.append(LimitCost(limit, supplier, level, rows, cost, change))
    return sorted(found, key=lambda each: -each.cost)


def broken_limits(sheet: pl.DataFrame) -> list[tuple[str, int]]:
    """Each limit that gave way to another or to a pinned order, and on how many rows."""
    counts = {limit: int(sheet["broken"].list.contains(limit).sum()) for limit in LIMITS}
    return [(limit, rows) for limit, rows in counts.items() if rows]
