"""A store's orders under its suppliers' terms and its own limits, a night at a time.

The sheet is first decided item by item, which lists its deliveries. Each night's are then settled
together, after those of the nights before, and the sheet is written again with those orders.
"""

import math

from streamnv.kernels.compile import inline, lanes, per_lane, subroutine
from streamnv.kernels.loops.arrivals import curve_for
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.offering import Purchasing, make_offer
from streamnv.kernels.loops.store_sheet import StoreSheet, last_night_for, schedule_for
from streamnv.kernels.policy import remarks
from streamnv.kernels.policy.deliveries import cut_off, next_delivery, periods_a_day
from streamnv.kernels.policy.simulation import Simulation
from streamnv.kernels.policy.terms import has_limits, has_order_terms, may_skip
from streamnv.kernels.purchasing.budget import basket_of, fit_to_budget, spent_on
from streamnv.kernels.purchasing.fitting import Basket, exceeds
from streamnv.kernels.purchasing.lines import settle_line
from streamnv.kernels.purchasing.offers import COVERS
from streamnv.kernels.purchasing.supplier_order import begin_group, choose_within_terms
from streamnv.kernels.stock.doubt import is_doubted
from streamnv.kernels.types import NEVER, Record

FIRST_COVERS = 5  # twice as many are worked out whenever the choice comes to the last
COVER_GROWTH = 1.25


@inline
def is_limited(context: Context, sheet: StoreSheet, item: int) -> bool:
    terms = context.terms[sheet.items.first + item]
    return terms.priced != 0 and (has_limits(terms) or sheet.request.budget < math.inf)


@per_lane
@subroutine
def list_line(
    context: Context, sheet: StoreSheet, item: int, purchasing: Purchasing, due: int, following: int
) -> None:
    """Note a delivery that has just been decided for its item alone."""
    stage, items, column = purchasing.stage[0], sheet.items, due - sheet.start
    while stage.columns <= column:
        for other in range(items.begin, items.end):
            purchasing.lines[stage.columns, other].is_listed = False
        stage.columns += 1
    line, decision = purchasing.lines[column, item], context.work.decisions[item]
    schedule, per_day = schedule_for(context, sheet, item), periods_a_day(context.trading)
    line.is_listed, line.is_pinned = True, decision.remarks & remarks.PINNED != 0
    line.order, line.remarks = decision.order, decision.remarks & (-1 - remarks.STANDING)
    line.cut_off = cut_off(
        due, schedule.lead_time, schedule.working_days, schedule.delivery_days, per_day
    )
    line.send_by = max(last_night_for(context, sheet, item, schedule, due), sheet.request.now - 1)
    line.following, line.unlimited, line.cost = following, 0.0, 0.0


@inline
def _next_column(purchasing: Purchasing, item: int, column: int) -> int:
    """The column of the item's first line from this column on, or -1."""
    while column < purchasing.stage[0].columns:
        if purchasing.lines[column, item].is_listed:
            return column
        column += 1
    return -1


@inline
def _next_night(sheet: StoreSheet, purchasing: Purchasing) -> tuple[int, int]:
    """The earliest cut-off of the lines that are not settled, and the night to send them on."""
    night = send_by = -NEVER
    for item in range(sheet.items.begin, sheet.items.end):
        if purchasing.offers[item].column >= 0:
            line = purchasing.lines[purchasing.offers[item].column, item]
            if line.cut_off < night:
                night, send_by = line.cut_off, line.send_by
            elif line.cut_off == night:
                send_by = min(send_by, line.send_by)
    return night, send_by


@inline
def _group_of(purchasing: Purchasing, count: int, terms: Record) -> int:
    """The place of the item's group among so many. One that is new is begun."""
    supplier, place = terms.supplier if has_order_terms(terms) else 0, 0
    while place < count and purchasing.groups[place].supplier != supplier:
        place += 1
    if place == count:
        group = purchasing.groups[place]
        group.supplier, group.order_cost, group.end = supplier, terms.order_cost, 0
        group.min_value, group.max_value = terms.min_value, terms.max_value
    return place


@inline
def _gather_groups(context: Context, sheet: StoreSheet, purchasing: Purchasing, night: int) -> int:
    """Sort the items of this night into groups, and give their number."""
    items, count, placed = sheet.items, 0, 0
    for position in items.by_name:
        item = items.begin + position
        offer = purchasing.offers[item]
        offer.group = -1
        if offer.column >= 0 and purchasing.lines[offer.column, item].cut_off == night:
            offer.group = _group_of(purchasing, count, context.terms[items.first + item])
            purchasing.groups[offer.group].end += 1
            count = max(count, offer.group + 1)
    for group in purchasing.groups[:count]:
        group.begin, group.end, placed = placed, placed, placed + group.end
    for position in items.by_name:
        item = items.begin + position
        if purchasing.offers[item].group >= 0:
            group = purchasing.groups[purchasing.offers[item].group]
            purchasing.members[group.end] = item
            group.end += 1
    return count


@subroutine
def _plan_covers(
    context: Context, sheet: StoreSheet, purchasing: Purchasing, group: Record
) -> None:
    """List the covers, up to the longest shelf life. The most often delivered item dates them."""
    leader, soonest, life = 0, -NEVER, 0.0
    for item in purchasing.members[group.begin : group.end]:
        column = purchasing.offers[item].column
        wait = purchasing.lines[column, item].following - sheet.start - column
        leader, soonest = (item, wait) if wait < soonest else (leader, soonest)
        life = max(life, context.terms[sheet.items.first + item].shelf_life)
    longest = min(life, purchasing.longest_cover) * may_skip(group)
    schedule, due = (
        schedule_for(context, sheet, leader),
        sheet.start + purchasing.offers[leader].column,
    )
    following, group.waits[0], count = due + soonest, float(soonest), 1
    while count < COVERS and following - due < longest:
        wanted = max(
            min(math.floor(COVER_GROWTH * (following - due)), longest), following - due + 1
        )
        while following - due < wanted:
            following = next_delivery(
                context.inputs,
                context.trading,
                sheet.items.store,
                schedule,
                following + 1,
                following,
            )
        group.waits[count], count = float(following - due), count + 1
    group.all_covers, group.covers, group.wants_more = count, 0, True


@inline
def _heeds_doubts(context: Context, purchasing: Purchasing, group: Record) -> bool:
    """True if a delivery has no fee or minimum, or half the items are doubted and long unsold."""
    doubted, week = 0, context.trading.absences.shape[1]
    for item in purchasing.members[group.begin : group.end]:
        book = context.work.books[item]
        doubted += is_doubted(book) and book.unsold >= week
    return 2 * doubted >= group.end - group.begin or not may_skip(group)


@inline
def _choose_all(
    context: Context, sheet: StoreSheet, simulation: Simulation, purchasing: Purchasing, count: int
) -> None:
    """Choose each group's order, from as many covers as it turns out to need."""
    items, groups = sheet.items, purchasing.groups[:count]
    everything = Basket(purchasing.offers, purchasing.covers, purchasing.members)
    while True:
        is_open = False
        for group in groups:
            group.wants_more = group.wants_more and group.covers < group.all_covers
            if group.wants_more:
                group.known_covers = group.covers
                group.covers, is_open = (
                    min(max(2 * group.covers, FIRST_COVERS), group.all_covers),
                    True,
                )
        if not is_open:
            return
        for item in range(items.begin, items.end):
            offer = purchasing.offers[item]
            offer.is_wanted = offer.group >= 0 and groups[offer.group].wants_more
        for item in lanes(items.begin, items.end):
            if purchasing.offers[item].is_wanted:
                make_offer(
                    context, sheet, item, simulation, purchasing, curve_for(context, sheet, item)
                )
        for group in groups:
            if group.wants_more:
                begin_group(basket_of(everything, group), group)
                choose_within_terms(basket_of(everything, group), group)


@subroutine
def settle_lines(
    context: Context, sheet: StoreSheet, simulation: Simulation, purchasing: Purchasing
) -> None:
    for item in range(sheet.items.begin, sheet.items.end):
        purchasing.offers[item].column = _next_column(purchasing, item, 0)
    (night, send_by), spent_by, spent = _next_night(sheet, purchasing), NEVER, 0.0
    while night != -NEVER:
        count = _gather_groups(context, sheet, purchasing, night)
        groups = purchasing.groups[:count]
        for group in groups:
            _plan_covers(context, sheet, purchasing, group)
            group.heeds_doubts = _heeds_doubts(context, purchasing, group)
        _choose_all(context, sheet, simulation, purchasing, count)
        members = purchasing.members[: groups[count - 1].end]
        everything = Basket(purchasing.offers, purchasing.covers, members)
        spent, spent_by = spent * (send_by <= spent_by), max(send_by, spent_by)
        fit_to_budget(everything, groups, max(sheet.request.budget - spent, 0.0))
        spent += spent_on(groups)
        for item in members:
            offer = purchasing.offers[item]
            line, is_over = (
                purchasing.lines[offer.column, item],
                exceeds(spent, sheet.request.budget),
            )
            settle_line(everything, item, groups[offer.group], is_over, line)
            offer.column = _next_column(purchasing, item, offer.column + 1)
        night, send_by = _next_night(sheet, purchasing)
