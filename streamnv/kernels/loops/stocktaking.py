"""A store's books as they stand after its last sales. The stored books do not change."""

import math

from streamnv.kernels.compile import inline, kernel, lanes
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.shelves import enter_facts
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.journal import first_run_after
from streamnv.kernels.rows.walk import NEVER, items_of, runs_of
from streamnv.kernels.stock.book import LOTS, add_lot, copy_book, expire, saleable
from streamnv.kernels.stock.facts import ON_HAND, WASTE, gather_facts, next_fact_period
from streamnv.kernels.types import Integers, Record, Records, record

STOCK = record(
    on_hand="f8",
    on_order="f8",
    expiring="f8",
    last_period="f8",
    miscount="f8",
    as_of="i8",  # the period of the store's latest sales, waste or count
    arrivals=("i4", LOTS),  # of the lots at its end, oldest first
    quantities=("f8", LOTS),
)


@inline
def last_record(context: Context, store: int) -> int:
    """The period of the store's latest sales, waste or count."""
    facts, latest = context.walk.facts, context.roster.last[store]
    for run in facts.runs[first_run_after(facts, store, latest) : facts.bounds[store + 1]]:
        for row in range(run.begin, run.end):
            if facts.values[row, ON_HAND] >= 0 or facts.values[row, WASTE] >= 0:
                latest = run.period
    return latest


@inline
def copy_books(context: Context, items: Items, until: int) -> None:
    """Copy the store's books into the workspace, and enter the facts before `until` there."""
    for item in lanes(items.begin, items.end):
        copy_book(context.shelves.books[items.first + item], context.work.books[item])
    enter_facts(context, items, context.work.books, 0, until)


@inline
def _add_coming(context: Context, items: Items, after: int, stock: Records) -> None:
    """Add later deliveries to the copies of the books, and later orders to what is on order."""
    walk, work = context.walk, context.work
    period = next_fact_period(walk, items.store, after)
    while period != -NEVER:
        runs = runs_of(walk.facts, items.store, period)
        gather_facts(walk, items, runs, runs[:0], work.facts, 0)
        for item in range(items.begin, items.end):
            facts = work.facts[item, 0]
            add_lot(work.books[item], period, facts.delivered)
            if math.isnan(facts.delivered) and facts.placed > 0:
                stock[walk.series_at[items.first + item]].on_order += facts.placed
        period = next_fact_period(walk, items.store, period)


@inline
def _write_stock(book: Record, shelf_life: float, last_sales: int, stock: Record) -> None:
    expire(book, stock.as_of + 1, shelf_life)
    stock.on_hand, stock.last_period = saleable(book, stock.as_of + 1, shelf_life), math.nan
    stock.miscount = book.miscount * (book.counted >= last_sales)
    if book.lots and shelf_life < math.inf:
        stock.expiring, stock.last_period = book.quantities[0], book.arrivals[0] + shelf_life - 1


@kernel
def take_stock(context: Context, stores: Integers, stock: Records) -> None:
    """Each series' STOCK after its store's latest sales, waste or count."""
    books, series_at = context.work.books, context.walk.series_at
    for store in stores:
        items, latest = items_of(context.walk, store), last_record(context, store)
        copy_books(context, items, latest + 1)
        for item in range(items.begin, items.end):
            book, own = books[item], stock[series_at[items.first + item]]
            own.as_of = latest
            for lot in range(book.lots):
                own.arrivals[lot], own.quantities[lot] = book.arrivals[lot], book.quantities[lot]
        _add_coming(context, items, latest, stock)
        for item in range(items.begin, items.end):
            life, last = context.terms[items.first + item].shelf_life, context.roster.last[store]
            _write_stock(books[item], life, last, stock[series_at[items.first + item]])
