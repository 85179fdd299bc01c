"""Seeded synthetic demand for the frozen scenarios. Changing it makes the frozen sheets void.

It draws from `RandomState`, whose streams NumPy keeps the same in every version.
"""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

MONDAY = date(2021, 1, 4)
WEEK = np.array([0.8, 0.7, 0.8, 1.0, 1.3, 1.7, 0.7])
HOURS = np.array([0] * 7 + [0.6, 1.5, 1.1, 0.8, 1.0, 1.9, 1.4, 0.7, 0.6, 0.9, 1.2, 0.4] + [0] * 5)
# Some Dutch holidays: Easter Monday, King's Day, Ascension and Whit Monday.
HOLIDAYS = [
    date(year, month, day)
    for year, days in {
        2021: [(4, 5), (4, 27), (5, 13), (5, 24)],
        2022: [(4, 18), (4, 27), (5, 26), (6, 6)],
        2023: [(4, 10), (4, 27), (5, 18), (5, 29)],
    }.items()
    for month, day in days
]


def days(count):
    return pl.Series("period", [MONDAY + timedelta(number) for number in range(count)])


def hours(count):
    midnight = datetime.combine(MONDAY, datetime.min.time())
    return pl.Series("period", [midnight + timedelta(hours=number) for number in range(count)])


def daily_means(rng, count, items, least=0.4, most=80):
    """Days x items: a week, a year, a busy December, holidays, and a level that wanders."""
    dates, number = days(count), np.arange(count)[:, None]
    week = WEEK[number % 7] ** rng.uniform(0.3, 1.2, items)
    year = 1 + rng.uniform(0, 0.4, items) * np.sin(2 * np.pi * number / 365.25 + rng.rand(items))
    december = np.where((dates.dt.month() == 12).to_numpy()[:, None], rng.uniform(1, 2, items), 1)
    holiday = np.where(dates.is_in(HOLIDAYS).to_numpy()[:, None], 1.6, 1)
    level = np.exp(rng.normal(0, 0.01, (count, items)).cumsum(axis=0))
    footfall = rng.gamma(100, 0.01, (count, 1))
    return np.geomspace(least, most, items) * week * year * december * holiday * level * footfall


def draw(rng, means):
    """Negative binomial. The rounding keeps a platform's last digits from changing a draw."""
    return rng.poisson((means * rng.gamma(25, 0.04, means.shape)).round(3)).astype(float)


def item_names(count):
    return [f"item {number:02}" for number in range(count)]


def table(periods, store, demand, **columns):
    """Periods x items arrays as rows. NaN demand is no row, and `sales` default to demand."""
    times, items = np.indices(demand.shape).reshape(2, -1)
    keys = {"period": periods.gather(times), "store": store}
    keys["item"] = pl.Series(item_names(demand.shape[1])).gather(items)
    columns = {"demand": demand, "sales": demand} | columns
    frame = pl.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})
    return frame.filter(pl.col("demand").is_not_nan())


def with_stockouts(rng, demand, means):
    """The sales and marks of a shop that now and then stocks too little."""
    stock = np.where(rng.rand(*demand.shape) < 0.15, np.ceil(means.round(3)), np.inf)
    return {"sales": np.minimum(demand, stock), "sold_out": demand >= stock}


def prices(count):
    """Critical ratios from 0.3 to 0.9."""
    costs = [(4, 7, 2.5, 1, 5.5)[number % 5] for number in range(count)]
    return pl.DataFrame({"item": item_names(count), "price": 10.0, "cost": costs}, strict=False)
