"""The state table, and the input that Spark refuses. All sales here are synthetic."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, InputError
from streamnv.domain import dates
from streamnv.engine.items.prices import Prices
from streamnv.engine.orders import answers
from streamnv.storage import codec
from tests.conftest import ROOT
from tests.integrations.spark.session import (
    MISTYPED,
    PRICES,
    SATURDAY,
    STORES,
    assert_same,
    bucket_of,
    chain,
    history,
    local_sheet,
    next_orders,
    spark,
    sql,
    state,
    stream_orders,
    to_spark,
)

__all__ = ["history", "spark", "state", "to_spark"]
pytestmark = pytest.mark.slow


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
        sheets.append(answers.orders(engine))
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
