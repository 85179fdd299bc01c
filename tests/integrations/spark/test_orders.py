"""Spark must give a local Fleet's sheet, to the last bit. All sales here are synthetic."""

import json
import os
import re
import runpy
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

import polars as pl
import pytest

from tests.conftest import ROOT
from tests.integrations.spark.session import (
    ENVIRONMENT,
    PRICES,
    SATURDAY,
    SETTINGS,
    STORES,
    ZONE,
    assert_same,
    bucket_of,
    chain,
    history,
    local_sheet,
    next_orders,
    spark,
    state,
    to_spark,
)

__all__ = ["history", "spark", "state", "to_spark"]
pytestmark = pytest.mark.slow


def test_idle_buckets_order_for_the_chains_next_period_and_keep_their_state(
    to_spark, history, state, caplog
):
    assert bucket_of("Dock", 4) != bucket_of("Park", 4)
    restated = (pl.col("period") >= SATURDAY - timedelta(4)) | (pl.col("period").dt.day() == 9)
    night = chain(seed=1).filter(restated, store="Park")
    orders, after = next_orders(to_spark(night), state, price=7, cost=2, confidence=0.8)
    assert "In 1 bucket: Left out 6 of 21 totals as too old" in caplog.text

    expected = local_sheet(history, night, price=7, cost=2, confidence=0.8)
    assert_same(orders, expected)
    days_ahead = {store: (day - SATURDAY).days for day, store in expected["period", "store"].rows()}
    assert days_ahead == dict.fromkeys(STORES, 1) | {"Dock": 2}

    # A new store, and the others' state after a run in which they had no sales.
    opening = chain(["Arch"], days=3)
    orders, _ = next_orders(to_spark(opening), after, **PRICES)
    assert_same(orders, local_sheet(history, night, opening, **PRICES))


def test_items_features_and_numbers_as_names(to_spark, caplog):
    sales = chain(stores=[7, 8, 9, 10]).with_columns(
        pl.col("item").replace_strict({"bun": 2**60 + 1, "rye": 2**60 + 2, "tea": 3}),
        pl.when(pl.col("period") < SATURDAY).then("sales"),  # the last day is still to come
    )
    sales = sales.rename({"promotion": "on.offer"})
    items = pl.DataFrame(
        [(None, 2**60 + 1, 9, 4, 6, None), (8.0, 2**60 + 1, 20, None, 1, 3), (9.0, 3, 3, 1, 0, 0)],
        ["store", "item", "price", "cost", "pack", "on_hand"],
        orient="row",
    )
    early = pl.col("period") < SATURDAY - timedelta(9)
    _, state = next_orders(
        to_spark(sales.filter(early)), features=["on.offer"], buckets=3, **PRICES
    )
    as_floats = sales.filter(~early).cast({"store": pl.Float64})
    orders, _ = next_orders(to_spark(as_floats), state, items=to_spark(items))
    assert re.search(rf"In \d buckets?: No order for '{2**60 + 2}'", caplog.text)
    assert_same(orders, local_sheet(sales, items=items, features=["on.offer"]))


def test_hours_follow_the_session_time_zone_across_a_clock_change(to_spark):
    start = datetime(2024, 2, 20, tzinfo=UTC)
    hours = pl.datetime_range(start, start + timedelta(days=22), "1h", eager=True)
    sales = pl.DataFrame({"period": hours.dt.convert_time_zone(ZONE), "item": "coffee"})
    sales = sales.with_columns(sales=pl.col("period").dt.hour() + pl.int_range(pl.len()) % 3)
    in_utc = sales.with_columns(pl.col("period").dt.convert_time_zone("UTC"))
    orders, _ = next_orders(to_spark(in_utc), period="hour", **PRICES)
    assert_same(orders, local_sheet(sales, period="hour", **PRICES))
    assert orders.first().period == datetime(2024, 3, 12, 21)


@pytest.mark.parametrize(
    ("period", "options"),
    [
        (pl.col("period").cast(pl.Int32), {"model": "stationary", "partitioning": "monotone"}),
        (pl.col("period").cast(pl.String), {"period": "week", "gaps": "zero", "pack": 0}),
    ],
)
def test_other_periods_and_models(to_spark, period, options):
    sales = chain(days=1500).with_columns(period)  # longer than the longest gap allowed
    expected = local_sheet(sales, **PRICES, **options)
    assert_same(next_orders(to_spark(sales), buckets=2, **PRICES, **options).orders, expected)


def test_the_example_and_the_manual_run(spark, capsys, monkeypatch):
    runpy.run_path(str(ROOT / "examples" / "spark_orders.py"))
    assert len(re.findall(r"\|2024-06-25\| *(Harbour|Station)\|", capsys.readouterr().out)) == 12
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "spark.md").read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})


_ON_A_CLUSTER = """
import json, sys
from pyspark.sql import SparkSession
from streamnv.integrations.spark import next_orders

def threads(_):
    import streamnv.integrations.spark, polars
    return polars.thread_pool_size()

spark = SparkSession.builder.config(map=json.loads(sys.argv[1])).getOrCreate()
_, state = next_orders(spark.read.parquet("history.parquet"), price=10, cost=4, buckets=4)
orders, _ = next_orders(spark.read.parquet("night.parquet"), state, price=10, cost=4)
orders.write.parquet("orders")
print(spark.sparkContext.parallelize([0], 1).map(threads).first())
spark.stop()
"""


def test_executors_in_their_own_processes_need_only_the_package(history, tmp_path):
    night = chain().filter(period=SATURDAY, store="Park")
    history.write_parquet(tmp_path / "history.parquet")
    night.write_parquet(tmp_path / "night.parquet")
    expected = local_sheet(history, night, **PRICES)
    home = tmp_path / "home"  # workers write into Spark's home
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(find_spec("pyspark").origin).parent / name)
    environment = os.environ | ENVIRONMENT | {"PYTHONPATH": str(ROOT)}
    environment |= {"SPARK_HOME": str(home), "SPARK_SCALA_VERSION": "2.13"}
    settings = json.dumps(SETTINGS | {"spark.master": "local-cluster[2,1,1024]"})
    done = subprocess.run(
        [sys.executable, "-c", _ON_A_CLUSTER, settings],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    found = pl.read_parquet(tmp_path / "orders" / "*.parquet")
    assert_same(found, expected)
    assert done.stdout.split()[-1] == "1"
