"""Spark must order from suppliers as a local Fleet does. All sales here are synthetic."""

import numpy as np
import polars as pl
import pytest

from tests.integrations.spark.session import assert_same, next_orders, spark, to_spark
from tests.kernels.purchasing.shop import DAYS, fleet_of, random_shop
from tests.shops import day

__all__ = ["spark", "to_spark"]
pytestmark = pytest.mark.slow


def test_terms_limits_closures_and_learned_vans_hold_in_every_bucket(to_spark):
    sales, items, suppliers = random_shop(13, "ABCD")
    sales = sales.with_columns(
        placed=9.0, delivered=np.where(np.arange(sales.height) % 5, 9.0, 4.0)
    )
    items = pl.concat(
        [items, items.head(2).with_columns(store=pl.lit("B"), cost=1.0)], how="diagonal"
    )
    calendar = pl.DataFrame({"date": [day(DAYS + 3)], "supplier": "Dairy", "closed": True})
    options = {"calendar": calendar, "shelf_life": 2, "newest_first": 0.2}
    expected = fleet_of(sales, items, suppliers, **options).orders(budget=90)
    assert all(expected["note"].str.contains(part).any() for part in ("budget", "short or lost"))
    options |= {"price": 10, "holding_cost": 0.05, "budget": 90}
    options |= {"items": to_spark(items), "suppliers": to_spark(suppliers)}
    early, late = sales.with_columns(is_late=pl.col("period") > day(DAYS - 3)).partition_by(
        "is_late", include_key=False
    )
    state = next_orders(to_spark(early), buckets=3, **options).state
    assert_same(next_orders(to_spark(late), state, **options).orders, expected)


def test_durations_with_a_unit_in_the_rows_of_single_stores(to_spark):
    sales, _, _ = random_shop(5, "AB")
    items = sales.select("store", "item").unique().sort("store", "item")
    in_days = items.with_columns(lead_time=7, shelf_life=14)
    in_weeks = items.with_columns(
        lead_time=1, lead_time_unit=pl.lit("week"), shelf_life=2, shelf_life_unit=pl.lit("week")
    )
    expected = fleet_of(sales, in_days, None, cost=4).orders()
    options = {"price": 10, "cost": 4, "holding_cost": 0.05, "items": to_spark(in_weeks)}
    assert_same(next_orders(to_spark(sales), buckets=2, **options).orders, expected)
