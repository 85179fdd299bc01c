"""What a task does with one bucket. Nothing here knows of Spark."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace

import polars as pl

from streamnv.domain import dates
from streamnv.domain.periods import Period
from streamnv.domain.supply import UNIT_COLUMNS
from streamnv.engine.calendar.planned import Planned
from streamnv.engine.core import Engine
from streamnv.engine.history.archive import Archive
from streamnv.engine.items.item_table import in_periods
from streamnv.engine.items.prices import Prices
from streamnv.engine.rows.cells import refuse
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.state.arrays import blank_arrays
from streamnv.integrations.spark.options import Pricing, StateLayout
from streamnv.messages import InputError, note
from streamnv.storage import codec

# SQLite, Arrow and the JVM each stop at 2 GiB in one piece.
MAX_BYTES = 1 << 30


def load(content: bytes, layout: StateLayout, pricing: Pricing) -> Engine:
    """The stored engine, or without content a new one, at the prices of this run.

    Learning needs prices too, to tell whether a store follows its orders.
    """
    if content:
        engine = codec.from_bytes(content, threads=1)
        engine.history = Archive.starting(engine.ledger, days=0)  # Spark's own tables keep that
    else:
        engine = Engine(layout.settings, pricing.prices, threads=1)
    engine.prices, engine.confidence = pricing.prices, pricing.confidence
    engine.infer_stockouts, engine.budget = layout.infer_stockouts, pricing.budget
    engine.plan(pricing.planned, layout.settings.country)
    return engine


def learn(engine: Engine, sales: pl.DataFrame) -> None:
    with _checking(sales):
        engine.update(sales, dates.today())


def ledger_after(engine: Engine, sales: pl.DataFrame) -> Ledger:
    """The bucket's series and totals, as they will be once it has learned these sales."""
    with _checking(sales):
        batch = engine.checked(sales, dates.today())[1]
        assert batch is not None
        return engine.ledger.merge(batch, "items").ledger


@contextmanager
def _checking(sales: pl.DataFrame) -> Iterator[None]:
    """Refuse rows without a store, and name the row in any error about these sales."""
    with naming_the_row(sales):
        # Nameless rows share a bucket, where they would pass for a chain of one store.
        refuse(sales["store"].is_null().to_numpy(), sales["store"], "is missing")
        yield


def to_bytes(engine: Engine) -> bytes:
    """The state, without the prices and the calendar."""
    blank = blank_arrays(engine.settings).series.values()
    size = len(engine) * sum(row.nbytes for row in blank)  # in memory, which is more than is stored
    if size > MAX_BYTES:
        raise InputError(
            f"{len(engine):,} series are too many for one bucket. Start a new state from the "
            "sales history, with more buckets"
        )
    if size > MAX_BYTES / 2:
        note(f"A bucket of {len(engine):,} series is over half full. Plan for more buckets.")
    no_prices = pl.DataFrame(schema={"item": pl.String, "price": pl.Float64})
    unpriced = copy(engine)
    unpriced.prices, unpriced.planned = Prices.checked(no_prices), Planned()
    return codec.to_bytes(unpriced)


def with_items(pricing: Pricing, store_items: pl.DataFrame, period: Period) -> Pricing:
    """Add the item rows of the bucket's stores to those that hold for every store."""
    if store_items.is_empty():
        return pricing
    prices = pricing.prices
    with naming_the_row(store_items):
        store_items = in_periods(store_items, period).drop(UNIT_COLUMNS, strict=False)
    tables = [table for table in (store_items, prices.items) if table is not None and table.height]
    items = pl.concat(tables, how="diagonal_relaxed")
    with naming_the_row(items):
        prices = Prices.checked(items, prices.suppliers, **prices.defaults)
    return replace(pricing, prices=prices)


@contextmanager
def naming_the_row(table: pl.DataFrame) -> Iterator[None]:
    """Name an error's row by its keys, since its position in a bucket means nothing to the user."""
    try:
        yield
    except InputError as error:
        if not (found := re.match(r"row (\d+): ", str(error))):
            raise
        row = table.row(int(found[1]), named=True)
        keys = [f"{name} {row[name]!r}" for name in ("store", "item")]
        keys += [f"period {row['period']}"] if "period" in row else []
        raise InputError(f"{', '.join(keys)}: {str(error)[found.end() :]}") from None


class _NoteCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.notes.append(record.getMessage())


@contextmanager
def kept_notes(alone: bool = False) -> Iterator[list[str]]:
    """Collect notes for the driver: nobody reads an executor's stderr.

    With `alone`, no other handler hears them.
    """
    logger, collector = logging.getLogger("streamnv"), _NoteCollector()
    before = logger.handlers
    logger.handlers = [collector] if alone else [*before, collector]
    try:
        yield collector.notes
    finally:
        logger.handlers = before
