"""A first or last week or month that daily rows cover only in part. It would read as a slump."""

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.engine.catalogue import Catalogue
from streamnv.engine.rows.records import Rows
from streamnv.kernels.rows.walk import NEVER
from streamnv.kernels.types import Flags, Integers, Records
from streamnv.settings import RESTATABLE_PERIODS

_NUMBER, _TICK, _OWN_PERIOD = pl.col("number"), pl.col("tick"), ("store", "number")


def days_of_rows(rows: Rows, catalogue: Catalogue) -> pl.DataFrame:
    return _days(catalogue.store_of[rows.series], rows.periods, rows.ticks, ~np.isnan(rows.sales))


def days_of_runs(runs: Records) -> pl.DataFrame:
    return _days(*(runs[name].copy() for name in ("store", "period", "tick", "traded")))


def _days(stores: Integers, numbers: Integers, ticks: Integers, traded: Flags) -> pl.DataFrame:
    """Null where there are no sales. `daily` says that some period has rows on several days."""
    days = pl.DataFrame({"store": stores, "number": numbers, "tick": ticks})
    days = days.with_columns(pl.when(pl.Series(traded)).then(pl.col("number", "tick")))
    return days.with_columns(daily=_TICK.n_unique().over(_OWN_PERIOD) > 1)


def _is_unusual(missing: pl.Expr, others: pl.Expr, period: str) -> pl.Expr:
    """More days are missing than in the other periods. A month may begin or end with a weekend."""
    usual = missing.filter(others).max().clip(lower_bound=2 if period == "month" else 0)
    return ((missing > usual) & pl.col("daily").any()).over("store").fill_null(False)


def unfinished(days: pl.DataFrame, period: str) -> Flags:
    """The rows of each store's last period, if it stops short."""
    if period == periods.grain(period) or days.is_empty():
        return np.zeros(days.height, bool)
    days = days.with_columns(
        left=periods.to_start(_NUMBER + 1, period).to_physical()
        - 1
        - _TICK.max().over(_OWN_PERIOD),
        last=_NUMBER.eq(_NUMBER.max().over("store")),
    )
    short = pl.col("last") & _is_unusual(pl.col("left"), ~pl.col("last"), period)
    return days.select(short.fill_null(False)).to_series().to_numpy()


def short_starts(days: pl.DataFrame, stores: int, period: str) -> Integers:
    """Each store's first period among these rows if it begins late, or else NEVER."""
    starts = np.full(stores, NEVER, np.int32)
    if period == periods.grain(period) or days.is_empty():
        return starts
    # Only so many periods are at hand when the first one settles.
    days = days.with_columns(rank=_NUMBER.rank("dense").over("store"))
    days = days.filter(pl.col("rank") <= RESTATABLE_PERIODS).with_columns(
        late=_TICK.min().over(_OWN_PERIOD) - periods.to_start(_NUMBER, period).to_physical()
    )
    first = pl.col("rank") == 1
    short = days.filter(first & _is_unusual(pl.col("late"), ~first, period))
    starts[short["store"].to_numpy()] = short["number"].to_numpy()
    return starts
