"""The public data sets as tidy frames, and synthetic ones."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import streamnv
from benchmarks.harness import DATA

SERIES = ["store", "item"]


def file_of(name: str) -> Path | None:
    return min(DATA.glob(f"{name}.csv*"), default=None)


def public(name: str) -> pl.DataFrame:
    if not (path := file_of(name)):
        raise SystemExit(
            f"{name} is not in {DATA}. Run scripts/fetch_data.py and set STREAMNV_DATA"
        )
    frame = pl.read_csv(path, try_parse_dates=True, infer_schema_length=None)
    frame = frame.with_columns(pl.col("sales").clip(0))  # a few days have only returns
    return frame.rename({"date": "period"}, strict=False).rechunk()


class DataSet(NamedTuple):
    """A row for every item in each period that its store has, from the item's first sale on."""

    name: str
    sales: pl.DataFrame
    period: str = "day"
    features: tuple[str, ...] = ()


# The columns that both sides of a comparison are given.
FEATURES = {
    "store_item": (),
    "yaz": ("is_holiday",),
    "bakery": ("is_holiday", "promotion_currentweek"),
    "m5": (),
    "m5_prices": ("price", "snap", "event"),
    "fresh_retail": ("discount", "holiday_flag", "activity_flag"),
    "online_retail": (),
    "bread_basket": (),
    "vegetables": (),
    "restaurants": (),
    "rohlik": ("holiday",),
    "walmart": ("holiday",),
    "orange_juice": ("price", "deal", "feature"),
    "vn2": (),
}
WEEKLY, TILL_EXPORTS = ("walmart", "orange_juice", "vn2"), ("online_retail", "bread_basket")
MOST_TILL_ITEMS = 300
HELD_OUT = ("yaz", "m5_prices", "online_retail", "bread_basket")  # of the fit
COUNTRIES = {"yaz": "DE-BW", "bakery": "DE", "restaurants": "JP", "walmart": "US"}
RATIOS = (0.2, 0.5, 0.7)  # of cost to price


def data_set(name: str) -> DataSet:
    features = FEATURES[name]
    if name in (*TILL_EXPORTS, "fresh_retail"):
        sales = streamnv.read_sales(file_of(name), features=features)
    else:
        sales = public(name)
    if name == "store_item":
        sales = sales.filter(pl.col("item") <= 10)
    elif name in TILL_EXPORTS:
        items = sales["item"].unique().sort()
        sales = sales.filter(
            pl.col("item").is_in(list(items[:: len(items) // MOST_TILL_ITEMS + 1]))
        )
    sales = sales.select("period", *SERIES, pl.col("sales", *features).cast(pl.Float64))
    return DataSet(name, _filled(sales), "week" if name in WEEKLY else "day", features)


def data_sets() -> Iterator[DataSet]:
    return (data_set(name) for name in FEATURES if file_of(name))


def _filled(sales: pl.DataFrame) -> pl.DataFrame:
    launches = sales.filter(pl.col("sales") > 0).group_by(SERIES).agg(first=pl.col("period").min())
    rows = sales.select("period", "store").unique().join(launches, on="store")
    rows = rows.filter(pl.col("period") >= pl.col("first")).drop("first")
    rows = rows.join(sales, on=["period", *SERIES], how="left")
    return rows.with_columns(pl.col("sales").fill_null(0)).sort("period", *SERIES)


def totals(daily: DataSet, period: str) -> DataSet:
    """By the week or the month, without the first and the last, which may be short."""
    start = pl.col("period").dt.truncate({"week": "1w", "month": "1mo"}[period])
    sales = daily.sales.group_by(start, *SERIES).agg(pl.col("sales").sum())
    inner = pl.col("period").is_between(pl.col("period").min(), pl.col("period").max(), "none")
    return DataSet(f"{period}ly {daily.name}", _filled(sales.filter(inner)), period)


def as_orders(quantiles: np.ndarray, data: DataSet) -> np.ndarray:
    """A peer's quantiles, in whole units where nine in ten sales are."""
    sold = data.sales["sales"].filter(data.sales["sales"] > 0)
    orders = np.maximum(quantiles, 0)
    return np.round(orders) if (sold == sold.floor()).mean() >= 0.9 else orders


def last_quarter(frame: pl.DataFrame) -> date:
    days = frame["period"].unique().sort()
    return days[len(days) * 3 // 4]


def panel(demand: np.ndarray, items_a_store: int = 1, first_day: int = 18_262) -> pl.DataFrame:
    """A days x series array as a tidy frame. Day 18,262 is 2020-01-01."""
    day, series = np.indices(demand.shape, np.int32).reshape(2, -1)
    return pl.DataFrame(
        {
            "period": pl.Series(day + first_day).cast(pl.Date),
            "store": series // items_a_store,
            "item": series % items_a_store,
            "sales": demand.ravel().astype(float),
        }
    )
