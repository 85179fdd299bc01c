"""A store through its new periods, under either model: forecast, order, keep the books, learn."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.solver import solver_of
from streamnv.kernels.forecast.availability import learn_activity
from streamnv.kernels.forecast.opening import (
    horizon_of,
    is_closed,
    is_missed,
    learn_absences,
    next_open,
)
from streamnv.kernels.loops import models
from streamnv.kernels.loops.bookkeeping import enter_facts, lists_one_item
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import reserved_for, to_usual_sales
from streamnv.kernels.loops.one_period import has_manual_input, order_with_manual_input
from streamnv.kernels.loops.outlook import (
    forecast_period,
    gather_period,
    gather_period_features,
    period_scaling,
)
from streamnv.kernels.loops.shelves import close_shelves, needs_orders
from streamnv.kernels.policy.constraints import least_order
from streamnv.kernels.policy.decision import profit_floor
from streamnv.kernels.policy.order import order_quantity
from streamnv.kernels.policy.probing import LAST_DOUBLING
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import calendar_row, next_traded, runs_of
from streamnv.kernels.rows.plan import is_planned_closed
from streamnv.kernels.stock.facts import gather_facts
from streamnv.kernels.stock.lots import saleable
from streamnv.kernels.types import NEVER, TOLERANCE, Flags, Floats, Integers, Records


class Replay(NamedTuple):
    """Where to write the order before each row of a batch, from period `start` on."""

    start: int
    closed_loop: bool
    marks: bool  # a closed loop says what sold out
    first_row: int  # the journal's first one of the batch
    sources: Integers  # from there on: the batch's row that each holds, or -1
    orders: Floats
    floors: Floats  # empty unless wanted
    sold_out: Flags  # as it was learned


@inline
def _order(context: Context, items: Items, period: int, closed: bool, with_floors: bool) -> None:
    """Write each item's order for this one period, as the sheet would. Goods that keep get none."""
    model, horizon = context.model, horizon_of(context.inputs, context.trading, items.store, period)
    for item in lanes(items.begin, items.end):
        series, shelf = items.first + item, context.work.shelves[item]
        head, nodes, terms = model.heads[series], model.nodes[series], context.terms[series]
        if terms.shelf_life > 1:
            shelf.order, shelf.supply, shelf.advised = 0.0, math.nan, False
            continue
        scaling, solver = (
            period_scaling(context, items, item, horizon, closed),
            solver_of(context.solvers, item),
        )
        on_hand = saleable(context.stock.books[series], period, terms.shelf_life)
        reserved = reserved_for(context, item)
        if has_manual_input(context, series, reserved):
            shelf.order = order_with_manual_input(context, items, item, scaling, on_hand, reserved)[
                0
            ]
        else:
            shelf.order = order_quantity(head, nodes, scaling, terms, solver, on_hand)
        shelf.supply = on_hand + shelf.order
        # No sheet has an order for an item without a price, for a new one, or for a closing day.
        shelf.advised = (
            terms.priced != 0 and not closed and (head.periods > 0 or scaling.unobserved)
        )
        if with_floors:
            free = max(shelf.supply - reserved, 0.0)
            floor = profit_floor(head, nodes, scaling, terms, solver.confidence, free)
            shelf.floor = floor + terms.underage_cost * (shelf.supply - free)


@inline
def _count_period(context: Context, items: Items, period: int, runs: Records) -> None:
    """Gather the period's sales, and count it for the store and its listed items."""
    gather_period(context, items, runs)
    for item in lanes(items.begin, items.end):
        context.trading.periods_listed[items.first + item] += context.work.totals.listed[item]
    learn_absences(context.inputs, context.trading, items.store, period)


@inline
def _sell_from_own_stock(context: Context, items: Items, marks: bool) -> None:
    totals = context.work.totals
    for item in lanes(items.begin, items.end):
        supply = context.work.shelves[item].supply
        if totals.listed[item] and totals.sales[item] >= supply - TOLERANCE:
            totals.sales[item], totals.sold_out[item] = supply, True
        totals.sold_out[item] &= marks


@subroutine
def _learn_demand(context: Context, items: Items, period: int) -> None:
    """Learn the gathered period, which has just been forecast."""
    inputs, trading, work, store = context.inputs, context.trading, context.work, items.store
    totals, sold = work.totals, False
    if inputs.plan.adjusts:
        to_usual_sales(context, items)
    for index in range(len(work.features.by_item)):
        trading.by_item[store, index] = work.features.by_item[index]
    for item in lanes(items.begin, items.end):
        sold |= totals.sales[item] > 0
    # A planned closure says nothing of demand, and part of a week would read as a slump.
    closed = not sold and is_planned_closed(inputs.plan, store, period)
    if closed or period == inputs.short_starts[store]:
        return
    # Where none of several items sells, the store is more likely closed than all of them gone.
    is_open, returned = sold or lists_one_item(context, items), False
    for item in lanes(items.begin, items.end):
        if totals.listed[item]:
            could_sell = is_open and not totals.sold_out[item]
            activity, terms = (
                trading.activities[items.first + item],
                context.terms[items.first + item],
            )
            returned |= activity.pause > LAST_DOUBLING and totals.sales[item] > least_order(terms)
            learn_activity(activity, totals.sales[item], could_sell)
    if returned:  # with more than a trial would have stocked
        trading.last_return[store] = period
    models.learn_store(context.model, items, calendar_row(inputs, period), work)


@inline
def _learn_gap(context: Context, items: Items, traded: int, runs: Records) -> None:
    """Learn the periods without rows before this one, as zeros or closures, now that they end."""
    inputs, last = context.inputs, context.trading.last_period[items.store]
    learned = False
    for period in range(traded if last == NEVER else last + 1, traded):
        if inputs.fill_gaps:
            forecast_period(context, items, period, runs[:0])
            _count_period(context, items, period, runs[:0])
            _learn_demand(context, items, period)
            learned = True
        elif is_missed(inputs, context.trading, items.store, period):
            gather_period_features(context, items, period, runs[:0])
            when = calendar_row(inputs, period)
            models.learn_missed(context.model, items.store, when, context.work, traded - last - 1)
            learned = True
    if learned:
        forecast_period(context, items, traded, runs)


@inline
def _write_replay(context: Context, items: Items, runs: Records, replay: Replay) -> None:
    work = context.work
    for run in runs:
        for row in range(max(run.begin, replay.first_row), run.end):
            source = replay.sources[row - replay.first_row]
            item = items.begin + context.inputs.sales.positions[row]
            if source >= 0:
                replay.orders[source] = work.shelves[item].order
                replay.sold_out[source] = work.totals.sold_out[item]
                if len(replay.floors):
                    replay.floors[source] = work.shelves[item].floor


@inline
def _learn_period(context: Context, items: Items, period: int, replay: Replay) -> None:
    inputs, trading, store = context.inputs, context.trading, items.store
    runs, facts = runs_of(inputs.sales, store, period), runs_of(inputs.facts, store, period)
    scored = period >= replay.start
    closed_loop = scored and replay.closed_loop
    if closed_loop:  # the shop's own records are of other stock
        facts = facts[:0]
    else:
        enter_facts(context, items, context.stock.books, items.first, period)
    forecast_period(context, items, period, runs)
    closed = is_closed(inputs, trading, store, period)
    if scored or len(facts) > 0 or needs_orders(context, store, closed):
        _order(context, items, period, closed, scored and len(replay.floors) > 0)
    _learn_gap(context, items, period, runs)
    _count_period(context, items, period, runs)
    if closed_loop:
        _sell_from_own_stock(context, items, replay.marks)
    gather_facts(inputs, items, facts, runs, context.work.facts, 0)
    close_shelves(context, items, period, next_open(inputs, trading, store, period + 1), closed)
    _learn_demand(context, items, period)
    if scored:
        _write_replay(context, items, runs, replay)


@subroutine
def learn_until(context: Context, items: Items, until: int, replay: Replay) -> None:
    """Learn each period with sales after the store's last one, up to and with `until`."""
    period = next_traded(context.inputs, items.store, context.trading.last_period[items.store])
    while period <= until:
        _learn_period(context, items, period, replay)
        period = next_traded(context.inputs, items.store, period)
