"""A store's shelves through one period: marking what sold out, by the books or by inference."""

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.loops import models
from streamnv.kernels.loops.bookkeeping import keep_books
from streamnv.kernels.loops.context import Context
from streamnv.kernels.policy.remarks import INFERRED, SPOILING
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.stock.following import (
    ENOUGH_SALES,
    HABITS,
    LONGEST_REST,
    MARKS_REMEMBERED,
    NO_SIGN,
    SETTLING_PERIODS,
    SPOILED,
    SUSPECTED,
    add_evidence,
    bias_fading,
    follows,
    is_marked,
    learn_evidence,
    may_soon_follow,
    stock_out_chance,
    weigh_demand,
    weigh_habits,
)
from streamnv.kernels.stock.spoiling import learn_fits, spoiled_out_chance, spoils_units


@inline
def watches_orders(context: Context, store: int) -> bool:
    """Whether to infer the store's stock-outs. One that marks them needs no inference."""
    return context.infer_stockouts and context.stock.following[store].marks_left == 0


@inline
def needs_orders(context: Context, store: int, day_off: bool) -> bool:
    """Whether `close_shelves` will compare this period's sales with the orders."""
    resting = context.stock.following[store].resting > 0
    return watches_orders(context, store) and (day_off or not resting)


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
def _weigh_item(context: Context, items: Items, item: int) -> None:
    """Decide whether the item's sales count as evidence, and their likelihood under free demand."""
    model, work, series = context.model, context.work, items.first + item
    shelf, sales = work.shelves[item], work.totals.sales[item]
    shelf.weighed = False
    shelf.open_question &= work.totals.listed[item] and (shelf.booked or shelf.advised)
    if shelf.open_question and shelf.supply > 0 and sales > 0 and model.heads[series].periods:
        following, marks = context.stock.following[items.store], context.stock.marks[series]
        shelf.whole = models.forecast_scaling(model, items, item, work).whole
        demand = models.demand_moments(model, items, item, work)
        weigh_demand(marks, shelf, demand, sales, bias_fading(following, model.heads[series]))


@inline
def _weigh_evidence(context: Context, items: Items, booked: bool) -> int:
    """Learn whether the store follows its orders. Gives the number of sales that were weighed."""
    work, signs, weighed = context.work, context.work.signs[0], 0
    for item in lanes(items.begin, items.end):
        _weigh_item(context, items, item)
    signs.misfit = 0.0
    for habit in range(HABITS):
        signs.evidence[habit] = 0.0
    needs_all = booked or may_soon_follow(context.stock.following[items.store])
    for position in items.by_name:
        item = items.begin + position
        if work.shelves[item].weighed and (needs_all or weighed < ENOUGH_SALES):
            weighed += 1
            settled = context.trading.activities[items.first + item].periods >= SETTLING_PERIODS
            add_evidence(signs, work.shelves[item], work.totals.sales[item], settled)
    if weighed:
        learn_evidence(context.stock.following[items.store], signs, weighed)
    return weighed


@inline
def _infer_stock_outs(context: Context, items: Items, booked: bool) -> None:
    """Mark the sales that the supply cut off. A store with no sign of any skips some periods."""
    work, following = context.work, context.stock.following[items.store]
    weighed = _weigh_evidence(context, items, booked)
    if following.strongest <= NO_SIGN:
        following.resting = 0 if booked else min(weighed // 2, LONGEST_REST)
    elif booked or follows(following):
        weigh_habits(following, work.signs[0])
        for item in lanes(items.begin, items.end):
            shelf, marks = work.shelves[item], context.stock.marks[items.first + item]
            if shelf.open_question and not shelf.recorded and (shelf.booked or follows(following)):
                chance = 1.0 * (work.totals.sales[item] == shelf.supply)
                if shelf.weighed:
                    chance = stock_out_chance(work.signs[0], shelf)
                work.totals.sold_out[item] = is_marked(marks, chance)


@inline
def _read_log(context: Context, items: Items, item: int) -> None:
    model, work, series = context.model, context.work, items.first + item
    shelf, following = work.shelves[item], context.stock.following[items.store]
    sales, chance = work.totals.sales[item], 0.0
    for index in range(len(SPOILED)):
        shelf.fits[index] = 0.0
    if not (shelf.logged and shelf.stocked > 0):
        return
    if work.sold_something[0] and model.heads[series].periods:
        whole = models.forecast_scaling(model, items, item, work).whole
        demand = models.demand_moments(model, items, item, work)
        chance = spoiled_out_chance(following, shelf, demand, sales, whole)
    if shelf.stocked > sales and spoils_units(following):
        work.totals.sold_out[item] = is_marked(context.stock.marks[series], chance)


@inline
def _read_logs(context: Context, items: Items) -> None:
    """Learn whether the store's waste logs hold spoiled units, and mark what those hide."""
    work, signs = context.work, context.work.signs[0]
    for item in lanes(items.begin, items.end):
        _read_log(context, items, item)
    for index in range(len(SPOILED)):
        signs.fits[index] = 0.0
    for position in items.by_name:
        for index in range(len(SPOILED)):
            signs.fits[index] += work.shelves[items.begin + position].fits[index]
    learn_fits(context.stock.following[items.store], signs)


@subroutine
def close_shelves(context: Context, items: Items, period: int, reopens: int, day_off: bool) -> None:
    """Enter a traded period in the books, and complete its sold-out marks."""
    work, following = context.work, context.stock.following[items.store]
    marked = sold = booked = logged = False
    for item in lanes(items.begin, items.end):
        marked |= work.totals.sold_out[item]
        sold |= work.totals.sales[item] > 0
    work.sold_something[0] = sold
    following.marks_left = MARKS_REMEMBERED if marked else following.marks_left
    keep_books(context, items, period, reopens)
    for item in lanes(items.begin, items.end):
        booked |= work.shelves[item].booked
        logged |= work.shelves[item].logged
    if watches_orders(context, items.store):
        if not sold and (day_off or following.strongest > SUSPECTED):
            _mark_empty_shelves(context, items)
        if following.resting:
            following.resting -= 1
        else:
            _infer_stock_outs(context, items, booked)
        if logged:
            _read_logs(context, items)
    following.marks_left = max(following.marks_left - 1, 0)


@inline
def shelf_remarks(context: Context, items: Items, item: int) -> int:
    stock, series = context.stock, items.first + item
    terms, following = context.terms[series], stock.following[items.store]
    if not (terms.shelf_life == 1 and terms.priced and watches_orders(context, items.store)):
        return 0
    if stock.marks[series].logged:
        return SPOILING * spoils_units(following)
    return INFERRED * (not stock.books[series].trusted and follows(following))
