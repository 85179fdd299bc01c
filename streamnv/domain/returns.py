"""Cancellations that are rung up after the period of their sale."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from streamnv.domain.settings import RESTATABLE_PERIODS


def less_cancellations(
    series: NDArray[np.integer], periods: NDArray[np.integer], sales: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The sales, with each negative total taken off the latest recent one that it halves or more.

    The negative total stays, for the caller to count as zero.

    >>> less_cancellations(np.zeros(3, int), np.arange(3), np.array([90.0, 4, -80])).tolist()
    [10.0, 4.0, -80.0]
    """
    affected = np.flatnonzero(np.isin(series, series[sales < 0]) & ~np.isnan(sales))
    rows = pl.DataFrame(
        {
            "series": series[affected],
            "period": periods[affected],
            "net": sales[affected],
            "row": affected,
        }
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
