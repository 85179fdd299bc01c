"""A store's shelves through one period: keeping the books, and marking what sold out."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.solver import solver_of
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.policy.remarks import INFERRED, SPOILING
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import runs_of
from streamnv.kernels.stock.book import close_period, verdict_of
from streamnv.kernels.stock.facts import gather_facts, next_fact_period, says_something
from streamnv.kernels.stock.following import (
    CEILINGS,
    CONTRADICTED,
    ENOUGH_EVIDENCE,
    HABITS,
    MARKS_REMEMBERED,
    SUSPECTED,
    Telling,
    add_evidence,
    doubt_quiet_season,
    has_evidence,
    is_marked,
    learn_evidence,
    learn_fits,
    spoils_units,
    stock_out_chance,
    survival_of,
    weigh_habits,
)
from streamnv.kernels.types import Records


@inline
def watches_orders(context: Context, store: int) -> bool:
    """Whether to infer the store's stock-outs. One that marks them needs no inference."""
    return context.infer_stockouts and context.stock.following[store].marks_left == 0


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
                life = context.terms[items.first + item].shelf_life
                close_period(books[first + item], facts[item, 0], 0.0, period, period + 1, life)
        period = next_fact_period(inputs, store, period)


@inline
def _keep_book(context: Context, items: Items, item: int, period: int, reopens: int) -> None:
    """Enter the period in the item's book, and mark it sold out if the records show that."""
    work, series = context.work, items.first + item
    book, marks = context.stock.books[series], context.stock.marks[series]
    shelf, facts, life = work.shelves[item], work.facts[item, 0], context.terms[series].shelf_life
    shelf.booked, shelf.open_question = False, life == 1
    shelf.logged = shelf.recorded = False
    if not (book.lots or book.trusted or says_something(facts)):
        marks.logged = 0
        return
    sales = work.totals.sales[item]
    closing = close_period(book, facts, sales, period, reopens, life)
    verdict = verdict_of(facts, closing, sales, life)
    # A book that has run dry says nothing of a sale: some delivery was not recorded.
    if closing.supply > 0 or closing.supply == sales:
        shelf.booked, shelf.open_question, shelf.supply = True, True, closing.supply
    # A store that sells and wastes nothing of what it was advised to stock was closed.
    shut = not (work.sold_something[0] or shelf.booked) and shelf.order > 0
    if verdict >= 1 and work.totals.listed[item] and (facts.sold_out >= 1 or not shut):
        work.totals.sold_out[item] = True
    shelf.recorded = not math.isnan(verdict)
    shelf.logged = shelf.recorded and life == 1 and closing.waste >= 0
    shelf.logged &= math.isnan(facts.sold_out) and not facts.on_hand > 0
    shelf.stocked, marks.logged = sales + closing.waste, shelf.logged


@inline
def _mark_empty_shelves(context: Context, items: Items) -> None:
    """Mark the items that had no stock as sold out.

    Learned as a closure, a day without stock would cut the next orders to 0, and so repeat.
    """
    totals = context.work.totals
    for item in lanes(items.begin, items.end):
        shelf = context.work.shelves[item]
        if context.terms[items.first + item].priced and shelf.open_question and not shelf.recorded:
            totals.sold_out[item] |= totals.listed[item] and shelf.supply == 0


@inline
def _find_evidence(context: Context, items: Items, item: int) -> None:
    """Write what one item's sales say of whether the store follows its orders."""
    model, work, series = context.model, context.work, items.first + item
    shelf, sales = work.shelves[item], work.totals.sales[item]
    for ceiling in range(len(CEILINGS)):
        shelf.evidence[ceiling] = 0.0
    shelf.open_question &= work.totals.listed[item] and (shelf.booked or shelf.advised)
    if not (shelf.open_question and models.has_varied(model, series) and work.sold_something[0]):
        return
    head, nodes = model.heads[series], model.nodes[series]
    scaling = models.forecast_scaling(model, items, item, work)
    survival = survival_of(
        head, nodes, scaling, shelf.supply, solver_of(context.solvers, item).density
    )
    shelf.telling, demand = models.telling_sales(model, series), (0.0, math.inf)
    if shelf.telling == Telling.NEAR_ORDER:
        doubt_quiet_season(survival, shelf, sales)
    elif has_evidence(context.stock.following[items.store], SUSPECTED):
        shelf.telling = Telling.IN_ANY_BAND
    if shelf.telling == Telling.IN_ANY_BAND:
        demand = models.demand_moments(model, items, item, work)
    add_evidence(survival, demand, shelf, sales)


@inline
def _weigh_evidence(context: Context, items: Items) -> bool:
    """Learn whether the store follows its orders. True if its supply may have cut sales off."""
    work, following = context.work, context.stock.following[items.store]
    signs, booked, logged = work.signs[0], False, False
    for item in lanes(items.begin, items.end):
        _find_evidence(context, items, item)
        booked |= work.shelves[item].booked
        logged |= work.shelves[item].logged
    for ceiling in range(len(CEILINGS)):
        signs.evidence[ceiling] = 0.0
    for position in items.by_name:
        for ceiling in range(len(CEILINGS)):
            signs.evidence[ceiling] += work.shelves[items.begin + position].evidence[ceiling]
    learn_evidence(following, signs)
    return logged or has_evidence(following, CONTRADICTED if booked else ENOUGH_EVIDENCE)


@inline
def _infer_stock_out(context: Context, items: Items, item: int) -> None:
    model, work, series = context.model, context.work, items.first + item
    shelf, following = work.shelves[item], context.stock.following[items.store]
    for habit in range(HABITS):
        shelf.fits[habit] = 0.0
    least = CONTRADICTED if shelf.booked else ENOUGH_EVIDENCE
    if shelf.logged:
        shelf.supply = shelf.stocked
    elif not (shelf.open_question and has_evidence(following, least)):
        return
    sales, chance = work.totals.sales[item], 0.0
    if shelf.supply == 0:
        chance = 1.0 * (sales == 0)
    elif work.sold_something[0] and model.heads[series].periods:
        whole = models.forecast_scaling(model, items, item, work).whole
        demand = models.demand_moments(model, items, item, work)
        chance = stock_out_chance(following, work.signs[0], least, demand, whole, shelf, sales)
    if not shelf.recorded or (shelf.logged and shelf.supply > sales and spoils_units(following)):
        work.totals.sold_out[item] = is_marked(context.stock.marks[series], chance)


@inline
def _infer_stock_outs(context: Context, items: Items) -> None:
    work, following = context.work, context.stock.following[items.store]
    signs = work.signs[0]
    weigh_habits(following, signs)
    for item in lanes(items.begin, items.end):
        _infer_stock_out(context, items, item)
    for habit in range(HABITS):
        signs.fits[habit] = 0.0
    for position in items.by_name:
        for habit in range(HABITS):
            signs.fits[habit] += work.shelves[items.begin + position].fits[habit]
    learn_fits(following, signs)


@subroutine
def close_shelves(context: Context, items: Items, period: int, reopens: int, day_off: bool) -> None:
    """Enter a traded period in the books, and complete its sold-out marks."""
    work, following = context.work, context.stock.following[items.store]
    marked = sold = False
    for item in lanes(items.begin, items.end):
        marked |= work.totals.sold_out[item]
        sold |= work.totals.sales[item] > 0
    work.sold_something[0] = sold
    following.marks_left = MARKS_REMEMBERED if marked else following.marks_left
    for item in lanes(items.begin, items.end):
        _keep_book(context, items, item, period, reopens)
    if watches_orders(context, items.store):
        if not sold and (day_off or has_evidence(following, SUSPECTED)):
            _mark_empty_shelves(context, items)
        if _weigh_evidence(context, items):
            _infer_stock_outs(context, items)
    following.marks_left = max(following.marks_left - 1, 0)


@inline
def shelf_remarks(context: Context, items: Items, item: int) -> int:
    stock, series = context.stock, items.first + item
    terms, following = context.terms[series], stock.following[items.store]
    if not (terms.shelf_life == 1 and terms.priced and watches_orders(context, items.store)):
        return 0
    if stock.marks[series].logged:
        return SPOILING * spoils_units(following)
    return INFERRED * (not stock.books[series].trusted and has_evidence(following, ENOUGH_EVIDENCE))
