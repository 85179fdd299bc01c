"""Sales and a state table in, orders and the new state table out."""

import zlib
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from streamnv.engine.calendar.chain import ChainTotals, summed
from streamnv.engine.core import Engine
from streamnv.engine.orders import answers
from streamnv.integrations.spark import buckets, guesses, tables
from streamnv.integrations.spark.options import (
    Options,
    Pricing,
    StateLayout,
    check_names,
    from_header,
    to_header,
)
from streamnv.integrations.spark.stages import Report, run_stage
from streamnv.integrations.spark.timeline import Timeline, packed, unpacked
from streamnv.messages import InputError, note

_PARTS = "bucket int, part int, content binary"
_MIXED = "the state table holds the rows of several runs. Give those of the last"
# Parquet and Arrow size their batches in rows, so a cell must be small.
_BYTES_A_PART = 1 << 18


class OrdersAndState(NamedTuple):
    """What `next_orders` gives.

    Attributes
    ----------
    orders
        The columns of `Fleet.orders()` for every series in the state, in no particular row order.
    state
        The table to store and give to the next call.
    """

    orders: DataFrame
    state: DataFrame


def next_orders(
    sales: DataFrame, state: DataFrame | None = None, **options: Unpack[Options]
) -> OrdersAndState:
    """Learn from `sales` as `Fleet.update` does, and give `Fleet.orders()` and the new state.

    The work is done in this call, which reads the sales once.

    Parameters
    ----------
    sales
        A static Spark DataFrame of period totals, with the columns that `Fleet.update` takes.
        Placed orders come as rows with `placed` and null `sales`, and any of
        `reference` and `pinned`.
    state
        The table that the last call gave. Without one, learning starts afresh.
    **options
        Any of the keywords below.
    buckets
        How many groups the stores fall into, by default 64. One task runs each. Aim for about
        50,000 series a bucket. The state keeps the number, and another is refused.
    send_now, budget
        As for `Fleet.orders`: only the rows whose last night to order is tonight, and the most
        to spend on a night in each store.
    model, partitioning, period, gaps, features
        As for `Fleet`. The state keeps them, so later calls may leave them out.
    country, calendar
        As for `Fleet`; the calendar may be a Spark DataFrame. The state keeps the country and the
        names of the calendar's features, so give the calendar in every call.
    infer_stockouts
        As for `Fleet`. The state keeps it, until a later call gives another value.
    price, cost, salvage, pack, confidence
        As for `Fleet`. The state does not keep them, so give them in every call.
    lead_time, shelf_life, holding_cost, delivery_days, order_every, min_order, service_level
        As for `Fleet`. The state does not keep them either.
    newest_first
        The same.
    items, suppliers
        As for `Fleet`, or Spark DataFrames. The state does not keep them either.

    Returns
    -------
    Two Spark DataFrames: `orders`, in no particular row order, and the new `state`.

    Examples
    --------
    `spark` is a `SparkSession`, and the sales are synthetic.

    >>> from streamnv.integrations.spark import next_orders
    >>> schema = "period int, store string, item string, sales int"
    >>> rows = [(day, "A", "rye", 7) for day in range(31)]
    >>> sales = spark.createDataFrame(rows, schema)  # doctest: +SKIP
    >>> history, today = sales.where("period < 30"), sales.where("period = 30")  # doctest: +SKIP
    >>> orders, state = next_orders(history, price=10, cost=4, buckets=4)  # doctest: +SKIP
    >>> orders, state = next_orders(today, state, price=10, cost=4)  # doctest: +SKIP
    >>> orders.select("period", "item", "order").collect()  # doctest: +SKIP
    [Row(period=31, item='rye', order=7.0)]
    """
    check_names(options)
    numbered = tables.is_numbered(sales)
    if sales.isStreaming:
        raise InputError("the sales are a stream. Use stream_orders")
    stored, values = (None, {}) if state is None else _stored_header(state)
    layout = StateLayout.of(options, numbered, stored)
    pricing, store_items = _split_prices(options, sales, layout)
    layout = layout.with_calendar(pricing.planned)
    sales = tables.bucketed_sales(sales, layout).localCheckpoint()  # both stages read it
    if state is None:
        state = _no_rows(sales, _PARTS)

    # A stage takes two tables, so the item rows travel with the parts.
    old_parts = state.select("bucket", "part", "content", sql.lit(True).alias("is_part"))
    held = old_parts.unionByName(store_items, allowMissingColumns=True)
    # First the buckets report their dates and totals, since each needs those of all.
    _, reports = run_stage(partial(_survey, layout, pricing), sales, held, "bucket int")
    if values.get("digest") not in (None, sum(report["digest"] for report in reports)):
        raise InputError(_MIXED)
    before, new = (
        Timeline.joined(report[name] for report in reports) for name in ("before", "new")
    )
    latest = before.followed_by(new, layout.settings.frequency).latest
    shares = summed(unpacked(report["totals"]) for report in reports)
    # Ordering stores nothing in the buckets, so the header remembers which notes were given.
    said, sheet = bool(values.get("said_inferring")), tables.sheet_schema(layout, pricing)
    guessed = {item for report in reports for item in report["guessed"]}
    job = partial(_learn_and_order, layout, latest, packed(shares), guessed, pricing, said)
    rows, reports = run_stage(job, sales, held, f"{_PARTS}, {sheet}")
    said |= any(report.get("said_inferring") for report in reports)
    count, digest = (sum(report[name] for report in reports) for name in ("parts", "digest"))
    header = to_header(layout, rows=count, digest=digest, said_inferring=said)
    parts = rows.where("part is not null").select("bucket", "part", "content")
    orders = rows.where("part is null").drop("bucket", "part", "content")
    return OrdersAndState(orders, parts.withColumn("header", sql.lit(header)))


def _stored_header(state: Any) -> tuple[StateLayout | None, dict[str, Any]]:
    """The state's layout and header. Its rows are counted, or a lost bucket would start afresh."""
    tables.check_frame(state, "the state", ("bucket", "part", "content", "header"))
    if state.isStreaming:
        raise InputError("the state must be a static table, not a stream")
    distinct = sql.count_distinct("bucket", "part")
    runs = state.groupBy("header").agg(sql.count("*"), distinct).take(2)
    if not runs:
        note("The state table is empty, so learning starts afresh.")
        return None, {}
    header, rows, distinct_rows = runs[0]
    layout, values = from_header(header)
    if len(runs) > 1 or rows > distinct_rows:
        raise InputError(_MIXED)
    if rows != values.get("rows"):
        raise InputError(
            f"the state table has {rows:,} rows, but was made with {values.get('rows')}. "
            "Give all of it, or restore a copy"
        )
    return layout, values


def _split_prices(
    options: Options, sales: DataFrame, layout: StateLayout
) -> tuple[Pricing, DataFrame]:
    """The pricing for every task, and the item rows of single stores, which stay distributed."""
    items = options.get("items")
    if not isinstance(items, DataFrame):
        return Pricing.of(options, items, layout.settings), _no_rows(sales, "bucket int")
    items = tables.item_table(items, layout.buckets).localCheckpoint()  # both stages read it
    general = tables.collected(items.where("bucket is null"))
    pricing = Pricing.of(options, general, layout.settings)
    if not pricing.carries_stock:
        pricing = replace(pricing, carries_stock=tables.carries_stock(items, layout.settings))
    return pricing, items.where("bucket is not null")


def _no_rows(like: DataFrame, schema: str) -> DataFrame:
    columns = (column.split() for column in schema.split(","))
    nulls = (sql.lit(None).cast(kind).alias(name) for name, kind in columns)
    return like.sparkSession.range(0).select(*nulls)


# The rest runs in tasks.


def _opened(
    layout: StateLayout, pricing: Pricing, sales: pl.DataFrame, held: pl.DataFrame
) -> tuple[Engine, pl.DataFrame, pl.DataFrame]:
    """The bucket's engine, its sales and its stored parts."""
    parts = held.filter("is_part").select("bucket", "part", "content")
    store_items = held.filter(pl.col("is_part").is_null()).drop("part", "content", "is_part")
    pricing = buckets.with_items(pricing, store_items, layout.settings.frequency)
    engine = buckets.load(_joined(parts), layout, pricing)
    return engine, sales.drop("bucket").rename(tables.aliases(layout.settings)), parts


def _survey(
    layout: StateLayout, pricing: Pricing, sales: pl.DataFrame, held: pl.DataFrame
) -> tuple[None, Report]:
    """Report a bucket's dates, totals and guessed items, without learning anything."""
    with buckets.kept_notes(alone=True):  # the next stage gives the same notes
        engine, sales, parts = _opened(layout, pricing, sales, held)
        ledger, new = engine.ledger, Timeline()
        if sales.height:
            ledger = buckets.ledger_after(engine, sales)
            new = Timeline.of_sales(sales, layout.settings.frequency)
    before = Timeline.of(engine.ledger.latest(), engine.ledger.recent["base_period"])
    return None, {
        "before": before,
        "new": new,
        "totals": packed(ledger.totals.shares),
        "guessed": guesses.guessed_and_held(engine, ledger.catalogue),
        "digest": _digest(parts),
    }


def _learn_and_order(
    layout: StateLayout,
    latest: int | None,
    shares: str,
    guessed: set[str],
    pricing: Pricing,
    said_inferring: bool,
    sales: pl.DataFrame,
    held: pl.DataFrame,
) -> tuple[pl.DataFrame | None, Report]:
    bucket = (sales if sales.height else held)["bucket"][0]
    engine, sales, parts = _opened(layout, pricing, sales, held)
    engine.whole_chain = ChainTotals.of(unpacked(shares), layout.settings.frequency)
    if sales.height:
        buckets.learn(engine, sales)
    elif parts.is_empty():
        return None, {"parts": 0, "digest": 0}
    series = len(engine)
    guesses.drop_guesses(engine, guessed)
    engine.list_guessed_items()
    if sales.height or len(engine) > series:
        parts = _cut(bucket, buckets.to_bytes(engine))
    engine.said_inferring = said_inferring
    sheet = answers.orders(
        engine, latest=latest, with_stock=pricing.carries_stock, send_now=pricing.send_now
    )
    report = {
        "parts": parts.height,
        "digest": _digest(parts),
        "said_inferring": engine.said_inferring,
    }
    return pl.concat([parts, sheet], how="diagonal"), report


def _digest(parts: pl.DataFrame) -> int:
    """A checksum whose sum over the buckets tells the states of two nights apart."""
    return sum(map(zlib.crc32, parts["content"]))


def _joined(parts: pl.DataFrame) -> bytes:
    contents = parts.sort("part")["content"]
    if not (contents.bin.size().fill_null(0) > 0).all():
        raise InputError("the state table has a row without content. Restore a copy")
    return b"".join(contents)


def _cut(bucket: int, content: bytes) -> pl.DataFrame:
    pieces = [content[at : at + _BYTES_A_PART] for at in range(0, len(content), _BYTES_A_PART)]
    return pl.DataFrame({"bucket": bucket, "part": range(len(pieces)), "content": pieces})
