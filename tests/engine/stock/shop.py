"""A shop that sells 10 oats and 30 loaves a day, and its records."""

import math

import numpy as np
import polars as pl

from streamnv import Fleet
from tests.shops import day

TODAY = 41  # the last day of its history, a Sunday


def row(number, item="oats", **columns):
    figures = {
        name: float(value) if type(value) is int else value for name, value in columns.items()
    }
    return pl.DataFrame([{"period": day(number), "store": "A", "item": item} | figures])


def rows(*frames):
    return pl.concat(frames, how="diagonal_relaxed")


def sales(first, last=None, oats=10):
    numbers = range(first, (first if last is None else last) + 1)
    sold = np.broadcast_to(oats, len(numbers))
    return rows(
        *(row(number, sales=float(units)) for number, units in zip(numbers, sold, strict=True)),
        *(row(number, "loaf", sales=30) for number in numbers),
    )


def shop(on_hand=500, model="seasonal", seed=None, **terms):
    """With a `seed`, oats have sold a Poisson number."""
    oats = {"item": "oats", "lead_time": 3, "shelf_life": math.inf} | terms
    items = pl.concat([pl.DataFrame([oats]), pl.DataFrame({"item": ["loaf"]})], how="diagonal")
    fleet = Fleet(3, 1, items=items, model=model)
    sold = 10 if seed is None else np.random.default_rng(seed).poisson(10, TODAY + 1)
    fleet.update(rows(sales(0, TODAY, sold), row(TODAY, on_hand=on_hand)))
    return fleet


def stock(fleet):
    return fleet.stock().filter(item="oats").select("on_hand", "on_order").row(0)


def sheet_row(fleet, **options):
    return fleet.orders(**options).filter(item="oats").row(0, named=True)


def open_orders(fleet, *columns):
    orders = fleet.open_orders().filter(item="oats")
    return orders.with_columns(due=(pl.col("due") - day(0)).dt.total_days()).select(columns).rows()


def codes(fleet):
    return fleet.alerts()["code"].to_list()
