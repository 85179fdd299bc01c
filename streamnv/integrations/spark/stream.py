"""The Structured Streaming version, whose state lives in the query's checkpoint.

Spark calls a stateful function only for keys with input. So every partition of a micro-batch
also tells every bucket its dates and totals, and idle buckets order for the chain's next date too.
"""

import io
import json
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Unpack

import pandas as pd
import polars as pl
import pyarrow as pa
from pyspark import AccumulatorParam, TaskContext
from pyspark.sql import DataFrame
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from streamnv.domain.periods import Period
from streamnv.engine.calendar.chain import ChainTotals, summed
from streamnv.engine.items.catalogue import groups_of
from streamnv.engine.items.item_table import TONIGHTS
from streamnv.engine.orders import answers
from streamnv.engine.rows.cells import to_periods
from streamnv.integrations.spark import buckets, tables
from streamnv.integrations.spark.options import (
    Options,
    Pricing,
    StateLayout,
    check_names,
    from_header,
    to_header,
)
from streamnv.integrations.spark.timeline import Timeline, packed, unpacked
from streamnv.kernels.rows.journal import MOST_SALES
from streamnv.kernels.rows.totals import SHARE
from streamnv.kernels.types import Records
from streamnv.messages import InputError, note

# Sales travel as Arrow bytes: Spark's conversion to pandas is slow, and confuses null with NaN.
_PARCELS = "bucket int, timeline string, sales binary"
_PARCEL_SCHEMA = pa.schema({"bucket": pa.int32(), "timeline": pa.string(), "sales": pa.binary()})
_STATE = "header string, content binary"
_ROWS_PACKED_AT_ONCE = 250_000


def stream_orders(sales: DataFrame, **options: Unpack[Options]) -> DataFrame:
    """After each micro-batch of `sales`, the whole sheet that `Fleet.orders()` would give.

    Parameters
    ----------
    sales
        A streaming Spark DataFrame of period totals, with the columns that `Fleet.update` takes.
        Each micro-batch is one update. Placed orders come as rows with `placed` and null `sales`.
    **options
        Any of the keywords below.
    buckets
        How many groups the stores fall into, by default 64. Give the same number at each restart.
    send_now, budget
        As for `Fleet.orders`: only the rows whose last night to order is tonight, and the most
        to spend on a night in each store.
    model, partitioning, period, gaps, features, country
        As for `Fleet`. Give the same values at each restart.
    price, cost, salvage, pack, confidence, infer_stockouts
        As for `Fleet`. Give them at each restart, which may change them.
    lead_time, shelf_life, holding_cost, delivery_days, order_every, min_order, service_level
        As for `Fleet`. Give these at each restart too.
    newest_first
        The same.
    items, suppliers, calendar
        As for `Fleet`, or Spark DataFrames, which are collected at the start.

    Returns
    -------
    A streaming DataFrame. Write it in append mode, with a `checkpointLocation` to hold the state.

    Examples
    --------
    `spark` is a `SparkSession`, and Parquet files of sales arrive in the folder `inbox`.

    >>> from streamnv.integrations.spark import stream_orders
    >>> schema = "period date, store string, item string, sales double"
    >>> sales = spark.readStream.schema(schema).parquet("inbox")  # doctest: +SKIP
    >>> query = (  # doctest: +SKIP
    ...     stream_orders(sales, price=10, cost=4, buckets=4)
    ...     .writeStream.option("checkpointLocation", "checkpoint")
    ...     .trigger(availableNow=True)
    ...     .start("orders")
    ... )
    >>> query.awaitTermination()  # doctest: +SKIP
    """
    check_names(options)
    layout = StateLayout.of(options, tables.is_numbered(sales))
    if not sales.isStreaming:
        raise InputError("the sales are not a stream. Use next_orders")
    items = options.get("items")
    if isinstance(items, DataFrame):
        items = tables.collected(tables.item_table(items, layout.buckets))
    pricing = Pricing.of(options, items, layout.settings)
    layout = layout.with_calendar(pricing.planned)
    for name in TONIGHTS:
        if pricing.prices.items is not None and pricing.prices.items[name].sum():
            note(
                f"The {name} in items comes off every sheet of the stream. "
                f"Give it in an {name} column of the sales instead."
            )
    notes = sales.sparkSession.sparkContext.accumulator([], _NoteRelay())

    def step(key: Any, parcels: Iterable[pd.DataFrame], state: GroupState) -> Iterator[Any]:
        with buckets.kept_notes() as said:
            sheet = _step(layout, pricing, pd.concat(parcels), state)
        notes.add([f"In bucket {key[0]}: {message}" for message in said])
        if sheet is not None:
            yield sheet.to_arrow().to_pandas()

    # A store's rows must meet in one partition, or the totals would count the store twice.
    rows = tables.bucketed_sales(sales, layout).repartition("bucket")
    parcels = rows.mapInArrow(partial(_pack, layout), _PARCELS)
    return parcels.groupBy("bucket").applyInPandasWithState(
        step, tables.sheet_schema(layout, pricing), _STATE, "append", GroupStateTimeout.NoTimeout
    )


class _NoteRelay(AccumulatorParam):
    """Gathers notes in a task, and says them when they reach the driver."""

    def zero(self, value: list[str]) -> list[str]:
        return []

    def addInPlace(self, value1: list[str], value2: list[str]) -> list[str]:
        if TaskContext.get() is not None:
            return value1 + value2
        for message in value2:
            note(message)
        return []


# The rest runs in tasks.


def _pack(layout: StateLayout, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """A partition's sales as parcels by bucket, and then its dates and totals for every bucket."""
    timelines, totals = [], []
    for sales in _gathered(batches):
        with buckets.naming_the_row(sales):
            timelines.append(Timeline.of_sales(sales, layout.settings.frequency))
            totals.append(_store_totals(sales, layout.settings.frequency))
        groups = sales.partition_by("bucket", as_dict=True, include_key=False)
        contents = [rows.write_ipc(None).getvalue() for rows in groups.values()]
        yield _parcels([bucket for (bucket,) in groups], None, contents)
    if timelines:
        timeline = json.dumps([Timeline.joined(timelines), packed(_shares(totals))])
        yield _parcels(list(range(layout.buckets)), timeline, [None] * layout.buckets)


def _store_totals(sales: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The sales of each store and period, in thousandths as in the chain's totals."""
    numbered = sales.select("store", "sales", period=to_periods(sales["period"], period)[1])
    units = (1000 * pl.col("sales").clip(upper_bound=MOST_SALES) + 0.5).floor().cast(pl.Int64)
    sold = numbered.filter(pl.col("sales").is_not_nan() & (pl.col("sales") > 0))
    return sold.group_by("store", "period").agg(sales=units.sum())


def _shares(by_store: list[pl.DataFrame]) -> Records:
    table = pl.concat(by_store).drop_nulls("store")  # the bucket refuses such rows
    names = table["store"].unique()
    table = table.join(pl.DataFrame({"store": names, "group": groups_of(names)}), on="store")
    stores = pl.col("store").n_unique().alias("stores")
    table = table.group_by("period", "group").agg(stores, pl.col("sales").sum())
    return table.to_numpy(structured=True).astype(SHARE)


def _gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pl.DataFrame]:
    held, rows = [], 0
    for batch in batches:
        held.append(batch)
        if (rows := rows + batch.num_rows) >= _ROWS_PACKED_AT_ONCE:
            yield pl.DataFrame(pa.Table.from_batches(held))
            held, rows = [], 0
    if rows:
        yield pl.DataFrame(pa.Table.from_batches(held))


def _parcels(keys: list[Any], timeline: str | None, sales: list[Any]) -> pa.RecordBatch:
    return pa.record_batch([keys, [timeline] * len(keys), sales], schema=_PARCEL_SCHEMA)


def _step(
    layout: StateLayout, pricing: Pricing, parcels: pd.DataFrame, state: GroupState
) -> pl.DataFrame | None:
    """Learn a bucket's parcels of one micro-batch, update its state, and give its sheet."""
    before, content, features = Timeline(), b"", tables.aliases(layout.settings)
    chain = []
    if state.exists:
        header, content = state.get
        stored, values = from_header(header)
        layout, before = layout.agreeing_with(stored), Timeline(*values["timeline"])
        with buckets.kept_notes(alone=True):  # the driver has given those on the calendar
            pricing = pricing.for_stored(stored.settings)
        chain = [unpacked(values.get("totals", ""))]
    told = [json.loads(text) for text in parcels["timeline"].dropna()]
    timeline = before.followed_by(
        Timeline.joined(dates for dates, _ in told), layout.settings.frequency
    )
    engine = buckets.load(bytes(content), layout, pricing)
    shares = summed([*chain, *(unpacked(totals) for _, totals in told)])
    engine.whole_chain = ChainTotals.of(shares, layout.settings.frequency)
    if sales := [pl.read_ipc(io.BytesIO(rows)) for rows in parcels["sales"].dropna()]:
        buckets.learn(engine, pl.concat(sales).rename(features))
    series, sheet = len(engine), None
    if content or sales:
        sheet = answers.orders(engine, latest=timeline.latest, send_now=pricing.send_now)
    # After the orders, which list the guessed items and remember which notes were given.
    if sales or len(engine) > series:
        content = buckets.to_bytes(engine)
    state.update((to_header(layout, timeline=timeline, totals=packed(shares)), content))
    return sheet
