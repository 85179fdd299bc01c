"""A user's Spark DataFrames, checked and cut down to what the tasks need."""

from typing import Any

import polars as pl
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql import types as kinds

from streamnv.domain.settings import STOCK_DETAILS
from streamnv.domain.supply import UNIT_COLUMNS
from streamnv.engine.items.item_table import FIELDS, in_periods
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.stock_columns import stock_columns
from streamnv.engine.sheets.frames import FIGURES
from streamnv.integrations.spark.options import Pricing, StateLayout
from streamnv.messages import InputError, listing

_NUMBERS = (kinds.NumericType, kinds.BooleanType, kinds.NullType)
_NAMES = (kinds.StringType, kinds.NumericType, kinds.NullType)
_TIMES = (kinds.DateType, kinds.TimestampType, kinds.TimestampNTZType)
_PERIODS = (*_TIMES, kinds.StringType, kinds.IntegralType)


def check_frame(frame: Any, what: str, needed: tuple[str, ...]) -> None:
    if not isinstance(frame, DataFrame):
        found = f"{type(frame).__module__.partition('.')[0]}.{type(frame).__name__}"
        raise InputError(f"{what} must be a Spark DataFrame; got {found}")
    if missing := [name for name in needed if name not in frame.columns]:
        raise InputError(f"{what} must have {listing(missing)}; the columns are {frame.columns}")


def is_numbered(sales: Any) -> bool:
    check_frame(sales, "the sales", ("period", "item"))
    return isinstance(sales.schema["period"].dataType, kinds.IntegralType)


def bucketed_sales(sales: DataFrame, layout: StateLayout) -> DataFrame:
    """The columns that the engine takes, in its types, with each row's `bucket`."""
    features = layout.settings.features
    stock = stock_columns(sales.columns, layout.settings)
    details = [
        name for name in STOCK_DETAILS if stock and name in sales.columns and name not in features
    ]
    if stock and "sales" not in sales.columns:  # only stock facts
        absent = [name for name in ("sales", *features) if name not in sales.columns]
        sales = sales.withColumns(dict.fromkeys(absent, sql.lit(None)))
    lacking = [name for name in layout.settings.optional_features if name not in sales.columns]
    sales = sales.withColumns(dict.fromkeys(lacking, sql.lit(None)))
    check_frame(sales, "the sales", ("sales", *features))
    numbers = ["sales", *(["sold_out"] if "sold_out" in sales.columns else []), *stock]
    store = _names(sales, "store") if "store" in sales.columns else sql.lit("")
    return sales.select(
        _bucket(store, layout.buckets),
        _periods(sales, "period").alias("period"),
        store.alias("store"),
        _names(sales, "item").alias("item"),
        *(_numbers(sales, name).alias(name) for name in numbers),
        *(_detail(sales, name).alias(name) for name in details),
        *(_numbers(sales, name).alias(alias) for alias, name in aliases(layout.settings).items()),
    )


def aliases(settings: ModelSettings) -> dict[str, str]:
    """Each feature by the plain name that it has in Spark: a user's may hold a dot."""
    return {f"feature_{index}": name for index, name in enumerate(settings.features)}


def item_table(items: DataFrame, buckets: int) -> DataFrame:
    """The items' known columns, with a `bucket` that is null where a row holds for every store."""
    check_frame(items, "items", ("item",))
    if items.isStreaming:
        raise InputError("items must be a static table, not a stream")
    if not (given := [name for name in FIELDS if name in items.columns]):
        raise InputError(f"items needs some of {', '.join(FIELDS)}; it has {items.columns}")
    given += [name for name in UNIT_COLUMNS if name in items.columns]
    if "delivery_days" in given and isinstance(
        items.schema["delivery_days"].dataType, kinds.ArrayType
    ):
        items = items.withColumn("delivery_days", sql.array_join("delivery_days", ","))
    store = _names(items, "store") if "store" in items.columns else sql.lit("")
    store = sql.when(store != "", store)
    allowed = dict.fromkeys(given, _NAMES) | {"discontinued": (*_NAMES, kinds.BooleanType)}
    figures = (_column(items, name, allowed[name], "numbers").alias(name) for name in given)
    item = _names(items, "item").alias("item")
    return items.select(_bucket(store, buckets), store.alias("store"), item, *figures)


def collected(table: DataFrame) -> pl.DataFrame:
    return pl.DataFrame(table.toArrow())


def carries_stock(items: DataFrame, settings: ModelSettings) -> bool:
    """Whether a row of an `item_table` has a lead time, or a shelf life of over one period."""
    least = {name: n for name, n in (("lead_time", 0), ("shelf_life", 1)) if name in items.columns}
    if not least:
        return False
    units = [name for name in UNIT_COLUMNS if name in items.columns]
    figures = (sql.col(name).try_cast("double").alias(name) for name in least)
    terms = in_periods(collected(items.select(*figures, *units).distinct()), settings.frequency)
    return any((terms[name] > periods).any() for name, periods in least.items())


def sheet_schema(layout: StateLayout, pricing: Pricing) -> str:
    dated = "timestamp_ntz" if layout.settings.period == "hour" else "date"
    figures = ", ".join(f"`{name}` double" for name in FIGURES)
    period = "long" if layout.numbered else dated
    stock = f", on_hand double, on_order double, covers_until {period}, expected_waste double"
    stock += f", send_by {period}"
    sheet = f"period {period}, store string, item string, {figures}, periods long, note string"
    return sheet + stock * pricing.carries_stock


def _bucket(store: Column, buckets: int) -> Column:
    """A store's bucket, by the CRC-32 of its name, which no Spark release can change."""
    return (sql.crc32(store.cast("binary")) % buckets).cast("int").alias("bucket")


def _column(frame: DataFrame, name: str, allowed: tuple[type, ...], what: str) -> Column:
    if frame.columns.count(name) > 1:
        raise InputError(f"two columns are named {name!r}. Drop one")
    if not isinstance(kind := frame.schema[name].dataType, allowed):
        raise InputError(f"the column {name!r} must hold {what}; it holds {kind.simpleString()}")
    return sql.col(f"`{name.replace('`', '``')}`")


def _periods(frame: DataFrame, name: str) -> Column:
    column = _column(frame, name, _PERIODS, "dates, times or integers")
    if isinstance(frame.schema[name].dataType, kinds.TimestampType):
        return column.cast("timestamp_ntz")  # the session's wall clock: Arrow would give UTC
    return column


def _detail(frame: DataFrame, name: str) -> Column:
    if name == "pinned":
        return _numbers(frame, name)
    is_blank = isinstance(frame.schema[name].dataType, kinds.NullType)
    return (_names if is_blank or name in ("reference", "part") else _periods)(frame, name)


def _numbers(frame: DataFrame, name: str) -> Column:
    return _column(frame, name, _NUMBERS, "numbers").cast("double")


def _names(frame: DataFrame, name: str) -> Column:
    """A column of names as text: 7, 7.0 and "7" are one name, and so fall into one bucket."""
    column = _column(frame, name, _NAMES, "text or numbers")
    if isinstance(frame.schema[name].dataType, kinds.FloatType | kinds.DoubleType):
        whole = column.try_cast("long")
        text = sql.when(column == whole, whole.cast("string")).otherwise(column.cast("string"))
        return sql.when(~sql.isnan(column), text)
    return column.cast("string")
