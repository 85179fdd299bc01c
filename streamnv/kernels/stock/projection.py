"""Running an item's stock along each demand path.

A path's units lie on a line in order of arrival, between its `bottom` and its `top`. Deliveries
and shoppers who take the newest move the top. The other shoppers and expiry move the bottom. So
the time between two arrivals or expiries costs one pass over the paths, whatever the lots.

Times are rows of `Paths.totals`: 1 is the first coming period.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import PLACES, Paths, mean_of
from streamnv.kernels.stock.vans import VAN_DRAWS, share_at
from streamnv.kernels.types import Floats, Records, record

LOT = record(
    arrival="i8",
    quantity="f8",
    expiry="f8",  # the last time at which it sells
    order="i8",  # the number of its order, or 0 if it has come
    # An unsure order has a lot for each time at which it may come. That lot is on the paths whose
    # draw for the time `due` is from `low` to below `high`. A sure lot has a `high` of 0.
    due="i8",
    low="f8",
    high="f8",
)
# How far a run has come.
RUN = record(
    time="f8",
    drawn="i8",  # the periods of the paths that count. After them each path has a steady rate
    lots="i8",  # that take part
    arrived="i8",
    tracked="i8",  # the lots up to the last that expires in the run
    oldest="i8",  # the first of those that has not expired
    newest_first="f8",
    refill="f8",  # what comes each period once all lots have
)


class Projection(NamedTuple):
    """A thread's stock on the paths. Each array after `van` has a value for every path."""

    lots: Records  # by arrival
    run: Records  # one RUN
    van: Records  # one VAN, of the item's supplier
    tops: Floats  # by tracked lot: where it ends on the line
    bottom: Floats
    top: Floats
    lost: Floats  # the demand that has found no stock
    expired: Floats
    missing: Floats  # of the stock on hand
    far_rates: Floats  # demand a period after the last drawn one
    scratch: Floats


@subroutine
def extrapolate(
    paths: Paths, shelf: Projection, drawn: int, periods: float, correlation: float
) -> None:
    """Give each path a lognormal rate of demand for this many periods after the drawn ones."""
    totals = paths.totals[drawn]
    mean = mean_of(paths, totals)
    for path in lanes(0, PLACES):
        shelf.scratch[path] = (totals[path] - mean) ** 2
    variation = mean_of(paths, shelf.scratch) / max(mean * mean, 1e-300)
    # The mean of n periods has the variance (r + (1 - r) / n) times that of one.
    own_share = 1 - correlation
    variation *= (correlation + own_share / periods) / (correlation + own_share / drawn)
    sigma = math.sqrt(math.log1p(variation))
    for path in lanes(0, PLACES):
        factor = math.exp(sigma * (paths.scores[0, path] - sigma / 2))
        shelf.far_rates[path] = mean / drawn * factor * paths.weights[path]


@inline
def _receive(paths: Paths, shelf: Projection, time: float) -> float:
    """Add the lots that have come by this time. Returns the units that are yet to go on top."""
    run, units = shelf.run[0], 0.0
    if run.newest_first > 0:
        for index in range(run.oldest, min(run.arrived, run.tracked)):
            tops = shelf.tops[index]
            for path in lanes(0, PLACES):
                tops[path] = min(tops[path], shelf.top[path])
    while run.arrived < run.lots and shelf.lots[run.arrived].arrival <= time:
        lot = shelf.lots[run.arrived]
        quantity, low, high = lot.quantity, lot.low, lot.high
        if high == 0:
            units += quantity
        elif quantity > 0:
            delays, shares = (
                paths.van_draws[lot.due % VAN_DRAWS, 0],
                paths.van_draws[lot.due % VAN_DRAWS, 1],
            )
            for path in lanes(0, PLACES):
                share = share_at(shelf.van[0], shares[path])
                shelf.top[path] += quantity * share if low <= delays[path] < high else 0.0
        if run.arrived < run.tracked:
            tops = shelf.tops[run.arrived]
            for path in lanes(0, PLACES):
                tops[path] = shelf.top[path] + units
        run.arrived += 1
    return units


@inline
def _sell(paths: Paths, shelf: Projection, units: float, until: float) -> None:
    run = shelf.run[0]
    before, after = (
        paths.totals[int(min(run.time, run.drawn))],
        paths.totals[int(min(until, run.drawn))],
    )
    if until > run.drawn:
        last, far, after = after, until - max(run.time, run.drawn), paths.totals[-1]
        for path in lanes(0, PLACES):
            after[path] = last[path] + far * shelf.far_rates[path]
    newest_first = run.newest_first
    for path in lanes(0, PLACES):
        demand, bottom, top = (
            after[path] - before[path],
            shelf.bottom[path],
            shelf.top[path] + units,
        )
        sold = min(demand, top - bottom)
        newest = min(newest_first * demand, sold)
        shelf.top[path], shelf.bottom[path] = (
            top - newest,
            min(bottom + (sold - newest), top - newest),
        )
        shelf.lost[path] += demand - sold


@inline
def _expire(shelf: Projection, index: int) -> None:
    """Take out what is left of a lot. Older lots that outlast it move up to close the gap."""
    oldest, tops = shelf.run[0].oldest, shelf.tops[index]
    below = shelf.tops[index - 1] if index > oldest else shelf.bottom
    for path in lanes(0, PLACES):
        bottom, top = shelf.bottom[path], shelf.top[path]
        left = max(min(tops[path], top) - max(below[path], bottom), 0.0)
        shelf.scratch[path], shelf.bottom[path] = left, min(bottom + left, top)
        shelf.expired[path] += left
    for older in range(oldest, index):
        tops = shelf.tops[older]
        for path in lanes(0, PLACES):
            tops[path] += shelf.scratch[path]


@subroutine
def begin_run(paths: Paths, shelf: Projection, lots: int, until: float) -> None:
    """Start from the stock on hand, for a run with so many of the lots up to this time at most."""
    run = shelf.run[0]
    run.time, run.refill, run.lots, run.arrived, run.oldest, run.tracked = 0.0, 0.0, lots, 0, 0, 0
    for index in range(lots):
        run.tracked = index + 1 if shelf.lots[index].expiry <= until else run.tracked
    on_hand = 0.0
    while run.arrived < lots and shelf.lots[run.arrived].arrival <= 0:
        on_hand += shelf.lots[run.arrived].quantity
        tops = shelf.tops[run.arrived]
        for path in lanes(0, PLACES if run.arrived < run.tracked else 0):
            tops[path] = on_hand
        run.arrived += 1
    for path in lanes(0, PLACES):
        shelf.top[path], shelf.bottom[path] = on_hand, min(shelf.missing[path], on_hand)
        shelf.lost[path] = shelf.expired[path] = 0.0


@inline
def _next_stop(shelf: Projection, until: float) -> float:
    """The last period before something comes, or in which something expires."""
    run = shelf.run[0]
    if run.arrived < run.lots:
        until = min(until, shelf.lots[run.arrived].arrival - 1)
    for lot in shelf.lots[run.oldest : min(run.arrived, run.tracked)]:
        until = min(until, lot.expiry) if lot.expiry > run.time else until
    return min(until, run.time + 1) if run.refill > 0 and run.time < run.drawn else until


@subroutine
def run_until(paths: Paths, shelf: Projection, until: float, trades: bool) -> None:
    """Go on to the end of this period. Unless it `trades`, the shop sells nothing meanwhile."""
    run = shelf.run[0]
    while run.time < until:
        units = _receive(paths, shelf, run.time + 1)
        stop = _next_stop(shelf, until)
        units += run.refill * (stop - run.time)
        if trades:
            _sell(paths, shelf, units, stop)
        for path in lanes(0, 0 if trades or units == 0 else PLACES):
            shelf.top[path] += units
        for index in range(run.oldest, min(run.arrived, run.tracked)):
            if run.time < shelf.lots[index].expiry <= stop:
                _expire(shelf, index)
            if index == run.oldest and shelf.lots[index].expiry <= stop:
                run.oldest += 1
        run.time = stop


@inline
def stock_on(shelf: Projection, path: int) -> float:
    return shelf.top[path] - shelf.bottom[path]
