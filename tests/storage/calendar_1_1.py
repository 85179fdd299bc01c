"""Synthetic histories with effects of the calendar, whose state release 1.1.0 left in `format-4/`.

That release ran this module once, as `python -m tests.storage.calendar_1_1`.
"""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

import streamnv
from streamnv import Fleet

FOLDER = Path(__file__).parent / "format-4"
SAVED_ON, RATES = date(2025, 1, 1), {"rye": 100, "milk": 300, "eggs": 200}  # a day


def with_sales(periods, factors):
    """Each row has its true mean, which is the item's rate times the period's factor."""
    rng = np.random.RandomState(3)
    rows = pl.concat(
        pl.DataFrame({"period": periods, "store": "A", "item": item, "mean": rate * factors})
        for item, rate in RATES.items()
    )
    return rows.with_columns(sales=rng.poisson(rows["mean"].to_numpy()))


def months_of_a_steady_rate():
    months = pl.date_range(date(2019, 1, 1), date(2025, 12, 1), "1mo", eager=True)
    return with_sales(months, months.dt.month_end().dt.day().cast(pl.Float64))


def days_with_a_pay_day():
    days = pl.date_range(date(2022, 1, 1), date(2025, 3, 31), eager=True)
    return with_sales(days, 1.0 + (days.dt.day() == 15))


HISTORIES = {"month": months_of_a_steady_rate, "day": days_with_a_pay_day}


def write():
    assert streamnv.__version__ == "1.1.0"
    for period, history in HISTORIES.items():
        fleet = Fleet(2, 1, period=period)
        fleet.save(FOLDER / f"empty-by-{period}.db")
        fleet = Fleet(2, 1, period=period)
        fleet.update(history().filter(pl.col("period") < SAVED_ON).drop("mean"))
        fleet.save(FOLDER / f"calendar-by-{period}.db")


if __name__ == "__main__":
    write()
