"""The public data sets as tidy frames, and synthetic ones."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import DATA

REAL = ("store_item", "yaz", "bakery", "m5")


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


def for_quality(name: str) -> pl.DataFrame:
    frame = public(name)
    return frame.filter(pl.col("item") <= 10) if name == "store_item" else frame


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
