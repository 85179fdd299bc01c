"""The order sheet: every item's coming deliveries, each decided in turn. Nothing is learned."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import distinct, inline, lanes, per_lane, subroutine
from streamnv.kernels.distribution.curve import demand_curve
from streamnv.kernels.distribution.histogram import as_scaling, observed_periods
from streamnv.kernels.distribution.paths import table_curve
from streamnv.kernels.distribution.solver import solver_of
from streamnv.kernels.forecast.availability import has_stopped
from streamnv.kernels.forecast.opening import is_closed, next_open
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.outlook import Outlook, fill_outlook
from streamnv.kernels.loops.shelves import shelf_remarks
from streamnv.kernels.loops.stocktaking import copy_books, last_recorded_period
from streamnv.kernels.policy import remarks
from streamnv.kernels.policy.decision import FIGURES, NUMBERS, decide
from streamnv.kernels.policy.deliveries import DeliverySchedule, next_delivery, schedule_of
from streamnv.kernels.policy.simulation import (
    ItemDemand,
    Simulation,
    add_arrival,
    begin_simulation,
    decide_on_paths,
)
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import calendar_row, runs_of
from streamnv.kernels.rows.plan import is_planned_closed
from streamnv.kernels.stock.book import arriving, is_delivery, saleable
from streamnv.kernels.stock.facts import gather_facts, next_fact_period
from streamnv.kernels.types import NEVER, Floats, Integers, Records

ENOUGH_PERIODS = 14  # since an item's first sale; with fewer, the sheet says so
SILENT_PERIODS = 14  # a store without sales for longer than this, and than a week, is pointed out


class Request(NamedTuple):
    """What to decide, and where to write it for each series."""

    now: int  # the period after the latest sales of any store
    first: int  # deliveries are wanted from this period on, or NEVER for the next
    horizon: int  # and for this many periods, or 0 for those that cannot wait
    drawn_beyond: int  # periods after a span that paths follow one by one
    skipped: Integers  # by store: the series before it that are not on the sheet
    # By field, series and delivery. An unused delivery keeps its period of NEVER. The figures of
    # the stock may be left out.
    figures: Floats
    numbers: Integers
    scaling: Records  # unless it is empty: the demand when its first delivery goes on sale


class StoreSheet(NamedTuple):
    """One store's part of a request."""

    items: Items
    request: Request
    outlook: Outlook
    start: int  # the first period of the outlook
    periods_with_facts: int


@inline
def _wanted_periods(context: Context, sheet: StoreSheet, lead_time: int) -> tuple[int, int]:
    """The first period, and the one after the last, whose deliveries go on the sheet."""
    request = sheet.request
    first = max(request.now + lead_time, request.first)
    if request.horizon or request.first != NEVER:
        return first, first + request.horizon
    # No sheet is made on the nights when the store is closed, so their orders are due now.
    reopens = next_open(context.inputs, context.trading, sheet.items.store, request.now)
    return first, reopens + lead_time + 1


@inline
def _schedule(context: Context, sheet: StoreSheet, item: int) -> DeliverySchedule:
    terms, previous = (
        context.terms[sheet.items.first + item],
        context.work.books[item].last_delivery,
    )
    earliest = sheet.request.now + terms.lead_time
    for column in range(min(earliest - sheet.start, sheet.periods_with_facts)):
        if is_delivery(sheet.outlook.facts[item, column]):
            previous = sheet.start + column
    return schedule_of(terms, previous)


@inline
def _first_delivery(context: Context, sheet: StoreSheet, schedule: DeliverySchedule) -> int:
    """The first delivery that can still be ordered, and that bears on those wanted."""
    inputs, trading, request, store = (
        context.inputs,
        context.trading,
        sheet.request,
        sheet.items.store,
    )
    earliest = request.now + schedule.lead_time
    if schedule.shelf_life == 1 and schedule.order_every == 1 and request.first >= earliest:
        if not (schedule.delivery_days or request.horizon):  # even a closed day gets its row
            return request.first
        earliest = request.first
    due = next_delivery(inputs, trading, store, schedule, earliest, schedule.previous)
    while due < sheet.start:
        due = next_delivery(inputs, trading, store, schedule, due + 1, due)
    return due


@inline
def _under_way(sheet: StoreSheet, item: int, period: int) -> float:
    """The quantity that arrives in this period, or NaN if nothing is on record."""
    column = period - sheet.start
    if column >= sheet.periods_with_facts:
        return math.nan
    return arriving(sheet.outlook.facts[item, column])


@inline
def _add_remarks(context: Context, sheet: StoreSheet, item: int, due: int) -> None:
    model, trading, inputs, items = context.model, context.trading, context.inputs, sheet.items
    store, series, decision = items.store, items.first + item, context.work.decisions[item]
    decision.periods, book = trading.periods_listed[series], context.work.books[item]
    if is_planned_closed(inputs.plan, store, due):
        decision.remarks = remarks.PLANNED_CLOSED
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
    decision.remarks |= remarks.MISCOUNTED * miscounted


@inline
def _write_row(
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
    decision.remarks |= remarks.GOES_STALE * (decision.covers_until < last)
    counted = not math.isnan(terms.on_hand) or book.counted != 0
    known = counted or book.supplied != 0 or decision.on_order > 0
    decision.remarks |= remarks.STOCK_UNKNOWN * (terms.shelf_life > 1 and not known)
    series = context.inputs.series_at[items.first + item] - request.skipped[items.store]
    for field, name in enumerate(FIGURES):
        if field < len(request.figures):
            request.figures[field, series, row] = decision[name] + 0.0  # never -0.0
    for field, name in enumerate(NUMBERS):
        request.numbers[field, series, row] = decision[name]
    if row == 0 and len(request.scaling):
        request.scaling[series] = sheet.outlook.scaling[item, due - sheet.start]


@inline
def _decide_one_period(context: Context, sheet: StoreSheet, item: int, row: int, due: int) -> None:
    series, column, work = sheet.items.first + item, due - sheet.start, context.work
    head, nodes, terms = (
        context.model.heads[series],
        context.model.nodes[series],
        context.terms[series],
    )
    fill_outlook(context, sheet.items, due, sheet.outlook, column)
    # The items table's stock is for the period asked for, unless that needs a lead time.
    counted = not math.isnan(terms.on_hand)
    given = counted and row == 0 and (terms.lead_time == 0 or column == 0)
    on_hand = terms.on_hand if given else saleable(work.books[item], due, 1.0) * (not counted)
    scaling, solver = (
        as_scaling(sheet.outlook.scaling[item, column]),
        solver_of(context.solvers, item),
    )
    decide(head, nodes, scaling, terms, solver, on_hand, work.decisions[item])


@inline
def _decide_keeping(
    context: Context,
    sheet: StoreSheet,
    item: int,
    simulation: Simulation,
    due: int,
    following: int,
    placed: float,
) -> None:
    model, series, start = context.model, sheet.items.first + item, sheet.start
    terms, decision = context.terms[series], context.work.decisions[item]
    furthest = following + sheet.request.drawn_beyond  # the paths go no further period by period
    for period in range(start, int(min(furthest, max(following, due + terms.shelf_life)))):
        fill_outlook(context, sheet.items, period, sheet.outlook, period - start)
    correlation = models.path_correlation(model, series)
    demand = ItemDemand(model.heads[series], sheet.outlook.scaling[item], correlation)
    times = due - start + 1, following - start, furthest - start
    decide_on_paths(simulation, demand, terms, context.solvers.confidence, times, placed, decision)
    decision.on_hand = saleable(context.work.books[item], start, terms.shelf_life)


@inline
def _decide_deliveries(
    context: Context,
    sheet: StoreSheet,
    item: int,
    schedule: DeliverySchedule,
    simulation: Simulation | None,
) -> None:
    """Go through one item's deliveries. Each counts those before it, on the sheet or not."""
    inputs, trading, store, start = context.inputs, context.trading, sheet.items.store, sheet.start
    first, end = _wanted_periods(context, sheet, schedule.lead_time)
    due, decision = _first_delivery(context, sheet, schedule), context.work.decisions[item]
    row, listed, on_order = 0, start, 0.0
    while row == 0 or (due < end and row < sheet.request.figures.shape[2]):
        following = next_delivery(inputs, trading, store, schedule, due + 1, due)
        for period in range(listed, min(following, start + sheet.periods_with_facts)):
            quantity = _under_way(sheet, item, period)
            if quantity > 0 and period != due:
                on_order += quantity
                if simulation is not None:
                    add_arrival(simulation, period - start + 1, quantity)
        placed = math.nan if due >= first else _under_way(sheet, item, due)
        if simulation is None:
            _decide_one_period(context, sheet, item, row, due)
        else:
            _decide_keeping(context, sheet, item, simulation, due, following, placed)
        decision.on_order = on_order
        on_order += decision.order if math.isnan(placed) else placed
        if due >= first:
            _write_row(context, sheet, item, row, due, following)
            row += 1
        listed = due = following


@per_lane
@subroutine
def _simulate(
    context: Context,
    sheet: StoreSheet,
    item: int,
    simulation: Simulation,
    pieces: int,
    unseen: float,
) -> None:
    """Decide one item's deliveries on paths. Items go one at a time, since paths fill the lanes."""
    schedule, terms = _schedule(context, sheet, item), context.terms[sheet.items.first + item]
    curve, scaling = (
        solver_of(context.solvers, item).pieces,
        as_scaling(sheet.outlook.scaling[item, 0]),
    )
    table_curve(curve, pieces, unseen, scaling, simulation.paths)
    begin_simulation(simulation, context.work.books[item], terms, sheet.start, unseen)
    _decide_deliveries(context, sheet, item, schedule, simulation)


@inline
def _decide_on_paths(
    context: Context, sheet: StoreSheet, item: int, simulation: Simulation
) -> None:
    model, series = context.model, sheet.items.first + item
    fill_outlook(context, sheet.items, sheet.start, sheet.outlook, 0)
    solver, scaling = solver_of(context.solvers, item), as_scaling(sheet.outlook.scaling[item, 0])
    pieces, unseen = demand_curve(model.heads[series], model.nodes[series], solver, scaling)
    _simulate(context, sheet, item, simulation, pieces, unseen)


@inline
def _open_sheet(context: Context, items: Items, request: Request, outlook: Outlook) -> StoreSheet:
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


@subroutine
def decide_store(
    context: Context,
    items: Items,
    request: Request,
    outlook: Outlook,
    simulation: Simulation | None,
) -> None:
    sheet = _open_sheet(context, items, request, outlook)
    for item in lanes(items.begin, items.end):
        if context.terms[items.first + item].shelf_life == 1:
            for schedule in distinct(_schedule(context, sheet, item)):
                _decide_deliveries(context, sheet, item, schedule, None)
        elif simulation is not None:
            _decide_on_paths(context, sheet, item, simulation)
