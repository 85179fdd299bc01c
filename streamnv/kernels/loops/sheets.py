"""The order sheet: every item's coming deliveries, each decided in turn. Nothing is learned."""

import math
from typing import NamedTuple

from streamnv.kernels.distribution.histogram import as_units, observed_periods
from streamnv.kernels.jit import inline, jit
from streamnv.kernels.loops import models
from streamnv.kernels.loops.models import Model
from streamnv.kernels.loops.outlook import Outlook, fill_outlook
from streamnv.kernels.loops.shelves import Policy, Shelves, shelf_remarks
from streamnv.kernels.loops.stocktaking import books_at, last_record
from streamnv.kernels.policy import remarks
from streamnv.kernels.policy.decision import decide
from streamnv.kernels.policy.deliveries import next_delivery
from streamnv.kernels.policy.dormancy import has_stopped
from streamnv.kernels.policy.simulation import (
    Demand,
    Simulation,
    add_arrival,
    begin_simulation,
    decide_on_paths,
)
from streamnv.kernels.references import by_reference
from streamnv.kernels.rows.gathering import Members, Workspace
from streamnv.kernels.rows.plan import is_planned_closed
from streamnv.kernels.rows.walk import NEVER, Roster, Walk, is_closed, members_of, next_open
from streamnv.kernels.stock.book import arriving, is_delivery, saleable
from streamnv.kernels.stock.facts import gather_facts
from streamnv.kernels.types import Record, Records

ENOUGH_PERIODS = 14  # since an item's first sale; with fewer, the sheet says so
SILENT_PERIODS = 14  # a store without sales for longer than this, and than a week, is pointed out


@by_reference
class Request(NamedTuple):
    """What to decide, and where to write it for each series."""

    now: int  # the period after the latest sales of any store
    first: int  # deliveries are wanted from this period on, or NEVER for the next
    horizon: int  # and for this many periods, or 0 for those that cannot wait
    drawn_beyond: int  # periods after a span that paths follow one by one
    decisions: Records  # a row a series; the `period` of an unused one stays NEVER
    units: Records  # the demand when its first delivery goes on sale


class Store(NamedTuple):
    members: Members
    start: int  # the first period of its outlook
    periods_with_facts: int


@inline
def _wanted_periods(
    walk: Walk, roster: Roster, store: int, terms: Record, request: Request
) -> tuple[int, int]:
    """The first period, and the one after the last, whose deliveries go on the sheet."""
    first = max(request.now + terms.lead_time, request.first)
    if request.horizon or request.first != NEVER:
        return first, first + request.horizon
    # No sheet is made on the nights when the store is closed, so their orders are due now.
    return first, next_open(walk, roster, store, request.now) + terms.lead_time + 1


@inline
def _add_remarks(
    model: Model,
    roster: Roster,
    shelves: Shelves,
    walk: Walk,
    members: Members,
    member: int,
    policy: Policy,
    book: Record,
    since: int,
    decision: Record,
) -> None:
    store, series = members.store, members.first + member
    decision.periods, activity = roster.seen[series], roster.activities[series]
    if is_planned_closed(walk.plan, members.first_in_rows, decision.period):
        decision.remarks = remarks.PLANNED_CLOSED
    elif decision.periods and not is_closed(walk, roster, store, decision.period):
        on_trial = decision.order == 0 or decision.remarks & remarks.PROBING
        if has_stopped(activity, walk.least_idle) and decision.order == 0:
            decision.remarks = remarks.STOPPED
        elif models.is_off_sale(model, series) and on_trial:
            decision.remarks = remarks.OFF_SALE
        elif decision.remarks == remarks.NO_DATA:  # it has been listed, but has never sold
            decision.remarks = remarks.DEMAND_TOO_RARE
        learned = observed_periods(model.heads[series]) or decision.periods
        decision.remarks |= remarks.LITTLE_DATA * (learned < ENOUGH_PERIODS)
        silent = since - roster.last[store] > max(SILENT_PERIODS, roster.absences.shape[1])
        decision.remarks |= remarks.SILENT * silent
        decision.remarks |= remarks.SHIFTED * models.has_shifted(model, series)
        decision.remarks |= shelf_remarks(shelves, members, member, policy)
    decision.remarks |= remarks.MISCOUNTED * (
        book.miscount != 0 and book.counted >= roster.last[store]
    )


@inline
def _under_way(outlook: Outlook, store: Store, member: int, period: int) -> float:
    """NaN if nothing is on record."""
    row = period - store.start
    return arriving(outlook.facts[row, member]) if row < store.periods_with_facts else math.nan


@inline
def _first_delivery(
    walk: Walk,
    roster: Roster,
    store: Store,
    member: int,
    terms: Record,
    previous: int,
    request: Request,
    outlook: Outlook,
) -> int:
    """The first one that can still be ordered, and that bears on those wanted."""
    earliest = request.now + terms.lead_time
    for row in range(min(earliest - store.start, store.periods_with_facts)):
        if is_delivery(outlook.facts[row, member]):
            previous = store.start + row
    if terms.shelf_life == 1 and terms.order_every == 1 and request.first >= earliest:
        if not (terms.delivery_days or request.horizon):  # even a closed day gets its row
            return request.first
        earliest = request.first
    due = next_delivery(walk, roster, store.members.store, terms, earliest, previous)
    while due < store.start:
        due = next_delivery(walk, roster, store.members.store, terms, due + 1, due)
    return due


@inline
def _note_span(
    walk: Walk, roster: Roster, store: int, terms: Record, following: int, decision: Record
) -> None:
    last = following - 1
    while last > decision.period and is_closed(walk, roster, store, last):
        last -= 1
    decision.covers_until = int(min(last, decision.period + terms.shelf_life - 1))
    decision.remarks |= remarks.GOES_STALE * (decision.covers_until < last)


@inline
def _decide_series(
    model: Model,
    roster: Roster,
    shelves: Shelves,
    walk: Walk,
    policy: Policy,
    work: Workspace,
    request: Request,
    outlook: Outlook,
    simulation: Simulation | None,
    store: Store,
    member: int,
) -> None:
    """Go through one item's deliveries. Each counts those before it, on the sheet or not."""
    members, start = store.members, store.start
    series, book, solver = members.first + member, work.books[member], policy.solver
    head, nodes, terms = model.heads[series], model.nodes[series], policy.terms[series]
    keeps, counted = terms.shelf_life > 1, not math.isnan(terms.on_hand)
    first, end = _wanted_periods(walk, roster, members.store, terms, request)
    due = _first_delivery(walk, roster, store, member, terms, book.last_delivery, request, outlook)
    if simulation is not None:
        begin_simulation(simulation, book, terms, start)
    row, listed, on_order = 0, start, 0.0
    while row == 0 or (due < end and row < request.decisions.shape[1]):
        following = next_delivery(walk, roster, members.store, terms, due + 1, due)
        for period in range(listed, min(following, start + store.periods_with_facts)):
            quantity = _under_way(outlook, store, member, period)
            if quantity > 0 and period != due:
                on_order += quantity
                if simulation is not None:
                    add_arrival(simulation, period - start + 1, quantity)
        furthest = following + request.drawn_beyond  # the paths go no further period by period
        until = int(min(furthest, max(following, due + terms.shelf_life))) if keeps else due + 1
        for period in range(start if keeps else due, until):
            fill_outlook(model, roster, walk, members, period, work, outlook, period - start)
        decision, units = request.decisions[series, row], outlook.units[due - start, member]
        placed = math.nan if due >= first else _under_way(outlook, store, member, due)
        if not keeps:
            # The items table's stock is for the period asked for, unless that needs a lead time.
            given = counted and row == 0 and (terms.lead_time == 0 or due == start)
            on_hand = terms.on_hand if given else saleable(book, due, 1.0) * (not counted)
            decide(head, nodes, as_units(units), terms, solver, on_hand, decision)
        elif simulation is not None:
            times = due - start + 1, following - start, furthest - start
            demand = Demand(
                head, nodes, outlook.units[:, member], models.path_correlation(model, series)
            )
            decide_on_paths(simulation, demand, terms, solver, times, placed, decision)
            decision.on_hand = saleable(book, start, terms.shelf_life)
        decision.on_order = on_order
        on_order += decision.order if math.isnan(placed) else placed
        if due >= first:
            decision.period = due
            asked = max(start, request.first)
            _add_remarks(
                model, roster, shelves, walk, members, member, policy, book, asked, decision
            )
            _note_span(walk, roster, members.store, terms, following, decision)
            known = counted or book.supplied != 0 or book.counted != 0 or decision.on_order > 0
            decision.remarks |= remarks.STOCK_UNKNOWN * (keeps and not known)
            if row == 0:
                request.units[series] = units
            row += 1
        listed = due = following


@jit
def decide_sheet(
    model: Model,
    roster: Roster,
    shelves: Shelves,
    walk: Walk,
    policy: Policy,
    work: Workspace,
    request: Request,
    outlook: Outlook,
    simulation: Simulation | None,
) -> None:
    for number in range(len(walk.begins)):
        members, start = members_of(walk, number), next_open(walk, roster, number, request.now)
        if request.first != NEVER:
            start = min(request.first, max(start, last_record(walk, roster, number) + 1))
        at = books_at(shelves, roster, walk, members, start, policy.terms, work.books, work)
        rows = 0
        while at < walk.fact_bounds[number + 1] and rows < len(outlook.facts):
            none = walk.sequence[:0]
            at = gather_facts(walk, members, at, start + rows, none, outlook.facts[rows])
            rows += 1
        for row in range(len(outlook.filled)):
            outlook.filled[row] = False
        store = Store(members, start, rows)
        for member in range(members.size):
            _decide_series(
                model,
                roster,
                shelves,
                walk,
                policy,
                work,
                request,
                outlook,
                simulation,
                store,
                member,
            )
