"""The order sheet: every item's coming deliveries, each decided in turn. Nothing is learned."""

import math

from streamnv.kernels.compile import distinct, inline, lanes, per_lane, subroutine
from streamnv.kernels.distribution.histogram import as_scaling
from streamnv.kernels.distribution.solver import solver_of
from streamnv.kernels.loops.arrivals import (
    add_arrivals,
    begin_item,
    curve_for,
    demand_of,
    firm_for,
    is_on_paths,
    pinned_to_come,
    pool_vans,
    problem_for,
    undated_for,
    under_way,
)
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.offering import Purchasing
from streamnv.kernels.loops.one_period import (
    appraise_stock,
    has_manual_input,
    order_with_manual_input,
)
from streamnv.kernels.loops.outlook import Outlook, fill_outlook
from streamnv.kernels.loops.purchasing import is_limited, list_line, settle_lines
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
    Simulation,
    add_order,
    appraise_on_paths,
    order_on_paths,
)
from streamnv.kernels.policy.warnings import foresee
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.stock.book import awaited_in
from streamnv.kernels.stock.doubt import chance_of_less
from streamnv.kernels.stock.fates import OrderCycle, set_order
from streamnv.kernels.stock.lots import saleable
from streamnv.kernels.stock.vans import is_often_amiss

_NUMBERS = len(NUMBERS)


@inline
def _is_settled(context: Context, sheet: StoreSheet, item: int, purchasing: Purchasing) -> bool:
    return purchasing.stage[0].is_settled != 0 and is_limited(context, sheet, item)


@inline
def _overrule(
    context: Context, sheet: StoreSheet, item: int, purchasing: Purchasing | None, due: int
) -> bool:
    """Let the limits, and then a pinned order, replace the item's own advice. Says if they did."""
    decision, column, added = context.work.decisions[item], due - sheet.start, 0
    advice = decision.order
    if purchasing is not None and _is_settled(context, sheet, item, purchasing):
        line = purchasing.lines[column, item]
        added = line.remarks
        if not line.is_pinned:
            decision.order, decision.remarks = line.order, 0
    if column < sheet.periods_with_facts:
        respect_standing(sheet.outlook.facts[item, column], decision)
    decision.remarks |= added
    return decision.order != advice or decision.remarks & remarks.PINNED != 0


@inline
def _decide_one_period(
    context: Context,
    sheet: StoreSheet,
    item: int,
    purchasing: Purchasing | None,
    row: int,
    due: int,
    firm: float,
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
    is_manual = has_manual_input(context, series, reserved)
    if is_manual:
        decision.order, decision.remarks = order_with_manual_input(
            context, items, item, scaling, stock, reserved
        )
    else:
        head, nodes = context.model.heads[series], context.model.nodes[series]
        decide(head, nodes, scaling, terms, solver_of(context.solvers, item), stock, decision)
    if _overrule(context, sheet, item, purchasing, due) or is_manual:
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
    purchasing: Purchasing | None,
    row: int,
    periods: tuple[int, int, int],
) -> None:
    terms, decision = context.terms[sheet.items.first + item], context.work.decisions[item]
    due, demand = periods[0], demand_of(context, sheet, item)
    lot = add_order(simulation, due - sheet.start + 1, 0.0, terms.shelf_life)
    problem = problem_for(context, sheet, item, simulation, lot, periods)
    decision.order, _, decision.remarks = order_on_paths(simulation, demand, terms, problem)
    _overrule(context, sheet, item, purchasing, due)
    to_come, cycle = decision.order, problem.cycle
    if decision.remarks & remarks.PINNED:
        to_come = pinned_to_come(sheet, item, due)
    elif to_come > 0 and is_often_amiss(simulation.shelf.van[0]):
        decision.remarks |= remarks.UNSURE_VAN
    set_order(simulation.shelf, cycle, to_come)
    appraise_on_paths(simulation, demand, terms, cycle, context.solvers.confidence, decision)
    decision.on_hand = saleable(context.work.books[item], sheet.start, terms.shelf_life)
    if row == 0 and len(sheet.request.warnings):
        _warn(context, sheet, item, simulation, cycle)


@inline
def _pass_on(
    context: Context,
    sheet: StoreSheet,
    item: int,
    purchasing: Purchasing,
    row: int,
    periods: tuple[int, int, int],
) -> None:
    """List a decided delivery for the limits, or once those are settled, note their effect."""
    (due, following, first), limits = periods, sheet.request.limits
    if not purchasing.stage[0].is_settled:
        list_line(context, sheet, item, purchasing, due, following)
    elif due >= first:
        line, limit = (
            purchasing.lines[due - sheet.start, item],
            limits[row_of(context, sheet, item), row],
        )
        limit.unlimited, limit.cost = line.unlimited, line.cost


@inline
def _decide_deliveries(
    context: Context,
    sheet: StoreSheet,
    item: int,
    schedule: DeliverySchedule,
    simulation: Simulation | None,
    purchasing: Purchasing | None,
) -> None:
    """Go through one item's deliveries. Each counts those before it, on the sheet or not."""
    inputs, trading, store, start = context.inputs, context.trading, sheet.items.store, sheet.start
    first, end = wanted_periods(context, sheet, schedule)
    due, decision = first_delivery(context, sheet, schedule), context.work.decisions[item]
    request, life, expected = sheet.request, schedule.shelf_life, undated_for(context, sheet, item)
    row, listed, on_order = 0, start, expected + awaited_in(context.work.books[item], start)
    while row == 0 or (due < end and row < request.figures.shape[2]):
        lasts_until = following = next_delivery(inputs, trading, store, schedule, due + 1, due)
        stands = due < first and not math.isnan(under_way(sheet, item, due))
        for period in range(listed, min(following, start + sheet.periods_with_facts)):
            is_decided = period == due and not stands
            quantity = firm_for(sheet, item, due) if is_decided else under_way(sheet, item, period)
            if quantity > 0:
                on_order += quantity
                if simulation is not None:
                    add_arrivals(sheet, item, simulation, period, quantity, life)
        if not stands:
            decision.other_order = 0.0
            if simulation is None:
                firm = firm_for(sheet, item, due) + expected * (due == start)
                _decide_one_period(context, sheet, item, purchasing, row, due, firm)
            else:
                # The figures of an item's last row cover all the periods that its order must last.
                is_last = due >= first and following >= end and not request.horizon
                if (
                    purchasing is not None
                    and is_last
                    and _is_settled(context, sheet, item, purchasing)
                ):
                    lasts_until = purchasing.lines[due - start, item].planned
                periods = due, following, lasts_until
                _decide_keeping(context, sheet, item, simulation, purchasing, row, periods)
            if purchasing is not None and is_limited(context, sheet, item):
                _pass_on(context, sheet, item, purchasing, row, (due, following, first))
            decision.on_order = on_order
            on_order += decision.order
        if due >= first:
            if len(request.numbers) == _NUMBERS:
                decision.send_by = last_night_for(context, sheet, item, schedule, due)
            write_row(context, sheet, item, row, due, lasts_until)
            row += 1
        listed = due = following


@per_lane
@subroutine
def _simulate(
    context: Context,
    sheet: StoreSheet,
    item: int,
    simulation: Simulation,
    purchasing: Purchasing | None,
    curve: tuple[int, float],
) -> None:
    """Decide one item's deliveries on paths. Items go one at a time, since paths fill the lanes."""
    schedule = schedule_for(context, sheet, item)
    begin_item(context, sheet, item, simulation, curve)
    _decide_deliveries(context, sheet, item, schedule, simulation, purchasing)


@inline
def _decide_item(
    context: Context,
    sheet: StoreSheet,
    item: int,
    simulation: Simulation | None,
    purchasing: Purchasing | None,
) -> None:
    terms = context.terms[sheet.items.first + item]
    if simulation is not None and is_on_paths(simulation, terms, item):
        _simulate(context, sheet, item, simulation, purchasing, curve_for(context, sheet, item))
    elif terms.shelf_life == 1:
        for schedule in distinct(schedule_for(context, sheet, item)):
            _decide_deliveries(context, sheet, item, schedule, None, purchasing)


@subroutine
def decide_store(
    context: Context,
    items: Items,
    request: Request,
    outlook: Outlook,
    simulation: Simulation | None,
    purchasing: Purchasing | None,
) -> None:
    """Decide each item alone, and again those whose orders the limits have then settled."""
    sheet = open_sheet(context, items, request, outlook)
    if simulation is not None:
        pool_vans(context, sheet, simulation)
    for turn in range(1 if purchasing is None else 2):
        if purchasing is not None and simulation is not None:
            stage = purchasing.stage[0]
            stage.columns, stage.is_settled = stage.columns * turn, turn
            if turn:
                settle_lines(context, sheet, simulation, purchasing)
        for item in lanes(items.begin, items.end):
            if turn == 0 or is_limited(context, sheet, item):
                _decide_item(context, sheet, item, simulation, purchasing)
