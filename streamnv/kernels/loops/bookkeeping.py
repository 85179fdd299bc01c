"""A store's stock books through one period, and what they say of its stock-outs."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import is_adjusted
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import runs_of
from streamnv.kernels.stock.book import close_period, open_period, verdict_of
from streamnv.kernels.stock.doubt import (
    ALARM,
    ALL_CLEAR,
    Expectation,
    doubts_van,
    is_cut_off,
    share_alarm,
    weigh_doubts,
)
from streamnv.kernels.stock.facts import (
    arriving,
    gather_facts,
    known,
    next_fact_period,
    says_something,
)
from streamnv.kernels.types import Record, Records


@subroutine
def enter_facts(context: Context, items: Items, books: Records, first: int, until: int) -> None:
    """Enter the facts of the periods between the store's last and `until`, when nothing was sold.

    Item i has the book `first` + i.
    """
    inputs, facts, store = context.inputs, context.work.facts, items.store
    period = next_fact_period(inputs, store, context.trading.last_period[store])
    while period < until:
        runs = runs_of(inputs.facts, store, period)
        gather_facts(inputs, items, runs, runs[:0], facts, 0)
        for item in range(items.begin, items.end):
            if says_something(facts[item, 0]):
                book, terms = books[first + item], context.terms[items.first + item]
                open_period(book, facts[item, 0], 0.0, period, terms)
                close_period(book, facts[item, 0], 0.0, period, period + 1, terms)
        period = next_fact_period(inputs, store, period)


@inline
def lists_one_item(context: Context, items: Items) -> bool:
    listed = 0
    for item in range(items.begin, items.end):
        listed += context.work.totals.listed[item]
    return listed == 1


@inline
def _open_book(context: Context, items: Items, item: int, period: int, is_open: bool) -> None:
    """Enter what came, and weigh the book's doubts against the sales."""
    model, work, series = context.model, context.work, items.first + item
    book, terms, sign = context.stock.books[series], context.terms[series], work.doubt_signs[item]
    facts, sales = work.facts[item, 0], work.totals.sales[item]
    stock = open_period(book, facts, sales, period, terms)
    # Any sale shows that the goods of one period have come.
    in_question = sales == 0 or (book.doubts > 0 and terms.shelf_life > 1)
    has_sold = context.trading.activities[series].periods_sold > 0
    sign.weighed = in_question and stock > 0 and is_open and has_sold and facts.sold_out != 0
    sign.weighed &= not is_adjusted(context, item)
    if sign.weighed:
        mean, deviation = models.demand_moments(model, items, item, work)
        none, stop = models.zero_chances(model, items, item, work)
        whole = models.forecast_scaling(model, items, item, work).whole
        demand = Expectation(mean, deviation, whole, none, stop)
        waste = max(known(facts.waste) - book.expired, 0.0)
        weigh_doubts(book, sign, period, stock, known(arriving(facts)), sales, waste, demand)
    elif sales > 0 and terms.shelf_life == 1:
        book.doubts = 0


@inline
def _raises_alarm(sign: Record, van: int) -> bool:
    return sign.alarm > ALARM and sign.van == van


@inline
def _share_alarm(context: Context, items: Items, supplier: int, van: int) -> None:
    """Pool the evidence for a lost van: its items that stop selling, less those that sell on."""
    work, books, evidence = context.work, context.stock.books, 0.0
    for position in items.by_name:
        item = items.begin + position
        if context.terms[items.first + item].supplier == supplier:
            sign = work.doubt_signs[item]
            if _raises_alarm(sign, van):
                evidence, sign.shared = evidence + sign.alarm, True
            elif work.totals.sales[item] > 0 and not doubts_van(books[items.first + item], van):
                evidence -= ALL_CLEAR
    for item in range(items.begin, items.end):
        sign = work.doubt_signs[item]
        if context.terms[items.first + item].supplier == supplier:
            own = sign.alarm if _raises_alarm(sign, van) else 0.0
            share_alarm(books[items.first + item], van, evidence - own)


@inline
def _close_book(context: Context, items: Items, item: int, period: int, reopens: int) -> None:
    """Enter the rest of the period, and mark it sold out if the records or the doubts show that."""
    work, series = context.work, items.first + item
    book, sign = context.stock.books[series], work.doubt_signs[item]
    shelf, facts, life = work.shelves[item], work.facts[item, 0], context.terms[series].shelf_life
    sales, cut_off = work.totals.sales[item], sign.weighed and is_cut_off(book, sign)
    closing = close_period(book, facts, sales, period, reopens, context.terms[series])
    verdict = verdict_of(book, facts, closing, sales, life)
    verdict = 1.0 if cut_off and math.isnan(verdict) else verdict
    # A sale from an empty book means an unrecorded delivery, so the supply is then unknown.
    if closing.supply > 0 or closing.supply == sales:
        shelf.booked, shelf.open_question, shelf.supply = True, not cut_off, closing.supply
    # A store that sells and wastes nothing of what it was advised to stock was closed.
    shut = not (work.sold_something[0] or shelf.booked) and shelf.order > 0
    if verdict >= 1 and work.totals.listed[item] and (facts.sold_out >= 1 or not shut):
        work.totals.sold_out[item] = True
    shelf.recorded = not math.isnan(verdict)
    shelf.logged = shelf.recorded and life == 1 and closing.waste >= 0
    shelf.logged &= math.isnan(facts.sold_out) and not facts.on_hand > 0
    shelf.stocked = sales + closing.waste


@inline
def keep_books(context: Context, items: Items, period: int, reopens: int) -> None:
    """Enter a traded period in the books, and begin each item's SHELF."""
    work, alarmed = context.work, False
    is_open = work.sold_something[0] or lists_one_item(context, items)
    for item in lanes(items.begin, items.end):
        series, shelf, sign = items.first + item, work.shelves[item], work.doubt_signs[item]
        book = context.stock.books[series]
        shelf.booked = shelf.logged = shelf.recorded = sign.shared = False
        shelf.open_question, sign.alarm = context.terms[series].shelf_life == 1, 0.0
        shelf.kept = book.lots > 0 or book.trusted != 0 or says_something(work.facts[item, 0])
        if shelf.kept:
            _open_book(context, items, item, period, is_open)
            alarmed |= sign.alarm > ALARM
    for position in items.by_name[: len(items.by_name) * alarmed]:
        sign = work.doubt_signs[items.begin + position]
        if sign.alarm > ALARM and not sign.shared:
            supplier = context.terms[items.first + items.begin + position].supplier
            _share_alarm(context, items, supplier, sign.van)
    for item in lanes(items.begin, items.end):
        shelf = work.shelves[item]
        if shelf.kept:
            _close_book(context, items, item, period, reopens)
        context.stock.marks[items.first + item].logged = shelf.logged
        shelf.open_question &= not is_adjusted(context, item)
