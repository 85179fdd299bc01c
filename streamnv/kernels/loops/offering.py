"""Working out an item's offer on its demand paths, after the deliveries that are settled."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, per_lane, subroutine
from streamnv.kernels.distribution.histogram import as_scaling
from streamnv.kernels.distribution.paths import mean_of
from streamnv.kernels.forecast.opening import is_closed
from streamnv.kernels.loops.arrivals import (
    add_arrivals,
    begin_item,
    demand_of,
    firm_for,
    is_on_paths,
    pinned_to_come,
    problem_for,
    under_way,
)
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.store_sheet import StoreSheet, schedule_for
from streamnv.kernels.policy.deliveries import next_delivery
from streamnv.kernels.policy.replenishment import OrderProblem, demand_served
from streamnv.kernels.policy.simulation import (
    Simulation,
    add_order,
    forget_doubts,
    order_on_paths,
)
from streamnv.kernels.policy.terms import pack_of, rounded_up
from streamnv.kernels.purchasing.offers import (
    allowed_above,
    allowed_below,
    step_for,
    stock_on_arrival,
    tabulate,
)
from streamnv.kernels.stock.doubt import chance_of_less, is_doubted
from streamnv.kernels.stock.facts import PINNED
from streamnv.kernels.types import Floats, Integers, Record, Records, record

STAGE = record(columns="i8", is_settled="i8")  # the columns with lines, and if they are final
NEARLY_SURE = 0.99


class Purchasing(NamedTuple):
    """A thread's space for orders under limits. Where it is None, none of this is compiled."""

    stage: Records  # one STAGE
    lines: Records  # by the outlook's column, and item
    offers: Records  # by item
    covers: Records  # by item and cover
    groups: Records
    members: Integers  # the items of each group in turn
    nodes: Floats
    sums: Floats  # scratch: two rows of paths
    longest_cover: int  # in periods


@inline
def _add_committed(
    sheet: StoreSheet,
    item: int,
    simulation: Simulation,
    period: int,
    life: float,
    is_delivery: bool,
) -> None:
    """Add what comes in a period whatever is ordered. A sheet replaces the rest of a delivery."""
    quantity = under_way(sheet, item, period)
    if quantity > 0 and is_delivery:
        is_pinned = sheet.outlook.facts[item, period - sheet.start].origin == PINNED
        quantity = quantity if is_pinned else firm_for(sheet, item, period)
    if quantity > 0:
        add_arrivals(sheet, item, simulation, period, quantity, life)


@inline
def _add_settled(
    sheet: StoreSheet, item: int, simulation: Simulation, purchasing: Purchasing, life: float
) -> None:
    """Add all that comes before the offer's own order."""
    due = purchasing.offers[item].column
    for column in range(due + 1):
        line, period = purchasing.lines[column, item], sheet.start + column
        quantity = (
            firm_for(sheet, item, period) if line.is_listed else under_way(sheet, item, period)
        )
        if quantity > 0:
            add_arrivals(sheet, item, simulation, period, quantity, life)
        if line.is_listed and column < due:
            order = pinned_to_come(sheet, item, period) if line.is_pinned else line.order
            add_order(simulation, column + 1, order, life)


@inline
def _begin_offer(
    context: Context, sheet: StoreSheet, item: int, problem: OrderProblem, offer: Record
) -> None:
    """Fill in what holds for every cover."""
    series, due = sheet.items.first + item, sheet.start + offer.column
    terms, head = context.terms[series], context.model.heads[series]
    pack, demand = (
        pack_of(terms, as_scaling(sheet.outlook.scaling[item, 0])),
        demand_served(problem, terms.shelf_life),
    )
    if head.case > 1 and terms.pack < 0 and terms.shelf_life == 1:
        pack = float(head.case)
    offer.cost, offer.step = max(terms.cost, 0.0), step_for(pack, demand)
    offer.least_order = rounded_up(terms.min_order, offer.step)
    offer.underage_cost, offer.holding_cost = terms.underage_cost, terms.holding_cost
    is_stocked = not (
        terms.discontinued or is_closed(context.inputs, context.trading, sheet.items.store, due)
    )
    offer.sells, offer.min_stock = is_stocked and demand > 0, terms.min_stock * is_stocked
    offer.lost = mean_of(problem.paths, problem.fates.needed)
    offer.allowed = (1 - terms.service_level) * demand * (terms.service_level > 0)
    offer.stock, most = stock_on_arrival(problem)
    offer.stock_lacking, offer.room = max(offer.min_stock - offer.stock, 0.0), math.inf
    if terms.max_stock < math.inf:
        offer.room = allowed_below(offer, max(terms.max_stock - most, 0.0))


@inline
def _reserved(sheet: StoreSheet, item: int, due: int, end: float) -> float:
    units = 0.0
    for period in range(due, int(end)):
        units += sheet.outlook.scaling[item, period - sheet.start].reserved
    return units


@per_lane
@subroutine
def make_offer(
    context: Context,
    sheet: StoreSheet,
    item: int,
    simulation: Simulation,
    purchasing: Purchasing,
    curve: tuple[int, float],
) -> None:
    offer, terms = purchasing.offers[item], context.terms[sheet.items.first + item]
    line, group = purchasing.lines[offer.column, item], purchasing.groups[offer.group]
    schedule, due, life = (
        schedule_for(context, sheet, item),
        sheet.start + offer.column,
        terms.shelf_life,
    )
    book = context.work.books[item]
    begin_item(context, sheet, item, simulation, curve)
    # A doubt about the stock does not call a paid delivery: a count or a small order is cheaper.
    is_tested = is_doubted(book) and not (group.heeds_doubts or chance_of_less(book) > NEARLY_SURE)
    if is_tested:
        forget_doubts(simulation, book, sheet.start)
    _add_settled(sheet, item, simulation, purchasing, life)
    lot, demand = (
        add_order(simulation, offer.column + 1, 0.0, life),
        demand_of(context, sheet, item),
    )
    offer.is_pinned, following, skipped = line.is_pinned, due, due
    for number in range(group.covers):
        while following < due + group.waits[number]:
            skipped = following
            following = next_delivery(
                context.inputs, context.trading, sheet.items.store, schedule, skipped + 1, skipped
            )
            for period in range(max(skipped, due + 1), following):
                _add_committed(sheet, item, simulation, period, life, period == skipped)
        if number < group.known_covers:
            continue
        problem = problem_for(
            context, sheet, item, simulation, lot, (due, line.following, following)
        )
        cover = purchasing.covers[item, number]
        cover.wanted, least, cover.remarks = order_on_paths(simulation, demand, terms, problem)
        if number == 0:
            _begin_offer(context, sheet, item, problem, offer)
        if (
            line.is_pinned
            or not is_on_paths(simulation, terms, item)
            or (is_tested and line.order > cover.wanted)
        ):
            cover.wanted, cover.remarks = line.order, line.remarks
        reserved = _reserved(sheet, item, due, min(following, due + life))
        cover.following, cover.for_service = (
            following,
            min(allowed_above(offer, least), cover.wanted),
        )
        cover.for_reserved = min(allowed_above(offer, reserved - offer.stock), cover.wanted)
        cover.for_stock = allowed_above(offer, offer.stock_lacking)
        if number:
            cover.for_stock = purchasing.covers[item, number - 1].for_stock
        tabulate(
            problem,
            terms,
            offer,
            cover,
            purchasing.nodes,
            purchasing.sums,
            skipped - sheet.start + 1,
        )
