"""A store's books as they stand after its last sales. The stored books do not change."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, kernel, lanes
from streamnv.kernels.forecast.opening import missed_before
from streamnv.kernels.loops.bookkeeping import enter_facts
from streamnv.kernels.loops.context import Context
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import items_of, runs_of
from streamnv.kernels.rows.journal import first_run_after
from streamnv.kernels.stock.book import add_receipts, awaited_in, copy_book, expire, open_with_count
from streamnv.kernels.stock.facts import COUNT, WASTE, gather_facts, next_fact_period
from streamnv.kernels.stock.lots import add_lot, end_of, saleable, take_oldest, take_sold
from streamnv.kernels.types import NEVER, Floats, Integers, Record, Records, record

STOCK = record(
    on_hand="f8",
    on_order="f8",
    expiring="f8",
    last_period="f8",
    miscount="f8",
    as_of="i8",  # the period of the store's latest sales, waste or count
    awaited_since="i8",  # the orders that were due from then on are overdue, or else -NEVER
    awaited="f8",  # those of their units that are still counted on
    missed="i8",  # the store's `missed_before` the period that is asked for
)
DELIVERY = record(arrival="i8", quantity="f8", life="i8")  # 0 without an expiry date


@inline
def last_recorded_period(context: Context, store: int) -> int:
    """The period of the store's latest sales, waste or count."""
    facts, latest = context.inputs.facts, context.trading.last_period[store]
    for run in facts.runs[first_run_after(facts, store, latest) : facts.bounds[store + 1]]:
        for row in range(run.begin, run.end):
            entry = context.inputs.entries[row]
            if (entry.kind == COUNT or entry.kind == WASTE) and entry.quantity >= 0:
                latest = run.period
    return latest


@inline
def copy_books(context: Context, items: Items, until: int) -> None:
    """Copy the store's books into the workspace, and enter the facts before `until` there."""
    for item in lanes(items.begin, items.end):
        copy_book(context.stock.books[items.first + item], context.work.books[item])
    enter_facts(context, items, context.work.books, 0, until)


@inline
def _add_coming(context: Context, items: Items, after: int, stock: Records) -> None:
    """Add later deliveries to the copies of the books, and later orders to what is on order."""
    inputs, work = context.inputs, context.work
    period = next_fact_period(inputs, items.store, after)
    while period != -NEVER:
        runs = runs_of(inputs.facts, items.store, period)
        gather_facts(inputs, items, runs, runs[:0], work.facts, 0)
        for item in range(items.begin, items.end):
            facts, life = work.facts[item, 0], context.terms[items.first + item].shelf_life
            add_receipts(work.books[item], facts, period, life)
            add_lot(work.books[item], period, facts.moved, 0, life)
            take_oldest(work.books[item], -facts.moved)
            stock[inputs.series_at[items.first + item]].on_order += facts.presumed
        period = next_fact_period(inputs, items.store, period)


@inline
def _write_stock(book: Record, shelf_life: float, last_sales: int, stock: Record) -> None:
    expire(book, stock.as_of + 1, shelf_life)
    stock.on_hand, stock.last_period = saleable(book, stock.as_of + 1, shelf_life), math.nan
    stock.miscount = book.miscount * (book.counted >= last_sales)
    stock.awaited = awaited_in(book, stock.as_of + 1)
    stock.on_order += stock.awaited
    stock.awaited_since = book.awaited_since if awaited_in(book, stock.as_of) else -NEVER
    if book.lots and end_of(book, 0, shelf_life) < math.inf:
        stock.expiring, stock.last_period = book.quantities[0], end_of(book, 0, shelf_life) - 1


@kernel
def take_stock(
    context: Context, stores: Integers, now: int, stock: Records, copies: Records
) -> None:
    """Write each series' STOCK after its store's latest record, and any `copies` of its book."""
    books, series_at = context.work.books, context.inputs.series_at
    for store in stores:
        items, latest = items_of(context.inputs, store), last_recorded_period(context, store)
        missed = missed_before(context.inputs, context.trading, store, now)
        copy_books(context, items, latest + 1)
        for item in range(items.begin, items.end):
            series = series_at[items.first + item]
            stock[series].as_of, stock[series].missed = latest, missed
            if len(copies):
                copy_book(books[item], copies[series])
        _add_coming(context, items, latest, stock)
        for item in range(items.begin, items.end):
            life, last = (
                context.terms[items.first + item].shelf_life,
                context.trading.last_period[store],
            )
            _write_stock(books[item], life, last, stock[series_at[items.first + item]])


class Course(NamedTuple):
    """One item's coming periods from `first` on, under one course of demand."""

    first: int
    opens: int  # the first of them in which the store opens
    deliveries: Records  # each a DELIVERY, by arrival
    demand: Floats
    opening: Floats  # the stock after the period's delivery
    closing: Floats  # and before what expires is thrown away


@kernel
def project_stock(books: Records, terms: Records, course: Course) -> None:
    """Run one book through the course, and write its `opening` and `closing` stock."""
    book, life, arrived = books[0], terms[0].shelf_life, 0
    open_with_count(book, terms[0].on_hand, course.opens, life)
    for ahead, demand in enumerate(course.demand):
        period = course.first + ahead
        for lot in course.deliveries[arrived:]:
            if lot.arrival <= period:
                add_lot(book, lot.arrival, lot.quantity, lot.life, life)
                arrived += 1
        expire(book, period, life)
        course.opening[ahead] = saleable(book, period, life)
        take_sold(book, demand, terms[0].newest_first)
        course.closing[ahead] = saleable(book, period, life)
