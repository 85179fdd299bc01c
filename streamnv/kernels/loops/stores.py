"""Stores through their periods, under either model: forecast, order, learn."""

from typing import NamedTuple

from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.jit import inline, jit
from streamnv.kernels.loops import models
from streamnv.kernels.loops.models import Model
from streamnv.kernels.policy.decision import decide, profit_floor
from streamnv.kernels.policy.order import order_quantity
from streamnv.kernels.policy.remarks import DEMAND_TOO_RARE, NO_DATA, SHIFTED, SILENT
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
from streamnv.kernels.types import TOLERANCE, Floats, Integers, Records, unsigned

SILENT_PERIODS = 14  # a store without sales for longer than this, and than a week, is pointed out


class Replay(NamedTuple):
    """Where to write the order that was placed before each row, from period `start` on."""

    terms: Records
    solver: Solver
    start: int
    closed_loop: bool
    orders: Floats
    floors: Floats  # empty unless wanted


class Request(NamedTuple):
    """What to decide, and where to write it for each series."""

    terms: Records
    solver: Solver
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
def _order(model: Model, members: Members, closed: bool, work: Workspace, replay: Replay) -> None:
    for member in range(members.size):
        series, units = (
            unsigned(members.first + member),
            _units(model, members, member, closed, work),
        )
        head, nodes, terms = model.heads[series], model.nodes[series], replay.terms[series]
        order = work.orders[member] = order_quantity(head, nodes, units, terms, replay.solver)
        if len(replay.floors):
            confidence = replay.solver.confidence
            work.floors[member] = profit_floor(head, nodes, units, terms, confidence, order)


@inline
def _write_orders(
    rows: Rows, picked: Integers, members: Members, work: Workspace, replay: Replay
) -> None:
    for row in picked:
        member = unsigned(rows.series[unsigned(row)] - members.first_in_rows)
        replay.orders[unsigned(row)] = work.orders[member]
        if len(replay.floors):
            replay.floors[unsigned(row)] = work.floors[member]


@inline
def _gather(roster: Roster, walk: Walk, members: Members, picked: Integers, totals: Totals) -> None:
    clear(totals, members.size)
    gather_sales(walk.rows, picked, members, totals, 0)
    for member in range(members.size):
        series = unsigned(members.first + member)
        totals.listed[member] |= roster.seen[series] > 0
        roster.seen[series] += totals.listed[member]


@inline
def _sell_from_own_stock(members: Members, work: Workspace) -> None:
    totals = work.totals
    for member in range(members.size):
        if totals.listed[member] and totals.sales[member] >= work.orders[member] - TOLERANCE:
            totals.sales[member], totals.sold_out[member] = work.orders[member], True


@jit
def advance(
    model: Model, roster: Roster, walk: Walk, work: Workspace, replay: Replay | None
) -> None:
    """Learn each store's rows. With a `replay`, order before each period as the sheet would."""
    for store in range(len(walk.begins)):
        members, end = members_of(walk, store), walk.begins[store]
        while True:
            traded = next_traded(walk, store, end)
            if traded == NEVER:
                break
            begin, end = rows_of(walk, store, end, traded)
            picked, last = walk.sequence[begin:end], roster.last[store]
            ordering = replay is not None and traded >= replay.start
            _forecast(model, roster, walk, members, traded, picked, work)
            if replay is not None and ordering:
                _order(model, members, usually_closed(walk, roster, store, traded), work, replay)
                _write_orders(walk.rows, picked, members, work, replay)
            # Only this row shows that the periods before it were a gap, so they are learned now.
            first = last + 1 if walk.fill_gaps and last != NEVER else traded
            for period in range(first, traded + 1):
                own_rows = picked if period == traded else picked[:0]
                if first < traded:
                    _forecast(model, roster, walk, members, period, own_rows, work)
                _gather(roster, walk, members, own_rows, work.totals)
                if replay is not None and ordering and replay.closed_loop and period == traded:
                    _sell_from_own_stock(members, work)
                models.learn_store(model, members, calendar_row(walk, period), work)
                attend(walk, roster, store, period)
                for index in range(len(work.features.by_item)):
                    roster.by_item[store, index] = work.features.by_item[index]


@jit
def decide_next(
    model: Model, roster: Roster, walk: Walk, work: Workspace, request: Request
) -> None:
    """Decide one coming period of each store. Nothing is learned."""
    for store in range(len(walk.begins)):
        members, period = members_of(walk, store), request.period
        if request.skip_closed:
            period = next_open(walk, roster, store, period)
        begin, end = rows_of(walk, store, walk.begins[store], period)
        _forecast(model, roster, walk, members, period, walk.sequence[begin:end], work)
        closed = usually_closed(walk, roster, store, period)
        silent = period - roster.last[store] > max(SILENT_PERIODS, roster.absences.shape[1])
        for member in range(members.size):
            series, units = members.first + member, _units(model, members, member, closed, work)
            head, nodes, terms = model.heads[series], model.nodes[series], request.terms[series]
            decision, kept = request.decisions[series], request.units[series]
            decide(head, nodes, units, terms, request.solver, decision)
            kept.shift, kept.scale, kept.whole, kept.open_chance, kept.unobserved = units
            request.periods[series], decision.periods = period, roster.seen[series]
            if decision.periods and not closed:
                if decision.remarks == NO_DATA:  # it has been listed, but has never sold
                    decision.remarks = DEMAND_TOO_RARE
                decision.remarks |= SILENT * silent | SHIFTED * models.has_shifted(model, series)
