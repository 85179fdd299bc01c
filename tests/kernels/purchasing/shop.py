"""Synthetic shops with suppliers."""

import math

import numpy as np
import polars as pl

from streamnv import Fleet
from tests.shops import frame_of

DAYS = 70  # so the next is a Monday


def steady(daily, supplier=None, items=None, days=DAYS, **options):
    """A fleet whose items have sold the same each day, at 10 for a cost of 4, from one supplier."""
    names = [f"item {number:02}" for number in range(len(daily))]
    table = pl.DataFrame({"item": names, "supplier": "S"} | (items or {}), strict=False)
    suppliers = supplier and pl.DataFrame([{"supplier": "S"} | supplier])
    options = {"shelf_life": math.inf, "holding_cost": 0.1} | options
    fleet = Fleet(10, 4, items=table, suppliers=suppliers, **options)
    fleet.update(frame_of(np.tile(daily, (days, 1))))
    return fleet


def orders(fleet, **options):
    return fleet.orders(**options)["order"].to_list()


def random_shop(seed, stores="A"):
    """Sales, items and suppliers with all kinds of terms."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 14)

    def some(*values, size=count):
        return [values[index] for index in rng.integers(len(values), size=size)]

    means, weighed = rng.lognormal(1.2, 1.2, count), rng.random(count) < 0.15
    is_open = (np.arange(DAYS)[:, None] % 7 != 0) | (seed % 4 != 0)

    def sales_of(store):
        sold = np.where(
            weighed, rng.gamma(4, means / 4, (DAYS, count)), rng.poisson(means, (DAYS, count))
        )
        return frame_of(np.where(is_open, sold, np.nan), store)

    items = {
        "item": [f"item {number:02}" for number in range(count)],
        "supplier": some("Dairy", "Dairy", "Mill", None),
        "cost": rng.uniform(1, 8, count).round(2),
        "pack": some(None, None, 1.0, 6.0, 2.5),
        "shelf_life": some(1.0, 3.0, 10.0, math.inf),
        "on_hand": (means * rng.uniform(0, 3, count)).round(),
        "min_order": some(0, 0, 0, 5),
        "service_level": some(None, None, None, 0.9),
        "newest_first": some(0.0, 0.0, 0.5),
        "min_stock": some(None, None, None, None, 6),
        "max_stock": some(None, None, None, 12, 40),
        "lead_time": some(None, None, None, None, 1),
    }
    suppliers = {
        "supplier": ["Dairy", "Mill"],
        "lead_time": some(0, 0, 2, size=2),
        "delivery_days": some(None, None, "Mon,Thu", size=2),
        "order_cost": some(0, 3, 30, size=2),
        "min_value": some(None, 40, 300, size=2),
        "max_value": some(None, None, 60, 350, size=2),
    }
    texts = {"supplier": pl.String}
    tables = (
        pl.DataFrame(table, schema_overrides=texts, strict=False) for table in (items, suppliers)
    )
    return pl.concat(map(sales_of, stores)), *tables


def fleet_of(sales, items, suppliers, **options):
    fleet = Fleet(10, items=items, suppliers=suppliers, holding_cost=0.05, **options)
    fleet.update(sales)
    return fleet
