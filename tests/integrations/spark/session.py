"""A local Spark session and a synthetic chain. Importing this skips a test module without Spark."""

# ruff: noqa: E402

import os
import shutil
import zlib
from datetime import date, timedelta
from importlib.util import find_spec

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet

_java = shutil.which("java") or os.environ.get("JAVA_HOME")
if not (_java and all(map(find_spec, ("pandas", "pyarrow", "pyspark")))):
    if os.environ.get("CI"):
        pytest.fail("CI needs Java and the spark extra", pytrace=False)
    pytest.skip("needs Java and the spark extra", allow_module_level=True)

from pyspark.errors import StreamingQueryException
from pyspark.sql import functions as sql

from benchmarks.spark import ENVIRONMENT, SETTINGS, local_session
from streamnv.integrations.spark import next_orders, stream_orders

__all__ = [
    "ENVIRONMENT",
    "SETTINGS",
    "StreamingQueryException",
    "next_orders",
    "sql",
    "stream_orders",
]

PRICES = {"price": 10, "cost": 4}
STORES = ["Dock", "Hill", "Köln", "Park", "Quay", "Yard"]
SATURDAY = date(2024, 3, 2)
ZONE = "America/New_York"
MISTYPED = "2042-03-02 in the sales is more than 3 years from the other dates.*Is it mistyped"


def chain(stores=STORES, days=60, seed=0):
    """Daily sales up to SATURDAY. The first store never opens on Sundays."""
    periods = pl.date_range(SATURDAY - timedelta(days - 1), SATURDAY, eager=True)
    frame = pl.DataFrame({"period": periods})
    for column in ({"store": stores}, {"item": ["bun", "rye", "tea"]}):
        frame = frame.join(pl.DataFrame(column), how="cross")
    rng = np.random.default_rng(seed)
    promotion = rng.random(frame.height) < 0.2
    demand = rng.poisson(8 + 9 * promotion + frame["period"].dt.weekday().to_numpy())
    frame = frame.with_columns(
        sales=np.minimum(demand, 22), sold_out=demand >= 22, promotion=promotion
    )
    return frame.filter((pl.col("store") != stores[0]) | (pl.col("period").dt.weekday() < 7))


def bucket_of(store, count):
    return zlib.crc32(str(store).encode()) % count


def local_sheet(*pieces, **options):
    fleet = Fleet(**options, history_days=0)  # as Spark keeps none
    for piece in pieces:
        fleet.update(piece)
    return fleet.orders()


def assert_same(orders, expected):
    found = orders if isinstance(orders, pl.DataFrame) else pl.DataFrame(orders.toArrow())
    assert_frame_equal(found.sort("store", "item", "period"), expected, check_exact=True)


@pytest.fixture(scope="module")
def spark():
    session = local_session("local[2]", {"spark.sql.session.timeZone": ZONE})
    yield session
    session.stop()


@pytest.fixture(scope="module")
def to_spark(spark):
    return lambda frame: spark.createDataFrame(frame.to_arrow()).coalesce(2)


@pytest.fixture(scope="module")
def history():
    """One store is so wide that its bucket's state has several parts."""
    sales = chain().filter(pl.col("period") < SATURDAY - timedelta(2))
    more_items = pl.DataFrame({"item": [f"jam {number}" for number in range(500)]})
    wide = sales.filter(store="Yard", item="bun").tail(10).drop("item")
    return pl.concat([sales, wide.join(more_items, how="cross")], how="diagonal")


@pytest.fixture(scope="module")
def state(spark, to_spark, history, tmp_path_factory):
    """After `history`, in four buckets, and read back from Parquet."""
    local_sheet(history, **PRICES)  # compiles once, not in every worker
    path = str(tmp_path_factory.mktemp("spark") / "state")
    next_orders(to_spark(history), buckets=4, **PRICES).state.write.parquet(path)
    return spark.read.parquet(path)
