"""Putting an item's decision on the sheet, with the remarks that explain it."""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.histogram import observed_periods
from streamnv.kernels.forecast.availability import has_stopped
from streamnv.kernels.forecast.opening import is_closed
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import is_guessed
from streamnv.kernels.loops.shelves import shelf_remarks
from streamnv.kernels.loops.store_sheet import StoreSheet, row_of
from streamnv.kernels.policy import remarks
from streamnv.kernels.policy.decision import FIGURES, NUMBERS
from streamnv.kernels.rows.inputs import calendar_row
from streamnv.kernels.rows.plan import is_planned_closed
from streamnv.kernels.stock.doubt import is_doubted
from streamnv.kernels.stock.facts import GIVEN, PINNED
from streamnv.kernels.types import Record

ENOUGH_PERIODS = 14  # since an item's first sale; with fewer, the sheet says so
SILENT_PERIODS = 14  # a store without sales for longer than this, and than a week, is pointed out


@inline
def respect_standing(facts: Record, decision: Record) -> None:
    """A pinned order takes the place of the advice. Any other gives way to it."""
    if facts.origin == PINNED and facts.standing >= 0:
        decision.other_order, decision.order = decision.order, facts.standing
        decision.remarks = remarks.PINNED
    elif facts.origin == GIVEN and facts.standing > 0 and facts.standing != decision.order:
        decision.other_order = facts.standing
        decision.remarks |= remarks.REPLACES


@inline
def _add_remarks(context: Context, sheet: StoreSheet, item: int, due: int) -> None:
    model, trading, inputs, items = context.model, context.trading, context.inputs, sheet.items
    store, series, decision = items.store, items.first + item, context.work.decisions[item]
    decision.periods, book = trading.periods_listed[series], context.work.books[item]
    standing = decision.remarks & (remarks.STANDING | remarks.PURCHASING)
    if context.terms[series].discontinued:
        decision.remarks = remarks.DISCONTINUED
    elif is_planned_closed(inputs.plan, store, due):
        decision.remarks = remarks.PLANNED_CLOSED
    elif is_guessed(context, series):
        decision.remarks = remarks.GUESSED
    elif not is_closed(inputs, trading, store, due) and decision.periods:
        on_trial = decision.order == 0 or decision.remarks & remarks.PROBING
        if has_stopped(trading.activities[series], inputs.least_idle) and on_trial:
            decision.remarks = remarks.STOPPED
        elif models.is_off_sale(model, series) and on_trial:
            decision.remarks = remarks.OFF_SALE
        elif decision.remarks == remarks.NO_DATA:  # it has been listed, but has never sold
            decision.remarks = remarks.DEMAND_TOO_RARE
        learned = observed_periods(model.heads[series]) or decision.periods
        decision.remarks |= remarks.LITTLE_DATA * (learned < ENOUGH_PERIODS)
        silence = max(sheet.start, sheet.request.first) - trading.last_period[store]
        decision.remarks |= remarks.SILENT * (
            silence > max(SILENT_PERIODS, trading.absences.shape[1])
        )
        decision.remarks |= remarks.SHIFTED * models.has_shifted(model, series)
        if decision.order > 0 and not models.is_off_sale(model, series):
            when, tail = calendar_row(inputs, due), context.terms[series].critical_tail
            decision.remarks |= remarks.SELLS_OUT * models.sells_out(model, series, when, tail)
        decision.remarks |= shelf_remarks(context, items, item)
    miscounted = book.miscount != 0 and book.counted >= trading.last_period[store]
    decision.remarks |= (
        standing | remarks.MISCOUNTED * miscounted | remarks.DOUBTED * is_doubted(book)
    )


@inline
def write_row(
    context: Context, sheet: StoreSheet, item: int, row: int, due: int, following: int
) -> None:
    """Complete the item's DECISION, and put it on the sheet."""
    items, request = sheet.items, sheet.request
    decision, book = context.work.decisions[item], context.work.books[item]
    terms, last = context.terms[items.first + item], following - 1
    _add_remarks(context, sheet, item, due)
    while last > due and is_closed(context.inputs, context.trading, items.store, last):
        last -= 1
    decision.period, decision.covers_until = due, int(min(last, due + terms.shelf_life - 1))
    for period in range(due, following if context.inputs.plan.adjusts else due):
        if period <= decision.covers_until:
            reserved = sheet.outlook.scaling[item, period - sheet.start].reserved
            decision.remarks |= remarks.RESERVED * (
                reserved > 0 and not decision.remarks & remarks.RESERVED_YIELDS
            )
    decision.remarks |= remarks.GOES_STALE * (decision.covers_until < last)
    counted = not math.isnan(terms.on_hand) or book.counted != 0
    known = counted or book.supplied != 0 or decision.on_order > 0
    decision.remarks |= remarks.STOCK_UNKNOWN * (terms.shelf_life > 1 and not known)
    series = row_of(context, sheet, item)
    for field, name in enumerate(FIGURES):
        if field < len(request.figures):
            request.figures[field, series, row] = decision[name] + 0.0  # never -0.0
    for field, name in enumerate(NUMBERS):
        if field < len(request.numbers):
            request.numbers[field, series, row] = decision[name]
    if row == 0 and len(request.scaling):
        request.scaling[series] = sheet.outlook.scaling[item, due - sheet.start]
