"""One store's part of a sheet: its coming periods, their facts, and the dates of its deliveries."""

from typing import NamedTuple

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.opening import is_closed, next_open
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.outlook import Outlook
from streamnv.kernels.loops.stocktaking import copy_books, last_recorded_period
from streamnv.kernels.policy.deliveries import (
    DeliverySchedule,
    cut_off,
    earliest_delivery,
    next_delivery,
    periods_a_day,
    schedule_of,
)
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import runs_of
from streamnv.kernels.rows.plan import is_supplier_closed
from streamnv.kernels.stock.facts import gather_facts, is_delivery, next_fact_period
from streamnv.kernels.types import NEVER, Floats, Integers, Records


class Request(NamedTuple):
    """What to decide, and where to write it for each series."""

    now: int  # the period after the latest sales of any store
    first: int  # deliveries are wanted from this period on, or NEVER for the next
    horizon: int  # and for this many periods, or 0 for those that cannot wait
    budget: float  # for a night in each store
    drawn_beyond: int  # periods after a span that paths follow one by one
    skipped: Integers  # by store: the series before it that are not on the sheet
    # By series, unless it is empty: what is expected in the first period, beside the dated orders.
    expected: Floats
    # By field, series and delivery. An unused delivery keeps its period of NEVER. The last fields,
    # which are about stock, may be left out.
    figures: Floats
    numbers: Integers
    scaling: Records  # unless it is empty: the demand when its first delivery goes on sale
    warnings: Records  # likewise: its WARNING
    limits: Records  # unless it is empty: a LIMIT by series and delivery


class StoreSheet(NamedTuple):
    """One store's part of a request."""

    items: Items
    request: Request
    outlook: Outlook
    start: int  # the first period of the outlook
    periods_with_facts: int


@inline
def row_of(context: Context, sheet: StoreSheet, item: int) -> int:
    """The item's place in the request's arrays."""
    items = sheet.items
    return context.inputs.series_at[items.first + item] - sheet.request.skipped[items.store]


@inline
def wanted_periods(
    context: Context, sheet: StoreSheet, schedule: DeliverySchedule
) -> tuple[int, int]:
    """The first period, and the one after the last, whose deliveries go on the sheet."""
    request, lead_time, working_days = sheet.request, schedule.lead_time, schedule.working_days
    first = max(earliest_delivery(request.now, lead_time, working_days), request.first)
    if request.horizon or request.first != NEVER:
        return first, first + request.horizon
    # No sheet is made on the nights when the store is closed, so their orders are due now.
    reopens = next_open(context.inputs, context.trading, sheet.items.store, request.now)
    return first, earliest_delivery(reopens + 1, lead_time, working_days)


@inline
def schedule_for(context: Context, sheet: StoreSheet, item: int) -> DeliverySchedule:
    terms, previous = (
        context.terms[sheet.items.first + item],
        context.work.books[item].last_delivery,
    )
    earliest = earliest_delivery(sheet.request.now, terms.lead_time, terms.lead_working_days)
    for column in range(min(earliest - sheet.start, sheet.periods_with_facts)):
        if is_delivery(sheet.outlook.facts[item, column]):
            previous = sheet.start + column
    return schedule_of(terms, previous, context.inputs.plan)


@inline
def first_delivery(context: Context, sheet: StoreSheet, schedule: DeliverySchedule) -> int:
    """The first delivery that can still be ordered, and that bears on those wanted."""
    inputs, trading, request, store = (
        context.inputs,
        context.trading,
        sheet.request,
        sheet.items.store,
    )
    earliest = earliest_delivery(request.now, schedule.lead_time, schedule.working_days)
    if schedule.shelf_life == 1 and schedule.order_every == 1 and request.first >= earliest:
        pauses = is_supplier_closed(inputs.plan, store, schedule.supplier, request.first)
        if not (schedule.delivery_days or request.horizon or pauses):
            return request.first  # even a closed day gets its row
        earliest = request.first
    due = next_delivery(inputs, trading, store, schedule, earliest, schedule.previous)
    while due < sheet.start:
        due = next_delivery(inputs, trading, store, schedule, due + 1, due)
    return due


@inline
def last_night_for(
    context: Context, sheet: StoreSheet, item: int, schedule: DeliverySchedule, due: int
) -> int:
    """The last night on which a delivery can be ordered. No sheet is made after a closed day."""
    inputs, trading, store = context.inputs, context.trading, sheet.items.store
    night = cut_off(
        due,
        schedule.lead_time,
        schedule.working_days,
        schedule.delivery_days,
        periods_a_day(trading),
    )
    last = max(trading.last_period[store], inputs.calendar[0].period)
    while night > last and is_closed(inputs, trading, store, night):
        night -= 1
    # What a store that is closed tonight did not order beforehand must still go now.
    column = due - sheet.start
    if column < sheet.periods_with_facts and sheet.outlook.facts[item, column].standing >= 0:
        return night
    return max(night, sheet.request.now - 1)


@inline
def open_sheet(context: Context, items: Items, request: Request, outlook: Outlook) -> StoreSheet:
    """Bring copies of the books up to the outlook's start, and gather the facts from there on."""
    inputs, store = context.inputs, items.store
    start = next_open(inputs, context.trading, store, request.now)
    if request.first != NEVER:
        start = min(request.first, max(start, last_recorded_period(context, store) + 1))
    copy_books(context, items, start)
    columns, last = 0, context.trading.last_period[store]
    while columns < len(outlook.filled):
        if next_fact_period(inputs, store, max(last, start + columns - 1)) == -NEVER:
            break
        runs = runs_of(inputs.facts, store, start + columns)
        gather_facts(inputs, items, runs, runs[:0], outlook.facts, columns)
        columns += 1
    for column in range(len(outlook.filled)):
        outlook.filled[column] = False
    return StoreSheet(items, request, outlook, start, columns)
