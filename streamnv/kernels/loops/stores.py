"""Stores through their periods, under either model: forecast, order, learn."""

import math
from typing import NamedTuple

from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.jit import inline, jit
from streamnv.kernels.loops import models
from streamnv.kernels.loops.models import Model
from streamnv.kernels.loops.shelves import (
    Policy,
    Shelves,
    catch_up,
    close_shelves,
    shelf_remarks,
    watches_orders,
)
from streamnv.kernels.policy.decision import decide, profit_floor
from streamnv.kernels.policy.order import order_quantity
from streamnv.kernels.policy.remarks import DEMAND_TOO_RARE, MISCOUNTED, NO_DATA, SHIFTED, SILENT
from streamnv.kernels.rows.gathering import (
    Members,
    Rows,
    Totals,
    Workspace,
    clear,
    gather_features,
    gather_sales,
)
from streamnv.kernels.rows.walk import (
    NEVER,
    Roster,
    Walk,
    attend,
    calendar_row,
    members_of,
    next_open,
    next_traded,
    rows_of,
    usually_closed,
)
from streamnv.kernels.stock.book import add_lot, expire, saleable
from streamnv.kernels.stock.facts import first_fact, gather_facts, next_fact_period
from streamnv.kernels.types import TOLERANCE, Flags, Floats, Integers, Records, record, unsigned

SILENT_PERIODS = 14  # a store without sales for longer than this, and than a week, is pointed out


class Replay(NamedTuple):
    """Where to write what came before and of each row, from period `start` on."""

    start: int
    closed_loop: bool
    marks: bool  # a closed loop says what sold out
    orders: Floats
    floors: Floats  # empty unless wanted
    sold_out: Flags  # as it was learned


class Request(NamedTuple):
    """What to decide, and where to write it for each series."""

    period: int
    skip_closed: bool
    decisions: Records
    periods: Integers
    units: Records


@jit
def _forecast(
    model: Model,
    roster: Roster,
    walk: Walk,
    members: Members,
    period: int,
    picked: Integers,
    work: Workspace,
) -> None:
    """Forecast any period after the store's last, from the features in the picked rows."""
    gather_features(walk.rows, picked, members, roster.by_item[members.store], work.features)
    models.forecast_store(model, members, calendar_row(walk, period), work)


@inline
def _units(model: Model, members: Members, member: int, closed: bool, work: Workspace) -> Units:
    shift, scale, whole, chance, unobserved = models.forecast_units(model, members, member, work)
    return Units(shift, scale, whole, 0.0 if closed else chance, unobserved)


@inline
def _order(
    model: Model,
    shelves: Shelves,
    members: Members,
    period: int,
    closed: bool,
    policy: Policy,
    with_floors: bool,
    work: Workspace,
) -> None:
    for member in range(members.size):
        series, own = unsigned(members.first + member), work.shelves[member]
        head, nodes, terms = model.heads[series], model.nodes[series], policy.terms[series]
        units = _units(model, members, member, closed, work)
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
    """Learn each store's rows. Where needed, order before each period as the sheet would."""
    for store in range(len(walk.begins)):
        members, end = members_of(walk, store), walk.begins[store]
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
            _forecast(model, roster, walk, members, traded, picked, work)
            has_facts = next_fact_period(walk, store, fact) == traded
            closed = usually_closed(walk, roster, store, traded)
            if scored or has_facts or watches_orders(shelves, store, policy):
                floors = scored and len(replay.floors) > 0
                _order(model, shelves, members, traded, closed, policy, floors, work)
            # Only this row shows that the periods before it were a gap, so they are learned now.
            first = last + 1 if walk.fill_gaps and last != NEVER else traded
            for period in range(first, traded + 1):
                own_rows = picked if period == traded else picked[:0]
                if first < traded:
                    _forecast(model, roster, walk, members, period, own_rows, work)
                _gather(roster, walk, members, own_rows, work.totals)
                attend(walk, roster, store, period)
                if period == traded:
                    if scored and replay.closed_loop:
                        _sell_from_own_stock(members, replay.marks, work)
                    fact = gather_facts(walk, members, fact, period, picked, work.facts)
                    reopens = next_open(walk, roster, store, period + 1)
                    close_shelves(model, shelves, members, period, reopens, closed, policy, work)
                models.learn_store(model, members, calendar_row(walk, period), work)
                for index in range(len(work.features.by_item)):
                    roster.by_item[store, index] = work.features.by_item[index]
            if scored:
                _write_rows(walk.rows, picked, members, work, replay)


@inline
def _books_at(
    shelves: Shelves,
    roster: Roster,
    walk: Walk,
    members: Members,
    until: int,
    terms: Records,
    books: Records,
    work: Workspace,
) -> int:
    """Copy the store's books, and enter the facts before `until` in the copies."""
    for member in range(members.size):
        books[member] = shelves.books[members.first + member]
    fact = first_fact(walk, members.store, roster.last[members.store])
    return catch_up(books, terms[members.first :], walk, members, fact, until, work)


@jit
def decide_next(
    model: Model,
    roster: Roster,
    shelves: Shelves,
    walk: Walk,
    policy: Policy,
    work: Workspace,
    request: Request,
) -> None:
    """Decide one coming period of each store. Nothing is learned."""
    for store in range(len(walk.begins)):
        members, period = members_of(walk, store), request.period
        if request.skip_closed:
            period = next_open(walk, roster, store, period)
        begin, end = rows_of(walk, store, walk.begins[store], period)
        _forecast(model, roster, walk, members, period, walk.sequence[begin:end], work)
        _books_at(shelves, roster, walk, members, period, policy.terms, work.books, work)
        closed = usually_closed(walk, roster, store, period)
        silent = period - roster.last[store] > max(SILENT_PERIODS, roster.absences.shape[1])
        for member in range(members.size):
            series, units = members.first + member, _units(model, members, member, closed, work)
            head, nodes, terms = model.heads[series], model.nodes[series], policy.terms[series]
            decision, kept, book = (
                request.decisions[series],
                request.units[series],
                work.books[member],
            )
            on_hand = terms.on_hand
            if math.isnan(on_hand):
                on_hand = saleable(book, period, terms.shelf_life)
            decide(head, nodes, units, terms, policy.solver, on_hand, decision)
            kept.shift, kept.scale, kept.whole, kept.open_chance, kept.unobserved = units
            request.periods[series], decision.periods = period, roster.seen[series]
            if decision.periods and not closed:
                if decision.remarks == NO_DATA:  # it has been listed, but has never sold
                    decision.remarks = DEMAND_TOO_RARE
                decision.remarks |= SILENT * silent | SHIFTED * models.has_shifted(model, series)
                decision.remarks |= shelf_remarks(shelves, members, member, policy)
            decision.remarks |= MISCOUNTED * (
                book.miscount != 0 and book.counted >= roster.last[store]
            )


STOCK = record(on_hand="f8", on_order="f8", expiring="f8", last_period="f8", miscount="f8")


@jit
def take_stock(
    roster: Roster, shelves: Shelves, walk: Walk, terms: Records, work: Workspace, stock: Records
) -> None:
    """Each series' STOCK after its store's latest sales, waste or count."""
    for store in range(len(walk.begins)):
        members, latest, end = (
            members_of(walk, store),
            roster.last[store],
            walk.fact_bounds[store + 1],
        )
        for fact in walk.facts[walk.fact_bounds[store] : end]:
            if fact.on_hand >= 0 or fact.waste >= 0:
                latest = max(latest, fact.period)
        at = _books_at(shelves, roster, walk, members, latest + 1, terms, work.books, work)
        while at < end:
            period = walk.facts[at].period
            at = gather_facts(walk, members, at, period, walk.sequence[:0], work.facts)
            for member in range(members.size):
                facts = work.facts[member]
                add_lot(work.books[member], period, facts.delivered)
                if math.isnan(facts.delivered) and facts.placed > 0:
                    stock[members.first + member].on_order += facts.placed
        for member in range(members.size):
            book, own = work.books[member], stock[members.first + member]
            life = terms[members.first + member].shelf_life
            expire(book, latest + 1, life)
            own.on_hand, own.last_period = saleable(book, latest + 1, life), math.nan
            own.miscount = book.miscount * (book.counted >= roster.last[store])
            if book.lots and life < math.inf:
                own.expiring, own.last_period = book.quantities[0], book.arrivals[0] + life - 1
