"""Spark beside a local Fleet and a grouping by series, and the size of 100 million series."""

import math
import os
import subprocess
import sys
import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
from pyspark.sql import DataFrame, SparkSession

from benchmarks.harness import HIGHER, LOWER, ROOT, Result, median_seconds, publish, table
from streamnv import Fleet, Newsvendor
from streamnv.integrations.spark import next_orders, stream_orders

CORES = 2
PRICES = {"price": 10, "cost": 4}
ENVIRONMENT = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": str(CORES),
}
# The chain that is sized.
SERIES, STORES, HISTORY_DAYS, CLUSTER_CORES = 100_000_000, 10_000, 365, 64
# A task holds all of its new rows, so history comes in pieces.
BUCKETS, DAYS_A_PIECE = 2048, 30

_ONE_TASK = """
import copy, re, sys, polars as pl
from streamnv import Fleet

fleet = Fleet(10, 4, threads=1)
fleet.update(pl.read_parquet(sys.argv[1]))
copy.copy(fleet).orders()  # through the stored format
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


class Costs(NamedTuple):
    """Measured. Seconds are those of one core."""

    seconds_a_row: float
    seconds_a_series: float
    bytes_a_series: float
    parquet_bytes_a_series: float


def local_session(master: str, settings: dict[str, str]) -> SparkSession:
    """On loopback only."""
    os.environ.update(ENVIRONMENT)
    return SparkSession.builder.master(master).config(map=SETTINGS | settings).getOrCreate()


def write_sales(path: Path, stores: int, items: int, days: range) -> Path:
    """Synthetic: Poisson sales around lognormal means, with a weekly cycle."""
    series = np.tile(np.arange(stores * items), len(days))
    day = np.repeat(days, stores * items)
    means = np.random.default_rng(0).lognormal(1, 1, stores * items)[series]
    sales = np.random.default_rng(days.start).poisson(means * (0.7 + day % 7 / 10))
    period = pl.Series(day + (date(2024, 1, 1) - date(1970, 1, 1)).days).cast(pl.Date)
    columns = {"period": period, "store": series // items, "item": series % items, "sales": sales}
    pl.DataFrame(columns).write_parquet(path)
    return path


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def by_series(sales: DataFrame) -> None:
    """The obvious design, with the cheaper stationary model and no state to write."""

    def order(rows: pd.DataFrame) -> pd.DataFrame:
        series = Newsvendor(10, 4)
        series.update_many(rows.sort_values("period")["sales"].to_numpy())
        return rows[["store", "item"]].head(1).assign(order=series.order())

    orders = sales.groupBy("store", "item").applyInPandas(
        order, "store long, item long, order double"
    )
    orders.write.format("noop").mode("overwrite").save()


def run_batch(spark: SparkSession, sales: Path, old: Path | None, new: Path, buckets: int) -> None:
    state = spark.read.parquet(str(old / "state")) if old else None
    result = next_orders(spark.read.parquet(str(sales)), state, buckets=buckets, **PRICES)
    for name, frame in result._asdict().items():
        frame.write.mode("overwrite").parquet(str(new / name))


def run_stream(spark: SparkSession, sales: Path, folder: Path, buckets: int) -> None:
    schema = spark.read.parquet(str(sales)).schema
    reader = spark.readStream.schema(schema).option("pathGlobFilter", sales.name)
    orders = stream_orders(reader.parquet(str(sales.parent)), buckets=buckets, **PRICES)
    writer = orders.writeStream.option("checkpointLocation", tempfile.mkdtemp(dir=folder))
    writer.format("noop").trigger(availableNow=True).start().awaitTermination()


def run_locally(*files: Path) -> pl.DataFrame:
    fleet = Fleet(**PRICES, threads=CORES)
    for file in files:
        fleet.update(pl.read_parquet(file))
    return fleet.orders()


def throughput(spark: SparkSession, folder: Path) -> str:
    stores, items, days = 100, 100, 200
    sales, rows = (
        write_sales(folder / "a.parquet", stores, items, range(days)),
        stores * items * days,
    )
    taken = median_seconds(
        lambda: run_batch(spark, sales, None, folder / "a", 16),
        lambda: run_stream(spark, sales, folder, 16),
        lambda: by_series(spark.read.parquet(str(sales))),
        lambda: run_locally(sales),
        rounds=1,
    )
    jobs = (
        "`next_orders`, Parquet to Parquet",
        "`stream_orders`, with its checkpoint",
        "Peer: `applyInPandas` by series",
        "A local `Fleet`, without Spark",
    )
    results = [
        Result(job, f"{rows / each:,.0f}", HIGHER) for job, each in zip(jobs, taken, strict=True)
    ]
    return table(f"{stores * items:,} series of {days} days", results, ["Rows a second"])


def nightly(spark: SparkSession, folder: Path) -> tuple[list[Result], Costs]:
    """With stores and buckets of about the size that the chain has."""
    items, buckets = SERIES // STORES, 4
    stores = round(STORES / BUCKETS * buckets)
    series, first, second = stores * items, folder / "first", folder / "second"
    history = write_sales(folder / "history.parquet", stores, items, range(DAYS_A_PIECE))
    night = write_sales(folder / "night.parquet", stores, items, range(DAYS_A_PIECE + 1)[-1:])
    piece = seconds(lambda: run_batch(spark, history, None, first, buckets))
    (taken,) = median_seconds(lambda: run_batch(spark, night, first, second, buckets), rounds=3)
    orders = pl.read_parquet(second / "orders" / "*.parquet").sort("store", "item")
    same = orders.equals(run_locally(history, night))
    parts = list((second / "state").glob("*.parquet"))
    costs = Costs(
        CORES * piece / (series * DAYS_A_PIECE),
        CORES * taken / series,
        pl.read_parquet(parts)["content"].bin.size().sum() / series,
        sum(part.stat().st_size for part in parts) / series,
    )
    return [
        Result(f"A night of {series:,} series, with load and save", f"{taken:.1f} s", LOWER),
        Result("Its orders, against a local `Fleet`'s", "equal" if same else "different", "equal"),
        Result(f"Their first {DAYS_A_PIECE} days in one call", f"{piece:.1f} s", LOWER),
        Result(
            "State a series",
            f"{costs.bytes_a_series:,.0f} bytes, or {costs.parquet_bytes_a_series:,.0f} in Parquet",
            LOWER,
        ),
    ], costs


def fullest_bucket(folder: Path) -> list[Result]:
    """The Python side of the largest task, in a process of its own. Linux only."""
    stores = max(Counter(zlib.crc32(b"%d" % store) % BUCKETS for store in range(STORES)).values())
    items, days = SERIES // STORES, range(DAYS_A_PIECE)
    sales = write_sales(folder / "fullest.parquet", stores, items, days)
    command = [sys.executable, "-c", _ONE_TASK, sales]
    kibibytes = int(subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout)
    what = f"Peak memory for {len(days)} days, fullest of {BUCKETS:,} buckets"
    return [Result(what, f"{kibibytes / 2**20:.1f} GiB for {stores * items:,} series", LOWER)]


def sizing(costs: Costs) -> list[Result]:
    def on_the_cluster(core_seconds: float) -> str:
        minutes = math.ceil(core_seconds / CLUSTER_CORES / 60)
        return f"{core_seconds / 3600:,.1f} core-hours, or {minutes:,} min on {CLUSTER_CORES} cores"

    size, stored = (SERIES * each / 1e9 for each in costs[2:])
    history = on_the_cluster(SERIES * HISTORY_DAYS * costs.seconds_a_row)
    return [
        Result("A night", on_the_cluster(SERIES * costs.seconds_a_series), LOWER),
        Result(f"{HISTORY_DAYS} days of history, {DAYS_A_PIECE} a call", history, LOWER),
        Result("State", f"{size:,.0f} GB, or {stored:,.0f} GB in Parquet", LOWER),
    ]


def run() -> list[str]:
    settings = {"spark.driver.memory": "4g", "spark.sql.shuffle.partitions": "16"}
    spark = local_session(f"local[{CORES}]", settings)
    try:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            rates = throughput(spark, folder)
            night, costs = nightly(spark, folder)
            memory = fullest_bucket(folder) if sys.platform == "linux" else []
            return [
                rates,
                table("Resources", night + memory),
                table(f"{SERIES // 10**6} million series", sizing(costs), ["Extrapolated"]),
            ]
    finally:
        spark.stop()


if __name__ == "__main__":
    publish(*run())
