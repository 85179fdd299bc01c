"""Returns and cancellations that are rung up after the period of their sale."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from streamnv.domain.settings import RESTATABLE_PERIODS

LARGE_RETURN = 5  # units. A smaller one is netted on its own day, where it does little harm
_SERIES, _UNITS = ["store", "item"], pl.col("sales")


def days_of_sale(lines: pl.DataFrame) -> pl.Series:
    """The `day` that each line's `sales` count for. Null for a return that no sale explains.

    A large return goes back to the latest recent line of its size. Without one, it stays on its
    own day if that sold as much, and else goes to the recent day that sold most.

    >>> lines = {"store": "", "item": "bun", "day": [1, 1, 2, 2], "sales": [25.0, 30, 23, -30]}
    >>> days_of_sale(pl.DataFrame(lines)).to_list()
    [1, 1, 2, 1]
    """
    if not (lines["sales"] <= -LARGE_RETURN).any():
        return lines["day"]
    rows = lines.select(*_SERIES, "day", "sales").with_row_index("row")
    returns = rows.filter(_UNITS <= -LARGE_RETURN).with_columns(-_UNITS)
    sold = rows.join(returns, on=_SERIES, how="semi").filter(_UNITS.fill_nan(0) > 0)
    gross = sold.group_by(*_SERIES, "day").agg(gross=_UNITS.sum(), sizes="sales")
    # Where a return is all that its item has on a day, `less_cancellations` sees it in the totals.
    returns = returns.join(gross.drop("sizes"), on=[*_SERIES, "day"])
    earlier = returns.with_columns(back=pl.int_ranges(0, RESTATABLE_PERIODS)).explode("back")
    earlier = earlier.with_columns(target=(pl.col("day") - pl.col("back")).cast(rows["day"].dtype))
    earlier = earlier.join(gross, left_on=[*_SERIES, "target"], right_on=[*_SERIES, "day"])
    target, total, back = pl.col("target"), pl.col("gross_right"), pl.col("back")
    earlier = earlier.with_columns(is_twin=pl.col("sizes").list.contains(_UNITS))
    found = (
        earlier.sort(total, target)
        .group_by("row")
        .agg(
            target=pl.coalesce(
                target.filter("is_twin").max(),
                target.filter(back == 0, total >= _UNITS).first(),
                target.filter(total >= _UNITS).last(),
            )
        )
    )
    return lines["day"].clone().scatter(found["row"], found["target"])


def less_cancellations(
    series: NDArray[np.integer], periods: NDArray[np.integer], sales: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The sales, with each negative total taken off the recent total that it seems to cancel.

    That is the latest one of which it is half or more. The negative total stays, for the caller
    to count as zero.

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
