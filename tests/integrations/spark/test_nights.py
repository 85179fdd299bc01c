"""Spark over many nights, in batches and as a stream. All sales here are synthetic."""

import os
from datetime import date, timedelta

import polars as pl
import pytest

from streamnv import Fleet, InputError
from tests.grocer import GROCER, run_shop
from tests.integrations import mishaps
from tests.integrations.closed_loop import ITEMS, RECORDS, follow_the_sheet
from tests.integrations.spark.session import (
    MISTYPED,
    PRICES,
    SATURDAY,
    StreamingQueryException,
    assert_same,
    bucket_of,
    chain,
    history,
    local_sheet,
    next_orders,
    spark,
    state,
    stream_orders,
    to_spark,
)
from tests.kernels.stock.shelf import demand_of

__all__ = ["history", "spark", "state", "to_spark"]
pytestmark = pytest.mark.slow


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
