"""Stores through their periods, under either model: forecast, order, learn."""

import math
from typing import NamedTuple

from streamnv.kernels.jit import inline, jit
from streamnv.kernels.loops import models
from streamnv.kernels.loops.models import Model
from streamnv.kernels.loops.outlook import forecast_period, units_of
from streamnv.kernels.loops.shelves import (
    Policy,
    Shelves,
    catch_up,
    close_shelves,
    watches_orders,
)
from streamnv.kernels.policy.decision import profit_floor
from streamnv.kernels.policy.dormancy import has_stopped, learn_activity
from streamnv.kernels.policy.order import order_quantity
from streamnv.kernels.references import by_reference
from streamnv.kernels.rows.gathering import (
    Members,
    Rows,
    Totals,
    Workspace,
    clear,
    gather_sales,
)
from streamnv.kernels.rows.plan import is_planned_closed
from streamnv.kernels.rows.walk import (
    NEVER,
    Roster,
    Walk,
    attend,
    calendar_row,
    first_unlearned,
    horizon_of,
    is_closed,
    members_of,
    next_open,
    next_traded,
    rows_of,
)
from streamnv.kernels.stock.book import saleable
from streamnv.kernels.stock.facts import first_fact, gather_facts, next_fact_period
from streamnv.kernels.types import TOLERANCE, Flags, Floats, Integers, unsigned


@by_reference
class Replay(NamedTuple):
    """Where to write what came before and of each row, from period `start` on."""

    start: int
    closed_loop: bool
    marks: bool  # a closed loop says what sold out
    orders: Floats
    floors: Floats  # empty unless wanted
    sold_out: Flags  # as it was learned


@inline
def _order(
    model: Model,
    roster: Roster,
    shelves: Shelves,
    walk: Walk,
    members: Members,
    period: int,
    policy: Policy,
    with_floors: bool,
    work: Workspace,
) -> None:
    """What the sheet would say for this one period. Goods that keep longer get no order here."""
    horizon = horizon_of(walk, roster, members.store, period)
    closed = is_closed(walk, roster, members.store, period)
    for member in range(members.size):
        series, own = unsigned(members.first + member), work.shelves[member]
        head, nodes, terms = model.heads[series], model.nodes[series], policy.terms[series]
        if terms.shelf_life > 1:
            own.order, own.supply, own.advised = 0.0, math.nan, False
            continue
        stopped = has_stopped(roster.activities[series], walk.least_idle)
        units = units_of(model, members, member, horizon, closed, stopped, work)
        on_hand = saleable(shelves.books[series], period, terms.shelf_life)
        own.order = order_quantity(head, nodes, units, terms, policy.solver, on_hand)
        own.supply = on_hand + own.order
        # No sheet has an order for an item without a price, for a new one, or for a closing day.
        own.advised = terms.priced != 0 and not closed and (head.periods > 0 or units.unobserved)
        if with_floors:
            own.floor = profit_floor(
                head, nodes, units, terms, policy.solver.confidence, own.supply
            )


@inline
def _write_rows(
    rows: Rows, picked: Integers, members: Members, work: Workspace, replay: Replay
) -> None:
    for row in picked:
        member = unsigned(rows.series[unsigned(row)] - members.first_in_rows)
        replay.orders[unsigned(row)] = work.shelves[member].order
        replay.sold_out[unsigned(row)] = work.totals.sold_out[member]
        if len(replay.floors):
            replay.floors[unsigned(row)] = work.shelves[member].floor


@inline
def _gather(roster: Roster, walk: Walk, members: Members, picked: Integers, totals: Totals) -> None:
    clear(totals, members.size)
    gather_sales(walk.rows, picked, members, totals)
    for member in range(members.size):
        series = unsigned(members.first + member)
        totals.listed[member] |= roster.seen[series] > 0
        roster.seen[series] += totals.listed[member]


@inline
def _teaches(walk: Walk, members: Members, period: int, totals: Totals) -> bool:
    """A planned closure says nothing of demand, and part of a week would read as a slump."""
    closed = is_planned_closed(walk.plan, members.first_in_rows, period)
    for member in range(members.size if closed else 0):
        closed &= totals.sales[member] == 0
    return not closed and period != walk.short_starts[members.store]


@inline
def _learn_activity(roster: Roster, members: Members, totals: Totals) -> None:
    """Where none of several items sells, the store is more likely closed than all of them gone."""
    is_open = members.size == 1
    for member in range(members.size):
        is_open |= totals.sales[member] > 0
    for member in range(members.size if is_open else 0):
        if totals.listed[member]:
            activity = roster.activities[unsigned(members.first + member)]
            learn_activity(activity, totals.sales[member], totals.sold_out[member])


@inline
def _sell_from_own_stock(members: Members, marks: bool, work: Workspace) -> None:
    totals = work.totals
    for member in range(members.size):
        supply = work.shelves[member].supply
        if totals.listed[member] and totals.sales[member] >= supply - TOLERANCE:
            totals.sales[member], totals.sold_out[member] = supply, True
        totals.sold_out[member] &= marks


@jit
def advance(
    model: Model,
    roster: Roster,
    shelves: Shelves,
    walk: Walk,
    policy: Policy,
    work: Workspace,
    replay: Replay,
) -> None:
    """Learn each store's new rows. Where needed, order before each period as the sheet would."""
    for store in range(len(walk.begins)):
        members, end = members_of(walk, store), first_unlearned(walk, roster, store)
        own, fact = (
            slice(members.first, members.first + members.size),
            first_fact(walk, store, roster.last[store]),
        )
        while True:
            traded = next_traded(walk, store, end)
            if traded == NEVER:
                break
            begin, end = rows_of(walk, store, end, traded)
            picked, last = walk.sequence[begin:end], roster.last[store]
            scored = traded >= replay.start
            if scored and replay.closed_loop:  # the shop's own records are of other stock
                fact = walk.fact_bounds[store + 1]
            if next_fact_period(walk, store, fact) < traded:
                fact = catch_up(
                    shelves.books[own], policy.terms[own], walk, members, fact, traded, work
                )
            forecast_period(model, roster, walk, members, traded, picked, work)
            has_facts = next_fact_period(walk, store, fact) == traded
            closed = is_closed(walk, roster, store, traded)
            if scored or has_facts or watches_orders(shelves, store, policy):
                floors = scored and len(replay.floors) > 0
                _order(model, roster, shelves, walk, members, traded, policy, floors, work)
            # Only this row shows that the periods before it were a gap, so they are learned now.
            first = last + 1 if walk.fill_gaps and last != NEVER else traded
            for period in range(first, traded + 1):
                own_rows = picked if period == traded else picked[:0]
                if first < traded:
                    forecast_period(model, roster, walk, members, period, own_rows, work)
                _gather(roster, walk, members, own_rows, work.totals)
                attend(walk, roster, store, period)
                if period == traded:
                    if scored and replay.closed_loop:
                        _sell_from_own_stock(members, replay.marks, work)
                    fact = gather_facts(walk, members, fact, period, picked, work.facts)
                    reopens = next_open(walk, roster, store, period + 1)
                    close_shelves(model, shelves, members, period, reopens, closed, policy, work)
                if _teaches(walk, members, period, work.totals):
                    _learn_activity(roster, members, work.totals)
                    models.learn_store(model, members, calendar_row(walk, period), work)
                for index in range(len(work.features.by_item)):
                    roster.by_item[store, index] = work.features.by_item[index]
            if scored:
                _write_rows(walk.rows, picked, members, work, replay)
