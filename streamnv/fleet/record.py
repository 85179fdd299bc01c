"""The record of recent lines, which files, Python and the feed share.

Files add their lines, and the feed its sales by the minute. The ledger has the last word: where
its totals were changed in any other way, the lines are made to agree with them.
"""

import io
import json
from collections.abc import Collection

import numpy as np
import polars as pl

from streamnv.domain.returns import LARGE_RETURN, days_of_sale
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import KEYS
from streamnv.readers.lines.files import feature_column
from streamnv.readers.pipeline import Earlier

LINES, ENTRIES, PRICES = "lines", "entries", "prices"
MINUTES = "minutes/"  # then a base period and a store: each item's net sales by the minute
_CHECK = "lines_check"
_LONGEST_ORDER = 180  # days for which an order's receipts are kept, to tell them from its total
_MINUTES_A_DAY = 1440
_LINE = pl.Schema(
    {"period": pl.Int32, "store": pl.String, "item": pl.String, "sales": pl.Float64}
    | {"sold_out": pl.Boolean, "day": pl.Int32, "clock": pl.Int32, "id": pl.String}
    | {"file": pl.Int32, "coming": pl.Boolean, "figure": pl.String}
)
_PERIOD, _UNITS, _IS_SALE = pl.col("period"), pl.col("sales"), pl.col("figure").is_null()


def earlier_of(engine: Engine) -> Earlier:
    entries = _stored(engine, ENTRIES)
    entries = None if entries is None else _unsettled(engine, entries)
    prices = _stored(engine, PRICES) if PRICES in engine.feed else _seed_prices(engine)
    return Earlier(recent_lines(engine), entries, prices)


def recent_lines(engine: Engine, stores: Collection[str] | None = None) -> pl.DataFrame:
    """The lines of the periods that can still be restated, in all stores or in these."""
    lines, live = pl.DataFrame(schema=_LINE), _feed_lines(engine, stores)
    if (stored := _stored(engine, LINES)) is not None:
        lines = pl.concat([lines, stored], how="diagonal")
    if stores is not None:
        lines = lines.filter(pl.col("store").is_in([*stores]))
    if live.height:
        lines = pl.concat(
            [lines.join(live, on=["store", "period"], how="anti"), live], how="diagonal"
        )
    if live.height or engine.feed.get(_CHECK) != _check(engine):
        return _as_learned(engine, _unsettled(engine, lines), stores)
    return lines


def keep(engine: Engine, name: str, rows: pl.DataFrame) -> None:
    """Store a part of the record, once the engine has learned what it holds."""
    (rows if name == PRICES else _unsettled(engine, rows)).write_parquet(buffer := io.BytesIO())
    engine.feed[name] = buffer.getvalue()
    if name == LINES:
        engine.feed = {
            key: part for key, part in engine.feed.items() if not key.startswith(MINUTES)
        }
        engine.feed[_CHECK] = _check(engine)


def minute_lines(store: str, sales: dict[str, dict[int, float]], per_day: int) -> pl.DataFrame:
    """A feed's sales by item and minute, as lines."""
    rows = [(item, int(at), units) for item, each in sales.items() for at, units in each.items()]
    lines = pl.DataFrame(
        rows, {"item": pl.String, "at": pl.Int64, "sales": pl.Float64}, orient="row"
    )
    at = pl.col("at")
    return _as_lines(
        lines.with_columns(
            store=pl.lit(store), period=at // (_MINUTES_A_DAY // per_day), sold_out=False
        ),
        day=at // _MINUTES_A_DAY,
        clock=at % _MINUTES_A_DAY * 60,
    )


def _as_lines(rows: pl.DataFrame, day: pl.Expr, clock: pl.Expr) -> pl.DataFrame:
    rows = rows.with_columns(
        day=day, clock=clock, id=pl.lit(""), file=-(2**30), coming=False, figure=None
    )
    return rows.select(*_LINE, "^feature .*$").cast(_LINE)


def _feed_lines(engine: Engine, stores: Collection[str] | None) -> pl.DataFrame:
    found = [pl.DataFrame(schema=_LINE)]
    for name, part in engine.feed.items():
        if name.startswith(MINUTES) and (store := name.split("/", 2)[2]) in (stores or [store]):
            found.append(minute_lines(store, json.loads(part), engine.settings.frequency.per_day))
    return pl.concat(found)


def _stored(engine: Engine, name: str) -> pl.DataFrame | None:
    return pl.read_parquet(engine.feed[name]) if name in engine.feed else None


def _seed_prices(engine: Engine) -> pl.DataFrame | None:
    """Release 1.1.0 kept only the prices themselves. They stand for its last two weeks."""
    if (prices := engine.prices.from_sales) is None:
        return None
    last = engine.ledger.recent["base_period"].max(initial=0) // engine.settings.frequency.per_day
    days = pl.int_range(last - 13, last + 1, dtype=pl.Int32, eager=True).to_frame("day")
    return prices.join(days, how="cross").select(
        *KEYS, "day", "price", "cost", lines=pl.lit(0, pl.UInt32), source=pl.lit("earlier sales")
    )


def _check(engine: Engine) -> bytes:
    """A short stand-in for the ledger's recent totals, which tells whether they have changed."""
    rows = engine.ledger.rows
    series, periods = (each.astype(np.uint64) for each in (rows.series, rows.base_periods))
    places, bits = series * np.uint64(1_000_003) + periods, rows.sales.view(np.uint64)
    figures = bits ^ (bits >> np.uint64(29)) ^ rows.sold_out
    return str(((2 * places + 1) * (figures + 1)).sum()).encode()


def _as_learned(
    engine: Engine, lines: pl.DataFrame, stores: Collection[str] | None
) -> pl.DataFrame:
    """The lines, scaled or completed so that they add up to the ledger's totals."""
    ledger, per_day = engine.ledger, engine.settings.frequency.per_day
    rows, key = ledger.rows, ["store", "counted", "series"]
    learned = ledger.catalogue.keys[rows.series].with_columns(
        *(pl.Series(feature_column(number), each) for number, each in enumerate(rows.features.T)),
        counted=pl.Series(rows.base_periods, dtype=pl.Int32),
        series="item",
        sales=rows.sales,
        sold_out=rows.sold_out,
    )
    learned = learned.filter(
        _UNITS.is_not_nan(), stores is None or pl.col("store").is_in([*stores])
    )
    moves, sold = lines.filter(~_IS_SALE), lines.filter(_IS_SALE)
    sold = sold.with_columns(
        counted=days_of_sale(sold) if per_day == 1 else _PERIOD,
        series=engine.names.current(sold[KEYS], ledger.catalogue),
    )
    totals = sold.join(learned, on=key[:2], how="semi").group_by(key).agg(total=_UNITS.sum())
    totals = totals.join(learned.select(*key, due="sales", mark="sold_out"), on=key, how="left")
    total, due = pl.col("total"), pl.col("due")
    ratio = (
        pl.when(total.is_close(due, abs_tol=1e-9))
        .then(1.0)
        .when(total > 0, due > 0)
        .then(due / total)
    )
    totals = totals.select(*key, "mark", ratio=ratio.otherwise(0.0))
    sold = sold.join(totals, on=key, how="left", maintain_order="left").filter(
        pl.col("ratio").ne_missing(0)
    )
    sold = sold.with_columns(
        _UNITS * pl.col("ratio").fill_null(1), sold_out=pl.coalesce("mark", "sold_out")
    )
    ends = sold.group_by("store", "period").agg(pl.max("clock"))
    lacking = learned.join(sold, on=key, how="anti").with_columns(period="counted")
    hour = _PERIOD % per_day * 3600 if per_day > 1 else pl.col("clock")
    lacking = _as_lines(
        lacking.join(ends, on=["store", "period"], how="left"), _PERIOD // per_day, hour
    )
    return pl.concat(
        [sold.drop("counted", "series", "mark", "ratio"), lacking, moves], how="diagonal"
    )


def _unsettled(engine: Engine, rows: pl.DataFrame) -> pl.DataFrame:
    """The lines or entries that can still be restated, and the older ones that explain them.

    Those are the receipts of recent orders, and the `settled` sales that a large return undid.
    """
    starts = (
        engine.ledger.unsettled_base_periods().group_by("store").agg(start=pl.min("base_period"))
    )
    start = pl.col("start")
    rows = rows.with_columns(
        start=pl.col("store").replace_strict(*starts, default=None, return_dtype=pl.Int32)
    )
    if "so_far" in rows.columns:
        longer = _LONGEST_ORDER * engine.settings.frequency.per_day
        return rows.filter(start - longer * pl.col("so_far").fill_null(False) <= _PERIOD).drop(
            "start"
        )
    is_kept = start <= _PERIOD
    if (rows["sales"] <= -LARGE_RETURN).any():
        is_returned = (is_kept & (_UNITS <= -LARGE_RETURN)).any().over(KEYS)
        is_kept |= is_returned & _IS_SALE & (start - RESTATABLE_PERIODS < _PERIOD)
    return rows.with_columns(settled=start > _PERIOD).filter(is_kept).drop("start")
