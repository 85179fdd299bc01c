"""One item on the demand paths of a sheet: its supplier's van, and the goods that are to come."""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.histogram import as_scaling
from streamnv.kernels.distribution.paths import table_curve
from streamnv.kernels.distribution.solver import solver_of
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import item_curve
from streamnv.kernels.loops.outlook import fill_outlook
from streamnv.kernels.loops.store_sheet import StoreSheet
from streamnv.kernels.policy.replenishment import OrderProblem
from streamnv.kernels.policy.simulation import (
    ItemDemand,
    Simulation,
    add_arrival,
    add_late_order,
    add_order,
    begin_simulation,
    open_cycle,
)
from streamnv.kernels.stock.facts import LONGEST_DELAY, arriving, known
from streamnv.kernels.stock.vans import (
    OFTEN,
    ORDERS,
    SHORT,
    add_overdue,
    add_to_pool,
    begin_pool,
    end_overdue,
    estimate_van,
)
from streamnv.kernels.types import Record


@inline
def under_way(sheet: StoreSheet, item: int, period: int) -> float:
    """The quantity that arrives in this period, or NaN if nothing is on record."""
    column = period - sheet.start
    if column >= sheet.periods_with_facts:
        return math.nan
    return arriving(sheet.outlook.facts[item, column])


@inline
def firm_for(sheet: StoreSheet, item: int, due: int) -> float:
    """What comes of the numbered orders for a delivery. The sheet adds to them."""
    if due - sheet.start >= sheet.periods_with_facts:
        return 0.0
    facts = sheet.outlook.facts[item, due - sheet.start]
    return facts.firm + known(facts.delivered) * (facts.placed > known(facts.standing))


@inline
def pinned_to_come(sheet: StoreSheet, item: int, due: int) -> float:
    """The rest of a pinned order. Some of it may have come early."""
    facts = sheet.outlook.facts[item, due - sheet.start]
    return facts.presumed - facts.firm


@inline
def undated_for(context: Context, sheet: StoreSheet, item: int) -> float:
    """What is expected in the first period, beside the dated orders."""
    expected = sheet.request.expected
    return expected[context.inputs.series_at[sheet.items.first + item]] if len(expected) else 0.0


@subroutine
def add_arrivals(
    sheet: StoreSheet, item: int, simulation: Simulation, period: int, quantity: float, life: float
) -> None:
    """Add what comes in a period to the paths, and each dated lot of it with its own life."""
    facts, time = sheet.outlook.facts[item, period - sheet.start], period - sheet.start + 1
    received = min(known(facts.delivered), quantity)
    ordered = quantity - received
    for lot in range(facts.dated):
        units = min(facts.units[lot], received) * (not facts.are_counted[lot])
        add_arrival(simulation, time, units, float(facts.lives[lot]))
        received -= units
    if received > 0:
        add_arrival(simulation, time, received, life)
    if ordered > 0:
        add_order(simulation, time, ordered, life)


@inline
def _update_overdue(sheet: StoreSheet, item: int, book: Record) -> None:
    """Follow the overdue orders through the receipts that are already in for coming periods."""
    for column in range(sheet.periods_with_facts):
        facts, period = sheet.outlook.facts[item, column], sheet.start + column
        for delay in range(1, LONGEST_DELAY + 1 if facts.late_by else 0):
            if facts.late_by >> delay & 1:
                end_overdue(book, period - delay, period - delay)
        if facts.share_on_time == 0 and facts.standing > 0:
            add_overdue(book, period, facts.standing)


@inline
def _add_overdue(
    sheet: StoreSheet, item: int, simulation: Simulation, book: Record, life: float
) -> None:
    has_receipt = sheet.periods_with_facts > 0 and sheet.outlook.facts[item, 0].delivered >= 0
    for order in range(book.overdue):
        due, units = book.overdue_since[order] - sheet.start + 1, float(book.overdue_units[order])
        add_late_order(simulation, due, max(due + 1, 2 if has_receipt else 1), units, life)


@subroutine
def pool_vans(context: Context, sheet: StoreSheet, simulation: Simulation) -> None:
    """Learn each supplier's van from the books of all its items in the store."""
    items, vans, count = sheet.items, simulation.vans, 1
    now, has_mishaps = context.trading.last_period[items.store] + 1, False
    for item in range(items.begin, items.end):
        book, simulation.van_of[item] = context.stock.books[items.first + item], 0
        has_mishaps |= book.tallies[0] - book.tallies[SHORT] < book.tallies[ORDERS] * (1 - 1e-4)
    for position in items.by_name[: len(items.by_name) * has_mishaps]:
        item, place = items.begin + position, 1
        supplier = context.terms[items.first + item].supplier
        while place < count and vans[place].supplier != supplier:
            place += 1
        if place == count:
            begin_pool(vans[place], supplier)
            count += 1
        simulation.van_of[item] = place
        add_to_pool(vans[place], context.stock.books[items.first + item], now)
        _update_overdue(sheet, item, context.work.books[item])
    for van in vans[1:count]:
        estimate_van(van)


@inline
def is_on_paths(simulation: Simulation, terms: Record, item: int) -> bool:
    """Goods of one period need paths only if their supplier often sends less than was ordered."""
    if terms.shelf_life > 1 or terms.supplier == 0:
        return terms.shelf_life > 1
    van = simulation.vans[simulation.van_of[item]]
    return van.is_unsure != 0 and van.short > OFTEN


@inline
def curve_for(context: Context, sheet: StoreSheet, item: int) -> tuple[int, float]:
    """Build the item's curve, for `begin_item`."""
    fill_outlook(context, sheet.items, sheet.start, sheet.outlook, 0)
    solver, scaling = solver_of(context.solvers, item), as_scaling(sheet.outlook.scaling[item, 0])
    return item_curve(context, sheet.items.first + item, solver, scaling)


@inline
def begin_item(
    context: Context, sheet: StoreSheet, item: int, simulation: Simulation, curve: tuple[int, float]
) -> None:
    """Put the item's curve, its van and its stock on the paths."""
    (pieces, unseen), terms = curve, context.terms[sheet.items.first + item]
    solver, scaling = solver_of(context.solvers, item), as_scaling(sheet.outlook.scaling[item, 0])
    table_curve(solver.pieces, pieces, unseen, scaling, simulation.paths)
    simulation.shelf.van[0] = simulation.vans[simulation.van_of[item]]
    begin_simulation(simulation, context.work.books[item], terms, sheet.start, unseen)
    if simulation.shelf.van[0].is_unsure and terms.shelf_life > 1:
        _add_overdue(sheet, item, simulation, context.work.books[item], terms.shelf_life)
    if undated_for(context, sheet, item) > 0:
        add_arrival(simulation, 1, undated_for(context, sheet, item), terms.shelf_life)


@inline
def demand_of(context: Context, sheet: StoreSheet, item: int) -> ItemDemand:
    model, series = context.model, sheet.items.first + item
    correlation = models.path_correlation(model, series)
    return ItemDemand(model.heads[series], sheet.outlook.scaling[item], correlation)


@subroutine
def problem_for(
    context: Context,
    sheet: StoreSheet,
    item: int,
    simulation: Simulation,
    lot: int,
    periods: tuple[int, int, int],
) -> OrderProblem:
    """Draw the paths for the order with this first lot.

    `periods` are when it is due, the next possible delivery, and the next planned one.
    """
    (due, soonest, following), start = periods, sheet.start
    terms = context.terms[sheet.items.first + item]
    # Beyond this period, each path has one steady rate.
    furthest = following + sheet.request.drawn_beyond if terms.shelf_life > 1 else following
    ends = furthest if simulation.shelf.van[0].is_unsure else min(furthest, due + terms.shelf_life)
    for period in range(start, int(max(following, ends))):
        fill_outlook(context, sheet.items, period, sheet.outlook, period - start)
    times = due - start + 1, following - start, furthest - start
    return open_cycle(simulation, demand_of(context, sheet, item), terms, lot, times, soonest - due)
