"""The order sheet: every item's coming deliveries, each decided in turn. Nothing is learned."""

import math

from streamnv.kernels.compile import distinct, inline, lanes, per_lane, subroutine
from streamnv.kernels.distribution.histogram import as_scaling
from streamnv.kernels.distribution.paths import table_curve
from streamnv.kernels.distribution.solver import solver_of
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import item_curve
from streamnv.kernels.loops.one_period import appraise_stock, has_a_say, order_with_a_say
from streamnv.kernels.loops.outlook import Outlook, fill_outlook
from streamnv.kernels.loops.sheet_rows import respect_standing, write_row
from streamnv.kernels.loops.store_sheet import (
    Request,
    StoreSheet,
    first_delivery,
    last_night_for,
    open_sheet,
    row_of,
    schedule_for,
    wanted_periods,
)
from streamnv.kernels.policy import remarks
from streamnv.kernels.policy.decision import NUMBERS, decide
from streamnv.kernels.policy.deliveries import DeliverySchedule, next_delivery
from streamnv.kernels.policy.simulation import (
    ItemDemand,
    Simulation,
    add_arrival,
    appraise_on_paths,
    begin_simulation,
    open_cycle,
    order_on_paths,
)
from streamnv.kernels.policy.warnings import foresee
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.stock.book import awaited_in
from streamnv.kernels.stock.doubt import chance_of_less
from streamnv.kernels.stock.facts import arriving, known
from streamnv.kernels.stock.lots import saleable
from streamnv.kernels.stock.projection import OrderCycle

_NUMBERS = len(NUMBERS)


@inline
def _under_way(sheet: StoreSheet, item: int, period: int) -> float:
    """The quantity that arrives in this period, or NaN if nothing is on record."""
    column = period - sheet.start
    if column >= sheet.periods_with_facts:
        return math.nan
    return arriving(sheet.outlook.facts[item, column])


@inline
def _firm(sheet: StoreSheet, item: int, due: int) -> float:
    """What comes of the numbered orders for a delivery. The sheet adds to them."""
    if due - sheet.start >= sheet.periods_with_facts:
        return 0.0
    facts = sheet.outlook.facts[item, due - sheet.start]
    return facts.firm + known(facts.delivered) * (facts.placed > known(facts.standing))


@inline
def _add_arrivals(
    sheet: StoreSheet, item: int, simulation: Simulation, period: int, quantity: float, life: float
) -> None:
    """Add what comes in a period to the paths, and each dated lot of it with its own life."""
    facts, time = sheet.outlook.facts[item, period - sheet.start], period - sheet.start + 1
    for lot in range(facts.dated):
        units = min(facts.units[lot], quantity) * (not facts.are_counted[lot])
        add_arrival(simulation, time, units, float(facts.lives[lot]))
        quantity -= units
    add_arrival(simulation, time, quantity, life)


@inline
def _respect_standing(context: Context, sheet: StoreSheet, item: int, due: int) -> None:
    if due - sheet.start < sheet.periods_with_facts:
        respect_standing(sheet.outlook.facts[item, due - sheet.start], context.work.decisions[item])


@inline
def _decide_one_period(
    context: Context, sheet: StoreSheet, item: int, row: int, due: int, firm: float
) -> None:
    items, column, work = sheet.items, due - sheet.start, context.work
    series, decision = items.first + item, work.decisions[item]
    terms = context.terms[series]
    fill_outlook(context, items, due, sheet.outlook, column)
    # The items table's stock is for the period asked for, unless that needs a lead time.
    counted = not math.isnan(terms.on_hand)
    given = counted and row == 0 and (terms.lead_time == 0 or column == 0)
    on_hand = terms.on_hand if given else saleable(work.books[item], due, 1.0) * (not counted)
    stored, stock = sheet.outlook.scaling[item, column], on_hand + firm
    scaling, reserved = as_scaling(stored), stored.reserved
    is_special = has_a_say(context, series, reserved)
    if is_special:
        decision.order, decision.remarks = order_with_a_say(
            context, items, item, scaling, stock, reserved
        )
    else:
        head, nodes = context.model.heads[series], context.model.nodes[series]
        decide(head, nodes, scaling, terms, solver_of(context.solvers, item), stock, decision)
    _respect_standing(context, sheet, item, due)
    if is_special or decision.remarks & remarks.PINNED:
        appraise_stock(context, items, item, scaling, stock + decision.order, reserved, decision)
    decision.on_hand = on_hand


@inline
def _warn(
    context: Context, sheet: StoreSheet, item: int, simulation: Simulation, cycle: OrderCycle
) -> None:
    book, terms = context.work.books[item], context.terms[sheet.items.first + item]
    warning = sheet.request.warnings[row_of(context, sheet, item)]
    warning.on_hand, warning.doubt = context.work.decisions[item].on_hand, chance_of_less(book)
    if book.supplied or book.counted or not math.isnan(terms.on_hand):
        foresee(simulation.paths, simulation.shelf, cycle, sheet.start, warning)


@inline
def _decide_keeping(
    context: Context,
    sheet: StoreSheet,
    item: int,
    simulation: Simulation,
    row: int,
    due: int,
    following: int,
) -> None:
    model, series, start = context.model, sheet.items.first + item, sheet.start
    terms, decision = context.terms[series], context.work.decisions[item]
    furthest = following + sheet.request.drawn_beyond  # the paths go no further period by period
    for period in range(start, int(min(furthest, max(following, due + terms.shelf_life)))):
        fill_outlook(context, sheet.items, period, sheet.outlook, period - start)
    correlation = models.path_correlation(model, series)
    demand = ItemDemand(model.heads[series], sheet.outlook.scaling[item], correlation)
    times = due - start + 1, following - start, furthest - start
    cycle = open_cycle(simulation, demand, terms, times)
    decision.order, decision.remarks = order_on_paths(simulation, demand, terms, cycle)
    _respect_standing(context, sheet, item, due)
    to_come = decision.order
    if decision.remarks & remarks.PINNED:  # some of it may have come early
        facts = sheet.outlook.facts[item, due - start]
        to_come = facts.presumed - facts.firm
    simulation.shelf.lots[cycle.lot].quantity = to_come
    appraise_on_paths(simulation, demand, terms, cycle, context.solvers.confidence, decision)
    decision.on_hand = saleable(context.work.books[item], start, terms.shelf_life)
    if row == 0 and len(sheet.request.warnings):
        _warn(context, sheet, item, simulation, cycle)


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
    first, end = wanted_periods(context, sheet, schedule.lead_time)
    due, decision = first_delivery(context, sheet, schedule), context.work.decisions[item]
    request, life, expected = sheet.request, schedule.shelf_life, 0.0
    if len(request.expected):
        expected = request.expected[inputs.series_at[sheet.items.first + item]]
    if simulation is not None and expected > 0:
        add_arrival(simulation, 1, expected, life)
    row, listed, on_order = 0, start, expected + awaited_in(context.work.books[item], start)
    while row == 0 or (due < end and row < request.figures.shape[2]):
        following = next_delivery(inputs, trading, store, schedule, due + 1, due)
        stands = due < first and not math.isnan(_under_way(sheet, item, due))
        for period in range(listed, min(following, start + sheet.periods_with_facts)):
            is_decided = period == due and not stands
            quantity = _firm(sheet, item, due) if is_decided else _under_way(sheet, item, period)
            if quantity > 0:
                on_order += quantity
                if simulation is not None:
                    _add_arrivals(sheet, item, simulation, period, quantity, life)
        if not stands:
            decision.other_order = 0.0
            if simulation is None:
                firm = _firm(sheet, item, due) + expected * (due == start)
                _decide_one_period(context, sheet, item, row, due, firm)
            else:
                _decide_keeping(context, sheet, item, simulation, row, due, following)
            decision.on_order = on_order
            on_order += decision.order
        if due >= first:
            if len(request.numbers) == _NUMBERS:
                decision.send_by = last_night_for(context, sheet, item, schedule, due)
            write_row(context, sheet, item, row, due, following)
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
    schedule, terms = schedule_for(context, sheet, item), context.terms[sheet.items.first + item]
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
    fill_outlook(context, sheet.items, sheet.start, sheet.outlook, 0)
    scaling = as_scaling(sheet.outlook.scaling[item, 0])
    pieces, unseen = item_curve(context, sheet.items, item, scaling)
    _simulate(context, sheet, item, simulation, pieces, unseen)


@subroutine
def decide_store(
    context: Context,
    items: Items,
    request: Request,
    outlook: Outlook,
    simulation: Simulation | None,
) -> None:
    sheet = open_sheet(context, items, request, outlook)
    for item in lanes(items.begin, items.end):
        if context.terms[items.first + item].shelf_life == 1:
            for schedule in distinct(schedule_for(context, sheet, item)):
                _decide_deliveries(context, sheet, item, schedule, None)
        elif simulation is not None:
            _decide_on_paths(context, sheet, item, simulation)
