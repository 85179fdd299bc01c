"""A first or last week or month that daily rows cover only in part. It would read as a slump."""

import numpy as np
import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.rows.records import Rows
from streamnv.kernels.types import NEVER, Flags, Integers, Records

_NUMBER, _BASE_PERIOD, _STORE_PERIOD = pl.col("number"), pl.col("base_period"), ("store", "number")


def days_of_rows(rows: Rows, catalogue: Catalogue) -> pl.DataFrame:
    return _days(
        catalogue.store_of[rows.series], rows.periods, rows.base_periods, ~np.isnan(rows.sales)
    )


def days_of_runs(runs: Records) -> pl.DataFrame:
    return _days(*(runs[name].copy() for name in ("store", "period", "base_period", "traded")))


def _days(
    stores: Integers, numbers: Integers, base_periods: Integers, traded: Flags
) -> pl.DataFrame:
    """The days, null without sales. `daily` marks a period with rows on several days."""
    days = pl.DataFrame({"store": stores, "number": numbers, "base_period": base_periods})
    days = days.with_columns(pl.when(pl.Series(traded)).then(pl.col("number", "base_period")))
    return days.with_columns(daily=_BASE_PERIOD.n_unique().over(_STORE_PERIOD) > 1)


def _is_unusual(missing: pl.Expr, others: pl.Expr, period: Period) -> pl.Expr:
    """Whether more days are missing than in other periods. A month's edge may be a weekend."""
    usual = missing.filter(others).max().clip(lower_bound=2 if period == "month" else 0)
    return ((missing > usual) & pl.col("daily").any()).over("store").fill_null(False)


def unfinished(days: pl.DataFrame, period: Period) -> Flags:
    """The rows of each store's last period, if it stops short."""
    if not period.spans_days or days.is_empty():
        return np.zeros(days.height, bool)
    days = days.with_columns(
        left=period.start(_NUMBER + 1).to_physical() - 1 - _BASE_PERIOD.max().over(_STORE_PERIOD),
        last=_NUMBER.eq(_NUMBER.max().over("store")),
    )
    short = pl.col("last") & _is_unusual(pl.col("left"), ~pl.col("last"), period)
    return days.select(short.fill_null(False)).to_series().to_numpy()


def short_starts(days: pl.DataFrame, stores: int, period: Period) -> Integers:
    """Each store's first period among these rows if it begins late, or else NEVER."""
    starts = np.full(stores, NEVER, np.int32)
    if not period.spans_days or days.is_empty():
        return starts
    # Only so many periods are at hand when the first one settles.
    days = days.with_columns(rank=_NUMBER.rank("dense").over("store"))
    days = days.filter(pl.col("rank") <= RESTATABLE_PERIODS).with_columns(
        late=_BASE_PERIOD.min().over(_STORE_PERIOD) - period.start(_NUMBER).to_physical()
    )
    first = pl.col("rank") == 1
    short = days.filter(first & _is_unusual(pl.col("late"), ~first, period))
    starts[short["store"].to_numpy()] = short["number"].to_numpy()
    return starts
