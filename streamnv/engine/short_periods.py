"""A first or last week or month that daily rows cover only in part. It would read as a slump."""

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.engine.catalogue import Catalogue
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.rows.walk import NEVER
from streamnv.kernels.types import Flags, Integers
from streamnv.settings import RESTATABLE_PERIODS

_NUMBER, _TICK, _OWN_PERIOD = pl.col("number"), pl.col("tick"), ("store", "number")


def _days(rows: Rows, catalogue: Catalogue) -> pl.DataFrame:
    """Null where a row has no sales. `daily` says that some period has rows on several days."""
    days = pl.DataFrame(
        {"store": catalogue.store_of[rows.series], "number": rows.periods, "tick": rows.ticks}
    ).with_columns(pl.when(pl.Series(~np.isnan(rows.sales))).then(pl.col("number", "tick")))
    return days.with_columns(daily=_TICK.n_unique().over(_OWN_PERIOD) > 1)


def _is_unusual(missing: pl.Expr, others: pl.Expr, period: str) -> pl.Expr:
    """More days are missing than in the other periods. A month may begin or end with a weekend."""
    usual = missing.filter(others).max().clip(lower_bound=2 if period == "month" else 0)
    return ((missing > usual) & pl.col("daily").any()).over("store").fill_null(False)


def unfinished(rows: Rows, catalogue: Catalogue, period: str) -> Flags:
    """The rows of each store's last period, if it stops short."""
    if period == periods.grain(period) or not len(rows.series):
        return np.zeros(len(rows.series), bool)
    days = _days(rows, catalogue).with_columns(
        left=periods.to_start(_NUMBER + 1, period).to_physical()
        - 1
        - _TICK.max().over(_OWN_PERIOD),
        last=_NUMBER.eq(_NUMBER.max().over("store")),
    )
    short = pl.col("last") & _is_unusual(pl.col("left"), ~pl.col("last"), period)
    return days.select(short.fill_null(False)).to_series().to_numpy()


def short_starts(rows: Rows, catalogue: Catalogue, period: str) -> Integers:
    """Each store's first period among these rows if it begins late, or else NEVER."""
    starts = np.full(catalogue.stores, NEVER, np.int32)
    if period == periods.grain(period) or not len(rows.series):
        return starts
    # Only so many periods are at hand when the first one settles.
    days = _days(rows, catalogue).with_columns(rank=_NUMBER.rank("dense").over("store"))
    days = days.filter(pl.col("rank") <= RESTATABLE_PERIODS).with_columns(
        late=_TICK.min().over(_OWN_PERIOD) - periods.to_start(_NUMBER, period).to_physical()
    )
    first = pl.col("rank") == 1
    short = days.filter(first & _is_unusual(pl.col("late"), ~first, period))
    starts[short["store"].to_numpy()] = short["number"].to_numpy()
    return starts
