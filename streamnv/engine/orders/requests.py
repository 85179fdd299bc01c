"""What can be asked of a live state: orders, forecasts, stock, and the orders before each row."""

import math
from typing import NamedTuple

import numpy as np

from streamnv.engine.calendar.chain import ChainTotals
from streamnv.engine.orders.decided import Decided
from streamnv.engine.rows.ledger import Merged
from streamnv.engine.state.basis import Basis
from streamnv.engine.state.live import LiveState
from streamnv.engine.state.scratch import new_outlook, new_paths
from streamnv.engine.stock.open_orders import undated_orders
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.forecasts import Forecasts, forecast_demand
from streamnv.kernels.loops.learning import Replay
from streamnv.kernels.loops.stocktaking import STOCK, take_stock
from streamnv.kernels.loops.store_sheet import Request
from streamnv.kernels.stock.book import BOOK
from streamnv.kernels.types import NEVER, Flags, Floats, Integers, Records

_DRAWN_BEYOND = 14  # periods after the next delivery; from there on, a path has one steady rate


class ReplayOptions(NamedTuple):
    """Which orders a replay gives: those from period `start` on, and perhaps their floors."""

    start: int = NEVER
    closed_loop: bool = False
    floors: bool = False
    marks: bool = True  # a closed loop says what sold out


class Replayed(NamedTuple):
    """For each row: the order before it, that order's floor, and whether it counted as sold out."""

    orders: Floats
    floors: Floats
    sold_out: Flags


class Wanted(NamedTuple):
    """Which deliveries to decide."""

    now: int  # the period after the latest sales
    first: int = NEVER  # by default, the next that can be ordered
    horizon: int = 0
    budget: float = math.inf  # for a night in each store


def decide(
    state: LiveState,
    wanted: Wanted,
    stores: Integers | None = None,
    with_scaling: bool = False,
    with_stock: bool = True,
    with_warnings: bool = False,
) -> Decided:
    """Decide the wanted deliveries for the series of these stores, by default all."""
    basis, catalogue = state.basis, state.columns.catalogue
    period, (lead, every, life) = basis.ledger.settings.frequency, state.longest_terms
    wait = basis.planned.longest_wait(every, period.per_week)
    drawn_beyond = _DRAWN_BEYOND * (life > 1) * (4 if period == "hour" else 1)
    furthest = max(wanted.now + lead, wanted.first) + wanted.horizon + 3 * wait + drawn_beyond
    # Warnings are about stock that no order can change.
    with_limits = (state.has_limits or wanted.budget < math.inf) and not with_warnings
    if with_limits and state.longest_cover:
        furthest += state.longest_cover + 2 * wait
    skipped, count = np.zeros(catalogue.stores, np.int64), catalogue.keys.height
    if stores is None:
        stores = state.columns.all_stores
    else:
        sizes = catalogue.sizes[stores]
        skipped[stores], count = catalogue.firsts[stores + 1] - sizes.cumsum(), int(sizes.sum())
    deliveries = max(wanted.horizon, min(lead, period.per_week) + 1)
    with_stock |= with_limits or len(basis.ledger.stock.runs) > 0  # notes may quote its orders
    decided = Decided.of(count, deliveries, with_scaling, with_stock, with_warnings, with_limits)
    expected = undated_orders(basis.ledger, basis.terms, stores, state.has_totals_on_order)
    request = Request(*wanted, drawn_beyond, skipped, expected, **decided._asdict())
    state.catch_up(stores, request=request, ahead=(wanted.now, furthest))
    return decided


def forecast(
    state: LiveState, now: int, horizon: int, levels: Floats, cumulative: bool
) -> Forecasts:
    catalogue, stores = state.columns.catalogue, state.columns.all_stores
    shape = catalogue.keys.height, horizon
    into = Forecasts(now, 1 - levels, np.zeros(shape), np.zeros((*shape, len(levels))))

    def job(context: Context, part: Integers) -> None:
        outlook = new_outlook(horizon, catalogue.most_items)
        paths = new_paths(horizon) if cumulative and len(levels) else None
        forecast_demand(context, part, outlook, paths, into)

    state.catch_up(stores)
    state.run(job, stores, into.means.size, (now, now + horizon))
    return into._replace(means=into.means.cumsum(1)) if cumulative else into


def stock(
    state: LiveState, with_books: bool = False, stores: Integers | None = None
) -> tuple[Records, Records]:
    """The STOCK of each series of these stores, and if asked for, a copy of its BOOK."""
    basis, count = state.basis, state.columns.catalogue.keys.height
    now = basis.ledger.next_period(stores)
    stores = state.columns.all_stores if stores is None else stores
    stock, books = np.zeros(count, STOCK), np.zeros(count * with_books, BOOK)
    state.catch_up(stores)
    state.run(
        lambda context, part: take_stock(context, part, now, stock, books),
        stores,
        count,
        (now, now),
    )
    if len(late := undated_orders(basis.ledger, basis.terms, stores)):
        stock["on_order"] += late
    return stock, books


def replay(state: LiveState, basis: Basis, merged: Merged, options: ReplayOptions) -> Replayed:
    """Learn a batch, and give the order before each of its rows."""
    if options.closed_loop:  # it must not see what the chain would have sold with other stock
        shares, period = basis.chain.shares, basis.ledger.settings.frequency
        basis = basis._replace(
            chain=ChainTotals.of(shares[shares["period"] < options.start], period)
        )
    count = len(merged.rows.series)
    replayed = Replayed(
        np.full(count, np.nan), np.full(count * options.floors, np.nan), np.zeros(count, bool)
    )
    appended, (orders, floors, sold_out) = merged.appended, replayed
    wanted = options.start, options.closed_loop, options.marks
    state.replay(
        basis, Replay(*wanted, appended.first_row, appended.sources, orders, floors, sold_out)
    )
    return replayed
