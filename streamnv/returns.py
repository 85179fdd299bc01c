"""Cancellations that are rung up after the period of their sale."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from streamnv.settings import RESTATABLE_PERIODS


def less_cancellations(
    series: NDArray[np.integer], periods: NDArray[np.integer], sales: NDArray[np.float64]
) -> NDArray[np.float64]:
    """A period's negative total comes off the item's latest recent one that it at least halves.

    The negative total stays, for the caller to count as zero.

    >>> less_cancellations(np.zeros(3, int), np.arange(3), np.array([90.0, 4, -80])).tolist()
    [10.0, 4.0, -80.0]
    """
    own = np.flatnonzero(np.isin(series, series[sales < 0]) & ~np.isnan(sales))
    rows = pl.DataFrame(
        {"series": series[own], "period": periods[own], "net": sales[own], "row": own}
    )
    totals = rows.group_by("series", "period").agg(pl.col("net").sum(), pl.col("row").min())
    back = pl.DataFrame({"back": range(1, RESTATABLE_PERIODS)}, {"back": totals["period"].dtype})
    matches = (
        totals.filter(pl.col("net") < 0)
        .select("series", "period", returned=-pl.col("net"), cancellation="row")
        .join(back, how="cross")
        .with_columns(pl.col("period") - pl.col("back"))
        .join(totals, on=["series", "period"])
        .filter(pl.col("net").is_between(pl.col("returned"), 2 * pl.col("returned")))
        .sort("period", "cancellation")
        .unique("cancellation", keep="last", maintain_order=True)
    )
    netted = sales.copy()
    np.subtract.at(netted, matches["row"].to_numpy(), matches["returned"].to_numpy())
    return netted
