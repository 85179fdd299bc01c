"""Spark must give a local Fleet's sheet, to the last bit. All sales here are synthetic."""

# ruff: noqa: E402

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import zlib
from datetime import UTC, date, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError
from streamnv.domain import dates
from streamnv.engine.items.prices import Prices
from streamnv.storage import codec
from tests.conftest import ROOT
from tests.grocer import GROCER, run_shop
from tests.integrations import mishaps
from tests.integrations.closed_loop import ITEMS, RECORDS, follow_the_sheet
from tests.kernels.stock.shelf import demand_of

_java = shutil.which("java") or os.environ.get("JAVA_HOME")
if not (_java and all(map(find_spec, ("pandas", "pyarrow", "pyspark")))):
    if os.environ.get("CI"):
        pytest.fail("CI needs Java and the spark extra", pytrace=False)
    pytest.skip("needs Java and the spark extra", allow_module_level=True)

from pyspark.errors import StreamingQueryException
from pyspark.sql import functions as sql

from benchmarks.spark import ENVIRONMENT, SETTINGS, local_session
from streamnv.integrations.spark import next_orders, stream_orders

PRICES = {"price": 10, "cost": 4}
STORES = ["Dock", "Hill", "Köln", "Park", "Quay", "Yard"]
SATURDAY = date(2024, 3, 2)
ZONE = "America/New_York"
MISTYPED = "2042-03-02 in the sales is more than 3 years from the other dates.*Is it mistyped"

pytestmark = pytest.mark.slow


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
    fleet = Fleet(**options)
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


def test_a_buckets_parts_are_a_state_file_of_the_stores_that_crc32_puts_there(
    to_spark, history, tmp_path
):
    sales = np.random.default_rng(0).gamma(2, 9, 40_000)
    rows = pl.DataFrame({"period": range(40_000), "store": "Park", "sales": sales})
    days = pl.lit(SATURDAY) - pl.duration(days=1 + pl.col("period") % 20)
    large = rows.with_columns(period=days, item=(pl.col("period") // 20).cast(str))
    _, state = next_orders(
        to_spark(pl.concat([history, large], how="diagonal_relaxed")), buckets=4, **PRICES
    )
    with pytest.raises(InputError, match="damaged"):
        next_orders(to_spark(history), state.withColumn("part", -state.part), **PRICES)
    table, stores = pl.DataFrame(state.toArrow()), {}
    assert table["part"].max() > 0 and table["content"].bin.size().max() <= 1 << 18
    for (bucket,), parts in table.group_by("bucket"):
        (tmp_path / "state.db").write_bytes(b"".join(parts.sort("part")["content"]))
        stores |= dict.fromkeys(Fleet.load(tmp_path / "state.db").orders()["store"], bucket)
    assert stores == {store: bucket_of(store, 4) for store in STORES}


def test_the_sales_are_read_once_and_the_state_can_replace_its_source(
    spark, to_spark, history, state, tmp_path
):
    night = chain().filter(pl.col("period") >= SATURDAY - timedelta(2))
    seen, path = spark.sparkContext.accumulator(0), str(tmp_path / "state")

    def counted(batches):
        for batch in batches:
            seen.add(batch.num_rows)
            yield batch

    state.write.parquet(path)
    sales = to_spark(night)
    sales = sales.mapInArrow(counted, sales.schema)
    orders, after = next_orders(sales, spark.read.parquet(path), **PRICES)
    after.write.mode("overwrite").parquet(path)
    assert_same(orders, local_sheet(history, night, **PRICES))
    assert seen.value == night.height

    repriced, _ = next_orders(sales.limit(0), spark.read.parquet(path), price=5, cost=4)
    assert_same(repriced, local_sheet(history, night, price=5, cost=4))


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


def _ordered(**details):
    columns = {"placed": 1} | details
    return lambda sales: sales.withColumns({name: sql.lit(columns[name]) for name in columns})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda sales: sales.toPandas(), {}, "must be a Spark DataFrame; got pandas"),
        (lambda sales: sales.drop("item"), {}, "the sales must have 'item'"),
        (lambda sales: sales.select("*", "sales"), {}, "two columns are named 'sales'"),
        (lambda sales: sales.withColumn("sales", sql.lit("3")), {}, "'sales' must hold numbers"),
        (lambda sales: sales.withColumn("period", sql.lit(0.5)), {}, "'period' must hold dates"),
        (None, {"features": ["rain"]}, "the sales must have 'rain'"),
        (None, {"buckets": 0}, "buckets must be"),
        (None, {"cost": 11}, "cost"),
        (None, {"infer_stockouts": "no"}, "infer_stockouts must be"),
        (lambda sales: sales.drop("sales"), {}, "the sales must have 'sales'"),
        (lambda sales: sales.withColumn("waste", sql.lit("3")), {}, "'waste' must hold numbers"),
        (None, {"send_now": "no"}, "send_now must be"),
        (_ordered(pinned="yes"), {}, "'pinned' must hold numbers"),
        (_ordered(reference=True), {}, "'reference' must hold text"),
        (_ordered(expiry=0.5), {}, "'expiry' must hold dates"),
        (_ordered(order_date="2024-03-09"), {"buckets": 1}, "store .*, period .*: order_date"),
    ],
)
def test_bad_arguments(to_spark, history, change, options, message):
    sales = to_spark(history)
    with pytest.raises(InputError, match=message):
        next_orders(change(sales) if change else sales, **PRICES | options)


def test_unknown_options_and_the_wrong_function(spark, to_spark, history, tmp_path):
    sales = to_spark(history)
    with pytest.raises(TypeError, match="no option 'threads'"):
        next_orders(sales, threads=2, **PRICES)
    with pytest.raises(InputError, match="Use next_orders"):
        stream_orders(sales, **PRICES)
    with pytest.raises(InputError, match="Use stream_orders"):
        next_orders(spark.readStream.schema(sales.schema).parquet(str(tmp_path)), **PRICES)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(SATURDAY, "Park", "rye", -1)], "store 'Park', item 'rye', period 2024-03-02: sales -1"),
        ([(SATURDAY, None, "rye", 1)], "item 'rye', period 2024-03-02: store None is missing"),
        ([(date(2042, 3, 2), "Arch", "rye", 1)], MISTYPED),
    ],
)
def test_bad_rows_raise_on_the_driver(spark, state, rows, message):
    assert bucket_of("Arch", 4) not in {bucket_of(store, 4) for store in STORES}
    sales = spark.createDataFrame(rows, "period date, store string, item string, sales int")
    with pytest.raises(InputError, match=message):
        next_orders(sales, state, **PRICES)


def _edited(state, old, new):
    return state.withColumn("header", sql.replace("header", sql.lit(old), sql.lit(new)))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"buckets": 8}, "buckets=8 conflicts with the state.* buckets=4"),
        (None, {"period": "week"}, "period='week' conflicts with the state.* period='day'"),
        (lambda state: state.where(state.bucket != bucket_of("Park", 4)), {}, "Give all of it"),
        (lambda state: state.union(state), {}, "several runs"),
        (lambda state: state.drop("content"), {}, "the state must have 'content'"),
        (lambda state: _edited(state, '"format": 1', '"format": 2'), {}, "newer streamnv"),
        (lambda state: _edited(state, "false", "true"), {}, "dates throughout"),
        (
            lambda state: state.withColumn("content", sql.substring("content", 1, 9000)),
            {},
            "damaged",
        ),
    ],
)
def test_a_state_that_does_not_fit_is_refused(to_spark, history, state, change, options, message):
    with pytest.raises(InputError, match=message):
        next_orders(to_spark(history), change(state) if change else state, **PRICES | options)


def test_a_state_mixed_from_two_nights_is_refused(to_spark, history, state):
    night = to_spark(history.tail(3).with_columns(pl.col("sales") + 1))
    later, bucket = next_orders(night, state, **PRICES)[1], bucket_of(history["store"][-1], 4)
    mixed = later.where(later.bucket != bucket).union(state.where(state.bucket == bucket))
    one_header = mixed.withColumn("header", sql.lit(later.first().header))
    for table in (mixed, one_header):
        with pytest.raises(InputError, match="several runs"):
            next_orders(night, table, **PRICES)


def test_no_sales_give_an_empty_sheet_and_an_empty_state_starts_afresh(to_spark, history, caplog):
    orders, state = next_orders(to_spark(history).limit(0), **PRICES)
    assert orders.isEmpty() and state.isEmpty()
    items = pl.DataFrame({"store": "Park", "item": ["rye", "rye"], "price": 5})
    with pytest.raises(InputError, match=r"store 'Park', item 'rye': .* in the item table twice"):
        next_orders(to_spark(history), state, items=to_spark(items), buckets=2, **PRICES)
    assert "The state table is empty" in caplog.text


def test_a_stream_restarts_from_its_checkpoint(spark, to_spark, history, tmp_path, caplog):
    last_days = chain().filter(pl.col("period") >= SATURDAY - timedelta(2), store="Park")
    pieces = [
        history,
        pl.concat([last_days, history.filter(store="Park").head(3)]),
        chain(["Arch"], days=9).head(9),  # a new bucket, which lags behind the chain
        last_days.tail(3).with_columns(period=SATURDAY + timedelta(1), sales=None),  # coming
        pl.concat([last_days, chain(["Bank"], days=1).with_columns(period=date(2042, 3, 2))]),
    ]
    inbox, sheets = tmp_path / "inbox", {}
    inbox.mkdir()
    options = {"features": ["promotion"], **PRICES}

    def deliver(number):
        pieces[number].cast(history.schema).write_parquet(inbox / f"{number}.parquet")
        os.utime(inbox / f"{number}.parquet", (number + 1, number + 1))

    def run(fail_at=None, where="true", **changes):
        def keep(sheet, number):
            sheets[number] = pl.DataFrame(sheet.toArrow())
            assert number != fail_at, "the sink is down"

        reader = spark.readStream.schema(to_spark(history).schema).option("maxFilesPerTrigger", 1)
        sales = reader.parquet(str(inbox)).where(where)
        orders = stream_orders(sales, **{"buckets": 4} | options | changes)
        writer = orders.writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
        writer.foreachBatch(keep).trigger(availableNow=True).start().awaitTermination()

    deliver(0), deliver(1)
    with pytest.raises(StreamingQueryException, match="the sink is down"):
        run(fail_at=1)
    assert f"In bucket {bucket_of('Park', 4)}: Left out 3 of 12 totals" in caplog.text
    assert_same(sheets.pop(0), local_sheet(history, **options))

    deliver(2), deliver(3)
    items = pl.DataFrame({"store": ["Park", None], "item": ["rye", "tea"], "price": [30, 6]})
    run(items=to_spark(items))
    assert sorted(sheets) == [1, 2, 3]
    for number, sheet in sheets.items():
        assert_same(sheet, local_sheet(*pieces[: number + 1], items=items, **options))

    deliver(4)
    with pytest.raises(StreamingQueryException, match="buckets=5 conflicts with the state"):
        run(buckets=5)
    with pytest.raises(StreamingQueryException, match=MISTYPED):
        run()
    run(where="period < '2030-01-01'")
    assert_same(sheets[4], local_sheet(*pieces[:4], last_days, **options))


def with_placed(nights, records):
    """Each day's rows, and the orders that were placed for that day on the night before."""
    if "placed" not in records:
        return [night.rows for night in nights]
    placed = (night.sheet.select("period", "store", "item", placed="order") for night in nights)
    pairs = zip(nights[1:], placed, strict=False)
    return [nights[0].rows, *(pl.concat([new.rows, old], how="diagonal") for new, old in pairs)]


@pytest.mark.parametrize("name", ["sales alone", "waste", "placed", "everything"])
def test_a_chain_that_follows_the_sheet_gets_the_orders_of_fleet(to_spark, caplog, name):
    nights, _ = follow_the_sheet(40, RECORDS[name])
    days, options = with_placed(nights, RECORDS[name]), {"items": to_spark(ITEMS), **PRICES}
    state = None
    for first, end in ((0, 30), (30, 40)):
        caplog.clear()
        sales = to_spark(pl.concat(days[first:end], how="diagonal"))
        orders, state = next_orders(sales, state, buckets=4, **options)
        assert_same(orders, nights[end - 1].sheet)
        assert ("seem to stop at the orders" in caplog.text) == (
            name == "sales alone" and not first
        )


def test_the_state_keeps_infer_stockouts_until_it_is_changed(to_spark, caplog):
    days = [night.rows for night in follow_the_sheet(40)[0]]
    fleet, state, sheets = Fleet(**PRICES, items=ITEMS, infer_stockouts=False), None, []
    for first, end, infer in ((0, 10, False), (10, 20, None), (20, 40, True)):
        options = {} if infer is None else {"infer_stockouts": infer}
        sales, fleet.infer_stockouts = pl.concat(days[first:end]), bool(infer)
        fleet.update(sales)
        orders, state = next_orders(to_spark(sales), state, items=ITEMS, **PRICES, **options)
        sheets.append(fleet.orders())
        assert_same(orders, sheets[-1])
    assert not sheets[1].equals(local_sheet(*days[:20], items=ITEMS, **PRICES))


def test_stock_facts_need_no_sales_column_and_open_no_day(to_spark, history, state):
    counts = pl.DataFrame(
        {"period": SATURDAY - timedelta(3), "store": "Park", "item": ["rye"], "on_hand": 4}
    )
    placed = pl.DataFrame({"period": SATURDAY, "store": "Hill", "item": ["bun"], "placed": 9})
    facts = pl.concat([counts, placed], how="diagonal")
    orders, _ = next_orders(to_spark(facts), state, **PRICES)
    expected = local_sheet(history, facts, **PRICES)
    assert_same(orders, expected)
    assert expected["order"].sum() == local_sheet(history, **PRICES)["order"].sum() - 4
    with pytest.raises(InputError, match=r"store 'Park', item 'rye', period .*: waste -4"):
        next_orders(to_spark(counts.with_columns(waste=-4)), state, **PRICES)


@pytest.mark.parametrize("name", ["sales alone", "everything"])
def test_a_stream_of_a_chain_that_follows_the_sheet(spark, to_spark, tmp_path, caplog, name):
    nights, _ = follow_the_sheet(40, RECORDS[name])
    days, ends, sheets = with_placed(nights, RECORDS[name]), (30, 39, 40), []
    (inbox := tmp_path / "inbox").mkdir()
    caplog.clear()
    for first, end in zip((0, *ends), ends, strict=False):  # each is a restart
        piece = pl.concat(days[first:end], how="diagonal")
        piece.write_parquet(inbox / f"{end}.parquet")
        sales = spark.readStream.schema(to_spark(piece).schema).parquet(str(inbox))
        orders = stream_orders(sales, buckets=1, items=to_spark(ITEMS), **PRICES)
        writer = orders.writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
        writer = writer.foreachBatch(lambda sheet, _: sheets.append(pl.DataFrame(sheet.toArrow())))
        writer.trigger(availableNow=True).start().awaitTermination()
    for sheet, end in zip(sheets, ends, strict=True):
        assert_same(sheet, nights[end - 1].sheet)
    assert caplog.text.count("seem to stop at the orders") == (name == "sales alone")


def test_a_stream_warns_of_stock_in_its_items(spark, to_spark, history, tmp_path, caplog):
    sales = spark.readStream.schema(to_spark(history).schema).parquet(str(tmp_path))
    stream_orders(sales, items=pl.DataFrame({"item": ["rye"], "on_hand": 2}), **PRICES)
    assert "comes off every sheet" in caplog.text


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


def test_a_state_table_of_format_1_goes_on(to_spark):
    folder = ROOT / "tests/storage/format-1"
    sales = pl.read_csv(folder / "sales.csv", try_parse_dates=True)
    later = sales.with_columns(pl.col("period").dt.offset_by("6w"))
    state = to_spark(pl.read_parquet(folder / "spark-state.parquet"))
    orders, _ = next_orders(to_spark(later), state, **PRICES)
    sheets = []
    for (content,) in pl.DataFrame(state.toArrow()).select("content").rows():
        engine = codec.from_bytes(content, 1)
        engine.prices = Prices.checked(**PRICES)
        stores = engine.ledger.catalogue.store_names.implode()
        engine.update(later.filter(pl.col("store").is_in(stores)), dates.today())
        sheets.append(engine.orders())
    assert_same(orders, pl.concat(sheets).sort("store", "item"))


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_state_table_of_a_later_format_keeps_its_sales_and_orders(spark, to_spark, version):
    """Three stores sold 12 bun and 7 rye a day up to 20 March, and placed 9 rye for the 22nd."""
    state = to_spark(pl.read_parquet(ROOT / f"tests/storage/format-{version}/spark-state.parquet"))
    day = pl.DataFrame({"period": date(2024, 3, 21), "item": ["bun", "rye"], "sales": [12.0, 7.0]})
    sales = pl.concat(day.with_columns(store=pl.lit(store)) for store in "ABC")
    orders, _ = next_orders(to_spark(sales), state, price=10, cost=4, lead_time=1, shelf_life=3)
    sheet = pl.DataFrame(orders.toArrow()).sort("store", "item")
    assert sheet["on_order", "periods"].rows() == [(0, 21), (9, 21)] * 3
    assert sheet["order"].to_list() == pytest.approx([12, 5] * 3, abs=1)


def test_buckets_share_the_chains_year_a_country_and_a_calendar(spark, to_spark, tmp_path):
    sales = chain(days=800).with_columns(
        sales=pl.col("sales") * (1 + pl.col("period").dt.month().is_in([3, 7]).cast(int))
    )
    sales = sales.filter(
        (pl.col("store") != "Park") | (pl.col("period") > SATURDAY - timedelta(99))
    )
    pieces = [sales.filter(pl.col("period") < SATURDAY), sales.filter(period=SATURDAY)]
    calendar = pl.DataFrame(
        {"date": [SATURDAY + timedelta(1)], "store": "Park", "closed": True, "fair": 1}
    )
    options = PRICES | {"country": "NL", "calendar": calendar}
    expected = local_sheet(*pieces, **options)
    alone = local_sheet(sales.filter(store="Park"), **options)
    assert not alone.equals(expected.filter(store="Park"))
    state = next_orders(to_spark(pieces[0]), buckets=4, **options).state
    restated = to_spark(sales.filter(pl.col("period") > SATURDAY - timedelta(3)))
    assert_same(
        next_orders(restated, state, **PRICES, calendar=to_spark(calendar)).orders, expected
    )
    for number, piece in enumerate(pieces):
        piece.write_parquet(tmp_path / f"{number}.parquet")
        os.utime(tmp_path / f"{number}.parquet", (number + 1, number + 1))
    sheets, reader = [], spark.readStream.schema(restated.schema).option("maxFilesPerTrigger", 1)
    stream = stream_orders(reader.parquet(str(tmp_path)), buckets=4, **options).writeStream
    stream = stream.foreachBatch(lambda sheet, _: sheets.append(pl.DataFrame(sheet.toArrow())))
    stream.trigger(availableNow=True).start().awaitTermination()
    assert_same(sheets[-1], expected)


@pytest.mark.parametrize("terms_of", ["all", "one store"])
def test_a_grocer_gets_the_orders_of_fleet(spark, to_spark, tmp_path, terms_of):
    _, days, sheets = run_shop(Fleet(10, 4, **GROCER), demand_of(55, [4, 30]), 6)
    placed = pl.concat(sheets).unique(["period", "item"], keep="last")
    placed = placed.select("period", "store", "item", placed="order")
    rows = pl.concat([*days, placed], how="diagonal")
    rows = pl.concat([rows, rows.with_columns(store=pl.lit("Dock"))])
    deliveries = {
        "store": "A",
        "item": ["item 00", "item 01"],
        "delivery_days": [["Mon", "Thu"]] * 2,
    }
    items = pl.DataFrame(GROCER | deliveries)
    fleet = Fleet(10, 4, **GROCER) if terms_of == "all" else Fleet(10, 4, items=items)
    fleet.update(rows)
    options = {"buckets": 4, **PRICES} | (
        GROCER if terms_of == "all" else {"items": to_spark(items)}
    )
    assert_same(next_orders(to_spark(rows), **options).orders, fleet.orders())

    rows.write_parquet(tmp_path / "inbox" / "all.parquet", mkdir=True)
    stream, found = spark.readStream.schema(to_spark(rows).schema), []
    writer = stream_orders(stream.parquet(str(tmp_path / "inbox")), **options).writeStream
    writer = writer.option("checkpointLocation", str(tmp_path / "checkpoint"))
    writer = writer.foreachBatch(lambda sheet, _: found.append(pl.DataFrame(sheet.toArrow())))
    writer.trigger(availableNow=True).start().awaitTermination()
    assert_same(found[0], fleet.orders())


def streamed(spark, to_spark, folder, rows, **options):
    """The sheet after one more micro-batch. Each call is a restart."""
    number, sheets = len(list(folder.glob("inbox/*"))), []
    rows.write_parquet(folder / "inbox" / f"{number}.parquet", mkdir=True)
    sales = spark.readStream.schema(to_spark(rows).schema).parquet(str(folder / "inbox"))
    writer = stream_orders(sales, **options).writeStream
    writer = writer.option("checkpointLocation", str(folder / "checkpoint"))
    writer = writer.foreachBatch(lambda sheet, _: sheets.append(pl.DataFrame(sheet.toArrow())))
    writer.trigger(availableNow=True).start().awaitTermination()
    return sheets[-1]


def test_a_chain_whose_vans_go_wrong_gets_the_orders_of_fleet(spark, to_spark, tmp_path):
    assert bucket_of("Dock", 4) != bucket_of("Park", 4)
    nights = mishaps.run_chain(30, 0)[0]
    days = [night.rows for night in nights]
    # One update cannot both place an order and change it, so the history has each as it ended.
    history = pl.concat(days[:26])
    is_last = pl.struct("store", "item", "reference").is_last_distinct()
    history = history.filter(pl.col("placed").is_null() | pl.col("reference").is_null() | is_last)
    total = days[-1].head(1).select("period", "store", "item", on_order=pl.lit(50.0))
    line = total.select("period", "store", item=pl.lit("tea"), reference=pl.lit("ERP"))
    line = line.with_columns(placed=9.0, received=4.0, order_date=mishaps.FIRST_DAY)
    more = pl.concat([total, line], how="diagonal")
    pieces = [history, *days[26:]]
    pieces = [pl.concat([rows, more[: 2 * (rows is days[-1])]], how="diagonal") for rows in pieces]
    fleet, state, heights = Fleet(**PRICES, items=mishaps.ITEMS), None, set()
    for number, rows in enumerate(pieces):
        send_now = number % 2 == 1
        options = {"items": to_spark(mishaps.ITEMS), "buckets": 4, "send_now": send_now, **PRICES}
        fleet.update(rows)
        expected = fleet.orders(send_now=send_now)
        orders, state = next_orders(to_spark(rows), state, **options)
        assert_same(orders, expected)
        assert_same(streamed(spark, to_spark, tmp_path, rows, **options), expected)
        heights.add(expected["send_by"].len())
    assert min(heights) < max(heights)


def test_what_the_shopkeeper_knows(spark, to_spark, tmp_path):
    """Only Park sells figs, so they are no new item in the other buckets either."""
    sales = chain(days=30).drop("promotion")
    figs = sales.filter(store="Park", item="tea").with_columns(item=pl.lit("fig"))
    sales = pl.concat([sales, figs])
    items = pl.DataFrame(
        [
            (None, "new", 6, None, None),
            ("Dock", "local", 3, None, None),
            (None, "bun", None, True, None),
            ("Hill", "rye", None, False, 20),
            (None, "fig", 9, None, None),
        ],
        ["store", "item", "usual_sales", "discontinued", "on_order"],
        orient="row",
    )
    dates = [SATURDAY + timedelta(2)] * 2
    calendar = pl.DataFrame(
        {"date": dates, "item": ["rye", "tea"], "reserved": [30, None], "uplift": [None, 2.0]}
    )
    terms = {"lead_time": 1, "shelf_life": 9, **PRICES}
    pieces = [sales.filter(pl.col("period") < SATURDAY), sales.filter(period=SATURDAY)]
    options = {"calendar": to_spark(calendar), "buckets": 4, **terms}
    fleets = [Fleet(items=table, calendar=calendar, **terms) for table in (items, items[:-1])]
    state = None
    for rows in pieces:
        for fleet in fleets:
            fleet.update(rows)
        orders, state = next_orders(to_spark(rows), state, items=to_spark(items), **options)
        assert_same(orders, sheet := fleets[0].orders())
        found = streamed(spark, to_spark, tmp_path, rows, items=to_spark(items[:-1]), **options)
        assert_same(found, fleets[1].orders())
    stores = [sheet.filter(item=item)["store"].n_unique() for item in ("new", "local", "fig")]
    assert stores == [6, 1, 1]
    assert set(sheet.filter(item="bun")["order"]) == {0}


def test_a_calendars_feature_named_uplift_stays_a_feature(spark, to_spark, tmp_path):
    sales = chain(days=30).drop("promotion")
    days = pl.date_range(SATURDAY - timedelta(29), SATURDAY + timedelta(2), eager=True)
    calendar = pl.DataFrame({"date": days}).with_columns(uplift=pl.int_range(pl.len()) % 3)
    options = {"features": ["uplift"], "calendar": calendar, **PRICES}
    sales = sales.with_columns(uplift=pl.lit(None, pl.Float64))
    orders, _ = next_orders(to_spark(sales), buckets=2, **options)
    assert_same(orders, local_sheet(sales, **options))
